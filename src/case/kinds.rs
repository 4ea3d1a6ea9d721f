//! Reading a case twice: for its kind of problem, and then with that kind's keys.

use serde::de::{DeserializeOwned, IgnoredAny};

use super::Case;
use super::parse::{parse, parse_advised};
use crate::error::Result;
use crate::model::{Boundary, Exact, ForModel, Kind, KindOnly, Model, Of, Problem};

/// A case as it is read for the model `M`.
pub type Tables<M> = Case<M, Of<M, Boundary>, Of<M, Exact>>;

/// Reads `text`, from the file `name`, after applying each `KEY=VALUE` of `settings` in turn.
pub fn read(name: &str, text: &str, settings: &[String]) -> Result<Case> {
    let outline: Case<KindOnly, IgnoredAny, IgnoredAny> = parse(name, text, settings)?;
    match outline.problem {
        Some(KindOnly(kind)) => kind.with(Reading {
            kind,
            name,
            text,
            settings,
        }),
        // The case's check will refuse any such table, whatever it holds.
        None => Ok(outline.map(|_| None, |_| Boundary::default(), |_| Exact::default())),
    }
}

struct Reading<'a> {
    kind: Kind,
    name: &'a str,
    text: &'a str,
    settings: &'a [String],
}

impl ForModel for Reading<'_> {
    type Output = Result<Case>;

    fn call<M: Model + Clone + Default + DeserializeOwned + 'static>(self) -> Result<Case> {
        let Self {
            kind,
            name,
            text,
            settings,
        } = self;
        let tables: Tables<M> = parse_advised(name, text, settings, &|key, known| {
            of_another_kind(kind, key, known)
        })?;
        Ok(tables.map(
            |model| Some(Problem::new(kind, model)),
            |entry| entry.0,
            |exact| exact.0,
        ))
    }
}

/// Advice on a `key` that other kinds have in the table in which this `kind` has the `known` ones.
fn of_another_kind(kind: Kind, key: &str, known: &[&str]) -> Option<String> {
    let table = kind.keys().iter().position(|keys| *keys == known)?;
    let owners = Kind::names(|other| other.keys()[table].contains(&key));
    (!owners.is_empty()).then(|| {
        format!(
            "{kind} has no `{key}`, which is a key of {owners}; it takes {}",
            known.join(", ")
        )
    })
}
