//! A `[[boundary]]` entry, and the conditions that several kinds make of one.

use super::formulas::Compiler;
use super::tables::{Boundary, Value};
use crate::error::{Result, bad_input};
use crate::expression::Formula;
use crate::fem::{Coefficient, Condition, Data, Family, Field, Function};

/// A `[[boundary]]` entry with its place in the case.
pub struct Entry<'a> {
    /// From 1.
    pub number: usize,
    pub table: &'a Boundary,
}

impl Entry<'_> {
    /// One of its keys, as messages name it.
    pub fn key(&self, key: &str) -> String {
        format!("boundary {}: {key}", self.number)
    }

    /// The function that one of its keys gives, if it is there.
    pub fn scalar(
        &self,
        key: &str,
        value: &Option<Value>,
        compiler: &Compiler,
    ) -> Result<Option<Function>> {
        value
            .as_ref()
            .map(|value| compiler.boundary_scalar(&self.key(key), value))
            .transpose()
    }

    /// Refuses two keys that contradict each other.
    pub fn allow_one_of(&self, [first, second]: [&str; 2]) -> Result<()> {
        let given = self.table.given();
        if given.contains(&first) && given.contains(&second) {
            return Err(bad_input!(
                "boundary {}: give `{first}` or `{second}`, not both",
                self.number
            ));
        }
        Ok(())
    }

    /// The condition on a velocity or displacement, whose fixed values are under `key`.
    pub fn momentum_condition(
        &self,
        key: &str,
        fixed: &Option<Value>,
        compiler: &Compiler,
    ) -> Result<Condition> {
        let vector = |key, value: &Option<Value>| {
            value
                .as_ref()
                .map(|value| compiler.boundary_vector(&self.key(key), value))
                .transpose()
        };
        let (fixed, traction) = (
            vector(key, fixed)?,
            vector("traction", &self.table.traction)?,
        );
        if fixed
            .as_ref()
            .is_some_and(|components| components.iter().all(Option::is_some))
        {
            self.allow_one_of([key, "traction"])?;
        }
        let is_condition = |key: &&str| !["on", "where", "slip"].contains(key);
        if self.table.slip == Some(false)
            && !self.table.given().iter().any(is_condition)
            && compiler.mesh.comm().is_root()
        {
            log::warn!(
                "{} = false sets no condition, so this boundary is free; to hold it still, write \
                 `{key} = [{}]`",
                self.key("slip"),
                vec!["0"; compiler.mesh.dim()].join(", ")
            );
        }
        let dirichlet = if self.table.slip == Some(true) || self.table.friction.is_some() {
            self.allow_one_of([key, "slip"])?;
            Some(Data::Normal(Function::Constant(0.0)))
        } else {
            fixed
                .filter(|components| components.iter().any(Option::is_some))
                .map(Data::Components)
        };
        Ok(Condition {
            dirichlet,
            load: traction.map(Data::Components),
        })
    }

    /// The names or tags in `on`.
    pub fn groups(&self) -> Result<Option<Vec<String>>> {
        let name = |item: &Value| match item {
            Value::Formula(Formula::Text(name)) => Ok(name.clone()),
            Value::Formula(Formula::Number(tag)) => Ok(tag.to_string()),
            _ => Err(bad_input!(
                "{}: must list names or tags, as in [\"wall\", 4]",
                self.key("on")
            )),
        };
        let names = |on: &Value| match on {
            Value::List(items) if !items.is_empty() => items.iter().map(name).collect(),
            single => Ok(vec![name(single)?]),
        };
        self.table.on.as_ref().map(names).transpose()
    }
}

/// A scalar with a `value` or a `flux` on its boundaries.
pub fn scalar_field(
    family: Family,
    source: Coefficient,
    entries: &[Entry],
    compiler: &Compiler,
) -> Result<Field> {
    let condition = |entry: &Entry| {
        entry.allow_one_of(["value", "flux"])?;
        let data = |key, value| Ok(entry.scalar(key, value, compiler)?.map(Data::scalar));
        Ok(Condition {
            dirichlet: data("value", &entry.table.value)?,
            load: data("flux", &entry.table.flux)?,
        })
    };
    Ok(Field {
        source: vec![source],
        conditions: entries.iter().map(condition).collect::<Result<_>>()?,
        ..Field::scalar(family)
    })
}
