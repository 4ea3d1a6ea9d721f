//! An approximate inverse of a definite matrix on the multipliers.

use std::rc::Rc;

use crate::error::Result;
use crate::linalg::{Hints, Matrix, NodeHints, SaddleSystem, image};
use crate::precond::multigrid::Amg;
use crate::precond::smoothers::{SweepOrder, gauss_seidel};
use crate::precond::{Precision, Shared};

/// A symmetric sweep if `matrix` is like a mass matrix, and AMG if it is like a Laplacian.
pub fn inverse(system: &SaddleSystem, matrix: &Matrix, precision: Precision) -> Result<Shared> {
    let constant = system
        .hints
        .schur
        .multiplier_mode
        .as_deref()
        .cloned()
        .unwrap_or_else(|| vec![1.0; matrix.rows().len()]);
    let is_like_laplacian = has_low_energy(matrix, &constant);
    let hints = Hints {
        nodes: NodeHints {
            near_null_space: Rc::new(vec![constant]),
            ..NodeHints::default()
        },
        ..Hints::default()
    };
    let amg = Amg::new(matrix).with_hints(&hints).in_precision(precision);
    if is_like_laplacian {
        amg.build()
    } else {
        gauss_seidel(matrix, SweepOrder::Symmetric, precision)
    }
}

/// Whether `mode` has, somewhere, much less energy than the diagonal suggests.
fn has_low_energy(matrix: &Matrix, mode: &[f64]) -> bool {
    matrix.comm().any(
        image(matrix, mode, mode.len())
            .iter()
            .zip(matrix.diagonal())
            .zip(mode)
            .any(|((image, d), mode)| *image < 0.5 * d * mode),
    )
}
