//! The transfer of a level that many ranks share, which halves the rounds of a visit to it.
//!
//! A rank has the prolongation's rows for its ghost nodes as well. So it restricts its own share
//! of their residual, and interpolates their correction itself, and the smoother sends nothing.

use std::cell::RefCell;

use super::transfer::Transfer;
use crate::comm::{Bundle, Halo, Parcel, Way};
use crate::linalg::Matrix;
use crate::linalg::simd::{Real, dispatch};
use crate::precond::packed::entry::{Entry, add};
use crate::precond::packed::for_nodes;
use crate::precond::packed::rows::{Rows, node_halo};

/// Collective. The transfer below the symmetric `a`, for a smoother that is
/// [overlapped](crate::precond::smoothers::overlapped_gauss_seidel). If it `is_loose`, the sweep
/// after the coarse correction does not learn of other ranks' sweeps before it.
pub fn overlapped_transfer<T: Real>(
    a: &Matrix,
    prolongation: &Matrix,
    components: usize,
    gain: f64,
    is_loose: bool,
) -> Box<dyn Transfer<T>> {
    let (fine_halo, _) = node_halo(a, components / a.lanes());
    for_nodes!(
        Overlapped,
        prolongation,
        components,
        fine_halo,
        prolongation,
        gain,
        is_loose
    )
}

struct Overlapped<T, E, const L: usize> {
    /// On both levels the ghost nodes follow the owned ones.
    prolongation: Rows<E>,
    restriction: Rows<E>,
    gain: T,
    fine_halo: Halo,
    /// What becomes of the smoothed solution during a restriction.
    fine_way: Way,
    coarse_halo: Halo,
    coarse: RefCell<Vec<[T; L]>>,
    bundle: Bundle,
}

impl<T: Real, E: Entry<T, L>, const L: usize> Overlapped<T, E, L> {
    fn new(fine_halo: Halo, prolongation: &Matrix, gain: f64, is_loose: bool) -> Self {
        let size = E::SIZE as u64;
        let ghost_rows = fine_halo
            .ghosts()
            .iter()
            .flat_map(|node| node * size..(node + 1) * size);
        let overlapped =
            prolongation.overlapped(&Halo::new(prolongation.rows(), ghost_rows.collect()));
        let (prolongation, coarse_halo) = Rows::with_ghost_columns(&overlapped);
        let coarse_nodes = overlapped.columns().len() / E::SIZE + coarse_halo.ghosts().len();
        Self {
            restriction: prolongation.transposed(coarse_nodes, |row| row),
            prolongation,
            gain: T::of(gain),
            fine_halo,
            fine_way: if is_loose { Way::Stay } else { Way::Fill },
            coarse_halo,
            coarse: RefCell::new(vec![[T::ZERO; L]; coarse_nodes]),
            bundle: Bundle::default(),
        }
    }

    fn parcel<'a>(halo: &'a Halo, way: Way, vector: &'a mut [T]) -> Parcel<'a, T> {
        let (owned, ghosts) =
            vector.split_at_mut(vector.len().saturating_sub(halo.ghosts().len() * L));
        Parcel {
            halo,
            way,
            owned,
            ghosts,
            stride: L,
        }
    }

    fn restrict_beside(&self, other: Parcel<T>, fine: &[T], coarse: &mut [T]) {
        let (fine, sums) = (fine.as_chunks().0, &mut self.coarse.borrow_mut()[..]);
        dispatch(
            #[inline(always)]
            || {
                for (j, sum) in sums.iter_mut().enumerate() {
                    *sum = self.restriction.dot(j, fine);
                }
            },
        );
        let sums = sums.as_flattened_mut();
        let parcel = Self::parcel(&self.coarse_halo, Way::Accumulate, sums);
        self.bundle.carry([parcel, other], |_| ());
        coarse.copy_from_slice(&sums[..coarse.len()]);
    }
}

impl<T: Real, E: Entry<T, L>, const L: usize> Transfer<T> for Overlapped<T, E, L> {
    fn tail(&self) -> usize {
        self.fine_halo.ghosts().len() * L
    }

    fn restrict(&self, fine: &[T], coarse: &mut [T]) {
        self.restrict_beside(
            Self::parcel(&self.fine_halo, Way::Stay, &mut []),
            fine,
            coarse,
        );
    }

    fn restrict_after(&self, x: &mut [T], residual: &[T], coarse: &mut [T]) {
        self.restrict_beside(
            Self::parcel(&self.fine_halo, self.fine_way, x),
            residual,
            coarse,
        );
    }

    fn prolong(&self, coarse: &[T], fine: &mut [T]) {
        let all = &mut self.coarse.borrow_mut()[..];
        for (scaled, &value) in all.as_flattened_mut().iter_mut().zip(coarse) {
            *scaled = self.gain * value;
        }
        let parcel = Self::parcel(&self.coarse_halo, Way::Fill, all.as_flattened_mut());
        self.bundle.carry([parcel], |_| ());
        dispatch(
            #[inline(always)]
            || {
                for (i, x) in fine.as_chunks_mut().0.iter_mut().enumerate() {
                    *x = add(*x, self.prolongation.dot(i, all));
                }
            },
        );
    }
}
