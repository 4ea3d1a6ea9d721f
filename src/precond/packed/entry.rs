//! What a packed matrix stores for a pair of nodes.

use std::array::from_fn;

use crate::linalg::simd::Real;

/// A linear map on the `L` padded components of a node.
pub trait Entry<T: Real, const L: usize>: Copy + 'static {
    /// How many rows, and columns, of the unpacked matrix it covers.
    const SIZE: usize;
    const ZERO: Self;

    fn at(&mut self, row: usize, column: usize) -> &mut T;

    fn times(&self, x: &[T; L]) -> [T; L];

    /// By Gauss–Jordan elimination without pivoting, which suits a definite block.
    fn inverse(mut self) -> Self {
        let n = Self::SIZE;
        let mut m = [[0.0; 3]; 3];
        (0..n * n).for_each(|k| m[k / n][k % n] = (*self.at(k / n, k % n)).into());
        for k in 0..n {
            let pivot = 1.0 / std::mem::replace(&mut m[k][k], 1.0);
            m[k] = m[k].map(|value| value * pivot);
            for i in (0..n).filter(|&i| i != k) {
                let factor = std::mem::take(&mut m[i][k]);
                m[i] = from_fn(|j| m[i][j] - factor * m[k][j]);
            }
        }
        (0..n * n).for_each(|k| *self.at(k / n, k % n) = T::of(m[k / n][k % n]));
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
    fn times(&self, x: &[T; L]) -> [T; L] {
        let mut sum = from_fn(|k| self.0[0][k] * x[0]);
        for (column, &x) in self.0.iter().zip(x).skip(1) {
            sum = from_fn(|k| sum[k] + column[k] * x);
        }
        sum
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
