//! Darcy flow: `(μ/k) u + ∇p = f` and `div u = s`.
//!
//! With Raviart–Thomas velocities the flux is fixed and the pressure is a load; with a continuous
//! pressure it is the other way round.

use std::rc::Rc;

use super::input::boundary::Entry;
use super::input::formulas::{Compiler, POSITIVE};
use super::input::tables::{Element, Problem};
use super::kind::{Definition, Outputs};
use super::units::equation_unit;
use crate::error::{Result, bad_input};
use crate::fem::{Condition, Data, Family, Field, Function, Multiplier, Selector, Term, WeakForm};

pub const DEFINITION: Definition = Definition {
    elements: &[Element::RaviartThomas, Element::P0P1],
    problem_keys: &[
        "permeability",
        "viscosity",
        "forchheimer",
        "force",
        "source",
        "balance_flux",
    ],
    boundary_keys: &["pressure", "flux"],
    fields: ["velocity", "pressure"],
    natural: "no flow",
    outputs: Outputs::Fluxes,
    template: include_str!("../../../cases/templates/darcy.toml"),
    formulate,
    prepare: crate::model::forchheimer::prepare,
};

fn formulate(problem: &mut Problem, entries: &[Entry], compiler: &Compiler) -> Result<WeakForm> {
    let permeability = compiler.scalar(
        "problem.permeability",
        problem.permeability.get_or_insert(1.0.into()),
        POSITIVE,
    )?;
    let viscosity = compiler.scalar(
        "problem.viscosity",
        problem.viscosity.get_or_insert(1.0.into()),
        POSITIVE,
    )?;
    let source = compiler.optional("problem.source", problem.source.as_ref())?;

    let is_dual = problem.element == Some(Element::RaviartThomas);
    // A constant velocity cannot see a chequered pressure on quadrilaterals.
    if !is_dual && compiler.mesh.has_tensor_cells() {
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
    let force = compiler.vector("problem.force", problem.force.as_ref())?;

    // The first condition is the wall that holds wherever the case says nothing.
    let mut given = vec![(None, Some(Function::Constant(0.0)))];
    for entry in entries {
        entry.allow_one_of(["pressure", "flux"])?;
        given.push((
            entry.scalar("pressure", &entry.table.pressure, compiler)?,
            entry.scalar("flux", &entry.table.flux, compiler)?,
        ));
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
                load: level.map(|p| Data::Normal(p.times(-1.0 / unit))),
            });
        } else {
            pressure.conditions.push(Condition {
                dirichlet: level.map(|p| Data::scalar(p.times(1.0 / unit))),
                load: flux.map(Data::scalar),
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
    let a = vec![Term::Mass(resistance.times(1.0 / unit))];
    Ok(WeakForm {
        selectors: vec![Selector::default()],
        ..WeakForm::new(velocity, a, Some(multiplier))
    })
}
