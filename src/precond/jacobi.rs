//! Division by the diagonal.

use crate::error::{Result, bad_input};
use crate::linalg::{Description, Matrix, Operator};

pub struct Jacobi {
    inverse: Vec<f64>,
}

impl Jacobi {
    /// Collective.
    pub fn new(matrix: &Matrix) -> Result<Self> {
        Ok(Self::from_diagonal(&positive_diagonal(matrix)?))
    }

    pub fn from_diagonal(diagonal: &[f64]) -> Self {
        Self {
            inverse: diagonal.iter().map(|d| 1.0 / d).collect(),
        }
    }
}

impl Operator for Jacobi {
    fn apply(&self, x: &[f64], y: &mut [f64]) {
        for ((y, x), inverse) in y.iter_mut().zip(x).zip(&self.inverse) {
            *y = x * inverse;
        }
    }

    fn describe(&self) -> Description {
        Description::new("Jacobi")
    }
}

/// Collective. The diagonal, or an error that names the first row where it is not positive.
pub fn positive_diagonal(matrix: &Matrix) -> Result<Vec<f64>> {
    let diagonal = matrix.diagonal();
    let result = match diagonal.iter().position(|&d| !(d > 0.0 && d.is_finite())) {
        None => Ok(diagonal),
        Some(i) => Err(bad_input!(
            "row {} of a block that must be positive definite has {} on its diagonal; \
             check the split, or use method = \"direct\"",
            matrix.rows().start() * matrix.lanes() as u64 + i as u64 + 1,
            diagonal[i]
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
