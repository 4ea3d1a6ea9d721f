//! A value of a case: a formula, a list, or a table by region.

use std::collections::BTreeMap;
use std::fmt;

use serde::{Deserialize, Deserializer, Serialize, de};

use crate::expression::Formula;

/// A formula, a list of values, or a value for each region.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(untagged)]
pub enum Value {
    Formula(Formula),
    List(Vec<Value>),
    Regions(BTreeMap<String, Value>),
}

impl From<f64> for Value {
    fn from(number: f64) -> Self {
        Self::Formula(number.into())
    }
}

impl<'de> Deserialize<'de> for Value {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(ValueVisitor)
    }
}

struct ValueVisitor;

impl<'de> de::Visitor<'de> for ValueVisitor {
    type Value = Value;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a number, a text in quotes, a list, or a table by region")
    }

    fn visit_f64<E>(self, number: f64) -> Result<Value, E> {
        Ok(number.into())
    }

    fn visit_i64<E>(self, number: i64) -> Result<Value, E> {
        Ok((number as f64).into())
    }

    fn visit_u64<E>(self, number: u64) -> Result<Value, E> {
        Ok((number as f64).into())
    }

    fn visit_str<E>(self, text: &str) -> Result<Value, E> {
        Ok(Value::Formula(text.into()))
    }

    fn visit_seq<A: de::SeqAccess<'de>>(self, items: A) -> Result<Value, A::Error> {
        Deserialize::deserialize(de::value::SeqAccessDeserializer::new(items)).map(Value::List)
    }

    fn visit_map<A: de::MapAccess<'de>>(self, entries: A) -> Result<Value, A::Error> {
        Deserialize::deserialize(de::value::MapAccessDeserializer::new(entries)).map(Value::Regions)
    }
}

impl Value {
    /// Whether there is a list anywhere in it.
    pub fn has_lists(&self) -> bool {
        match self {
            Self::Formula(_) => false,
            Self::List(_) => true,
            Self::Regions(table) => table.values().any(Self::has_lists),
        }
    }

    /// Whether any formula within it passes `test`.
    pub fn any_formula(&self, test: &dyn Fn(&Formula) -> bool) -> bool {
        match self {
            Self::Formula(formula) => test(formula),
            Self::List(items) => items.iter().any(|item| item.any_formula(test)),
            Self::Regions(table) => table.values().any(|item| item.any_formula(test)),
        }
    }
}
