//! What a packed matrix stores for a pair of nodes.

use std::array::from_fn;

use crate::linalg::dense::invert;
use crate::linalg::simd::Real;

/// A linear map on the `L` padded components of a node.
pub trait Entry<T: Real, const L: usize>: Copy + 'static {
    /// How many rows, and columns, of the unpacked matrix it covers.
    const SIZE: usize;
    const ZERO: Self;

    fn at(&mut self, row: usize, column: usize) -> &mut T;

    fn times(&self, x: &[T; L]) -> [T; L];

    /// Adds the terms of the transpose's product with `x` to `SIZE` registers, for [`Entry::total`].
    fn add_terms(&self, x: &[T; L], terms: &mut [[T; L]]);

    /// The sum of some products whose `terms` were added up.
    fn total(terms: &[[T; L]]) -> [T; L];

    fn transposed(mut self) -> Self {
        let (n, mut transpose) = (Self::SIZE, Self::ZERO);
        (0..n * n).for_each(|k| *transpose.at(k % n, k / n) = *self.at(k / n, k % n));
        transpose
    }

    fn inverse(mut self) -> Self {
        let n = Self::SIZE;
        let mut dense = [0.0; 9];
        (0..n * n).for_each(|k| dense[k] = (*self.at(k / n, k % n)).into());
        invert(&mut dense, n);
        (0..n * n).for_each(|k| *self.at(k / n, k % n) = T::of(dense[k]));
        self
    }
}

/// One number for all components.
#[derive(Clone, Copy)]
pub struct Scalar<T>(T);

impl<T: Real, const L: usize> Entry<T, L> for Scalar<T> {
    const SIZE: usize = 1;
    const ZERO: Self = Self(T::ZERO);

    fn at(&mut self, _: usize, _: usize) -> &mut T {
        &mut self.0
    }

    #[inline(always)]
    fn times(&self, x: &[T; L]) -> [T; L] {
        from_fn(|k| self.0 * x[k])
    }

    #[inline(always)]
    fn add_terms(&self, x: &[T; L], terms: &mut [[T; L]]) {
        terms[0] = add(terms[0], self.times(x));
    }

    #[inline(always)]
    fn total(terms: &[[T; L]]) -> [T; L] {
        terms[0]
    }
}

/// A `D × D` block, as padded columns.
#[derive(Clone, Copy)]
pub struct Block<T, const D: usize, const L: usize>([[T; L]; D]);

impl<T: Real, const D: usize, const L: usize> Entry<T, L> for Block<T, D, L> {
    const SIZE: usize = D;
    const ZERO: Self = Self([[T::ZERO; L]; D]);

    fn at(&mut self, row: usize, column: usize) -> &mut T {
        &mut self.0[column][row]
    }

    #[inline(always)]
    #[allow(clippy::needless_range_loop)]
    fn times(&self, x: &[T; L]) -> [T; L] {
        let mut sum = from_fn(|k| self.0[0][k] * x[0]);
        for c in 1..D {
            sum = from_fn(|k| sum[k] + self.0[c][k] * x[c]);
        }
        sum
    }

    #[inline(always)]
    fn add_terms(&self, x: &[T; L], terms: &mut [[T; L]]) {
        for (sum, column) in terms.iter_mut().zip(self.0) {
            *sum = add(*sum, from_fn(|k| column[k] * x[k]));
        }
    }

    #[inline(always)]
    fn total(terms: &[[T; L]]) -> [T; L] {
        let sum = |lanes: &[T; L]| lanes[..D].iter().fold(T::ZERO, |sum, &term| sum + term);
        from_fn(|c| terms.get(c).map_or(T::ZERO, sum))
    }
}

#[inline(always)]
pub fn add<T: Real, const L: usize>(a: [T; L], b: [T; L]) -> [T; L] {
    from_fn(|k| a[k] + b[k])
}

#[inline(always)]
pub fn subtract<T: Real, const L: usize>(a: [T; L], b: [T; L]) -> [T; L] {
    from_fn(|k| a[k] - b[k])
}
