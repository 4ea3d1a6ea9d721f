//! Reading the files of a `[system]` table on one rank.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::case::SystemTable;
use crate::comm::Comm;
use crate::error::{Result, bad_input};
use crate::io::matrices::{read_matrix, read_vector};
use crate::io::matrix_market::{Triplets, overflow};
use crate::linalg::Csr;

/// A system, or one rank's rows of it, with global column numbers.
#[derive(Default, Serialize, Deserialize)]
pub struct Rows {
    pub matrix: Csr,
    pub rhs: Vec<f64>,
    pub is_multiplier: Option<Vec<bool>>,
    /// The Schur complement's approximation, numbered as the whole system is.
    pub schur: Option<Csr>,
}

impl SystemTable {
    /// The whole matrix, and the size of the first block that was given.
    pub fn read_matrix(&self) -> Result<(Csr, usize)> {
        let path = self.first_file();
        let mut whole = read_matrix(path)?;
        let primal = whole.rows;
        if primal != whole.columns || primal == 0 {
            let columns = whole.columns;
            return Err(bad_input!(
                "{}: the matrix has {primal} rows and {columns} columns; it must be square, and not empty",
                path.display()
            ));
        }
        self.append_blocks(&mut whole)?;
        Ok((
            compress(whole).map_err(|error| error.within(path.display()))?,
            primal,
        ))
    }

    /// Reads a table that has passed its check. Errors name the file at fault.
    pub fn read(&self) -> Result<Rows> {
        let (matrix, primal) = self.read_matrix()?;
        let rows = matrix.rows();
        let is_multiplier = match &self.split {
            _ if self.b.is_some() => Some((0..rows).map(|i| i >= primal).collect()),
            Some(rule) => rule.marks(rows)?,
            None => None,
        };
        let schur = self
            .schur
            .as_ref()
            .map(|path| read_schur(path, &matrix, is_multiplier.as_deref()));
        Ok(Rows {
            rhs: measurable(self.read_rhs(&matrix, primal)?)?,
            schur: schur.transpose()?,
            matrix,
            is_multiplier,
        })
    }

    /// Turns `A` into `[A Bᵀ; B −C]`.
    fn append_blocks(&self, whole: &mut Triplets) -> Result<()> {
        let Some(path) = &self.b else { return Ok(()) };
        let b = read_matrix(path)?;
        let n = whole.rows;
        if b.columns != n {
            let advice = if b.rows == n {
                "give its transpose"
            } else {
                "check the files"
            };
            return Err(bad_input!(
                "{}: `b` is {} by {}, but it needs a column for each of the {n} rows of `a`; {advice}",
                path.display(),
                b.rows,
                b.columns
            ));
        }
        (whole.rows, whole.columns) = (n + b.rows, n + b.rows);
        let n = n as u32;
        whole.entries.extend(
            b.entries
                .iter()
                .flat_map(|&(i, j, value)| [(n + i, j, value), (j, n + i, value)]),
        );
        if let Some(path) = &self.c {
            let c = read_multiplier_block(path, b.rows)?;
            whole.entries.extend(
                c.entries
                    .iter()
                    .map(|&(i, j, value)| (n + i, n + j, -value)),
            );
        }
        Ok(())
    }

    fn read_rhs(&self, matrix: &Csr, primal: usize) -> Result<Vec<f64>> {
        if let Some(path) = &self.rhs {
            return read_vector(path, matrix.rows());
        }
        if self.f.is_none() && self.g.is_none() {
            log::info!(
                "no right-hand side was given: using b = K·1, the matrix times a vector of ones"
            );
            return Ok((0..matrix.rows())
                .map(|i| matrix.row(i).1.iter().sum())
                .collect());
        }
        let part = |file: &Option<PathBuf>, len| {
            file.as_ref()
                .map_or(Ok(vec![0.0; len]), |path| read_vector(path, len))
        };
        Ok([
            part(&self.f, primal)?,
            part(&self.g, matrix.rows() - primal)?,
        ]
        .concat())
    }
}

/// A whole right-hand side, if its norm can be measured.
pub fn measurable(rhs: Vec<f64>) -> Result<Vec<f64>> {
    crate::solver::check_measurable(&Comm::serial(), &rhs).map(|()| rhs)
}

fn read_multiplier_block(path: &Path, multipliers: usize) -> Result<Triplets> {
    let block = read_matrix(path)?;
    let Triplets { rows, columns, .. } = block;
    if (rows, columns) != (multipliers, multipliers) {
        return Err(bad_input!(
            "{}: this is {rows} by {columns}, but there are {multipliers} multipliers; check the files and the split",
            path.display()
        ));
    }
    Ok(block)
}

fn read_schur(path: &Path, matrix: &Csr, is_multiplier: Option<&[bool]>) -> Result<Csr> {
    let is_multiplier = match is_multiplier {
        Some(marks) => marks.to_vec(),
        None => crate::run::scatter::find_split(matrix),
    };
    let rows: Vec<usize> = (0..matrix.rows()).filter(|&i| is_multiplier[i]).collect();
    let block = read_multiplier_block(path, rows.len())?;
    let entries = || {
        block
            .entries
            .iter()
            .map(|&(i, j, value)| (rows[i as usize], rows[j as usize], value))
    };
    Ok(Csr::from_entries(matrix.rows(), entries))
}

/// Sums duplicates, and refuses a matrix that an empty row or column makes singular.
fn compress(whole: Triplets) -> Result<Csr> {
    let Triplets { rows, entries, .. } = whole;
    let empty = |what: &str, index: usize| {
        bad_input!(
            "{what} {} is empty, so the matrix is singular; remove that unknown, or give it a diagonal entry",
            index + 1
        )
    };
    if entries.len() >= u32::MAX as usize {
        return Err(bad_input!(
            "{} entries are past the limit of {} for a file",
            entries.len(),
            u32::MAX - 1
        ));
    }
    // With fewer entries than rows, one of the first is empty: a huge header needs no memory.
    let looked_at = rows.min(entries.len() + 1);
    let listed = || {
        entries
            .iter()
            .map(|&(i, j, value)| (i as usize, j as usize, value))
            .filter(|entry| entry.0 < looked_at)
    };
    let mut matrix = Csr::from_entries(looked_at, listed);
    drop(entries);
    matrix.normalise();
    if let Some(i) = (0..looked_at).find(|&i| matrix.row(i).1.iter().all(|&value| value == 0.0)) {
        return Err(empty("row", i));
    }
    if let Some(i) = (0..rows).find(|&i| matrix.row(i).1.iter().any(|value| value.is_infinite())) {
        return Err(overflow(i));
    }
    let mut is_used = vec![false; rows];
    matrix
        .columns
        .iter()
        .zip(&matrix.values)
        .for_each(|(&j, &value)| is_used[j as usize] |= value != 0.0);
    is_used
        .iter()
        .position(|used| !used)
        .map_or(Ok(matrix), |j| Err(empty("column", j)))
}
