//! The manifest of a stored partition.

use std::fmt;
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::Folder;
use crate::comm::Comm;
use crate::error::{Result, bad_input};

/// What was partitioned.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Subject {
    Mesh,
    Matrix,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Partition {
    pub kind: Subject,
    /// The name of the file that was split.
    pub source: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub dimension: Option<usize>,
    /// The size of the largest part over the mean size.
    pub balance: f64,
    pub edge_cut: u64,
    /// The number of cells or rows in each part.
    pub sizes: Vec<u64>,
    pub neighbours: Vec<u64>,
    pub files: Vec<String>,
}

impl Partition {
    /// The number of cells or rows in all parts.
    pub fn total(&self) -> u64 {
        self.sizes.iter().copied().fold(0, u64::saturating_add)
    }

    /// Collective. Reads a manifest, and refuses a partition of anything but `wanted`.
    pub fn open(comm: &Comm, path: &Path, wanted: Subject) -> Result<Self> {
        let manifest: Self = Folder::partition(path).read_manifest(comm)?;
        let advice = match manifest.kind {
            kind if kind == wanted => return Ok(manifest),
            Subject::Mesh => "a mesh; name it as `mesh.file` in a case",
            Subject::Matrix => "a matrix; solve it with `saddlery solve FOLDER`",
        };
        Err(bad_input!(
            "{}: this is a partition of {advice}",
            path.display()
        ))
    }
}

impl fmt::Display for Partition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (items, edges) = match self.kind {
            Subject::Mesh => ("cells", "facets"),
            Subject::Matrix => ("rows", "pairs of coupled rows"),
        };
        let spread = |counts: &[u64]| {
            let [least, most] = [counts.iter().min(), counts.iter().max()].map(|n| n.unwrap_or(&0));
            let mean = counts.iter().map(|&count| count as f64).sum::<f64>() / counts.len() as f64;
            format!("{least} to {most}, {mean:.1} on average")
        };
        let total = self.total();
        let parts = self.sizes.len();
        let plural = if parts == 1 { "" } else { "s" };
        writeln!(
            f,
            "{}: {total} {items} in {parts} part{plural}",
            self.source
        )?;
        writeln!(f, "{items:12}{}", spread(&self.sizes))?;
        writeln!(f, "balance     {:.3} (largest over mean)", self.balance)?;
        writeln!(f, "edge cut    {} {edges}", self.edge_cut)?;
        writeln!(f, "neighbours  {}", spread(&self.neighbours))
    }
}
