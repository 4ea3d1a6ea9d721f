//! Approximate inverses: smoothers, multigrid, block forms and the direct solve.

mod amg;
mod auxiliary;
mod block;
mod bpx;
mod inverses;
mod jacobi;
mod matrix_free;
pub mod multigrid;
mod packed;
mod relaxation;
pub mod schur;
mod subdomains;

use std::rc::Rc;

use serde::{Deserialize, Serialize};

use crate::linalg::Operator;

pub use amg::Amg;
pub use auxiliary::{AuxiliarySpace, Gauged};
pub use block::{BlockDiagonal, BlockTriangular};
pub use bpx::Bpx;

pub use jacobi::{Jacobi, positive_diagonal};
pub use matrix_free::{ChebyshevCycle, MatrixFreeTriangular};
pub use relaxation::{SweepOrder, gauss_seidel};
pub use subdomains::Subdomains;

/// An operator that several parts of a solver may hold.
pub type Shared = Rc<dyn Operator>;

/// The precision in which a preconditioner works. The answer is always in double precision.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Precision {
    /// `f32`, which moves fewer bytes. Only flexible methods can use it.
    Single,
    /// `f64`.
    Double,
}
