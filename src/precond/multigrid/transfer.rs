//! Restriction and prolongation between two levels.

use std::cell::RefCell;

use crate::linalg::simd::Real;
use crate::linalg::{Matrix, Padding};
use crate::precond::packed::entry::Entry;
use crate::precond::packed::for_nodes;
use crate::precond::packed::rows::Packed;

/// The passage between a level and the next coarser one, on padded vectors. Its steps are collective.
pub trait Transfer<T> {
    fn restrict(&self, fine: &[T], coarse: &mut [T]);

    /// [`Transfer::restrict`] for the `residual` that smoothing has left with `x`, whose tail may
    /// be filled in the same round.
    fn restrict_after(&self, _x: &mut [T], residual: &[T], coarse: &mut [T]) {
        self.restrict(residual, coarse);
    }

    /// How much of a fine vector's tail it works on. There a residual has what is owed to other
    /// ranks' nodes, and a solution has their values.
    fn tail(&self) -> usize {
        0
    }

    /// Adds the interpolant of `coarse` to `fine`.
    fn prolong(&self, coarse: &[T], fine: &mut [T]);
}

/// Collective. The transfer made of a prolongation, times `gain`, and its transpose.
pub fn packed_transfer<T: Real>(
    prolongation: &Matrix,
    restriction: &Matrix,
    components: usize,
    gain: f64,
) -> Box<dyn Transfer<T>> {
    for_nodes!(
        Pair,
        prolongation,
        components,
        prolongation,
        restriction,
        gain
    )
}

struct Pair<T, E, const L: usize> {
    prolongation: Packed<T, E, L>,
    restriction: Packed<T, E, L>,
}

impl<T: Real, E: Entry<T, L>, const L: usize> Pair<T, E, L> {
    fn new(prolongation: &Matrix, restriction: &Matrix, gain: f64) -> Self {
        Self {
            prolongation: Packed::new(prolongation, gain),
            restriction: Packed::new(restriction, 1.0),
        }
    }
}

impl<T: Real, E: Entry<T, L>, const L: usize> Transfer<T> for Pair<T, E, L> {
    fn restrict(&self, fine: &[T], coarse: &mut [T]) {
        coarse.fill(T::ZERO);
        self.restriction.apply_add(fine, coarse);
    }

    fn prolong(&self, coarse: &[T], fine: &mut [T]) {
        self.prolongation.apply_add(coarse, fine);
    }
}

/// Collective. A `transfer` whose coarse vectors then move to other ranks. Their way `back` is a
/// matrix of ones.
pub fn moved<T: Real>(
    transfer: Box<dyn Transfer<T>>,
    back: &Matrix,
    padding: Padding,
) -> Box<dyn Transfer<T>> {
    Box::new(Moved {
        transfer,
        movement: packed_transfer(back, &back.transpose(), padding.components, 1.0),
        between: RefCell::new(vec![T::ZERO; padding.len(back.rows().len() * back.lanes())]),
    })
}

struct Moved<T> {
    transfer: Box<dyn Transfer<T>>,
    movement: Box<dyn Transfer<T>>,
    between: RefCell<Vec<T>>,
}

impl<T: Real> Transfer<T> for Moved<T> {
    fn restrict(&self, fine: &[T], coarse: &mut [T]) {
        let between = &mut self.between.borrow_mut()[..];
        self.transfer.restrict(fine, between);
        self.movement.restrict(between, coarse);
    }

    fn restrict_after(&self, x: &mut [T], residual: &[T], coarse: &mut [T]) {
        let between = &mut self.between.borrow_mut()[..];
        self.transfer.restrict_after(x, residual, between);
        self.movement.restrict(between, coarse);
    }

    fn tail(&self) -> usize {
        self.transfer.tail()
    }

    fn prolong(&self, coarse: &[T], fine: &mut [T]) {
        let between = &mut self.between.borrow_mut()[..];
        between.fill(T::ZERO);
        self.movement.prolong(coarse, between);
        self.transfer.prolong(between, fine);
    }
}
