//! Approximate inverses of the Schur complement `S = C + BA⁻¹Bᵀ`. All are collective.

use super::jacobi::positive_diagonal;
use super::{Amg, Precision, Shared};
use crate::error::Result;
use crate::linalg::{Matrix, Operator, SaddleSystem};

/// The inverse of the system's own approximation, or else of [`diagonal_approximation`].
pub fn preconditioner(system: &SaddleSystem, precision: Precision) -> Result<Shared> {
    inverse(&approximation(system)?, precision)
}

pub fn approximation(system: &SaddleSystem) -> Result<Matrix> {
    match &system.hints.schur {
        Some(matrix) => Ok(matrix.clone()),
        None => diagonal_approximation(system),
    }
}

/// `C + B diag(A)⁻¹ Bᵀ`
pub fn diagonal_approximation(system: &SaddleSystem) -> Result<Matrix> {
    let inverse: Vec<f64> = positive_diagonal(system.a())?
        .iter()
        .map(|d| 1.0 / d)
        .collect();
    let product = system.b().times(&system.bt().scaled(Some(&inverse), None));
    Ok(system.c().map_or(product.clone(), |c| product.plus(1.0, c)))
}

/// A symmetric sweep if `matrix` is like a mass matrix, and AMG if it is like a Laplacian.
pub fn inverse(matrix: &Matrix, precision: Precision) -> Result<Shared> {
    let amg = Amg::new(matrix).in_precision(precision);
    if has_smooth_low_modes(matrix) {
        amg.build()
    } else {
        amg.smoother_alone()
    }
}

/// Whether the constant vector has much less energy than the diagonal suggests.
fn has_smooth_low_modes(matrix: &Matrix) -> bool {
    let diagonal = matrix.diagonal();
    let mut row_sums = vec![0.0; diagonal.len()];
    matrix.apply(&vec![1.0; diagonal.len()], &mut row_sums);
    matrix.comm().any(
        row_sums
            .iter()
            .zip(&diagonal)
            .any(|(sum, d)| *sum < 0.5 * d),
    )
}
