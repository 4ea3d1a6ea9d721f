//! The `[system]` table.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::SplitRule;
use crate::error::{Result, bad_input};

/// An assembled system: whole, or as the blocks of `[A Bᵀ; B −C] (u, p) = (f, g)`.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SystemTable {
    pub matrix: Option<PathBuf>,
    pub rhs: Option<PathBuf>,
    pub split: Option<SplitRule>,
    pub a: Option<PathBuf>,
    pub b: Option<PathBuf>,
    pub c: Option<PathBuf>,
    pub f: Option<PathBuf>,
    pub g: Option<PathBuf>,
    pub schur: Option<PathBuf>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub near_null_space: Option<PathBuf>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub coordinates: Option<PathBuf>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub block_size: Option<usize>,
}

impl SystemTable {
    pub fn files_mut(&mut self) -> impl Iterator<Item = &mut PathBuf> {
        let Self {
            matrix,
            rhs,
            split,
            a,
            b,
            c,
            f,
            g,
            schur,
            near_null_space,
            coordinates,
            block_size: _,
        } = self;
        let split = match split {
            Some(SplitRule::File(path)) => Some(path),
            _ => None,
        };
        [
            matrix,
            rhs,
            a,
            b,
            c,
            f,
            g,
            schur,
            near_null_space,
            coordinates,
        ]
        .into_iter()
        .flatten()
        .chain(split)
    }

    pub fn files(&self) -> Vec<PathBuf> {
        self.clone().files_mut().map(|file| file.clone()).collect()
    }

    pub fn check(&self) -> Result<()> {
        let has_blocks = [&self.a, &self.b, &self.c, &self.f, &self.g]
            .iter()
            .any(|file| file.is_some());
        let nodes = [
            self.near_null_space.is_some(),
            self.coordinates.is_some(),
            self.block_size.is_some(),
        ];
        let fault = match self {
            _ if nodes.iter().filter(|&&is_given| is_given).count() > 1 => {
                "give one of `near_null_space`, `coordinates` and `block_size`"
            }
            Self {
                matrix: Some(_), ..
            } if has_blocks => "give either `matrix` or the blocks `a`, `b`, `c`, `f`, `g`",
            Self {
                matrix: Some(_), ..
            } => return Ok(()),
            Self { a: None, .. } => "give `matrix`, or the blocks `a` and `b`",
            Self { split: Some(_), .. } => "blocks are split already; remove `split`",
            Self {
                rhs: Some(_), f, g, ..
            } if f.is_some() || g.is_some() => "give either `rhs`, or `f` and `g`",
            Self { b: None, c, g, .. } if c.is_some() || g.is_some() => "`c` and `g` need `b`",
            _ => return Ok(()),
        };
        Err(bad_input!("system: {fault}"))
    }

    /// The matrix, or its first block.
    pub fn first_file(&self) -> &Path {
        let path = self.matrix.as_ref().or(self.a.as_ref());
        path.expect("the table was checked")
    }
}
