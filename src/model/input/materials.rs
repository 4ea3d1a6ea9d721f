//! Where a problem's material changes: between regions, and where a comparison in a formula does.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::rc::Rc;

use super::{Compiler, Value};
use crate::error::Result;
use crate::expression::Expression;
use crate::fem::Materials;

impl Compiler<'_> {
    /// The materials that some scalar coefficients make, unless there is only one. The coefficients
    /// must have been compiled, which checks them.
    pub fn materials(&self, coefficients: &[&Option<Value>]) -> Result<Option<Materials>> {
        // For each label, a hash of its formulas, and those of them that may jump within it.
        let mut of_label: Vec<(u32, Vec<Expression>)> = Vec::new();
        for label in 0..self.mesh.cells().groups.cell_labels.len() {
            let mut hasher = DefaultHasher::new();
            let mut piecewise = Vec::new();
            for coefficient in coefficients {
                let mut value = coefficient.as_ref();
                while let Some(Value::Regions(table)) = value {
                    value = self.choose("", table, label)?;
                }
                let Some(Value::Formula(formula)) = value else {
                    continue;
                };
                let expression = formula.compile(&self.constants)?;
                match expression.as_constant() {
                    Some(number) => number.to_bits().hash(&mut hasher),
                    None => formula.to_string().hash(&mut hasher),
                }
                piecewise.extend(expression.is_piecewise().then_some(expression));
            }
            of_label.push((hasher.finish() as u32, piecewise));
        }
        let varies = of_label.iter().any(|(_, piecewise)| !piecewise.is_empty());
        let is_uniform = !varies && of_label.iter().all(|(hash, _)| *hash == of_label[0].0);
        let at = move |label: usize, x| {
            let (mut hash, ref piecewise) = of_label[label];
            for expression in piecewise {
                expression.visit_comparisons(x, |holds| {
                    hash = hash.wrapping_mul(3).wrapping_add(holds.into())
                });
            }
            hash
        };
        Ok((!is_uniform).then(|| Materials {
            at: Rc::new(at),
            varies,
        }))
    }
}
