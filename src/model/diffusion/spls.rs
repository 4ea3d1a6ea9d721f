//! Saddle-point least squares for diffusion and reaction (Bacuta and Qirko 2017; Bacuta and
//! Jacavage). The flux is sought among the projections of `K∇u` onto a richer host space, and
//! must balance the source against every test function.

use std::rc::Rc;

use super::coefficients::{Coefficients, Diffusivity, is_symmetric};
use super::{Diffusion, Element, Scheme, misfit};
use crate::error::{Result, bad_input};
use crate::fem::{Bilinear, Coefficient, NodalVectors, Regional, Term, Weight};
use crate::linalg::vector::{axpy, scale};
use crate::linalg::{Coarsening, Needs, Operator, SaddleSystem};
use crate::mesh::Mesh;
use crate::mesh::point::{self, IDENTITY};
use crate::model::Discretisation;
use crate::model::driver::SetUp;
use crate::model::driver::linear::Linear;
use crate::model::driver::offset::{self, Offset};
use crate::model::input::choices;
use crate::postprocess::{Recovered, Solution};
use crate::solver::{Gram, Projector, Settings, Solver, TrialSpace};

choices! {
    /// The trial space of the flux.
    Projection { Orthogonal = "orthogonal", OrthogonalFlux = "orthogonal-flux", Lumped = "lumped", None = "none" }
}

choices! {
    /// The inner product of the test space.
    TestProduct { Energy = "energy", Laplacian = "laplacian" }
}

/// Collective. Refuses what the method cannot solve, and fills in its defaults.
pub fn check(model: &mut Diffusion, coefficients: &Coefficients, mesh: &Mesh) -> Result<()> {
    model.test_product.get_or_insert_default();
    let projection = *model.projection.get_or_insert_default();
    if !coefficients.convection.is_empty() {
        let reason = "it needs a symmetric problem, and this one has convection";
        return Err(misfit(Scheme::Spls, reason, "use `upwind` or `galerkin`"));
    }
    if coefficients.least_reaction(mesh) < 0.0 {
        let reason = "it needs a definite problem, and the reaction is negative in places";
        return Err(misfit(Scheme::Spls, reason, "use `galerkin`"));
    }
    if projection == Projection::Lumped && model.element == Some(Element::P2) {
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
    /// The nodal function from which the solver's unknowns depart: the Dirichlet values and any offset.
    lifting: Vec<f64>,
    /// What that adds to `Bu`.
    dirichlet_moments: Vec<f64>,
    /// Whether its members are gradients, and not fluxes.
    has_gradients: bool,
}

impl<'a> Host<'a> {
    /// Collective. Assembles the projection.
    fn new(
        model: &Diffusion,
        discretisation: &'a Discretisation<'a>,
        projection: Projection,
        base: &[f64],
    ) -> Result<Self> {
        let scalar = &discretisation.problem.primal;
        let k = Coefficients::compile(model, &discretisation.compiler)?.diffusivity;
        let is_scalar = matches!(k, Diffusivity::Scalar(_));
        let varies = k.varies();
        let weight = |at| Weight {
            at,
            is_scalar,
            varies,
        };
        let direct = |label, x| k.at(label, x);
        let inverse = |label, x| point::dual_basis(&k.at(label, x)).0;
        let has_gradients = projection != Projection::OrthogonalFlux;
        // The product of fluxes is (K⁻¹σ, τ), and so that of gradients is (Kg, h).
        let (product, pairing) = match has_gradients {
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
        let lifting = scalar.extend(base);
        let dirichlet_moments = space.moments(&pairing, &lifting);
        discretisation.compiler.check()?;
        Ok(Self {
            projector: Rc::new(Projector::new(bt, gram)?),
            space,
            lifting,
            dirichlet_moments,
            has_gradients,
        })
    }

    /// Collective. Makes a Galerkin `rhs` lose the Dirichlet values' projected flux, and not their own.
    fn correct(&self, discretisation: &Discretisation, rhs: &mut [f64]) {
        let space = &discretisation.problem.primal;
        let terms = &discretisation.problem.form.a;
        let lifting = &self.lifting;
        let cells = 0..space.mesh.cells().len();
        let mut diffusion = space.zeros();
        Bilinear::new(space, space, terms).subtract(cells.clone(), false, lifting, &mut diffusion);
        scale(-1.0, &mut diffusion);
        Bilinear::new(space, space, &terms[1..]).subtract(cells, false, lifting, &mut diffusion);
        axpy(1.0, &space.condense(&diffusion), rhs);
        let flux = self
            .projector
            .project(&vec![0.0; rhs.len()], &self.dirichlet_moments);
        self.projector.tested().apply_add(-1.0, &flux, rhs);
    }

    /// Collective. The projected flux of the solution `x`.
    fn flux(self, x: &[f64], dim: usize) -> Recovered {
        let values = self
            .space
            .extend(&self.projector.project(x, &self.dirichlet_moments));
        Recovered {
            vectors: NodalVectors {
                nodes: self.space.nodes,
                dim,
                values,
            },
            is_gradient: self.has_gradients,
        }
    }
}

/// Collective. Assembles the test space's inner product and the trial space.
pub fn prepare<'a>(
    model: &Diffusion,
    discretisation: &'a Discretisation<'a>,
    settings: &'a Settings,
) -> Result<SetUp<'a>> {
    let problem = &discretisation.problem;
    let needs = settings.needs();
    let matrix = |terms: &[Term]| Bilinear::new(&problem.primal, &problem.primal, terms).matrix();
    let reaction = &problem.form.a[1..];
    let (galerkin, mut rhs) = discretisation.assemble(needs)?;
    let offset = Offset::take(problem, &mut rhs, |x, y| galerkin.apply(x, y));
    let mut base = vec![0.0; rhs.len()];
    offset.iter().for_each(|offset| offset.add(1.0, &mut base));
    let host = match model.projection.unwrap_or_default() {
        Projection::None => None,
        projection => Some(Host::new(model, discretisation, projection, &base)?),
    };
    host.iter()
        .for_each(|host| host.correct(discretisation, &mut rhs));
    let trial = TrialSpace {
        plain: match host {
            None => Some(galerkin.a().clone()),
            Some(_) => (!reaction.is_empty()).then(|| matrix(reaction)),
        },
        projected: host.as_ref().map(|host| host.projector.clone()),
    };
    let mut test = match model.test_product.unwrap_or_default() {
        TestProduct::Energy => galerkin,
        TestProduct::Laplacian => {
            let one = Coefficient::uniform(1.0, problem.mesh());
            SaddleSystem::definite(matrix(&[&[Term::Gradient(one)], reaction].concat()))
                .with_hints(galerkin.hints)
        }
    };
    if !problem.mesh().is_simplicial() {
        test.hints.primal.coarsening = Coarsening::Classical;
    }
    Ok(Box::new(move || {
        if matches!(needs, Needs::Levels | Needs::ReassembledLevels) {
            test.hints.levels = discretisation.coarse_levels(false)?;
        }
        let solver = Solver::least_squares(&test, trial, settings)?;
        let driver = Linear::boxed(solver, rhs, move |x, wanted| {
            let departure: Vec<f64> = x.iter().zip(base).map(|(x, base)| x - base).collect();
            let flux = host.map(|host| host.flux(&departure, problem.mesh().dim()));
            let solution = Solution {
                flux: flux.as_ref(),
                ..discretisation.solution(x)
            };
            solution.findings(wanted, &[])
        });
        Ok(offset::restored(offset, driver))
    }))
}
