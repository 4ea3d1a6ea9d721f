//! Stokes flow: `−div(2μ ε(u)) + ∇p = f` and `div u = 0`, or the same with `−div(μ ∇u)`.

#[cfg(test)]
mod tests;

use std::rc::Rc;

use super::balance::Imbalance;
use super::input::{Compiler, Entry, POSITIVE, Value, choices, problem_table};
use super::{Definition, Model};
use crate::error::{Result, bad_input};
use crate::fem::{Condition, Data, Family, Field, Multiplier, Penalty, Term, WeakForm};
use crate::postprocess::{Outputs, Second};

choices! {
    /// The finite element.
    Element { TaylorHood = "taylor-hood", CrouzeixRaviart = "crouzeix-raviart", Bdm = "bdm" }
}

choices! {
    /// The viscous term.
    Form { Laplacian = "laplacian", Strain = "strain" }
}

problem_table! {
    /// The keys of Stokes flow.
    Stokes {
        element: Element,
        viscosity: Value,
        force: Value,
        form: Form,
        /// The `α` of an interior penalty `μα/h`.
        penalty: f64,
        /// Whether to accept any difference between inflow and outflow, and remove it.
        balance_flux: bool,
    }
}

const DEFINITION: Definition = Definition {
    boundary_keys: &[
        "on", "where", "velocity", "traction", "pressure", "force", "slip", "friction",
    ],
    exact_keys: &["velocity", "pressure", "quadrature"],
    outputs: Outputs {
        has_forces: true,
        ..Outputs::vector("velocity").and(Second::Multiplier, "pressure")
    },
    // The leanest method, matrix-free Taylor–Hood on triangles, takes over 1100.
    least_bytes_per_cell: Some(800.0),
    has_offset: true,
    natural: "free outflow",
    suspect: "check that walls hold the fluid, and that all that flows in can flow out",
    template: include_str!("../../../cases/templates/stokes.toml"),
    ..Definition::STEADY
};

impl Model for Stokes {
    fn definition(&self) -> &'static Definition {
        &DEFINITION
    }

    fn description(&self) -> String {
        let element = self.element.unwrap_or_default();
        format!("{element}, {} form", self.form.unwrap_or_default())
    }

    fn formulate(&mut self, entries: &[Entry], compiler: &Compiler) -> Result<WeakForm> {
        let element = *self.element.get_or_insert_default();
        compiler.require_plane_or_space(self.kind)?;
        let viscosity = compiler.scalar(
            "problem.viscosity",
            self.viscosity.get_or_insert(1.0.into()),
            POSITIVE,
        )?;
        let condition = |entry: &Entry| entry.momentum_condition("velocity", compiler);
        let mut conditions: Vec<Condition> =
            entries.iter().map(condition).collect::<Result<_>>()?;
        let slips = conditions.iter().any(Condition::is_slip);
        let has_traction = entries.iter().any(|entry| entry.table.has("traction"));
        let needs_stress = viscosity.as_constant().is_none() || slips;
        if self.form.is_none() && has_traction && !needs_stress && compiler.mesh.comm().is_root() {
            log::info!(
                "a `traction` makes the form `strain`, in which it is the true stress; for Poiseuille \
                 flow to pass an opening undisturbed, give it a `pressure` instead"
            );
        }
        let is_strain = *self.form.get_or_insert(if needs_stress || has_traction {
            Form::Strain
        } else {
            Form::Laplacian
        }) == Form::Strain;

        // Poiseuille flow has a shear stress on its cross-section, which only a condition on the tangential velocity can supply.
        for (entry, condition) in entries.iter().zip(&mut conditions) {
            if is_strain && entry.table.has("pressure") {
                condition.dirichlet.get_or_insert(Data::NoTangent);
            }
        }
        let (velocity, pressure) = match self.element {
            Some(Element::CrouzeixRaviart) => (Family::CrouzeixRaviart, Family::Constant),
            Some(Element::Bdm) => (Family::Bdm, Family::Constant),
            _ => (Family::Quadratic, Family::Linear),
        };
        check_element(element, velocity, entries, &conditions, compiler)?;
        let mut a = vec![if is_strain {
            Term::Strain(viscosity.clone())
        } else {
            Term::Gradient(viscosity.clone())
        }];
        let has_jumps =
            velocity == Family::Bdm || (velocity == Family::CrouzeixRaviart && is_strain);
        if has_jumps && compiler.mesh.is_periodic() {
            return Err(bad_input!(
                "problem.element: \"{}\" has an interior penalty in this form, which does not reach across periodic faces; use \"taylor-hood\"",
                self.element.unwrap_or_default()
            ));
        }
        match self.penalty {
            Some(_) if !has_jumps => {
                return Err(bad_input!(
                    "problem.penalty: this element and form have no interior penalty; remove the key"
                ));
            }
            Some(alpha) if !POSITIVE.0(alpha) => {
                return Err(bad_input!(
                    "problem.penalty: must be {}, but is {alpha}",
                    POSITIVE.1
                ));
            }
            alpha => a.extend(has_jumps.then(|| {
                Term::Jumps(Penalty {
                    viscosity: viscosity.clone(),
                    is_strain,
                    alpha,
                })
            })),
        }
        let source = compiler.vector("problem.force", self.force.as_ref())?;
        let primal = Field {
            family: velocity,
            components: compiler.mesh.dim(),
            source,
            conditions,
        };
        let multiplier = Multiplier {
            unit: 1.0,
            field: Rc::new(Field::scalar(pressure)),
            b: primal.divergence(),
            c: Vec::new(),
            schur: vec![Term::Mass(viscosity.reciprocal(if is_strain {
                0.5
            } else {
                1.0
            }))],
        };
        Ok(WeakForm {
            materials: compiler.materials(&[&self.viscosity])?,
            slides: true,
            ..WeakForm::new(primal, a, Some(multiplier))
        })
    }

    fn imbalance(&self) -> Imbalance {
        Imbalance::of(self.balance_flux)
    }
}

/// Collective. Refuses what the elements on facets cannot do.
fn check_element(
    element: Element,
    velocity: Family,
    entries: &[Entry],
    conditions: &[Condition],
    compiler: &Compiler,
) -> Result<()> {
    if let Some(shape) = velocity.missing_on(compiler.mesh) {
        return Err(bad_input!(
            "problem.element: {element} needs triangles or tetrahedra, and this mesh has {}; use \
             `taylor-hood`",
            shape.plural()
        ));
    }
    if velocity != Family::Bdm {
        return Ok(());
    }
    if compiler.mesh.is_curved() {
        return Err(bad_input!(
            "problem.element: bdm needs straight cells; mesh with `-order 1`, or use `taylor-hood`"
        ));
    }
    let is_partial = |condition: &Condition| match &condition.dirichlet {
        Some(Data::Components(all)) => all.iter().any(Option::is_none),
        _ => false,
    };
    match conditions.iter().position(is_partial) {
        Some(index) => Err(bad_input!(
            "{}: with bdm no component can be \"free\"; use `slip = true`",
            entries[index].key("velocity")
        )),
        None => Ok(()),
    }
}
