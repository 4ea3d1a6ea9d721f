//! Diffusion with reaction and convection: `−div(K∇u) + b·∇u + r u = s`.

mod coefficients;
mod first_order;
mod indefinite;
mod layers;
mod spls;
mod upwind;

use super::driver::{self, SetUp};
use super::input::boundary::{Entry, scalar_field};
use super::input::formulas::Compiler;
use super::input::tables::{Element, Problem, Scheme};
use super::kind::{Definition, Outputs};
use super::{Discretisation, contact};
use crate::error::{Result, bad_input};
use crate::fem::{Family, Term, WeakForm};
use crate::mesh::Mesh;
use crate::precond::Subdomains;
use crate::solver::Settings;
use coefficients::{Coefficients, least};

pub use first_order::FirstOrder;
pub use layers::layer_width;

pub const DEFINITION: Definition = Definition {
    elements: &[Element::P1, Element::P2],
    problem_keys: &[
        "diffusivity",
        "reaction",
        "convection",
        "source",
        "discretisation",
        "projection",
        "test_product",
        "curl_power",
        "bubble",
        "bubble_height",
        "load_rule",
    ],
    boundary_keys: &["value", "flux", "friction"],
    fields: ["value", "flux"],
    natural: "no flux",
    outputs: Outputs::DiffusiveFlux,
    template: include_str!("../../../cases/templates/diffusion.toml"),
    formulate,
    prepare,
};

/// Galerkin's method may oscillate once a cell's Péclet number passes 1, and badly beyond this.
const HIGH_PECLET: f64 = 10.0;

/// The keys that belong to one discretisation.
const OWN_KEYS: [(Scheme, &[&str]); 3] = [
    (Scheme::Spls, &["projection", "test_product"]),
    (Scheme::Fospg, &["curl_power"]),
    (Scheme::Upwind, &["bubble", "bubble_height", "load_rule"]),
];

fn formulate(problem: &mut Problem, entries: &[Entry], compiler: &Compiler) -> Result<WeakForm> {
    let scheme = *problem.discretisation.get_or_insert_default();
    problem.diffusivity.get_or_insert(1.0.into());
    check_keys(scheme, problem, entries)?;
    let coefficients = Coefficients::compile(problem, compiler)?;
    let family = match problem.element {
        Some(Element::P2) => Family::Quadratic,
        _ => Family::Linear,
    };
    let mut primal = scalar_field(family, coefficients.source.clone(), entries, compiler)?;
    let mut a = coefficients.terms();
    match scheme {
        Scheme::Galerkin => {
            compiler.probing(|| warn_of_oscillations(&coefficients, family, compiler.mesh))
        }
        Scheme::Fospg => {}
        Scheme::Spls => spls::check(problem, &coefficients, compiler.mesh)?,
        Scheme::Upwind => a.push(upwind::term(
            problem,
            coefficients,
            &mut primal,
            compiler.mesh,
        )?),
    }
    Ok(WeakForm::new(primal, a, None))
}

/// Collective.
fn warn_of_oscillations(coefficients: &Coefficients, family: Family, mesh: &Mesh) {
    if coefficients.convection.is_empty() {
        return;
    }
    let peclet = coefficients.largest_peclet(mesh) / family.degree() as f64;
    if peclet > HIGH_PECLET && mesh.comm().is_root() {
        let element = if family == Family::Linear {
            ""
        } else {
            " with `element = \"p1\"`"
        };
        log::warn!(
            "problem.convection: a cell's Péclet number is {peclet:.1e}, so `galerkin` may oscillate \
             and give wrong fluxes; set `discretisation = \"upwind\"`{element}, or refine the mesh"
        );
    }
}

fn check_keys(scheme: Scheme, problem: &Problem, entries: &[Entry]) -> Result<()> {
    let given = problem.given();
    for (owner, keys) in OWN_KEYS.iter().filter(|(owner, _)| *owner != scheme) {
        if let Some(key) = keys.iter().find(|key| given.contains(key)) {
            return Err(bad_input!(
                "problem.{key}: is a key of `{owner}`, and the discretisation is `{scheme}`; remove \
                 it, or set `discretisation = \"{owner}\"`"
            ));
        }
    }
    if matches!(scheme, Scheme::Fospg | Scheme::Upwind) && problem.element == Some(Element::P2) {
        return Err(misfit(
            scheme,
            "it is a method for linear elements",
            "use `element = \"p1\"`",
        ));
    }
    if scheme != Scheme::Galerkin && entries.iter().any(|entry| entry.table.friction.is_some()) {
        return Err(misfit(
            scheme,
            "a boundary has `friction`",
            "use `galerkin`",
        ));
    }
    Ok(())
}

fn misfit(scheme: Scheme, reason: &str, advice: &str) -> crate::Error {
    bad_input!("problem.discretisation: `{scheme}` does not fit: {reason}; {advice}")
}

fn prepare<'a>(
    discretisation: &'a Discretisation<'a>,
    settings: &'a Settings,
) -> Result<SetUp<'a>> {
    let scheme = discretisation.problem.discretisation.unwrap_or_default();
    match scheme {
        Scheme::Spls => spls::prepare(discretisation, settings),
        Scheme::Fospg => first_order::prepare(discretisation, settings),
        _ if discretisation.has_restraints() => contact::prepare(discretisation, settings),
        Scheme::Galerkin | Scheme::Upwind => {
            driver::linear_with(discretisation, settings, move |system, settings| {
                let level = &discretisation.level;
                system.hints.is_convected =
                    scheme == Scheme::Upwind && Subdomains::suit(system.a());
                let is_negative =
                    |term: &Term| matches!(term, Term::Mass(r) if least(r, level.mesh()) < 0.0);
                if discretisation
                    .compiler
                    .probing(|| level.form.a.iter().any(is_negative))
                {
                    indefinite::allow_for(level, system, settings);
                }
            })
        }
    }
}
