//! Rows that couple to much of the system, such as a constraint on a mean.

/// Such a row has this many times the entries of an ordinary one.
const OUTLIER: f64 = 20.0;

/// The most entries of a row that is not dense, in a matrix of this size.
pub fn longest_sparse_row(rows: u64, entries: u64) -> usize {
    let mean = entries as f64 / rows.max(1) as f64;
    (OUTLIER * mean).max((rows as f64).sqrt()) as usize
}
