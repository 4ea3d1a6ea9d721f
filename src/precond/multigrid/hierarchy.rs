//! The levels of a multigrid method, however they were found.

use super::transfer::Transfer;
use crate::linalg::{Description, Padding};
use crate::precond::Shared;
use crate::precond::smoothers::Smoother;

/// A level above the coarsest.
pub struct Level<T> {
    /// The level's smoother, with its operator, which is stored or matrix-free.
    pub smoother: Box<dyn Smoother<T>>,
    /// The transfer to and from the next coarser level.
    pub transfer: Box<dyn Transfer<T>>,
    /// The unpadded length of this rank's share of a vector.
    pub len: usize,
    /// How often each visit to the level above comes here: one in a V-cycle, two in a W-cycle.
    pub visits: usize,
    pub description: Description,
}

/// Levels in the precision `T`, and the solve below them.
pub struct Hierarchy<T> {
    /// The finest level comes first.
    pub levels: Vec<Level<T>>,
    /// The inverse of the coarsest matrix, unscaled and in double precision.
    pub coarsest: Shared,
    /// The length of this rank's share of a coarsest vector.
    pub coarsest_len: usize,
    pub padding: Padding,
    /// The levels apply `scale · A`, so that no choice of units can overflow single precision.
    pub scale: f64,
}
