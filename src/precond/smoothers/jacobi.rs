//! Division by the diagonal.

use crate::error::Result;
use crate::linalg::{Description, Matrix, Operator, positive_diagonal};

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
