//! The list of the kinds of problem.

use serde::de::DeserializeOwned;

use super::input::choices;
use super::{Definition, Model};
use crate::error::{Result, bad_input};

/// Work that is generic in the type of a kind's table.
pub trait ForModel {
    type Output;

    fn call<M: Model + Clone + Default + DeserializeOwned + 'static>(self) -> Self::Output;
}

macro_rules! kinds {
    ($($folder:ident::$model:ident = $word:literal,)*) => {
        choices! {
            /// The equations.
            Kind { $($model = $word),* }
        }

        impl Kind {
            pub const ALL: &[Self] = &[$(Self::$model),*];

            /// Does `work` with this kind's model.
            pub fn with<W: ForModel>(self, work: W) -> W::Output {
                match self {
                    $(Self::$model => work.call::<super::$folder::$model>(),)*
                }
            }
        }
    };
}

kinds! {
    stokes::Stokes = "stokes",
    elasticity::Elasticity = "elasticity",
    darcy::Darcy = "darcy",
    diffusion::Diffusion = "diffusion",
    bingham::Bingham = "bingham",
    stefan::Stefan = "stefan",
    magnetostatics::Magnetostatics = "magnetostatics",
}

/// Makes a model with no key set.
struct Empty;

impl ForModel for Empty {
    type Output = Box<dyn Model>;

    fn call<M: Model + Default + 'static>(self) -> Self::Output {
        Box::new(M::default())
    }
}

impl Kind {
    /// The kind with this name, in any letter case.
    pub fn named(name: &str) -> Result<Self> {
        let is_named = |kind: &Self| kind.to_string().eq_ignore_ascii_case(name);
        Self::ALL.iter().copied().find(is_named).ok_or_else(|| {
            bad_input!(
                "there is no kind `{name}`; choose one of {}",
                Self::names(|_| true)
            )
        })
    }

    /// The names of the kinds that pass `test`, for a message.
    pub fn names(test: impl Fn(Self) -> bool) -> String {
        let kinds = Self::ALL.iter().filter(|&&kind| test(kind));
        kinds.map(Self::to_string).collect::<Vec<_>>().join(", ")
    }

    pub fn definition(self) -> &'static Definition {
        self.with(Empty).definition()
    }

    /// The keys of its `[problem]`, `[[boundary]]` and `[exact]` tables.
    pub fn keys(self) -> [&'static [&'static str]; 3] {
        let model = self.with(Empty);
        let definition = model.definition();
        [
            model.keys(),
            definition.boundary_keys,
            definition.exact_keys,
        ]
    }
}
