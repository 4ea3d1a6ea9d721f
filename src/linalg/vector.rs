//! Operations on the owned entries of distributed vectors.
//!
//! Functions that take a communicator are collective, and make one allreduce.

use super::simd::{Real, dispatch};
use crate::comm::{Comm, Layout};

/// Independent partial sums: enough to fill two AVX-512 registers and hide the adder's latency.
const PARTIAL_SUMS: usize = 16;

/// Entries per tile of a fused operation, so that a vector's tile stays in the first-level cache.
pub const TILE: usize = 1024;

/// This rank's share of `(x, y)`, summed in double precision.
#[inline(always)]
pub fn local_dot<S: Real, T: Real>(x: &[S], y: &[T]) -> f64 {
    assert_eq!(x.len(), y.len());
    let (x_chunks, x_rest) = x.as_chunks::<PARTIAL_SUMS>();
    let (y_chunks, y_rest) = y.as_chunks::<PARTIAL_SUMS>();
    let mut sums = [0.0; PARTIAL_SUMS];
    for (x, y) in x_chunks.iter().zip(y_chunks) {
        for k in 0..PARTIAL_SUMS {
            sums[k] += x[k].into() * y[k].into();
        }
    }
    let rest = x_rest
        .iter()
        .zip(y_rest)
        .map(|(&x, &y)| x.into() * y.into());
    sums.into_iter().chain(rest).sum()
}

/// Several inner products, in one pass over memory and one allreduce.
pub fn dots<const N: usize>(comm: &Comm, pairs: [(&[f64], &[f64]); N]) -> [f64; N] {
    let mut sums = [0.0; N];
    let longest = pairs.iter().map(|(x, _)| x.len()).max().unwrap_or(0);
    dispatch(
        #[inline(always)]
        || {
            for start in (0..longest).step_by(TILE) {
                for (sum, (x, y)) in sums.iter_mut().zip(pairs) {
                    let tile = start.min(x.len())..(start + TILE).min(x.len());
                    *sum += local_dot(&x[tile.clone()], &y[tile]);
                }
            }
        },
    );
    comm.sum_each(&mut sums);
    sums
}

pub fn dot(comm: &Comm, x: &[f64], y: &[f64]) -> f64 {
    dots(comm, [(x, y)])[0]
}

pub fn norm(comm: &Comm, x: &[f64]) -> f64 {
    dot(comm, x, x).sqrt()
}

/// `y ← f(x, y)`, entry by entry.
#[inline(always)]
pub fn update<S: Real, T: Real>(x: &[S], y: &mut [T], f: impl Fn(S, T) -> T) {
    assert_eq!(x.len(), y.len());
    dispatch(
        #[inline(always)]
        || {
            for (y, &x) in y.iter_mut().zip(x) {
                *y = f(x, *y);
            }
        },
    );
}

/// `y ← y + αx`
pub fn axpy(alpha: f64, x: &[f64], y: &mut [f64]) {
    update(x, y, |x, y| y + alpha * x);
}

/// `y ← αx + βy`
pub fn axpby(alpha: f64, x: &[f64], beta: f64, y: &mut [f64]) {
    update(x, y, |x, y| alpha * x + beta * y);
}

/// `x ← αx`
pub fn scale(alpha: f64, x: &mut [f64]) {
    x.iter_mut().for_each(|x| *x *= alpha);
}

/// A number in [−1, 1) that depends only on `seed` and `index` (the SplitMix64 generator).
pub fn noise(seed: u64, index: u64) -> f64 {
    let mut z = (index ^ seed.rotate_left(40))
        .wrapping_add(1)
        .wrapping_mul(0x9E37_79B9_7F4A_7C15);
    z = (z ^ (z >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    z = (z ^ (z >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
    ((z ^ (z >> 31)) >> 11) as f64 / (1u64 << 52) as f64 - 1.0
}

/// A random vector that is the same on any number of ranks.
pub fn random(layout: &Layout, seed: u64) -> Vec<f64> {
    layout.range().map(|index| noise(seed, index)).collect()
}
