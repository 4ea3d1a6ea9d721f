//! A one-rank matrix in the form that faer factorises: equilibrated, and stored by columns.

use std::hash::{DefaultHasher, Hash, Hasher};

use faer::MatMut;
use faer::sparse::{SparseColMat, Triplet};

use super::failure;
use crate::error::Result;
use crate::linalg::Matrix;
use crate::linalg::vector::axpy;

/// The passage between `M` and `diag(scale) · M · diag(scale)`.
pub struct Scaling {
    /// A zero marks an unknown that is fixed at zero, to remove a null vector.
    scale: Vec<f64>,
    lanes: usize,
    /// A right-hand side or a solution, with one column for each lane.
    columns: Vec<f64>,
    /// A hash of the scaled matrix's sparsity pattern.
    pub pattern: u64,
}

impl Scaling {
    /// The scaling of `matrix`, and the scaled matrix.
    pub fn new(
        matrix: &Matrix,
        null_vectors: &[Vec<f64>],
    ) -> Result<(Self, SparseColMat<usize, f64>)> {
        let mut scale = equilibration(matrix);
        independent_rows(null_vectors.to_vec()).for_each(|i| scale[i] = 0.0);
        let n = scale.len();
        let entries = matrix.triplets().map(|(i, j, value)| {
            let (i, j) = (i as usize, j as usize);
            Triplet::new(i, j, scale[i] * value * scale[j])
        });
        let fixed = (0..n).map(|i| Triplet::new(i, i, f64::from(scale[i] == 0.0)));
        let triplets: Vec<_> = entries
            .chain(fixed)
            .filter(|entry| entry.val != 0.0)
            .collect();
        let scaled = SparseColMat::try_new_from_triplets(n, n, &triplets).map_err(failure)?;
        let mut hasher = DefaultHasher::new();
        (scaled.symbolic().col_ptr(), scaled.symbolic().row_idx()).hash(&mut hasher);
        let scaling = Self {
            scale,
            lanes: matrix.lanes(),
            columns: vec![0.0; n * matrix.lanes()],
            pattern: hasher.finish(),
        };
        Ok((scaling, scaled))
    }

    /// Solves with `M` in place, given a way to `solve` with the scaled matrix.
    pub fn solve(&mut self, x: &mut [f64], solve: impl FnOnce(MatMut<f64>)) {
        let n = self.scale.len();
        let lanes = self.lanes;
        for (i, node) in x.chunks_exact(lanes).enumerate() {
            (0..lanes).for_each(|k| self.columns[k * n + i] = self.scale[i] * node[k]);
        }
        solve(MatMut::from_column_major_slice_mut(
            &mut self.columns,
            n,
            lanes,
        ));
        for (i, node) in x.chunks_exact_mut(lanes).enumerate() {
            (0..lanes).for_each(|k| node[k] = self.scale[i] * self.columns[k * n + i]);
        }
    }
}

/// Symmetric factors that bring each row's largest entry near one (Ruiz 2001), from a start that
/// already does so for a definite matrix. A zero row gets zero.
fn equilibration(matrix: &Matrix) -> Vec<f64> {
    let diagonal = matrix.stored_diagonal().into_iter();
    let mut scale: Vec<f64> = diagonal
        .map(|d| {
            if d == 0.0 {
                1.0
            } else {
                d.abs().sqrt().recip()
            }
        })
        .collect();
    for _ in 0..12 {
        let improved = (0..scale.len()).map(|i| {
            let largest = matrix
                .row(i)
                .map(|(j, value)| (scale[i] * value * scale[j]).abs())
                .fold(0.0, f64::max);
            if largest > 0.0 {
                scale[i] / largest.sqrt()
            } else {
                0.0
            }
        });
        scale = improved.collect();
    }
    scale
}

/// One row for each null vector, such that no combination of them vanishes on all these rows.
fn independent_rows(mut vectors: Vec<Vec<f64>>) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let pivot = vectors.pop()?;
        let row = (0..pivot.len()).max_by(|&i, &j| pivot[i].abs().total_cmp(&pivot[j].abs()))?;
        for other in &mut vectors {
            axpy(-other[row] / pivot[row], &pivot, other);
        }
        Some(row)
    })
}
