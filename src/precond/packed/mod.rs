//! Matrices in the form that a cycle streams fastest: in its precision, a node to a SIMD register.
//!
//! A matrix with lanes keeps one number for each pair of nodes, and one with blocks keeps one
//! column index for each block. Vectors are padded as [`crate::linalg::Padding`] says.

mod entry;
mod gauss_seidel;
mod rows;

use super::multigrid::cycle::{Smoother, Transfer};
use crate::linalg::Matrix;
use crate::linalg::simd::Real;
use entry::{Block, Entry, Scalar};
use gauss_seidel::GaussSeidel;
use rows::Packed;

/// Boxes `$kind::new(...)` with the entry type that suits a matrix on nodes of `$components`.
macro_rules! for_nodes {
    ($kind:ident, $matrix:expr, $components:expr, $($argument:expr),*) => {
        match ($components, $matrix.lanes()) {
            (1, _) => Box::new($kind::<T, Scalar<T>, 1>::new($($argument),*)),
            (2, 2) => Box::new($kind::<T, Scalar<T>, 2>::new($($argument),*)),
            (3, 3) => Box::new($kind::<T, Scalar<T>, 4>::new($($argument),*)),
            (2, _) => Box::new($kind::<T, Block<T, 2, 2>, 2>::new($($argument),*)),
            _ => Box::new($kind::<T, Block<T, 3, 4>, 4>::new($($argument),*)),
        }
    };
}

/// Collective. `sweeps` of Gauss–Seidel on `scale · matrix`: forward before the coarse correction,
/// and backward after.
pub fn gauss_seidel<T: Real>(
    matrix: &Matrix,
    components: usize,
    scale: f64,
    sweeps: usize,
) -> Box<dyn Smoother<T>> {
    for_nodes!(GaussSeidel, matrix, components, matrix, scale, sweeps)
}

/// Collective. The transfer made of a prolongation, times `gain`, and its transpose.
pub fn transfer<T: Real>(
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
