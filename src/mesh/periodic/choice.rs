//! The value of `mesh.periodic`.

use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::error::{Result, bad_input};

/// Whether the links of the mesh file are used, or else pairs of groups.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Periodic(Value);

impl Periodic {
    pub fn of_file(&self) -> Option<bool> {
        self.0.as_bool()
    }

    /// The names or tags in each pair.
    pub fn pairs(&self) -> Result<Vec<[String; 2]>> {
        let key = |key: &Value| {
            key.as_str()
                .map(String::from)
                .or(key.as_i64().map(|tag| tag.to_string()))
        };
        let pair = |pair: &Value| match &pair.as_array()?[..] {
            [first, second] => Some([key(first)?, key(second)?]),
            _ => None,
        };
        let pairs = self
            .0
            .as_array()
            .and_then(|pairs| pairs.iter().map(pair).collect());
        pairs.ok_or_else(|| {
            bad_input!("must be true, false, or pairs of groups, as in [[\"xmin\", \"xmax\"]]")
        })
    }
}
