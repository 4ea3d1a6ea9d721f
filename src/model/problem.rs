//! A case's `[problem]`, `[[boundary]]` and `[exact]` tables, each read with the keys of one kind.

use std::fmt;
use std::marker::PhantomData;
use std::rc::Rc;

use serde::de::{self, DeserializeSeed, IgnoredAny, MapAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::input::{Boundary, Exact};
use super::{Definition, Kind, Model};

/// The `[problem]` table, of any kind.
#[derive(Clone)]
pub struct Problem {
    pub kind: Kind,
    make: Rc<dyn Fn() -> Box<dyn Model>>,
}

impl Problem {
    pub fn new(kind: Kind, model: impl Model + Clone + 'static) -> Self {
        Self {
            kind,
            make: Rc::new(move || Box::new(model.clone())),
        }
    }

    /// A copy of the model, with the keys as the case gives them.
    pub fn model(&self) -> Box<dyn Model> {
        (self.make)()
    }
}

impl fmt::Debug for Problem {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.model().fmt(f)
    }
}

impl Serialize for Problem {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.model().to_json().serialize(serializer)
    }
}

/// A `[problem]` table of which only `kind` is read, to learn how to read the rest.
#[derive(Default)]
pub struct KindOnly(pub Kind);

impl<'de> Deserialize<'de> for KindOnly {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self::default())
    }
}

impl<'de> Visitor<'de> for KindOnly {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a table with the key `kind`")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<Self, A::Error> {
        let mut kind = None;
        // Another spelling of `kind` is objected to, so that the reader of the case mends it.
        let key = Key {
            known: &["kind"],
            is_ignored: |key| !key.trim().eq_ignore_ascii_case("kind"),
        };
        while let Some(found) = entries.next_key_seed(key)? {
            match found {
                Some(_) => kind = Some(entries.next_value()?),
                None => drop(entries.next_value::<IgnoredAny>()?),
            }
        }
        kind.map(Self)
            .ok_or_else(|| de::Error::missing_field("kind"))
    }
}

/// Reads a key: one of those that are `known`, or `None` for one that is ignored.
#[derive(Clone, Copy)]
struct Key {
    known: &'static [&'static str],
    is_ignored: fn(&str) -> bool,
}

impl<'de> DeserializeSeed<'de> for Key {
    type Value = Option<&'static str>;

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<Self::Value, D::Error> {
        let key = String::deserialize(deserializer)?;
        match self.known.iter().find(|known| **known == key) {
            None if !(self.is_ignored)(&key) => Err(de::Error::unknown_field(&key, self.known)),
            found => Ok(found.copied()),
        }
    }
}

/// A table whose keys a kind's [`Definition`] lists.
pub trait Listed: Default {
    const NAME: &str;

    fn keys(definition: &Definition) -> &'static [&'static str];

    /// Takes the value of `key`, which comes next among the `entries`.
    fn read<'de, A: MapAccess<'de>>(
        &mut self,
        key: &'static str,
        entries: &mut A,
    ) -> Result<(), A::Error>;
}

impl Listed for Boundary {
    const NAME: &str = "Boundary";

    fn keys(definition: &Definition) -> &'static [&'static str] {
        definition.boundary_keys
    }

    fn read<'de, A: MapAccess<'de>>(
        &mut self,
        key: &'static str,
        entries: &mut A,
    ) -> Result<(), A::Error> {
        match key {
            "on" => self.on = entries.next_value()?,
            "where" => self.r#where = entries.next_value()?,
            "slip" => self.slip = entries.next_value()?,
            _ => drop(self.values.insert(key, entries.next_value()?)),
        }
        Ok(())
    }
}

impl Listed for Exact {
    const NAME: &str = "Exact";

    fn keys(definition: &Definition) -> &'static [&'static str] {
        definition.exact_keys
    }

    fn read<'de, A: MapAccess<'de>>(
        &mut self,
        key: &'static str,
        entries: &mut A,
    ) -> Result<(), A::Error> {
        match key {
            "quadrature" => self.quadrature = entries.next_value()?,
            _ => drop(self.fields.insert(key, entries.next_value()?)),
        }
        Ok(())
    }
}

/// The table `T`, read with the keys of the model `M`.
#[derive(Default)]
pub struct Of<M, T>(pub T, PhantomData<M>);

impl<'de, M: Model + Default, T: Listed> Deserialize<'de> for Of<M, T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let known = T::keys(M::default().definition());
        let table =
            deserializer.deserialize_struct(T::NAME, known, ListedVisitor(known, T::default()))?;
        Ok(Self(table, PhantomData))
    }
}

struct ListedVisitor<T>(&'static [&'static str], T);

impl<'de, T: Listed> Visitor<'de> for ListedVisitor<T> {
    type Value = T;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a table")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<T, A::Error> {
        let Self(known, mut table) = self;
        let key = Key {
            known,
            is_ignored: |_| false,
        };
        while let Some(found) = entries.next_key_seed(key)?.flatten() {
            table.read(found, &mut entries)?;
        }
        Ok(table)
    }
}
