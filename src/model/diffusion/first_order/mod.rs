//! The first-order system Petrov–Galerkin method of Adler, MacLachlan and Madden, for reaction and
//! diffusion with thin layers: its spaces, its boundary, and how its solution is read.

mod equation;
mod norms;
mod solver;

use std::rc::Rc;

use super::{Diffusion, Scheme, misfit};
use crate::error::Result;
use crate::fem::{
    Condition, Data, DiscreteProblem, Family, Field, Function, NodalVectors, Selector, Space, Term,
    WeakForm,
};
use crate::mesh::point::Point;
use crate::mesh::{Facing, SIDE_NAMES};
use crate::model::input::Compiler;
use crate::postprocess::{Findings, Quantity, Recovered, Solution, Wanted};
use equation::Equation;

pub use solver::prepare;

/// The relative rounding of a coordinate.
const ROUNDING: f64 = 1e-14;

/// What it takes to read the value and the flux off the first-order system's solution.
struct FirstOrder<'m> {
    /// The Galerkin problem, whose space the value is in.
    scalar: &'m DiscreteProblem<'m>,
    equation: Equation,
}

fn refusal(reason: &str, advice: &str) -> crate::Error {
    misfit(Scheme::Fospg, reason, advice)
}

/// Collective. The first-order system that replaces a `scalar` Galerkin problem.
pub fn system<'m>(
    model: &mut Diffusion,
    scalar: &DiscreteProblem<'m>,
    compiler: &Compiler,
) -> Result<DiscreteProblem<'m>> {
    let mesh = scalar.mesh();
    let dim = scalar.mesh().dim();
    if mesh.is_periodic() {
        return Err(refusal("the mesh is periodic", "use `spls` or `galerkin`"));
    }
    let bounds = mesh.bounds();
    let equation = Rc::new(Equation::new(model, compiler, bounds)?);
    check_boundary(&scalar.primal, bounds)?;

    let insulated = (&Selector::default(), &Condition::default());
    let given = scalar
        .form
        .selectors
        .iter()
        .zip(&scalar.form.primal.conditions);
    let (mut selectors, mut conditions) = (Vec::new(), Vec::new());
    for (selector, condition) in [insulated].into_iter().chain(given) {
        for side in 0..2 * dim {
            let is_on = Function::of_position(move |x| f64::from(is_on_side(bounds, side, x)));
            selectors.push(Selector {
                groups: selector.groups.clone(),
                test: Some(match &selector.test {
                    Some(test) => test.combine(&is_on, |a, b| a * b),
                    None => is_on,
                }),
            });
            let fixed = equation.fixed_on(side, condition, bounds);
            conditions.push(Condition {
                dirichlet: Some(Data::Components(fixed[..=dim].to_vec())),
                neumann: None,
            });
        }
    }
    let field = Field {
        components: 1 + dim,
        conditions,
        ..Field::scalar(Family::Linear)
    };
    let form = WeakForm {
        selectors,
        ..WeakForm::new(field, vec![Term::Custom(equation)], None)
    };
    let mut problem = DiscreteProblem::new(&Rc::new(form), mesh);
    // The reaction determines every field, whatever the boundary does.
    problem.motions = Default::default();
    Ok(problem)
}

impl FirstOrder<'_> {
    /// Collective. What is reported of the `system`'s solution, as a value and a flux.
    fn findings(&self, system: Solution, wanted: Wanted) -> Findings {
        let (value, flux) = self.split(&system.fields[0]);
        let solution = Solution {
            problem: self.scalar,
            fields: [value, Vec::new()],
            flux: Some(&flux),
            ..system
        };
        let (mut measurements, grid) = solution.findings(wanted, &[]);
        if let Some((Quantity::Primal, exact)) = solution.request.exact.first() {
            let errors = self.errors(&solution, exact);
            measurements
                .errors
                .extend(errors.map(|(name, error)| (name.to_string(), error)));
        }
        (measurements, grid)
    }

    /// The value and the gradient in a nodal vector of the system.
    fn split(&self, nodal: &[f64]) -> (Vec<f64>, Recovered) {
        let dim = self.scalar.mesh().dim();
        let unit = self.equation.width();
        let nodes = nodal.chunks_exact(1 + dim);
        let vectors = NodalVectors {
            nodes: self.scalar.primal.nodes.of_cell.clone(),
            dim,
            values: nodes
                .clone()
                .flat_map(|node| &node[1..])
                .map(|w| w / unit)
                .collect(),
        };
        (
            nodes.map(|node| node[0]).collect(),
            Recovered {
                vectors,
                is_gradient: true,
            },
        )
    }
}

fn is_on_side(bounds: [Point; 2], side: usize, x: Point) -> bool {
    let bound = bounds[side % 2][side / 2];
    (x[side / 2] - bound).abs() <= ROUNDING * bound.abs()
}

/// Collective. A continuous `w` converges to the wrong field where the gradient is singular, so
/// there must be no corner but those of a rectangle, and no change of condition along a side.
fn check_boundary(space: &Space, bounds: [Point; 2]) -> Result<()> {
    let cells = space.mesh.cells();
    // For each side, whether it has a flux and whether it has a value.
    let mut kinds = [[0u8; 2]; 4];
    let mut fault = match space.selection.marks.is_empty() {
        true => Ok(()),
        false => Err(refusal(
            "a condition is given at a point",
            "use `spls` or `galerkin`",
        )),
    };
    for (index, facet) in space.mesh.owned_sides().iter().enumerate() {
        let map = cells.map(facet.cell as usize);
        let corners = map.shape.facets()[facet.facet as usize];
        let holds_facet = |&side: &usize| {
            corners
                .iter()
                .all(|&corner| is_on_side(bounds, side, map.vertex(corner as usize)))
        };
        let has_value = space.dirichlet(index).is_some();
        match (0..2 * cells.dim).find(holds_facet) {
            Some(side) => kinds[side][usize::from(has_value)] = 1,
            None if facet.facing == Facing::Exterior => {
                fault = Err(refusal(
                    "the domain is not a rectangle along the axes",
                    "use `spls` or `galerkin`",
                ));
            }
            None if has_value || space.neumann(index).is_some() => {
                fault = Err(refusal(
                    "a condition lies inside the mesh",
                    "use `spls` or `galerkin`",
                ));
            }
            None => {}
        }
    }
    space.mesh.comm().agree(fault)?;
    space.mesh.comm().max_each(kinds.as_flattened_mut());
    match kinds.iter().position(|&kind| kind == [1, 1]) {
        Some(side) => Err(refusal(
            &format!(
                "only a part of the side at {} has a `value`, so the gradient is singular",
                SIDE_NAMES[side]
            ),
            "use `spls` or `galerkin`",
        )),
        None => Ok(()),
    }
}
