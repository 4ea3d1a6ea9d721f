//! The `[mesh]` table of a case.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::boxes::BoxSpec;
use super::focus::Toward;
use super::periodic::Periodic;
use crate::error::{Result, bad_input};

/// Where the mesh comes from, and how often it is refined.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct MeshTable {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub file: Option<PathBuf>,
    #[serde(rename = "box", skip_serializing_if = "Option::is_none")]
    pub grid: Option<BoxSpec>,
    #[serde(default)]
    pub refine: u32,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub toward: Option<Toward>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub periodic: Option<Periodic>,
}

/// The one source that a [`MeshTable`] names.
#[derive(Clone, Copy, Debug)]
pub enum Source<'a> {
    File(&'a Path),
    Box(&'a BoxSpec),
}

impl MeshTable {
    pub fn source(&self) -> Result<Source<'_>> {
        match (&self.file, &self.grid) {
            (Some(file), None) => Ok(Source::File(file)),
            (None, Some(grid)) => Ok(Source::Box(grid)),
            _ => Err(bad_input!(
                "mesh: give either `file = \"name.msh\"` or `box = {{ cells = [8, 8] }}`"
            )),
        }
    }
}
