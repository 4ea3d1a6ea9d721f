//! Saddle-point least squares for diffusion and reaction (Bacuta and Qirko 2017; Bacuta and
//! Jacavage). The flux is sought among the projections of `K∇u` onto a richer host space, and
//! must balance the source against every test function.

use std::rc::Rc;

use super::coefficients::{Coefficients, Diffusivity, is_symmetric};
use super::misfit;
use crate::error::{Result, bad_input};
use crate::fem::{Bilinear, Coefficient, NodalVectors, Regional, Term, Weight};
use crate::linalg::vector::{axpy, scale};
use crate::linalg::{Coarsening, Needs, SaddleSystem};
use crate::mesh::Mesh;
use crate::mesh::point::{self, IDENTITY};
use crate::model::Discretisation;
use crate::model::driver::{Linear, SetUp};
use crate::model::input::tables::{Element, Problem, Projection, Scheme, TestProduct};
use crate::postprocess::solution::{Recovered, Solution};
use crate::solver::{Gram, Projector, Settings, Solver, TrialSpace};

/// Collective. Refuses what the method cannot solve, and fills in its defaults.
pub fn check(problem: &mut Problem, coefficients: &Coefficients, mesh: &Mesh) -> Result<()> {
    problem.test_product.get_or_insert_default();
    let projection = *problem.projection.get_or_insert_default();
    if !coefficients.convection.is_empty() {
        let reason = "it needs a symmetric problem, and this one has convection";
        return Err(misfit(Scheme::Spls, reason, "use `upwind` or `galerkin`"));
    }
    if coefficients.least_reaction(mesh) < 0.0 {
        let reason = "it needs a definite problem, and the reaction is negative in places";
        return Err(misfit(Scheme::Spls, reason, "use `galerkin`"));
    }
    if projection == Projection::Lumped && problem.element == Some(Element::P2) {
        return Err(bad_input!(
            "problem.projection: `lumped` does not fit `p2`, whose vertices have no positive share \
             of the mass; use `orthogonal`, or `element = \"p1\"`"
        ));
    }
    (coefficients.diffusivity).require(mesh, "symmetric for `spls`", is_symmetric)
}

/// The host space, and what it takes to project a function's flux onto it.
struct Host<'a> {
    space: Regional<'a>,
    projector: Rc<Projector>,
    /// What the fixed values add to `Bu`.
    fixed_moments: Vec<f64>,
    /// Whether its members are gradients, and not fluxes.
    holds_gradients: bool,
}

impl<'a> Host<'a> {
    /// Collective.
    fn new(discretisation: &'a Discretisation<'a>, projection: Projection) -> Result<Self> {
        let scalar = &discretisation.level.primal;
        let k =
            Coefficients::compile(&discretisation.problem, &discretisation.compiler)?.diffusivity;
        let (is_scalar, varies) = (matches!(k, Diffusivity::Scalar(_)), k.varies());
        let weight = |at| Weight {
            at,
            is_scalar,
            varies,
        };
        let direct = |label, x| k.at(label, x);
        let inverse = |label, x| point::dual_basis(&k.at(label, x)).0;
        let holds_gradients = projection != Projection::OrthogonalFlux;
        // The product of fluxes is (K⁻¹σ, τ), and so that of gradients is (Kg, h).
        let (product, pairing) = match holds_gradients {
            true => (weight(&direct), weight(&direct)),
            false => (
                weight(&inverse),
                Weight {
                    at: &|_, _| IDENTITY,
                    is_scalar: true,
                    varies: false,
                },
            ),
        };
        let space = Regional::new(scalar);
        let gram = match projection {
            Projection::Lumped => Gram::Inverted(space.lumped_inverse(&product)),
            _ => Gram::Stored(space.gram(&product)),
        };
        let bt = space.tested_with_gradients(&pairing);
        let fixed_moments = space.moments(&pairing, &scalar.lifting());
        discretisation.compiler.check()?;
        Ok(Self {
            projector: Rc::new(Projector::new(bt, gram)?),
            space,
            fixed_moments,
            holds_gradients,
        })
    }

    /// Collective. Makes a Galerkin `load` lose the fixed values' projected flux, and not their own.
    fn correct(&self, discretisation: &Discretisation, load: &mut [f64]) {
        let (space, terms) = (&discretisation.level.primal, &discretisation.level.form.a);
        let (lifting, cells) = (space.lifting(), 0..space.mesh.cells().len());
        let mut diffusion = space.zeros();
        Bilinear::new(space, space, terms).subtract(cells.clone(), false, &lifting, &mut diffusion);
        scale(-1.0, &mut diffusion);
        Bilinear::new(space, space, &terms[1..]).subtract(cells, false, &lifting, &mut diffusion);
        axpy(1.0, &space.restrict(&diffusion), load);
        let flux = self
            .projector
            .project(&vec![0.0; load.len()], &self.fixed_moments);
        self.projector.tested().apply_add(-1.0, &flux, load);
    }

    /// Collective.
    fn flux(self, x: &[f64], dim: usize) -> Recovered {
        let values = self
            .space
            .extend(&self.projector.project(x, &self.fixed_moments));
        Recovered {
            vectors: NodalVectors {
                nodes: self.space.nodes,
                dim,
                values,
            },
            is_gradient: self.holds_gradients,
        }
    }
}

/// Collective.
pub fn prepare<'a>(
    discretisation: &'a Discretisation<'a>,
    settings: &'a Settings,
) -> Result<SetUp<'a>> {
    let (problem, level, needs) = (
        &discretisation.problem,
        &discretisation.level,
        settings.needs(),
    );
    let matrix = |terms: &[Term]| Bilinear::new(&level.primal, &level.primal, terms).matrix();
    let reaction = &level.form.a[1..];
    let (galerkin, mut load) = discretisation.assemble(needs)?;
    let host = match problem.projection.unwrap_or_default() {
        Projection::None => None,
        projection => Some(Host::new(discretisation, projection)?),
    };
    host.iter()
        .for_each(|host| host.correct(discretisation, &mut load));
    let trial = TrialSpace {
        plain: match host {
            None => Some(galerkin.a().clone()),
            Some(_) => (!reaction.is_empty()).then(|| matrix(reaction)),
        },
        projected: host.as_ref().map(|host| host.projector.clone()),
    };
    let mut test = match problem.test_product.unwrap_or_default() {
        TestProduct::Energy => galerkin,
        TestProduct::Laplacian => {
            let one = Coefficient::uniform(1.0, level.mesh());
            SaddleSystem::definite(matrix(&[&[Term::Gradient(one)], reaction].concat()))
                .with_hints(galerkin.hints)
        }
    };
    if level.mesh().has_tensor_cells() {
        test.hints.coarsening = Coarsening::Classical;
    }
    Ok(Box::new(move || {
        if matches!(needs, Needs::Levels | Needs::ReassembledLevels) {
            test.hints.levels = discretisation.coarse_levels(false)?;
        }
        let solver = Solver::least_squares(&test, trial, settings)?;
        Ok(Linear::boxed(solver, load, move |x, wants_grid| {
            let flux = host.map(|host| host.flux(x, level.mesh().dim()));
            let solution = Solution {
                flux: flux.as_ref(),
                ..discretisation.solution(x)
            };
            solution.findings(wants_grid)
        }))
    }))
}
