//! Darcy flow: `μK⁻¹u + ∇p = f` and `div u = s`, where `K` is a scalar or a matrix.
//!
//! With Raviart–Thomas velocities the flux is a Dirichlet condition and the pressure a Neumann one;
//! with a continuous pressure it is the other way round.

mod forchheimer;
#[cfg(test)]
mod tests;

use std::rc::Rc;

use super::balance::Imbalance;
use super::driver::{self, SetUp};
use super::input::{
    Compiler, Entry, NOT_NEGATIVE, POSITIVE, Value, choices, coverage, problem_table, tensors,
};
use super::units::equation_unit;
use super::{Definition, Discretisation, Model};
use crate::error::{Result, bad_input};
use crate::fem::{
    Coefficient, Condition, Data, DiscreteProblem, Family, Field, Function, Multiplier, Selector,
    Term, WeakForm,
};
use crate::linalg::{Needs, SaddleSystem};
use crate::postprocess::{Outputs, Second};
use crate::solver::{self, Settings};

choices! {
    /// The finite element.
    Element { RaviartThomas = "raviart-thomas", P0P1 = "p0-p1" }
}

problem_table! {
    /// The keys of Darcy flow.
    Darcy {
        element: Element,
        permeability: Value,
        viscosity: Value,
        /// The coefficient `β` of the inertial drag.
        forchheimer: Value,
        force: Value,
        source: Value,
        /// Whether to accept any difference between inflow and outflow, and remove it.
        balance_flux: bool,
    }
}

const PERMEABILITY: &str = "problem.permeability";

const DEFINITION: Definition = Definition {
    boundary_keys: &["on", "where", "pressure", "flux"],
    exact_keys: &["velocity", "pressure", "quadrature"],
    outputs: Outputs::vector("velocity").and(Second::Multiplier, "pressure"),
    has_offset: true,
    natural: "no flow",
    suspect: "check that all that flows in or has a source can flow out",
    template: include_str!("../../../cases/templates/darcy.toml"),
    ..Definition::STEADY
};

