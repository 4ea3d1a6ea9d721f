//! A `[[boundary]]` entry, and the conditions that several kinds make of one.

use std::collections::BTreeMap;

use serde::Serialize;

use super::{Compiler, Value, coverage};
use crate::error::{Result, bad_input};
use crate::expression::Formula;
use crate::fem::{Coefficient, Condition, Data, Family, Field, Function};

/// Some facets, and the condition on them.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Boundary {
    /// The names or tags of groups.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub on: Option<Value>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub r#where: Option<Formula>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub slip: Option<bool>,
    /// The condition's other keys, which the kind of problem names.
    #[serde(flatten)]
    pub values: BTreeMap<&'static str, Value>,
}

impl Boundary {
    pub fn has(&self, key: &str) -> bool {
        self.values.contains_key(key) || key == "slip" && self.slip.is_some()
    }

    pub fn has_condition(&self) -> bool {
        self.slip.is_some() || !self.values.is_empty()
    }
}

/// A `[[boundary]]` entry with its place in the case.
pub struct Entry<'a> {
    /// The entry's place among the case's entries, from 1.
    pub number: usize,
    pub table: &'a Boundary,
}

impl Entry<'_> {
    /// One of its keys, as messages name it.
    pub fn key(&self, key: &str) -> String {
        format!("boundary {}: {key}", self.number)
    }

    pub fn value(&self, key: &str) -> Option<&Value> {
        self.table.values.get(key)
    }

    /// The function that one of its keys gives, if it is there.
    pub fn scalar(&self, key: &str, compiler: &Compiler) -> Result<Option<Function>> {
        let compile = |value| compiler.boundary_scalar(&self.key(key), value);
        self.value(key).map(compile).transpose()
    }

    /// Whether any of its formulas reads the normal.
    pub fn uses_normal(&self, compiler: &Compiler) -> bool {
        let test = |formula: &Formula| compiler.uses_normal(formula);
        self.table.r#where.iter().any(test)
            || self
                .table
                .values
                .values()
                .any(|value| value.any_formula(&test))
    }

    /// Refuses two keys that contradict each other.
    pub fn allow_one_of(&self, [first, second]: [&str; 2]) -> Result<()> {
        if self.table.has(first) && self.table.has(second) {
            return Err(bad_input!(
                "boundary {}: give `{first}` or `{second}`, not both",
                self.number
            ));
        }
        Ok(())
    }

    /// The condition on a velocity or displacement, whose Dirichlet values are under `key`.
    pub fn momentum_condition(&self, key: &str, compiler: &Compiler) -> Result<Condition> {
        let vector = |key| {
            let compile = |value| compiler.boundary_vector(&self.key(key), value);
            self.value(key).map(compile).transpose()
        };
        let fixed = vector(key)?;
        self.allow_one_of(["traction", "force"])?;
        let traction = vector("traction")?.or(vector("force")?);
        if fixed
            .as_ref()
            .is_some_and(|components| components.iter().all(Option::is_some))
        {
            for load in ["traction", "pressure", "force"] {
                self.allow_one_of([key, load])?;
            }
        }

        let pressure = self.pressure(compiler)?;
        if self.table.slip == Some(false)
            && self.table.values.is_empty()
            && compiler.mesh.comm().is_root()
        {
            log::warn!(
                "{} = false sets no condition, so this boundary is free; to hold it still, write \
                 `{key} = [{}]`",
                self.key("slip"),
                vec!["0"; compiler.mesh.dim()].join(", ")
            );
        }
        let dirichlet = if self.table.slip == Some(true) || self.table.has("friction") {
            self.allow_one_of([key, "slip"])?;
            Some(Data::Normal(Function::Constant(0.0)))
        } else {
            fixed
                .filter(|components| components.iter().any(Option::is_some))
                .map(Data::Components)
        };
        Ok(Condition {
            dirichlet,
            neumann: traction.map(Data::Components).or(pressure),
        })
    }

    /// Collective. The traction `−P n` of the key `pressure`, if it is there.
    fn pressure(&self, compiler: &Compiler) -> Result<Option<Data>> {
        let Some(pressure) = self.scalar("pressure", compiler)? else {
            return Ok(None);
        };
        self.allow_one_of(["pressure", "traction"])?;
        self.allow_one_of(["pressure", "friction"])?;
        if self.table.slip == Some(true) {
            self.allow_one_of(["pressure", "slip"])?;
        }
        if coverage::reaches_inside(self, compiler)? {
            return Err(bad_input!(
                "{}: covers facets inside the mesh, which have no outward normal; give a `traction` there",
                self.key("pressure")
            ));
        }
        Ok(Some(Data::Normal(pressure.times(-1.0))))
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

/// A scalar field with a Dirichlet `value` or a Neumann `flux` on its boundaries.
pub fn scalar_field(
    family: Family,
    source: Coefficient,
    entries: &[Entry],
    compiler: &Compiler,
) -> Result<Field> {
    let condition = |entry: &Entry| {
        entry.allow_one_of(["value", "flux"])?;
        let data = |key| Ok(entry.scalar(key, compiler)?.map(Data::scalar));
        Ok(Condition {
            dirichlet: data("value")?,
            neumann: data("flux")?,
        })
    };
    Ok(Field {
        source: vec![source],
        conditions: entries.iter().map(condition).collect::<Result<_>>()?,
        ..Field::scalar(family)
    })
}
