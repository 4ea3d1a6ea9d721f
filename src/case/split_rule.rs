//! How a user says which rows of a matrix are multipliers.

use std::fmt;
use std::path::PathBuf;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::comm::{Comm, Layout};
use crate::error::{Error, Result, bad_input};
use crate::io::matrices::read_vector;

/// Which rows are multipliers.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub enum SplitRule {
    Auto,
    None,
    Last(usize),
    /// The rows `i`, from 0, with `i % period == offset`.
    Stride {
        period: usize,
        offset: usize,
    },
    File(PathBuf),
}

impl SplitRule {
    /// Whether each row is a multiplier, or nothing if that is yet to be found.
    pub fn marks(&self, rows: usize) -> Result<Option<Vec<bool>>> {
        let Self::File(path) = self else {
            return self.marks_on(&Layout::new(&Comm::serial(), rows));
        };
        let values = read_vector(path, rows)?;
        if let Some(i) = values
            .iter()
            .position(|&value| value != 0.0 && value != 1.0)
        {
            return Err(bad_input!(
                "{self}: row {} is {}; a split has 1 for a multiplier, and otherwise 0",
                i + 1,
                values[i]
            ));
        }
        // A file of zeros is what `export` writes for a definite system.
        match values.contains(&0.0) {
            true => Ok(Some(values.iter().map(|&value| value == 1.0).collect())),
            false => Err(self.refusal("all", rows as u64)),
        }
    }

    /// Collective. Whether each of this rank's rows is a multiplier, by a rule that needs no file.
    pub fn marks_on(&self, layout: &Layout) -> Result<Option<Vec<bool>>> {
        let (rows, total) = (layout.range(), layout.global_len());
        let marks: Vec<bool> = match *self {
            Self::Auto => return Ok(None),
            Self::None => return Ok(Some(vec![false; layout.len()])),
            Self::Last(count) => rows.map(|i| total - i <= count as u64).collect(),
            Self::Stride { period, offset } => {
                rows.map(|i| i % period as u64 == offset as u64).collect()
            }
            Self::File(_) => {
                return Err(bad_input!(
                    "the split `{self}` is not known; give auto, none, last:M or stride:S:K"
                ));
            }
        };
        match [false, true].map(|mark| layout.comm().any(marks.contains(&mark))) {
            [false, _] => Err(self.refusal("all", total)),
            [_, false] => Err(self.refusal("none", total)),
            _ => Ok(Some(marks)),
        }
    }

    fn refusal(&self, amount: &str, rows: u64) -> Error {
        bad_input!(
            "the split `{self}` makes {amount} of the {rows} rows multipliers; correct it, or use `auto`"
        )
    }
}

impl FromStr for SplitRule {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let lower = text.to_lowercase();
        let mut words = lower.split(':').map(str::trim);
        let (name, numbers) = (
            words.next(),
            words.map(str::parse).collect::<Result<Vec<usize>, _>>(),
        );
        match (name.unwrap_or_default(), numbers.as_deref()) {
            ("auto", Ok([])) => Ok(Self::Auto),
            ("none", Ok([])) => Ok(Self::None),
            ("last", Ok(&[count])) => Ok(Self::Last(count)),
            ("stride", Ok(&[period, offset])) if offset < period => {
                Ok(Self::Stride { period, offset })
            }
            ("last", _) => Err(bad_input!(
                "write the split as last:M, where the last M rows are the multipliers"
            )),
            ("stride", _) => Err(bad_input!(
                "write the split as stride:S:K with K below S, for the rows with i mod S = K, from 0"
            )),
            _ => Ok(Self::File(text.into())),
        }
    }
}

impl fmt::Display for SplitRule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Auto => f.write_str("auto"),
            Self::None => f.write_str("none"),
            Self::Last(count) => write!(f, "last:{count}"),
            Self::Stride { period, offset } => write!(f, "stride:{period}:{offset}"),
            Self::File(path) => path.display().fmt(f),
        }
    }
}

impl TryFrom<String> for SplitRule {
    type Error = Error;

    fn try_from(text: String) -> Result<Self> {
        text.parse()
    }
}

impl From<SplitRule> for String {
    fn from(rule: SplitRule) -> Self {
        rule.to_string()
    }
}
