//! One [`Hierarchy`](hierarchy::Hierarchy) of levels and one [`Cycle`] on it, in either precision.
//!
//! The levels come from lowering the degree (`degree`), from the coarser meshes of a refined one
//! (`geometric`), or from the matrix alone (`algebraic`).

mod algebraic;
mod auxiliary;
mod bpx;
mod cycle;
pub mod degree;
pub mod geometric;
pub mod gradients;
mod hierarchy;
mod options;
mod overlap;
#[cfg(test)]
mod tests;
mod transfer;
mod upwinding;

pub use super::smoothers::Patch;
pub use algebraic::Aggregates;
pub use algebraic::Amg;
pub use auxiliary::AuxiliarySpace;
pub use bpx::Bpx;
pub use cycle::Cycle;
pub use options::{Approximation, CoarseMatrices, CycleKind, SmootherKind, Smoothing};
pub use upwinding::{is_convected, upwinded};
