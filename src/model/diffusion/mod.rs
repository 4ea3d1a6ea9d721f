//! Diffusion with reaction and convection: `c ∂u/∂t − div(K∇u) + b·∇u + r u = s`.

mod coefficients;
mod first_order;
mod indefinite;
mod layers;
mod spls;
#[cfg(test)]
mod tests;
mod upwind;

use super::driver::{self, SetUp};
use super::input::{Compiler, Entry, POSITIVE, Table, Value, choices, problem_table, scalar_field};
use super::{Definition, Discretisation, Model};
use crate::error::{Result, bad_input};
use crate::expression::Constants;
use crate::fem::{DiscreteProblem, Family, Term, WeakForm};
use crate::linalg::{Coarsening, Needs, SaddleSystem};
use crate::mesh::Mesh;
use crate::postprocess::{Outputs, Second};
use crate::precond::multigrid::is_convected;
use crate::solver::Settings;
use crate::time;
use coefficients::{Coefficients, least};
use spls::{Projection, TestProduct};
use upwind::{Bubble, LoadRule};

choices! {
    /// The finite element.
    Element { P1 = "p1", P2 = "p2" }
}

choices! {
    /// How the equation is tested.
    Scheme { Galerkin = "galerkin", Spls = "spls", Fospg = "fospg", Upwind = "upwind" }
}

problem_table! {
    /// The keys of diffusion.
    Diffusion {
        element: Element,
        diffusivity: Value,
        reaction: Value,
        convection: Value,
        source: Value,
        capacity: Value,
        initial: Value,
        discretisation: Scheme,
        projection: Projection,
        test_product: TestProduct,
        /// The `k` of the first-order system's weight `ε^(2+k)` on the curl.
        curl_power: i32,
        bubble: Bubble,
        bubble_height: f64,
        load_rule: LoadRule,
    }
}

const DEFINITION: Definition = Definition {
    boundary_keys: &["on", "where", "value", "flux", "friction"],
    exact_keys: &["value", "flux", "quadrature"],
    outputs: Outputs::scalar("value").and(Second::Flux, "flux"),
    time_schemes: time::Scheme::ALL,
    has_offset: true,
    natural: "no flux",
    template: include_str!("../../../cases/templates/diffusion.toml"),
    ..Definition::STEADY
};

impl Model for Diffusion {
    fn definition(&self) -> &'static Definition {
        &DEFINITION
    }

    fn description(&self) -> String {
        let element = self.element.unwrap_or_default();
        match self.scheme() {
            Scheme::Galerkin => element.to_string(),
            scheme => format!("{element}, {scheme}"),
        }
    }

    fn bytes_per_corner(&self, _: &DiscreteProblem) -> f64 {
        if self.scheme() == Scheme::Spls {
            90.0
        } else {
            0.0
        }
    }

    fn formulate(&mut self, entries: &[Entry], compiler: &Compiler) -> Result<WeakForm> {
        self.element.get_or_insert_default();
        let scheme = *self.discretisation.get_or_insert_default();
        self.diffusivity.get_or_insert(1.0.into());
        check_keys(scheme, self, entries)?;
        self.check_time(entries, compiler)?;
        let coefficients = Coefficients::compile(self, compiler)?;
        let family = match self.element {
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
            Scheme::Spls => spls::check(self, &coefficients, compiler.mesh)?,
            Scheme::Upwind => a.push(upwind::term(
                self,
                coefficients,
                &mut primal,
                compiler.mesh,
            )?),
        }
        Ok(WeakForm::new(primal, a, None))
    }

    fn mass(&self, factor: f64, compiler: &Compiler) -> Result<Vec<Term>> {
        let given = self.capacity.clone().unwrap_or(1.0.into());
        let capacity = compiler
            .scalar("problem.capacity", &given, POSITIVE)?
            .times(factor);
        let mut terms = vec![Term::Mass(capacity.clone())];
        if self.scheme() == Scheme::Upwind {
            terms.push(upwind::mass(self, capacity, compiler)?);
        }
        Ok(terms)
    }

    fn initial(&self) -> Option<&Value> {
        self.initial.as_ref()
    }

    fn reformulate<'m>(
        &mut self,
        problem: &DiscreteProblem<'m>,
        compiler: &Compiler,
    ) -> Result<Option<DiscreteProblem<'m>>> {
        match self.scheme() {
            Scheme::Fospg => first_order::system(self, problem, compiler).map(Some),
            _ => Ok(None),
        }
    }

    fn advise(
        &self,
        problem: &DiscreteProblem,
        system: &mut SaddleSystem,
        settings: &mut Settings,
    ) {
        if self.scheme() == Scheme::Upwind && is_convected(system.a()) {
            system.hints.primal.coarsening = Coarsening::Reduction;
        }
        let is_negative =
            |term: &Term| matches!(term, Term::Mass(r) if least(r, problem.mesh()) < 0.0);
        if problem.form.a.iter().any(is_negative) {
            indefinite::allow_for(problem, system, settings);
        }
    }

    fn prepare<'a>(
        &'a self,
        discretisation: &'a Discretisation<'a>,
        settings: &'a Settings,
    ) -> Result<SetUp<'a>> {
        match self.scheme() {
            Scheme::Spls => spls::prepare(self, discretisation, settings),
            Scheme::Fospg => first_order::prepare(self, discretisation, settings),
            Scheme::Galerkin | Scheme::Upwind => driver::prepare(discretisation, settings),
        }
    }

    fn export(&self, discretisation: &Discretisation) -> Result<(SaddleSystem, Vec<f64>)> {
        if self.scheme() == Scheme::Spls {
            return Err(bad_input!(
                "problem.discretisation: the trial space of `spls` has no basis, so there is no \
                 matrix; export `galerkin`"
            ));
        }
        discretisation.assemble(Needs::Entries)
    }

    fn layer_width(&self, constants: &Constants, mesh: &Mesh, side: usize) -> Result<f64> {
        layers::layer_width(self, constants, mesh, side)
    }
}

