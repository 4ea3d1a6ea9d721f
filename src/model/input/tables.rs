//! How a kind of problem declares its keys and their choices.

/// Declares a `[problem]` table: `kind`, and optional keys.
macro_rules! problem_table {
    ($(#[$doc:meta])* $name:ident { $($(#[$key_doc:meta])* $key:ident: $type:ty,)* }) => {
        $(#[$doc])*
        #[derive(Clone, Debug, Default, serde::Serialize, serde::Deserialize)]
        #[serde(deny_unknown_fields)]
        pub struct $name {
            kind: $crate::model::Kind,
            $($(#[$key_doc])* #[serde(skip_serializing_if = "Option::is_none")] $key: Option<$type>,)*
        }

        impl $crate::model::input::Table for $name {
            fn keys(&self) -> &'static [&'static str] {
                &["kind" $(, stringify!($key))*]
            }

            fn to_json(&self) -> serde_json::Value {
                serde_json::to_value(self).expect("a table's keys are texts")
            }
        }
    };
}
pub(crate) use problem_table;

/// Declares an enum whose variants a case spells as given, and which prints the same way. The
/// first is the default.
macro_rules! choices {
    ($(#[$doc:meta])* $name:ident { $first:ident = $first_word:literal $(, $variant:ident = $word:literal)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
        pub enum $name {
            #[default]
            #[serde(rename = $first_word)]
            $first,
            $(#[serde(rename = $word)] $variant,)*
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
                f.write_str([$first_word $(, $word)*][*self as usize])
            }
        }
    };
}
pub(crate) use choices;

/// A table that [`problem_table`] declared.
pub trait Table: std::fmt::Debug {
    /// Every key that it may have.
    fn keys(&self) -> &'static [&'static str];

    /// The keys that it has, with their values.
    fn to_json(&self) -> serde_json::Value;

    fn has(&self, key: &str) -> bool {
        self.to_json().get(key).is_some()
    }
}
