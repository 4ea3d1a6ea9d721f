//! One part of an assembled system.

use std::ops::Range;
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::envelope::Contents;
use super::{Folder, Partition, Subject, ensure};
use crate::comm::{Comm, Layout};
use crate::error::Result;
use crate::linalg::{Csr, Matrix};
use crate::solver::Assembled;

#[derive(Default, Serialize, Deserialize)]
pub struct RowsPart {
    /// Each row's number in the source, from 0.
    pub(super) labels: Vec<u64>,
    matrix: SparseRows,
    rhs: Vec<f64>,
    is_multiplier: Option<Vec<bool>>,
    schur: Option<SparseRows>,
}

/// Compressed rows, whose columns count the rows of all parts, in the parts' order.
#[derive(Default, Serialize, Deserialize)]
struct SparseRows {
    ends: Vec<u64>,
    columns: Vec<u64>,
    values: Vec<f64>,
}

impl Contents for RowsPart {
    const KIND: [u8; 4] = *b"ROWS";
}

/// Collective. A stored system and its right-hand side, whatever its number of parts.
pub fn read_rows(comm: &Comm, path: &Path) -> Result<(Assembled, Vec<f64>)> {
    let manifest = Partition::open(comm, path, Subject::Matrix)?;
    let total = manifest.total();
    let folder = Folder::partition(path);
    let mut own = RowsPart::default();
    let mut optional_fields = Vec::new();
    folder.read_share(comm, &manifest.files, |part: RowsPart, portion| {
        ensure(part.is_valid(total), "a row is not valid")?;
        optional_fields.push([part.is_multiplier.is_some(), part.schur.is_some()]);
        own.append(&part, portion.of(part.labels.len()));
        Ok(())
    })?;
    let layout = Layout::new(comm, own.labels.len());
    folder.check_alike(comm, &optional_fields)?;
    folder.check_count(layout.global_len(), total)?;
    let system = Assembled {
        matrix: own.matrix.into_matrix(&layout),
        labels: own.labels,
        is_multiplier: own.is_multiplier,
        near_null_space: Vec::new(),
        schur: own.schur.map(|schur| schur.into_matrix(&layout)),
    };
    Ok((system, own.rhs))
}

impl RowsPart {
    pub fn new(
        labels: Vec<u64>,
        matrix: &Csr,
        rhs: Vec<f64>,
        is_multiplier: Option<Vec<bool>>,
        schur: Option<&Csr>,
    ) -> Self {
        Self {
            labels,
            matrix: SparseRows::new(matrix),
            rhs,
            is_multiplier,
            schur: schur.map(SparseRows::new),
        }
    }

    pub(super) fn is_valid(&self, total: u64) -> bool {
        let len = self.labels.len();
        let mut matrices = self.schur.iter().chain([&self.matrix]);
        self.rhs.len() == len
            && self.rhs.iter().all(|value| value.is_finite())
            && self.is_multiplier.iter().all(|marks| marks.len() == len)
            && self.labels.iter().all(|&label| label < total)
            && matrices.all(|rows| rows.is_valid(len, total))
    }

    pub(super) fn append(&mut self, other: &Self, rows: Range<usize>) {
        self.labels.extend(&other.labels[rows.clone()]);
        self.rhs.extend(&other.rhs[rows.clone()]);
        if let Some(marks) = &other.is_multiplier {
            let own = self.is_multiplier.get_or_insert_default();
            own.extend(&marks[rows.clone()]);
        }
        if let Some(schur) = &other.schur {
            let own = self.schur.get_or_insert_default();
            own.append(schur, rows.clone());
        }
        self.matrix.append(&other.matrix, rows);
    }
}

impl SparseRows {
    fn new(rows: &Csr) -> Self {
        Self {
            ends: rows.starts[1..].iter().map(|&end| end.into()).collect(),
            columns: rows.columns.iter().map(|&j| j.into()).collect(),
            values: rows.values.clone(),
        }
    }

    fn is_valid(&self, rows: usize, columns: u64) -> bool {
        let entries = self.ends.last().map_or(0, |&end| end as usize);
        self.ends.len() == rows
            && self.ends.is_sorted()
            && [self.columns.len(), self.values.len()] == [entries; 2]
            && self.columns.iter().all(|&j| j < columns)
            && self.values.iter().all(|value| value.is_finite())
    }

    fn span(&self, row: usize) -> Range<usize> {
        let start = row.checked_sub(1).map_or(0, |before| self.ends[before]);
        start as usize..self.ends[row] as usize
    }

    fn append(&mut self, other: &Self, rows: Range<usize>) {
        for row in rows {
            self.columns.extend(&other.columns[other.span(row)]);
            self.values.extend(&other.values[other.span(row)]);
            self.ends.push(self.columns.len() as u64);
        }
    }

    fn into_matrix(self, layout: &Layout) -> Matrix {
        let entry = |k: usize| (self.columns[k], self.values[k]);
        Matrix::from_rows(layout, layout, |row| self.span(row).map(entry))
    }
}
