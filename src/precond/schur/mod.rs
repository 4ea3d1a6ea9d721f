//! Approximate inverses of the Schur complement `S = C + BA⁻¹Bᵀ`. All are collective.

mod border;
mod commutator;
pub mod darcy_correction;
mod given;
mod inverse;
mod product;
mod selection;
mod sum;

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::linalg::{Matrix, SaddleSystem};
use product::{diagonal_approximation, with_positive_c};

pub use border::bordered;
pub use given::given;
pub use inverse::{definite_inverse, inverse};
pub use selection::algebraic;

/// What stands for the Schur complement. `L` is `C + B diag(A)⁻¹ Bᵀ`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum SchurApproximation {
    /// The matrix that came with the system: the user's, or a problem's weighted mass matrix.
    Given,
    /// The diagonal of `L`, which for a viscous flow is like the pressure mass matrix.
    Diagonal,
    /// `L` under multigrid, for an `A` that is close to its diagonal.
    Product,
    /// The least-squares commutator (Elman and others 2006), which also copes with convection.
    Commutator,
    /// The sum of a viscous part, like `Diagonal`, and an inertial one, like `Product`, each fitted.
    Sum,
}

impl fmt::Display for SchurApproximation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

/// The matrix that came with the system, or else `C + B diag(A)⁻¹ Bᵀ`.
pub fn approximation(system: &SaddleSystem) -> Result<Matrix> {
    match &system.hints.schur.matrix {
        Some(matrix) => Ok(matrix.clone()),
        None => diagonal_approximation(&with_positive_c(system)),
    }
}
