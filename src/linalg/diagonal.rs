//! Checks and repairs of a matrix's diagonal.

use super::Matrix;
use crate::error::{Result, bad_input};

/// Collective. The diagonal, or an error if it is not positive. The error names no row, since
/// their numbers depend on the partition.
pub fn positive_diagonal(matrix: &Matrix) -> Result<Vec<f64>> {
    let diagonal = matrix.diagonal();
    let result = match diagonal.iter().position(|&d| !(d > 0.0 && d.is_finite())) {
        None => Ok(diagonal),
        Some(_) => Err(bad_input!(
            "a matrix that the preconditioner needs to be positive definite has an entry on its diagonal \
             that is not positive; use method = \"direct\""
        )),
    };
    matrix.comm().agree(result)
}

/// Collective. The factor that centres the range of the diagonal on one.
pub fn unit_scale(matrix: &Matrix) -> Result<f64> {
    let diagonal = positive_diagonal(matrix)?;
    let mut extremes = diagonal.iter().fold([0.0; 2], |[max, inverse], &d| {
        [d.max(max), d.recip().max(inverse)]
    });
    matrix.comm().max_each(&mut extremes);
    Ok(if extremes[0] > 0.0 {
        extremes[1].sqrt() / extremes[0].sqrt()
    } else {
        1.0
    })
}

/// Collective. Puts the largest diagonal entry in place of each that is zero.
pub fn with_regular_diagonal(a: &Matrix) -> Matrix {
    let diagonal = a.stored_diagonal();
    if !a.comm().any(diagonal.contains(&0.0)) {
        return a.clone();
    }
    let largest = a
        .comm()
        .max(diagonal.iter().copied().fold(f64::MIN_POSITIVE, f64::max));
    let missing: Vec<f64> = diagonal
        .iter()
        .map(|&d| if d == 0.0 { largest } else { 0.0 })
        .collect();
    a.plus(
        1.0,
        &Matrix::from_diagonal(a.rows(), &missing).with_lanes(a.lanes()),
    )
}
