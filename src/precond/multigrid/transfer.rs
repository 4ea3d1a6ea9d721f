//! Restriction and prolongation between two levels.

use std::cell::RefCell;

use crate::comm::Halo;
use crate::linalg::simd::{Real, dispatch};
use crate::linalg::vector::update;
use crate::linalg::{Matrix, Padding};
use crate::precond::packed::entry::{Entry, add};
use crate::precond::packed::for_nodes;
use crate::precond::packed::rows::{Packed, Rows};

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

/// Collective. The transfer made of a prolongation, times `gain`, and its transpose, which is not stored.
pub fn transposing_transfer<T: Real>(
    prolongation: &Matrix,
    components: usize,
    gain: f64,
) -> Box<dyn Transfer<T>> {
    for_nodes!(Transposing, prolongation, components, prolongation, gain)
}

struct Transposing<T, E, const L: usize> {
    rows: Rows<E>,
    gain: T,
    halo: Halo,
    /// A coarse vector with its ghosts, and room for the terms of one.
    work: RefCell<[Vec<[T; L]>; 2]>,
}

impl<T: Real, E: Entry<T, L>, const L: usize> Transposing<T, E, L> {
    fn new(prolongation: &Matrix, gain: f64) -> Self {
        let (rows, halo) = Rows::with_ghost_columns(prolongation);
        let nodes = prolongation.columns().len() / E::SIZE + halo.ghosts().len();
        Self {
            rows,
            gain: T::of(gain),
            halo,
            work: RefCell::new([1, E::SIZE].map(|each| vec![[T::ZERO; L]; each * nodes])),
        }
    }
}

impl<T: Real, E: Entry<T, L>, const L: usize> Transfer<T> for Transposing<T, E, L> {
    fn restrict(&self, fine: &[T], coarse: &mut [T]) {
        let [sums, terms] = &mut *self.work.borrow_mut();
        terms.fill([T::ZERO; L]);
        dispatch(
            #[inline(always)]
            || {
                self.rows.add_terms(fine.as_chunks().0, terms);
                for (sum, terms) in sums.iter_mut().zip(terms.chunks_exact(E::SIZE)) {
                    *sum = E::total(terms);
                }
            },
        );
        let (owned, ghosts) = sums.as_flattened().split_at(coarse.len());
        coarse.copy_from_slice(owned);
        self.halo.accumulate(ghosts, coarse, L);
    }

    fn prolong(&self, coarse: &[T], fine: &mut [T]) {
        let values = &mut self.work.borrow_mut()[0][..];
        let (owned, ghosts) = values.as_flattened_mut().split_at_mut(coarse.len());
        update(coarse, owned, |value, _| self.gain * value);
        self.halo.fill(owned, ghosts, L);
        dispatch(
            #[inline(always)]
            || {
                for (i, value) in fine.as_chunks_mut().0.iter_mut().enumerate() {
                    *value = add(*value, self.rows.dot(i, values));
                }
            },
        );
    }
}

/// Collective. The transfer made of a prolongation, times `gain`, and a restriction.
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
        movement: transposing_transfer(back, padding.components, 1.0),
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
