//! A JSON schema of the case file, for editors.
//!
//! It is traced from the case's `Deserialize`, so it cannot drift from what the program reads: a
//! [`Tracer`] notes what each type asks it for, and answers with a sample.

use serde::de::value::{Error, MapDeserializer, SeqDeserializer};
use serde::de::{Deserialize, DeserializeOwned, Deserializer, IntoDeserializer, Visitor};
use serde_json::{Value, json};

use crate::case::Tables;
use crate::model::{ForModel, Kind, Model};

/// The schema, in draft 7, which is the one that TOML editors know best. Its `properties` have the
/// keys of every kind, and each clause of `allOf` narrows them to those of one.
pub fn of_case() -> Value {
    let mut schema = json!({
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "A Saddlery case",
    });
    let mut clauses = Vec::new();
    for &kind in Kind::ALL {
        let own = kind.with(Tracing);
        merge(&mut schema, &own);
        let mut tables: Value = ["problem", "boundary", "exact"]
            .into_iter()
            .map(|table| (table, own["properties"][table].clone()))
            .collect();
        let definition = kind.definition();
        tables["time"] = match definition.time_schemes {
            [] => json!(false),
            schemes => json!({"properties": {"scheme": {"enum": schemes}}}),
        };
        let problem = json!({"properties": {"kind": {"enum": [kind]}}, "required": ["kind"]});
        clauses.push(json!({
            "if": {"properties": {"problem": problem}, "required": ["problem"]},
            "then": {"properties": tables},
        }));
    }
    schema["allOf"] = clauses.into();
    schema
}

/// Adds to `schema` the keys and the choices of `other`.
fn merge(schema: &mut Value, other: &Value) {
    match (schema, other) {
        (Value::Object(entries), Value::Object(others)) => {
            for (key, other) in others {
                merge(entries.entry(key).or_insert_with(|| other.clone()), other);
            }
        }
        (Value::Array(items), Value::Array(others)) => {
            for other in others {
                if !items.contains(other) {
                    items.push(other.clone());
                }
            }
        }
        _ => {}
    }
}

/// Traces the schema of a case of one kind.
struct Tracing;

impl ForModel for Tracing {
    type Output = Value;

    fn call<M: Model + Default + DeserializeOwned>(self) -> Value {
        let read: Read = |tracer| Tables::<M>::deserialize(tracer).map(drop);
        let mut schema = json!({});
        read(Tracer {
            schema: &mut schema,
            trial: Trial {
                read,
                left_out: None,
            },
        })
        .expect("every key takes the tracer's sample");
        schema
    }
}

/// The names of a table's type and of one of its keys.
type Key = (&'static str, &'static str);

/// Reads a whole case from a tracer.
type Read = fn(Tracer) -> Result<(), Error>;

/// One reading of a case.
#[derive(Clone, Copy)]
struct Trial {
    read: Read,
    /// A key to withhold, to learn whether the case can do without it.
    left_out: Option<Key>,
}

impl Trial {
    fn requires(self, key: Key) -> bool {
        let trial = Self {
            left_out: Some(key),
            ..self
        };
        (self.read)(Tracer {
            schema: &mut json!({}),
            trial,
        })
        .is_err()
    }
}

struct Tracer<'a> {
    /// The schema of the value that is asked for.
    schema: &'a mut Value,

    trial: Trial,
}

impl Tracer<'_> {
    /// The tracer of the schema's part `name`.
    fn part(&mut self, name: &str) -> Tracer<'_> {
        self.schema[name] = json!({});
        Tracer {
            schema: &mut self.schema[name],
            trial: self.trial,
        }
    }
}

impl IntoDeserializer<'_, Error> for Tracer<'_> {
    type Deserializer = Self;

    fn into_deserializer(self) -> Self {
        self
    }
}

/// For each group of requests: its keywords in the schema, and the sample that answers it.
macro_rules! scalars {
    ($($($request:ident)* { $($keyword:literal: $value:expr),* } $visit:ident($sample:expr);)*) => {
        $(scalars!(@each [$($request)*] [$(($keyword, json!($value))),*], $visit, $sample);)*
    };
    (@each [$($request:ident)*] $keywords:expr, $visit:ident, $sample:expr) => {
        $(fn $request<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
            for (keyword, value) in $keywords {
                self.schema[keyword] = value;
            }
            visitor.$visit($sample)
        })*
    };
}

impl<'de> Deserializer<'de> for Tracer<'_> {
    type Error = Error;

    scalars! {
        deserialize_bool { "type": "boolean" } visit_bool(true);
        deserialize_u32 deserialize_u64 { "type": "integer", "minimum": 0 } visit_u64(1);
        deserialize_i32 deserialize_i64 { "type": "integer" } visit_i64(1);
        deserialize_f64 { "type": "number" } visit_f64(1.0);
        deserialize_str deserialize_string { "type": "string" } visit_str("auto");
    }

    serde::forward_to_deserialize_any! {
        i8 i16 u8 u16 f32 char bytes byte_buf unit unit_struct newtype_struct tuple_struct
        identifier ignored_any
    }

    /// A value of several forms, such as a coefficient. The schema leaves it open.
    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        visitor.visit_f64(1.0)
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        visitor.visit_some(self)
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &'static str,
        words: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Error> {
        self.schema["enum"] = json!(words);
        visitor.visit_enum(words[0].into_deserializer())
    }

    fn deserialize_seq<V: Visitor<'de>>(mut self, visitor: V) -> Result<V::Value, Error> {
        self.schema["type"] = json!("array");
        visitor.visit_seq(SeqDeserializer::new([self.part("items")].into_iter()))
    }

    /// An array of fixed length, whose items are all alike.
    fn deserialize_tuple<V: Visitor<'de>>(
        self,
        length: usize,
        visitor: V,
    ) -> Result<V::Value, Error> {
        let mut items = vec![json!({}); length];
        let trial = self.trial;
        let tracers = items.iter_mut().map(|schema| Tracer { schema, trial });
        let value = visitor.visit_seq(SeqDeserializer::new(tracers))?;
        *self.schema =
            json!({"type": "array", "items": items[0], "minItems": length, "maxItems": length});
        Ok(value)
    }

    fn deserialize_map<V: Visitor<'de>>(mut self, visitor: V) -> Result<V::Value, Error> {
        self.schema["type"] = json!("object");
        let entry = ("name", self.part("additionalProperties"));
        visitor.visit_map(MapDeserializer::new([entry].into_iter()))
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        table: &'static str,
        keys: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Error> {
        let Self { schema, trial } = self;
        visitor.visit_map(MapDeserializer::new(entries(schema, trial, table, keys)))
    }
}

/// Describes a table in `schema`, and gives each of its keys with the tracer of its value.
fn entries<'a>(
    schema: &'a mut Value,
    trial: Trial,
    table: &'static str,
    keys: &'static [&'static str],
) -> impl Iterator<Item = (&'static str, Tracer<'a>)> {
    schema["type"] = json!("object");
    schema["additionalProperties"] = json!(false);
    if trial.left_out.is_none() {
        let required = keys.iter().filter(|key| trial.requires((table, key)));
        schema["required"] = required.copied().collect();
    }
    schema["properties"] = keys.iter().map(|&key| (key, json!({}))).collect();
    let properties = schema["properties"].as_object_mut().into_iter().flatten();
    keys.iter()
        .zip(properties)
        .map(move |(&key, (_, schema))| (key, Tracer { schema, trial }))
        .filter(move |&(key, _)| trial.left_out != Some((table, key)))
}
