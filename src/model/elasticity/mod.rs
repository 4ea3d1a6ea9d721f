//! Linear elasticity, in plane strain in 2D: `−div(2μ ε(u) + λ div u I) = f`.
//!
//! The mixed form has the pressure `p = −λ div u` as an unknown, and so does not lock.

use std::rc::Rc;

use super::input::boundary::Entry;
use super::input::formulas::{Allowed, Compiler, POSITIVE};
use super::input::tables::{Element, Problem, Value};
use super::kind::{Definition, Outputs, require_plane_or_space};
use crate::error::{Result, bad_input};
use crate::fem::{Family, Field, Multiplier, Term, WeakForm};

pub const DEFINITION: Definition = Definition {
    elements: &[Element::TaylorHood, Element::P1, Element::P2],
    problem_keys: &["young", "poisson", "force", "balance_flux"],
    boundary_keys: &["displacement", "traction", "slip", "gap"],
    fields: ["displacement", "pressure"],
    natural: "no traction",
    outputs: Outputs::ForcesAndStress,
    template: include_str!("../../../cases/templates/elasticity.toml"),
    formulate,
    prepare: crate::model::contact::prepare,
};

const UP_TO_HALF: Allowed = Allowed(|nu| nu > -1.0 && nu <= 0.5, "above -1 and at most 0.5");
const BELOW_HALF: Allowed = Allowed(
    |nu| nu > -1.0 && nu < 0.5,
    "above -1 and, unless the element is taylor-hood, below 0.5",
);
/// The pressure equation divides by `λ`. Below this Poisson ratio it takes the `λ` of this ratio,
/// and the displacement's equation takes the rest.
const LEAST_MIXED_POISSON: f64 = 1e-6;

fn formulate(problem: &mut Problem, entries: &[Entry], compiler: &Compiler) -> Result<WeakForm> {
    require_plane_or_space(problem.kind, compiler)?;
    let is_mixed = problem.element == Some(Element::TaylorHood);
    let required = |key: &str, value: &Option<Value>, allowed| match value {
        Some(value) => compiler.scalar(&format!("problem.{key}"), value, allowed),
        None => Err(bad_input!(
            "problem: elasticity needs `{key}`; for steel, young = 2.1e11 and poisson = 0.3"
        )),
    };
    let young = required("young", &problem.young, POSITIVE)?;
    let poisson = required(
        "poisson",
        &problem.poisson,
        if is_mixed { UP_TO_HALF } else { BELOW_HALF },
    )?;
    let mu = young.combine(&poisson, |young, nu| young / (2.0 + 2.0 * nu));
    let condition = |entry: &Entry| {
        entry.momentum_condition("displacement", &entry.table.displacement, compiler)
    };
    let primal = Field {
        family: if problem.element == Some(Element::P1) {
            Family::Linear
        } else {
            Family::Quadratic
        },
        components: compiler.mesh.dim(),
        source: compiler.vector("problem.force", problem.force.as_ref())?,
        conditions: entries.iter().map(condition).collect::<Result<_>>()?,
    };
    if !is_mixed {
        let lambda = mu.combine(&poisson, lambda);
        return Ok(WeakForm::new(
            primal,
            vec![Term::Strain(mu), Term::Dilation(lambda)],
            None,
        ));
    }

    let compliance = mu.combine(&poisson, |mu, nu| {
        lambda(mu, nu.max(LEAST_MIXED_POISSON)).recip()
    });
    let rest = mu.combine(&poisson, |mu, nu| {
        lambda(mu, nu.min(LEAST_MIXED_POISSON)) - lambda(mu, LEAST_MIXED_POISSON)
    });
    let multiplier = Multiplier {
        unit: 1.0,
        field: Rc::new(Field::scalar(Family::Linear)),
        b: primal.divergence(),
        schur: vec![Term::Mass(
            mu.combine(&compliance, |mu, compliance| 0.5 / mu + compliance),
        )],
        c: if poisson.as_constant() == Some(0.5) {
            Vec::new()
        } else {
            vec![Term::Mass(compliance)]
        },
    };
    let mut a = vec![Term::Strain(mu)];
    a.extend((rest.as_constant() != Some(0.0)).then_some(Term::Dilation(rest)));
    Ok(WeakForm::new(primal, a, Some(multiplier)))
}

/// Lamé's first parameter, from the second and the Poisson ratio.
fn lambda(mu: f64, nu: f64) -> f64 {
    2.0 * mu * nu / (1.0 - 2.0 * nu)
}