impl Model for Darcy {
    fn definition(&self) -> &'static Definition {
        &DEFINITION
    }

    fn description(&self) -> String {
        self.element.unwrap_or_default().to_string()
    }

    fn formulate(&mut self, entries: &[Entry], compiler: &Compiler) -> Result<WeakForm> {
        self.element.get_or_insert_default();
        let (permeability, rows) = self.permeability(compiler)?;
        let viscosity = compiler.scalar(
            "problem.viscosity",
            self.viscosity.get_or_insert(1.0.into()),
            POSITIVE,
        )?;
        let source = compiler.optional("problem.source", self.source.as_ref())?;

        let is_dual = self.element == Some(Element::RaviartThomas);
        // A constant velocity cannot see a chequered pressure on quadrilaterals.
        if !is_dual && !compiler.mesh.is_simplicial() {
            return Err(bad_input!(
                "problem.element: p0-p1 needs triangles or tetrahedra; use `raviart-thomas` on this \
             mesh"
            ));
        }

        let resistance = viscosity.combine(&permeability, |mu, k| mu / k);
        // In SI units the first equation's rounding alone would outweigh a well's whole source.
        let power = if is_dual {
            2.0 - compiler.mesh.dim() as f64
        } else {
            1.0
        };
        let unit = equation_unit(&resistance, power, compiler.mesh);
        let force = compiler.vector("problem.force", self.force.as_ref())?;

        // The first condition is the wall that stands wherever the case says nothing.
        let mut given = vec![(None, Some(Function::Constant(0.0)))];
        for entry in entries {
            entry.allow_one_of(["pressure", "flux"])?;
            if is_dual && entry.table.has("pressure") && coverage::reaches_inside(entry, compiler)?
            {
                return Err(bad_input!(
                    "boundary {}: with this element a pressure cannot be set inside the mesh; \
                     use `element = \"p0-p1\"`",
                    entry.number
                ));
            }
            let flux = entry.scalar("flux", compiler)?;
            let is_source = !is_dual
                && flux
                    .as_ref()
                    .is_some_and(|flux| flux.as_constant() != Some(0.0));
            if is_source
                && coverage::reaches_inside(entry, compiler)?
                && compiler.mesh.comm().is_root()
            {
                log::warn!(
                    "{}: inside the mesh, `p0-p1` takes it as a sink; for a given flow through those facets, use `raviart-thomas`",
                    entry.key("flux")
                );
            }
            given.push((entry.scalar("pressure", compiler)?, flux));
        }
        let mut velocity = Field {
            family: if is_dual {
                Family::RaviartThomas
            } else {
                Family::Constant
            },
            components: compiler.mesh.dim(),
            source: force
                .iter()
                .map(|component| component.times(1.0 / unit))
                .collect(),
            conditions: Vec::new(),
        };
        let mut pressure = Field::scalar(if is_dual {
            Family::Constant
        } else {
            Family::Linear
        });
        pressure.source = vec![source.times(-1.0)];
        for (level, flux) in given {
            if is_dual {
                velocity.conditions.push(Condition {
                    dirichlet: flux.map(Data::Normal),
                    neumann: level.map(|p| Data::Normal(p.times(-1.0 / unit))),
                });
            } else {
                pressure.conditions.push(Condition {
                    dirichlet: level.map(|p| Data::scalar(p.times(1.0 / unit))),
                    neumann: flux.map(Data::scalar),
                });
            }
        }
        let b = vec![if is_dual {
            Term::Divergence
        } else {
            Term::MultiplierGradient
        }];
        let multiplier = Multiplier {
            field: Rc::new(pressure),
            b,
            c: Vec::new(),
            schur: Vec::new(),
            unit,
        };
        let a = vec![match rows {
            Some(rows) => Term::Resistance(viscosity.times(1.0 / unit), rows),
            None => Term::Mass(resistance.times(1.0 / unit)),
        }];
        Ok(WeakForm {
            selectors: vec![Selector::default()],
            ..WeakForm::new(velocity, a, Some(multiplier))
        })
    }

    /// Flow without drag is one linear solve, unless a nonlinear method is asked for.
    fn prepare<'a>(
        &'a self,
        discretisation: &'a Discretisation<'a>,
        settings: &'a Settings,
    ) -> Result<SetUp<'a>> {
        let drag = self.drag(&discretisation.compiler)?;
        if drag.as_constant() == Some(0.0) && !solver::is_only_nonlinear(settings.method) {
            return driver::prepare(discretisation, settings);
        }
        if self.permeability.as_ref().is_some_and(Value::has_lists) {
            return Err(bad_input!(
                "{PERMEABILITY}: a matrix does not go with `forchheimer` or a nonlinear method; give \
                 a scalar, or remove those"
            ));
        }
        forchheimer::prepare(discretisation, &drag, settings)
    }

    fn export(&self, discretisation: &Discretisation) -> Result<(SaddleSystem, Vec<f64>)> {
        if self.drag(&discretisation.compiler)?.as_constant() != Some(0.0) {
            return Err(bad_input!(
                "problem.forchheimer: the drag makes this problem nonlinear, so no matrix describes \
                 it; export the flow without it, with --set problem.forchheimer=0"
            ));
        }
        discretisation.assemble(Needs::Entries)
    }

    fn bytes_per_corner(&self, _: &DiscreteProblem) -> f64 {
        let has_drag = self
            .forchheimer
            .as_ref()
            .is_some_and(|drag| *drag != Value::from(0.0));
        if has_drag { 330.0 } else { 0.0 }
    }

    fn imbalance(&self) -> Imbalance {
        Imbalance::of(self.balance_flux)
    }
}

impl Darcy {
    /// Collective. The permeability; or, if it is a matrix, its first entry and its rows.
    fn permeability(
        &mut self,
        compiler: &Compiler,
    ) -> Result<(Coefficient, Option<Vec<Vec<Coefficient>>>)> {
        let given = self.permeability.get_or_insert(1.0.into());
        if !given.has_lists() {
            return Ok((compiler.scalar(PERMEABILITY, given, POSITIVE)?, None));
        }
        let rows = compiler.matrix(PERMEABILITY, given)?;
        let holds = |k: &_| tensors::is_definite(k) && tensors::is_symmetric(k);
        tensors::require(
            PERMEABILITY,
            &rows,
            compiler.mesh,
            "symmetric and positive definite",
            holds,
        )?;
        Ok((rows[0][0].clone(), Some(rows)))
    }

    /// The coefficient `β`, which is zero if the case has none.
    fn drag(&self, compiler: &Compiler) -> Result<Coefficient> {
        let none = 0.0.into();
        compiler.scalar(
            "problem.forchheimer",
            self.forchheimer.as_ref().unwrap_or(&none),
            NOT_NEGATIVE,
        )
    }
}
