//! A host's rows as a [`Matrix`], with every fault of theirs an error on all ranks.

use std::fmt::Display;

use sprs::{CsMatViewI, SpIndex};

use crate::comm::{Comm, Layout};
use crate::error::{Result, bad_input};
use crate::linalg::Matrix;

/// A rank numbers its own entries in 32 bits.
const MOST_ENTRIES: usize = u32::MAX as usize - 1;

impl Matrix {
    /// Collective. A square matrix, of which each rank gives the rows after those of the lower
    /// ranks: its row `i` has the entries `starts[i]..starts[i + 1]` of `columns` and `values`.
    ///
    /// Columns are global and count from 0. They may be in any order, and repeated ones are summed.
    pub fn from_csr<S, C>(comm: &Comm, starts: &[S], columns: &[C], values: &[f64]) -> Result<Self>
    where
        S: Copy + Display + TryInto<usize>,
        C: Copy + Display + TryInto<u64>,
    {
        let starts = comm.agree(offsets(starts, [columns.len(), values.len()]))?;
        let layout = Layout::new(comm, starts.len() - 1);
        Self::try_from_rows(&layout, &layout, |i| {
            let span = starts[i]..starts[i + 1];
            let values = values[span.clone()].iter().copied();
            columns[span].iter().copied().zip(values)
        })
    }

    /// Collective. A square matrix from an `sprs` matrix of this rank's rows and all the columns.
    pub fn from_sprs<I: SpIndex, P: SpIndex>(
        comm: &Comm,
        rows: CsMatViewI<f64, I, P>,
    ) -> Result<Self> {
        let layout = Layout::new(comm, rows.rows());
        if comm.any(rows.cols() as u64 != layout.global_len()) {
            return Err(bad_input!(
                "the ranks have {} rows together, but not each of them that many columns; give each \
                 rank its own rows of a square matrix",
                layout.global_len()
            ));
        }
        let converted = rows.is_csc().then(|| rows.to_csr());
        let rows = converted.as_ref().map_or(rows, |csr| csr.view());
        Self::try_from_rows(&layout, &layout, |i| {
            let span = rows.indptr().outer_inds_sz(i);
            span.map(|k| (rows.indices()[k].index(), rows.data()[k]))
        })
    }

    /// Collective. [`Matrix::from_rows`] for rows that may be at fault. It drops zeros, and calls
    /// `row` twice for each.
    pub fn try_from_rows<C, I>(
        rows: &Layout,
        columns: &Layout,
        row: impl Fn(usize) -> I,
    ) -> Result<Self>
    where
        C: Copy + Display + TryInto<u64>,
        I: IntoIterator<Item = (C, f64)>,
    {
        let width = columns.global_len();
        let check = |(i, global): (usize, u64)| {
            let fault = |(column, value): (C, f64)| match column.try_into() {
                Ok(j) if j < width && value.is_finite() => None,
                Ok(j) if j < width => Some(format!("column {j} has {value}; give finite numbers")),
                _ => Some(format!(
                    "column {column} is outside 0 to {}; columns are global",
                    width.saturating_sub(1)
                )),
            };
            let first = row(i).into_iter().find_map(fault);
            first.map_or(Ok(()), |fault| {
                Err(bad_input!("row {global}, counting from 0: {fault}"))
            })
        };
        rows.comm()
            .agree(rows.range().enumerate().try_for_each(check))?;
        let matrix = Self::from_rows(rows, columns, |i| {
            let entries = row(i).into_iter().filter(|&(_, value)| value != 0.0);
            entries.filter_map(|(column, value)| Some((column.try_into().ok()?, value)))
        });
        let any = |condition: fn(f64) -> bool| {
            let mut values = matrix.values().into_iter().flatten();
            rows.comm().any(values.any(|&sum| condition(sum)))
        };
        if any(f64::is_infinite) {
            return Err(bad_input!(
                "the sum of some repeated entries overflows; scale the matrix"
            ));
        }
        Ok(match any(|sum| sum == 0.0) {
            true => matrix.filter_map(|_, _, sum| (sum != 0.0).then_some(sum)),
            false => matrix,
        })
    }
}

fn offsets<S: Copy + Display + TryInto<usize>>(
    starts: &[S],
    [columns, values]: [usize; 2],
) -> Result<Vec<usize>> {
    if columns != values || values > MOST_ENTRIES {
        return Err(bad_input!(
            "a rank has {columns} columns and {values} values; give as many of each, up to {MOST_ENTRIES}"
        ));
    }
    let offsets: Vec<usize> = starts
        .iter()
        .map_while(|&start| start.try_into().ok())
        .collect();
    let ends = (offsets.len(), offsets.first(), offsets.last());
    if ends != (starts.len(), Some(&0), Some(&values)) || !offsets.is_sorted() {
        return Err(bad_input!(
            "a rank's row starts do not rise from 0 to its {values} entries; give one more than it \
             has rows, counted within its own entries"
        ));
    }
    Ok(offsets)
}

/// Collective. Refuses a square matrix that an empty row or column makes singular.
pub fn check_regular(matrix: &Matrix) -> Result<()> {
    let layout = matrix.rows();
    let len = matrix.rows().len();
    if layout != matrix.columns() || layout.global_len() == 0 {
        return Err(bad_input!(
            "the matrix must be square and not empty, with its columns dealt out as its rows are"
        ));
    }
    let mut uses = vec![0u32; matrix.local_columns()];
    (0..len).for_each(|i| matrix.visit_row(i, |j, _| uses[j] = 1));
    let (own, ghosts) = uses.split_at_mut(len);
    matrix.halo().accumulate(ghosts, own, 1);
    let empty_row = (0..len).find(|&i| matrix.row(i).next().is_none());
    let empty_column = || Some(("column", own.iter().position(|&uses| uses == 0)?));
    let fault = empty_row.map(|i| ("row", i)).or_else(empty_column);
    layout.comm().agree(fault.map_or(Ok(()), |(what, i)| {
        Err(bad_input!(
            "{what} {}, counting from 0, is empty, so the matrix is singular; remove that unknown, or give it a diagonal entry",
            layout.start() + i as u64
        ))
    }))
}

/// Collective. Refuses a share of a vector that has the wrong length or a number that is not finite.
pub fn check_vector(name: &str, vector: &[f64], layout: &Layout) -> Result<()> {
    let rank = layout.comm().rank();
    let len = layout.len();
    layout
        .comm()
        .agree(match vector.iter().position(|value| !value.is_finite()) {
            _ if vector.len() != len => Err(bad_input!(
                "{name} has {} entries on rank {rank}, which has {len} rows; give one for each",
                vector.len()
            )),
            Some(i) => Err(bad_input!(
                "{name} has {} in row {}, counting from 0; give finite numbers",
                vector[i],
                layout.start() + i as u64
            )),
            None => Ok(()),
        })
}
