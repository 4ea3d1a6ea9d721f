//! Linear elasticity, in plane strain in 2D: `−div(2μ ε(u) + λ div u I) = f`.
//!
//! The mixed form has the pressure `p = −λ div u` as an unknown, and so does not lock.

#[cfg(test)]
mod tests;

use std::rc::Rc;

use super::balance::Imbalance;
use super::input::{Allowed, Compiler, Entry, POSITIVE, Value, choices, problem_table};
use super::{Definition, Model};
use crate::error::{Result, bad_input};
use crate::fem::{DiscreteProblem, Family, Field, Multiplier, Term, WeakForm};
use crate::linalg::SaddleSystem;
use crate::mesh::{Facing, Mesh, point};
use crate::postprocess::{Outputs, Second};
use crate::solver::Settings;

choices! {
    /// The finite element.
    Element { TaylorHood = "taylor-hood", P1 = "p1", P2 = "p2" }
}

problem_table! {
    /// The keys of linear elasticity.
    Elasticity {
        element: Element,
        young: Value,
        poisson: Value,
        force: Value,
        /// Whether to accept any difference between inflow and outflow, and remove it.
        balance_flux: bool,
    }
}

const DEFINITION: Definition = Definition {
    boundary_keys: &[
        "on",
        "where",
        "displacement",
        "traction",
        "pressure",
        "force",
        "slip",
        "gap",
    ],
    exact_keys: &["displacement", "pressure", "quadrature"],
    outputs: Outputs {
        has_forces: true,
        has_stress: true,
        ..Outputs::vector("displacement").and(Second::Multiplier, "pressure")
    },
    natural: "no traction",
    suspect: "check that the supports hold every part of the body",
    template: include_str!("../../../cases/templates/elasticity.toml"),
    ..Definition::STEADY
};

impl Model for Elasticity {
    fn definition(&self) -> &'static Definition {
        &DEFINITION
    }

    fn description(&self) -> String {
        self.element.unwrap_or_default().to_string()
    }

    fn formulate(&mut self, entries: &[Entry], compiler: &Compiler) -> Result<WeakForm> {
        self.element.get_or_insert_default();
        compiler.require_plane_or_space(self.kind)?;
        let is_mixed = self.element == Some(Element::TaylorHood);
        let required = |key: &str, value: &Option<Value>, allowed| match value {
            Some(value) => compiler.scalar(&format!("problem.{key}"), value, allowed),
            None => Err(bad_input!(
                "problem: elasticity needs `{key}`; for steel, young = 2.1e11 and poisson = 0.3"
            )),
        };
        let young = required("young", &self.young, POSITIVE)?;
        let poisson = required(
            "poisson",
            &self.poisson,
            if is_mixed { UP_TO_HALF } else { BELOW_HALF },
        )?;
        let mu = young.combine(&poisson, |young, nu| young / (2.0 + 2.0 * nu));
        let condition = |entry: &Entry| entry.momentum_condition("displacement", compiler);
        let primal = Field {
            family: if self.element == Some(Element::P1) {
                Family::Linear
            } else {
                Family::Quadratic
            },
            components: compiler.mesh.dim(),
            source: compiler.vector("problem.force", self.force.as_ref())?,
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
        Ok(WeakForm {
            materials: compiler.materials(&[&self.young, &self.poisson])?,
            ..WeakForm::new(primal, a, Some(multiplier))
        })
    }

    fn advise(&self, problem: &DiscreteProblem, system: &mut SaddleSystem, _: &mut Settings) {
        system.hints.primal.is_thin_walled = is_thin_walled(problem.mesh());
    }

    fn imbalance(&self) -> Imbalance {
        Imbalance::of(self.balance_flux)
    }
}

/// Collective. Whether a typical facet of the surface is over twice as wide as the body is thick.
fn is_thin_walled(mesh: &Mesh) -> bool {
    let cells = mesh.cells();
    let volumes = (0..mesh.owned_cells()).map(|cell| cells.map(cell).volume());
    // The volume, and the sum of the facets' widths times their areas.
    let mut sums = [volumes.sum(), 0.0];
    for side in mesh
        .owned_sides()
        .iter()
        .filter(|side| side.facing == Facing::Exterior)
    {
        let map = cells.map(side.cell as usize);
        let corners = map.shape.facets()[side.facet as usize];
        let area = point::norm(
            map.on_facet(side.facet as usize, map.shape.centre_of(corners))
                .1,
        );
        let width = if cells.dim == 2 {
            area
        } else {
            (area * (5 - corners.len()) as f64).sqrt()
        };
        sums[1] += area * width;
    }
    mesh.comm().sum_each(&mut sums);
    let [volume, widths] = sums;
    // The thickness is twice the volume over the surface.
    widths > 4.0 * volume
}

const UP_TO_HALF: Allowed = Allowed(|nu| nu > -1.0 && nu <= 0.5, "above -1 and at most 0.5");
const BELOW_HALF: Allowed = Allowed(
    |nu| nu > -1.0 && nu < 0.5,
    "above -1 and, unless the element is taylor-hood, below 0.5",
);
/// The pressure equation divides by `λ`. Below this Poisson ratio it takes the `λ` of this ratio,
/// and the displacement's equation takes the rest.
const LEAST_MIXED_POISSON: f64 = 1e-6;

/// Lamé's first parameter, from the second and the Poisson ratio.
fn lambda(mu: f64, nu: f64) -> f64 {
    2.0 * mu * nu / (1.0 - 2.0 * nu)
}