/// Galerkin's method may oscillate once a cell's Péclet number passes 1, and badly beyond this.
const HIGH_PECLET: f64 = 10.0;

/// The keys that belong to one discretisation.
const OWN_KEYS: [(Scheme, &[&str]); 3] = [
    (Scheme::Spls, &["projection", "test_product"]),
    (Scheme::Fospg, &["curl_power"]),
    (Scheme::Upwind, &["bubble", "bubble_height", "load_rule"]),
];

impl Diffusion {
    fn scheme(&self) -> Scheme {
        self.discretisation.unwrap_or_default()
    }

    /// Refuses what cannot step in time, and fills in the defaults of a problem that does.
    fn check_time(&mut self, entries: &[Entry], compiler: &Compiler) -> Result<()> {
        if !compiler.is_transient {
            if self.capacity.is_some() && compiler.mesh.comm().is_root() {
                log::warn!(
                    "problem.capacity has no effect on the steady state; add [time] to step in time"
                );
            }
            return Ok(());
        }
        if matches!(self.scheme(), Scheme::Spls | Scheme::Fospg) {
            return Err(misfit(
                self.scheme(),
                "it is a method for steady problems",
                "use `galerkin` or `upwind`, or remove [time]",
            ));
        }
        if let Some(entry) = entries.iter().find(|entry| entry.table.has("friction")) {
            return Err(bad_input!(
                "{}: is a condition of steady problems; give `value` or `flux`, or remove [time]",
                entry.key("friction")
            ));
        }
        self.capacity.get_or_insert(1.0.into());
        self.initial.get_or_insert(0.0.into());
        Ok(())
    }
}

/// Collective. Warns of cells in which convection outweighs diffusion by far.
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

fn check_keys(scheme: Scheme, model: &Diffusion, entries: &[Entry]) -> Result<()> {
    for (owner, keys) in OWN_KEYS.iter().filter(|(owner, _)| *owner != scheme) {
        if let Some(key) = keys.iter().find(|key| model.has(key)) {
            return Err(bad_input!(
                "problem.{key}: is a key of `{owner}`, and the discretisation is `{scheme}`; remove \
                 it, or set `discretisation = \"{owner}\"`"
            ));
        }
    }
    if matches!(scheme, Scheme::Fospg | Scheme::Upwind) && model.element == Some(Element::P2) {
        return Err(misfit(
            scheme,
            "it is a method for linear elements",
            "use `element = \"p1\"`",
        ));
    }
    if scheme != Scheme::Galerkin && entries.iter().any(|entry| entry.table.has("friction")) {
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
