//! The `[exact]` table: known fields to compare the solution with.

use std::collections::BTreeMap;

use serde::Serialize;

use super::{Compiler, FINITE, Value};
use crate::error::{Result, bad_input};
use crate::fem::{Coefficient, Rule, WeakForm};
use crate::postprocess::norms::value_at;
use crate::postprocess::{Outputs, Quantity, Second};

#[derive(Clone, Debug, Default, Serialize)]
pub struct Exact {
    /// The degree of the quadrature that integrates the errors.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub quadrature: Option<usize>,
    /// The fields, by the names that the kind gives them.
    #[serde(flatten)]
    pub fields: BTreeMap<&'static str, Value>,
}

impl Exact {
    /// The given fields among a kind's `outputs`, the primal one first.
    pub fn compile(
        &self,
        outputs: &Outputs,
        form: &WeakForm,
        compiler: &Compiler,
    ) -> Result<Vec<(Quantity, Vec<Coefficient>)>> {
        let is_unknown = |degree: &usize| !(2..=Rule::HIGHEST_DEGREE).contains(degree);
        if let Some(degree) = self.quadrature.filter(is_unknown) {
            return Err(bad_input!(
                "exact.quadrature: is {degree}; give a degree from 2 to {}",
                Rule::HIGHEST_DEGREE
            ));
        }
        let vector = |name| {
            self.field(name, compiler, |key, value| {
                compiler.vector(key, Some(value))
            })
        };
        let primal = match outputs.is_scalar {
            true => self.scalar(outputs.primal, compiler)?,
            false => vector(outputs.primal)?,
        };
        let second = match outputs.second {
            None => None,
            Some((Second::Flux, name)) => Some(Quantity::Flux).zip(vector(name)?),
            Some((Second::Curl, name)) => {
                Some(Quantity::Flux)
                    .zip(self.field(name, compiler, |key, value| compiler.curl(key, value))?)
            }
            Some((Second::Multiplier, name)) => {
                if form.multiplier.is_none() && self.fields.contains_key(name) {
                    return Err(bad_input!(
                        "exact.{name}: this element has no {name}; remove the key, or use `taylor-hood`"
                    ));
                }
                Some(Quantity::Multiplier).zip(self.scalar(name, compiler)?)
            }
        };
        Ok([Some(Quantity::Primal).zip(primal), second]
            .into_iter()
            .flatten()
            .collect())
    }

    /// The one component of a scalar field, if it is given.
    pub fn scalar(&self, name: &str, compiler: &Compiler) -> Result<Option<Vec<Coefficient>>> {
        self.field(name, compiler, |key, value| {
            Ok(vec![compiler.scalar(key, value, FINITE)?])
        })
    }

    /// Compiles a field, and tries it in each cell, so that a bad one fails before the solve.
    fn field(
        &self,
        name: &str,
        compiler: &Compiler,
        compile: impl Fn(&str, &Value) -> Result<Vec<Coefficient>>,
    ) -> Result<Option<Vec<Coefficient>>> {
        let Some(value) = self.fields.get(name) else {
            return Ok(None);
        };
        let field = compile(&format!("exact.{name}"), value)?;
        let cells = compiler.mesh.cells();
        for cell in 0..compiler.mesh.owned_cells() {
            value_at(
                &field,
                cells.labels[cell] as usize,
                cells.map(cell).centre(),
            );
        }
        Ok(Some(field))
    }
}
