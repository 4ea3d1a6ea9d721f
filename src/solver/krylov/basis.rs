//! The vectors that GMRES keeps, and its two passes over them.
//!
//! They may be stored in single precision (Aliaga and others 2023); sums are always in double.

use std::ops::Range;

use crate::linalg::simd::{Real, dispatch};
use crate::linalg::vector::{TILE, local_dot};

/// Room for some vectors. The system lends the memory only when a vector is first written.
pub struct Basis<T> {
    vectors: Vec<Vec<T>>,
}

impl<T: Real> Basis<T> {
    pub fn new(count: usize, len: usize) -> Self {
        Self {
            vectors: (0..count).map(|_| bytemuck::zeroed_vec(len)).collect(),
        }
    }

    pub fn vector(&self, k: usize) -> &[T] {
        &self.vectors[k]
    }

    pub fn vector_mut(&mut self, k: usize) -> &mut [T] {
        &mut self.vectors[k]
    }

    /// This rank's share of `(v_k, w)` and `(v_k, v_last)` for each of the first `products.len()`
    /// vectors, of which `v_last` is the last. Returns its share of `(w, w)`.
    pub fn project(&self, w: &[f64], products: &mut [[f64; 2]]) -> f64 {
        products.fill([0.0; 2]);
        let last = &self.vectors[products.len() - 1];
        let mut square = 0.0;
        dispatch(
            #[inline(always)]
            || {
                for tile in tiles(w.len()) {
                    let (w, last) = (&w[tile.clone()], &last[tile.clone()]);
                    square += local_dot(w, w);
                    for (v, sums) in self.vectors.iter().zip(&mut *products) {
                        sums[0] += local_dot(&v[tile.clone()], w);
                        sums[1] += local_dot(&v[tile.clone()], last);
                    }
                }
            },
        );
        square
    }

    /// `w ← w + Σ coefficients[k]·v_k`
    pub fn add_combination(&self, coefficients: &[f64], w: &mut [f64]) {
        dispatch(
            #[inline(always)]
            || {
                for tile in tiles(w.len()) {
                    for (v, &coefficient) in self.vectors.iter().zip(coefficients) {
                        for (w, &v) in w[tile.clone()].iter_mut().zip(&v[tile.clone()]) {
                            *w += coefficient * v.into();
                        }
                    }
                }
            },
        );
    }
}

#[inline(always)]
fn tiles(len: usize) -> impl Iterator<Item = Range<usize>> {
    (0..len)
        .step_by(TILE)
        .map(move |start| start..len.min(start + TILE))
}
