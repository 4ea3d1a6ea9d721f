//! A caller's compressed rows, of either index width and base.

use std::ffi::c_int;

use saddlery::{Comm, Matrix, Result};

use crate::pointers::array;
use crate::status::input;

/// The structure of a rank's rows, counting from 0.
pub struct Pattern {
    size: i64,
    starts: Vec<i64>,
    columns: Vec<i64>,
}

pub struct Rows<'a> {
    pub pattern: Pattern,
    pub values: &'a [f64],
}

impl Rows<'_> {
    /// The pointers must be null, or to arrays as the header describes them.
    pub unsafe fn read<I: Copy + Into<i64>>(
        size: i64,
        rows: i64,
        starts: *const I,
        columns: *const I,
        values: *const f64,
        base: c_int,
    ) -> Result<Self> {
        if !(0..=1).contains(&base) || !(0..=size).contains(&rows) {
            return Err(input(format!(
                "a rank has {rows} of {size} rows, with the base {base}; give it no more rows than all have, and a base of 0 or 1"
            )));
        }
        let from_zero = |indices: &[I]| -> Vec<i64> {
            indices
                .iter()
                .map(|&index| index.into().saturating_sub(base.into()))
                .collect()
        };
        let starts = match rows {
            0 => vec![0],
            // SAFETY: the caller vouches for `rows + 1` starts.
            _ => from_zero(unsafe { array("the row starts", starts, rows.saturating_add(1)) }?),
        };
        if starts[0] != 0 || !starts.is_sorted() {
            return Err(input(format!(
                "a rank's row starts do not rise from {base}, which is the base; check both"
            )));
        }
        let count = starts[starts.len() - 1];
        // SAFETY: the caller vouches for as many entries as the starts say.
        let (columns, values) = unsafe {
            (
                array("the columns", columns, count)?,
                array("the values", values, count)?,
            )
        };
        let columns = from_zero(columns);
        Ok(Self {
            pattern: Pattern {
                size,
                starts,
                columns,
            },
            values,
        })
    }
}

impl Pattern {
    /// Collective. The distributed matrix with this structure and these `values`.
    pub fn matrix(&self, comm: &Comm, values: &[f64]) -> Result<Matrix> {
        let total = saddlery::Layout::new(comm, self.starts.len() - 1).global_len();
        let disagreement = || {
            input(format!(
                "rank {} says that the matrix has {} rows, but the ranks give {total}; give each row once",
                comm.rank(),
                self.size
            ))
        };
        comm.agree(
            (total == self.size as u64)
                .then_some(())
                .ok_or_else(disagreement),
        )?;
        Matrix::from_csr(comm, &self.starts, &self.columns, values)
    }
}
