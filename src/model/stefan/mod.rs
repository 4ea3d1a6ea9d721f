//! Melting and freezing: `∂e/∂t − Δu = f`, where the enthalpy `e` jumps at the melting point.

mod melting;
#[cfg(test)]
mod tests;

use super::driver::SetUp;
use super::input::{
    Allowed, Compiler, Entry, FINITE, NOT_NEGATIVE, POSITIVE, Value, choices, problem_table,
    scalar_field,
};
use super::{Definition, Discretisation, Model};
use crate::error::{Result, bad_input};
use crate::fem::{Coefficient, Family, Term, WeakForm};
use crate::postprocess::Outputs;
use crate::solver::{Enthalpy, Settings};
use crate::time::Scheme;
use melting::Melting;

choices! {
    /// The finite element.
    Element { P1 = "p1" }
}

problem_table! {
    /// The keys of melting and freezing.
    Stefan {
        element: Element,
        capacity: Value,
        latent: Value,
        melting_point: Value,
        source: Value,
        initial: Value,
    }
}

const DEFINITION: Definition = Definition {
    boundary_keys: &["on", "where", "value", "flux"],
    exact_keys: &["value", "enthalpy", "quadrature"],
    outputs: Outputs::scalar("value"),
    time_schemes: &[Scheme::Euler],
    has_steady_state: false,
    natural: "no flux",
    suspect: "check the capacities, the latent heat and the boundary values, and try more time steps",
    template: include_str!("../../../cases/templates/stefan.toml"),
    ..Definition::STEADY
};

impl Model for Stefan {
    fn definition(&self) -> &'static Definition {
        &DEFINITION
    }

    fn description(&self) -> String {
        self.element.unwrap_or_default().to_string()
    }

    fn formulate(&mut self, entries: &[Entry], compiler: &Compiler) -> Result<WeakForm> {
        self.element.get_or_insert_default();
        self.capacity
            .get_or_insert(Value::List(vec![1.0.into(), 1.0.into()]));
        self.latent
            .get_or_insert(Value::List(vec![0.0.into(), 1.0.into()]));
        let melting_point = self.melting_point.get_or_insert(0.0.into()).clone();
        self.initial.get_or_insert(melting_point);
        substance(self, compiler)?;
        let source = compiler.optional("problem.source", self.source.as_ref())?;
        let field = scalar_field(Family::Linear, source, entries, compiler)?;
        Ok(WeakForm::new(
            field,
            vec![Term::Gradient(Coefficient::uniform(1.0, compiler.mesh))],
            None,
        ))
    }

    fn initial(&self) -> Option<&Value> {
        self.initial.as_ref()
    }

    fn is_inequality(&self) -> bool {
        true
    }

    fn prepare<'a>(
        &'a self,
        discretisation: &'a Discretisation<'a>,
        settings: &'a Settings,
    ) -> Result<SetUp<'a>> {
        let (enthalpy, melting_point) = substance(self, &discretisation.compiler)?;
        Ok(Box::new(move || {
            Ok(Box::new(Melting::new(
                discretisation,
                enthalpy,
                melting_point,
                settings,
            )?))
        }))
    }
}

/// The enthalpy and the melting point.
fn substance(model: &Stefan, compiler: &Compiler) -> Result<(Enthalpy, f64)> {
    let number = |key: &str, value: Option<&Value>, allowed: Allowed| {
        let constant = match value {
            Some(Value::Formula(formula)) => {
                compiler.function(key, formula, allowed)?.as_constant()
            }
            _ => None,
        };
        constant.ok_or_else(|| {
            bad_input!("{key}: must be the same everywhere and at all times; give a number")
        })
    };
    let pair = |key: &str, value: &Option<Value>, allowed| match value {
        Some(Value::List(items)) if items.len() == 2 => Ok([
            number(key, items.first(), allowed)?,
            number(key, items.last(), allowed)?,
        ]),
        _ => Err(bad_input!(
            "{key}: must be a list of two numbers, the solid's and the liquid's"
        )),
    };
    let enthalpy = Enthalpy {
        capacity: pair("problem.capacity", &model.capacity, POSITIVE)?,
        latent: pair("problem.latent", &model.latent, NOT_NEGATIVE)?,
    };
    Ok((
        enthalpy,
        number(
            "problem.melting_point",
            model.melting_point.as_ref(),
            FINITE,
        )?,
    ))
}
