//! The transfer of a level that many ranks share, which halves the rounds of a visit to it.
//!
//! A rank has the prolongation's rows for its ghost nodes as well. So it restricts its own share
//! of their residual, and interpolates their correction itself, and the smoother sends nothing.

use std::cell::RefCell;

use super::transfer::{Transfer, moved};
use crate::comm::{Bundle, Halo, Layout, Parcel, Way};
use crate::linalg::simd::{Real, dispatch};
use crate::linalg::{Matrix, Padding};
use crate::precond::packed::entry::{Entry, add};
use crate::precond::packed::for_nodes;
use crate::precond::packed::rows::{Rows, node_halo};

/// Collective. The transfer from the symmetric `a` to a level with the `coarse` layout, for a smoother
/// that is [overlapped](crate::precond::smoothers::overlapped_gauss_seidel). If it `is_loose`, the
/// sweep after the coarse correction does not learn of other ranks' sweeps before it.
pub fn overlapped_transfer<T: Real>(
    a: &Matrix,
    (prolongation, coarse): (&Matrix, &Layout),
    padding: Padding,
    gain: f64,
    is_loose: bool,
) -> Box<dyn Transfer<T>> {
    let components = padding.components;
    let (fine_halo, _) = node_halo(a, components / a.lanes());
    let size = components / prolongation.lanes();
    let ghost_rows = rows_of(fine_halo.ghosts(), size).collect();
    let overlapped = prolongation.overlapped(&Halo::new(prolongation.rows(), ghost_rows));
    let transfer = |p: &Matrix| -> Box<dyn Transfer<T>> {
        for_nodes!(Overlapped, p, components, fine_halo, p, gain, is_loose)
    };
    if prolongation.columns() == coarse {
        return transfer(&overlapped);
    }
    let [private, to_leaders, between_leaders] = relayed(&overlapped, size, coarse);
    moved(
        moved(transfer(&private), &to_leaders, padding),
        &between_leaders,
        padding,
    )
}

fn rows_of(nodes: &[u64], size: usize) -> impl Iterator<Item = u64> {
    nodes
        .iter()
        .flat_map(move |node| node * size as u64..(node + 1) * size as u64)
}

/// Collective. A `prolongation` on nodes of `size` as three factors, for coarse rows that move to
/// fewer ranks. A rank has copies of all that it touches, and talks only to the one that takes over
/// from it. Those talk to each other, so none has more than a few peers.
fn relayed(prolongation: &Matrix, size: usize, coarse: &Layout) -> [Matrix; 3] {
    let (comm, made) = (prolongation.comm(), prolongation.columns());
    let (halo, places) = node_halo(prolongation, size);
    let copies = Layout::new(comm, made.len() + size * halo.ghosts().len());
    let copy_of = |j: usize| match j.checked_sub(made.len()).map(|ghost| places[ghost]) {
        None => j,
        Some((node, component)) => made.len() + size * node as usize + component as usize,
    };
    let private = Matrix::from_rows(prolongation.rows(), &copies, |i| {
        prolongation
            .row(i)
            .map(|(j, value)| (copies.start() + copy_of(j) as u64, value))
    });
    let mut lengths = vec![0; comm.size()];
    for (rank, len) in copies.lengths().enumerate() {
        lengths[coarse.owner(made.range_of(rank).start.min(made.global_len() - 1))] += len;
    }
    let at_leaders = Layout::from_lengths(comm, lengths);
    let originals = copies
        .range()
        .zip(made.range().chain(rows_of(halo.ghosts(), size)));
    let between_leaders = Matrix::from_triplets(
        &at_leaders,
        coarse,
        originals.map(|(copy, row)| (copy, row, 1.0)),
    );
    [
        private,
        Matrix::identity(&copies, &at_leaders),
        between_leaders,
    ]
    .map(|factor| factor.with_lanes(prolongation.lanes()))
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
    fn new(fine_halo: Halo, overlapped: &Matrix, gain: f64, is_loose: bool) -> Self {
        let (prolongation, coarse_halo) = Rows::with_ghost_columns(overlapped);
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
