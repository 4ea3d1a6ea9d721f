//! The vectors that GMRES keeps, and its passes over them.
//!
//! They may be in single precision (Aliaga and others 2023). Each pass reads every vector once.

use std::ops::Range;

use crate::linalg::simd::{Real, dispatch};
use crate::linalg::vector::TILE;

/// Independent partial sums, to fill the widest register twice over.
const PARTIAL_SUMS: usize = 32;

/// Room for `count` vectors. The system lends the memory only when a vector is first written.
pub fn allocate<T: Real>(count: usize, len: usize) -> Vec<Vec<T>> {
    (0..count).map(|_| bytemuck::zeroed_vec(len)).collect()
}

/// This rank's share of `(v, w)` and `(v, last of basis)` for each `v` of `basis`, and then of `(w, w)`.
pub fn project<T: Real>(basis: &[Vec<T>], w: &[T], products: &mut [[f64; 2]]) {
    products.fill([0.0; 2]);
    let last = &basis[basis.len() - 1];
    dispatch(
        #[inline(always)]
        || {
            for tile in tiles(w.len()) {
                let vectors = basis.iter().map(|v| &v[..]).chain([w]);
                for (v, sums) in vectors.zip(&mut *products) {
                    let [with_w, with_last] =
                        two_products(&v[tile.clone()], &w[tile.clone()], &last[tile.clone()]);
                    sums[0] += with_w;
                    sums[1] += with_last;
                }
            }
        },
    );
}

/// `(v, a)` and `(v, b)`. A tile is short enough to be summed in the vectors' own precision.
#[inline(always)]
fn two_products<T: Real>(v: &[T], a: &[T], b: &[T]) -> [f64; 2] {
    let (mut with_a, mut with_b) = ([T::ZERO; PARTIAL_SUMS], [T::ZERO; PARTIAL_SUMS]);
    let [(v, v_rest), (a, a_rest), (b, b_rest)] = [v, a, b].map(<[T]>::as_chunks::<PARTIAL_SUMS>);
    for ((v, a), b) in v.iter().zip(a).zip(b) {
        for k in 0..PARTIAL_SUMS {
            with_a[k] += v[k] * a[k];
            with_b[k] += v[k] * b[k];
        }
    }
    let (mut sum_a, mut sum_b) = (total(with_a), total(with_b));
    for ((&v, &a), &b) in v_rest.iter().zip(a_rest).zip(b_rest) {
        sum_a += v.into() * a.into();
        sum_b += v.into() * b.into();
    }
    [sum_a, sum_b]
}

#[inline(always)]
fn total<T: Real>(sums: [T; PARTIAL_SUMS]) -> f64 {
    let mut folded = [0.0; 8];
    for part in sums.as_chunks::<8>().0 {
        for k in 0..8 {
            folded[k] += part[k].into();
        }
    }
    ((folded[0] + folded[4]) + (folded[2] + folded[6]))
        + ((folded[1] + folded[5]) + (folded[3] + folded[7]))
}

/// `w ← factor · (w + Σ sign·coefficients[k]·basis[k])`, on the entries in `part`.
pub fn combine<T: Real, S: Real>(
    basis: &[Vec<T>],
    coefficients: &[f64],
    sign: f64,
    factor: f64,
    w: &mut [S],
    part: Range<usize>,
) {
    dispatch(
        #[inline(always)]
        || {
            for tile in tiles(part.len()) {
                let tile = part.start + tile.start..part.start + tile.end;
                let w = &mut w[tile.clone()];
                for (v, &coefficient) in basis.iter().zip(coefficients) {
                    let coefficient = S::of(sign * coefficient);
                    for (w, &v) in w.iter_mut().zip(&v[tile.clone()]) {
                        *w += coefficient * S::of(v.into());
                    }
                }
                w.iter_mut().for_each(|w| *w *= S::of(factor));
            }
        },
    );
}

#[inline(always)]
fn tiles(len: usize) -> impl Iterator<Item = Range<usize>> {
    (0..len)
        .step_by(TILE)
        .map(move |start| start..len.min(start + TILE))
}
