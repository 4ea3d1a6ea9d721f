//! Smoothers, a file each. They know nothing of the levels above or below their own.
//!
//! One that works in a cycle's own precision and padding implements [`Smoother`]. One that is an
//! approximate inverse, from a residual to a correction, is an operator, and [`Richardson`]
//! makes a [`Smoother`] of it.

mod chebyshev;
mod distributive;
mod factorised;
mod gauss_seidel;
mod jacobi;
mod level_operator;
mod patches;
mod relaxation;
mod richardson;
pub mod stacks;
mod subdomains;
mod test_vectors;
mod vanka;

pub use chebyshev::Chebyshev;
pub use distributive::Distributive;
pub use factorised::{BlockInverses, Factorised};
pub use gauss_seidel::{l1_gauss_seidel, overlapped_gauss_seidel};
pub use jacobi::Jacobi;
pub use level_operator::{LevelOperator, MatrixFreeLevel, stored_level};
pub use patches::Patch;
pub use relaxation::{SweepOrder, gauss_seidel};
pub use richardson::{Corrections, Richardson};
pub use subdomains::Subdomains;
pub use test_vectors::TestVectors;
pub use vanka::Vanka;

/// Damps the rough part of the error in `Ax = b`. All steps are collective, and all vectors have
/// the operator's tail.
pub trait Smoother<T> {
    /// `A`. It comes with the smoother, because the two may share their entries.
    fn operator(&self) -> &dyn LevelOperator<T>;

    /// Smooths from zero, and leaves `b − Ax` in `r`.
    fn presmooth(&self, b: &[T], x: &mut [T], r: &mut [T]);

    /// Smooths from `x`, as the adjoint of [`Smoother::presmooth`] where the method has one.
    fn postsmooth(&self, b: &[T], x: &mut [T], scratch: &mut [T]);

    /// Whether [`Smoother::postsmooth`] leaves its scratch vector zero, which saves a pass for a
    /// product that follows.
    fn clears_scratch(&self) -> bool {
        false
    }

    /// Whether smoothing is one fixed linear map, apart from rounding.
    fn is_linear(&self) -> bool {
        true
    }

    /// The method and its steps, for a level's line in a description.
    fn name(&self) -> String;
}
