//! Approximate inverses: smoothers, multigrid, Schur approximations and block forms.
//!
//! Each folder uses only those before it: `packed`, `smoothers`, `multigrid`, `schur`.

mod block;
mod embedded;
mod fused_triangular;
mod gauged;
mod inverses;
pub mod multigrid;
mod packed;
pub mod schur;
pub mod smoothers;
mod states;

use std::rc::Rc;

use serde::{Deserialize, Serialize};

use crate::linalg::Operator;

pub use block::{BlockDiagonal, BlockTriangular};
pub use embedded::Embedded;
pub use fused_triangular::{FusedBlocks, FusedTriangular};
pub use gauged::Gauged;
pub use multigrid::{Amg, AuxiliarySpace, Bpx};
pub use smoothers::{Jacobi, Subdomains, SweepOrder, gauss_seidel};
pub use states::ByStates;

/// An operator that several parts of a solver may share.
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
