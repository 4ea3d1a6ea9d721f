//! `A` and `B` applied cell by cell, with no stored entries.

use super::{Description, Operator, Units};
use crate::comm::Halo;

/// A symmetric `[A Bᵀ; B 0]` that is computed as it is applied. As an [`Operator`] it works in
/// double precision on ordinary vectors. Every method is collective.
pub trait MatrixFree: Operator {
    /// How many consecutive primal unknowns belong to one node.
    fn components(&self) -> usize;

    /// The dimension of the mesh.
    fn dim(&self) -> usize;

    /// The diagonal of `A`.
    fn diagonal(&self) -> &[f64];

    /// The same system in single precision and in these units.
    fn in_single(&self, units: Units) -> Box<dyn Kernels>;
}

/// The rounds of messages that a product makes. A caller may do the work of either with its own.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Exchanges {
    Both,
    /// The output's ghosts keep what is owed to their owners.
    Before,
    /// The input's ghosts are up to date.
    After,
}

/// The products of a [`MatrixFree`] system on vectors in the kernels' own form: primal nodes are
/// padded to a power of two, and each vector ends in a tail that the kernels use for ghosts.
///
/// The tails of inputs are overwritten, and those of outputs mean nothing. All are collective.
pub trait Kernels {
    /// The lengths of a primal and of a multiplier vector, with their tails.
    fn lengths(&self) -> [usize; 2];

    /// `f ← f − Au` for a smoother, so perhaps with a rougher quadrature than that of `A`.
    fn subtract_a(&self, u: &mut [f32], f: &mut [f32], exchanges: Exchanges);

    /// The ghost nodes, which follow one spare node in a primal vector's tail. `None` if their
    /// owners know more of them, so that a product needs [`Exchanges::Both`].
    fn primal_halo(&self) -> Option<&Halo>;

    /// `f ← f − Bᵀp`
    fn subtract_bt(&self, p: &mut [f32], f: &mut [f32]);

    /// `f ← f − Au − Bᵀp` and `g ← g − Bu`, in one pass. Without multipliers it is [`Self::subtract_a`].
    fn subtract_all(&self, u: &mut [f32], p: &mut [f32], f: &mut [f32], g: &mut [f32]);

    /// The bytes of the tables that a product reads on this rank: without multipliers, and with.
    fn table_bytes(&self) -> [usize; 2];

    fn describe(&self) -> Description;
}
