//! The `[problem]`, `[[boundary]]` and `[exact]` tables of a case.

use std::collections::BTreeMap;
use std::fmt;

use serde::{Deserialize, Deserializer, Serialize, de};

use crate::expression::Formula;

/// Declares a table of optional keys, with a method `given` that lists those which are there.
macro_rules! table {
    ($(#[$doc:meta])* $name:ident { $($always:ident: $plain:ty,)* ; $($(#[$key_doc:meta])* $key:ident: $type:ty,)* }) => {
        $(#[$doc])*
        #[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
        #[serde(deny_unknown_fields)]
        pub struct $name {
            $(pub $always: $plain,)*
            $($(#[$key_doc])* #[serde(skip_serializing_if = "Option::is_none")] pub $key: Option<$type>,)*
        }

        impl $name {
            pub fn given(&self) -> Vec<&'static str> {
                [$(self.$key.as_ref().map(|_| stringify!($key).trim_start_matches("r#"))),*].into_iter().flatten().collect()
            }
        }
    };
}

/// Declares an enum whose variants a case spells as given, and which prints the same way.
macro_rules! words {
    ($(#[$doc:meta])* $name:ident { $first:ident = $first_word:literal $(, $variant:ident = $word:literal)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
        pub enum $name {
            #[default]
            #[serde(rename = $first_word)]
            $first,
            $(#[serde(rename = $word)] $variant,)*
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
                f.write_str([$first_word $(, $word)*][*self as usize])
            }
        }
    };
}

words! {
    /// The equations.
    Kind {
        Stokes = "stokes", Elasticity = "elasticity", Darcy = "darcy", Diffusion = "diffusion",
        Bingham = "bingham", Stefan = "stefan",
        Magnetostatics = "magnetostatics"
    }
}

words! {
    /// The finite element, or the pair of them.
    Element {
        TaylorHood = "taylor-hood", CrouzeixRaviart = "crouzeix-raviart", Bdm = "bdm",
        RaviartThomas = "raviart-thomas", P0P1 = "p0-p1", P1 = "p1", P2 = "p2", Nedelec = "nedelec"
    }
}

words! {
    /// The viscous term of Stokes flow.
    Form { Laplacian = "laplacian", Strain = "strain" }
}

words! {
    /// How a diffusion problem is tested.
    Scheme { Galerkin = "galerkin", Spls = "spls", Fospg = "fospg", Upwind = "upwind" }
}

words! {
    /// The trial space of saddle-point least squares.
    Projection {
        Orthogonal = "orthogonal", OrthogonalFlux = "orthogonal-flux", Lumped = "lumped", None = "none"
    }
}

words! {
    /// The inner product of its test space.
    TestProduct { Energy = "energy", Laplacian = "laplacian" }
}

words! {
    /// What upwinding adds to a test function in 1D.
    Bubble { Exponential = "exponential", Quadratic = "quadratic" }
}

words! {
    /// How the source is integrated against such a function.
    LoadRule { Exact = "exact", Gauss = "gauss", Simpson = "simpson", Trapezoid = "trapezoid" }
}

table! {
    /// The equations and their coefficients. Each kind takes some of the keys.
    Problem {
        kind: Kind,;
        element: Element,
        form: Form,
        discretisation: Scheme,
        projection: Projection,
        test_product: TestProduct,
        /// The `k` of the first-order system's weight `ε^(2+k)` on the curl.
        curl_power: i32,
        bubble: Bubble,
        bubble_height: f64,
        load_rule: LoadRule,
        viscosity: Value,
        young: Value,
        poisson: Value,
        permeability: Value,
        diffusivity: Value,
        reaction: Value,
        convection: Value,
        force: Value,
        source: Value,
        forchheimer: Value,
        yield_stress: Value,
        capacity: Value,
        latent: Value,
        melting_point: Value,
        initial: Value,
        reluctivity: Value,
        current: Value,
        coercivity: Value,
        /// The `α` of an interior penalty `μα/h`.
        penalty: f64,
        /// Whether to accept any difference between inflow and outflow, and remove it.
        balance_flux: bool,
    }
}

table! {
    /// Some facets, and the condition that holds on them.
    Boundary {
        ;
        /// Names or tags of groups.
        on: Value,
        r#where: Formula,
        velocity: Value,
        displacement: Value,
        traction: Value,
        slip: bool,
        friction: Value,
        gap: Value,
        potential: Value,
        pressure: Value,
        value: Value,
        flux: Value,
    }
}

table! {
    /// Known fields to compare the solution with.
    Exact {
        ;
        /// The degree of the rule that integrates the errors.
        quadrature: usize,
        velocity: Value,
        displacement: Value,
        potential: Value,
        flux_density: Value,
        enthalpy: Value,
        pressure: Value,
        value: Value,
        flux: Value,
    }
}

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

impl Problem {
    /// Less memory than any method needs for a cell, if that is well above the mesh's own.
    pub fn least_bytes_per_cell(&self) -> Option<f64> {
        // The leanest, matrix-free Taylor–Hood on triangles, takes over 1100.
        (self.kind == Kind::Stokes).then_some(800.0)
    }
}
