//! Estimates of extreme eigenvalues, from which methods and smoothers scale themselves.

use super::Operator;
use super::simd::{Real, dispatch};
use super::vector::{local_dot, update};
use crate::comm::Comm;

/// The least and greatest Ritz values. Both lie inside the true spectrum.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Spectrum {
    /// The least Ritz value.
    pub min: f64,
    /// The greatest Ritz value.
    pub max: f64,
}

/// Collective. The spectrum of `M⁻¹A` after at most `steps` Lanczos steps from the residual `r`.
///
/// Both operators are symmetric and `M` is definite. If `A` is singular, start in its range.
pub fn spectrum(
    comm: &Comm,
    a: &dyn Operator,
    m: &dyn Operator,
    r: Vec<f64>,
    steps: usize,
) -> Spectrum {
    spectrum_of(comm, |p, q| a.apply(p, q), |r, z| m.apply(r, z), r, steps)
}

/// [`spectrum`] in either precision, for a product `a` that may use its input as scratch.
pub fn spectrum_of<T: Real>(
    comm: &Comm,
    a: impl Fn(&mut [T], &mut [T]),
    m: impl Fn(&[T], &mut [T]),
    mut r: Vec<T>,
    steps: usize,
) -> Spectrum {
    let (mut p, mut z) = (vec![T::ZERO; r.len()], vec![T::ZERO; r.len()]);
    let dot = |x: &[T], y: &[T]| {
        comm.sum(dispatch(
            #[inline(always)]
            || local_dot(x, y),
        ))
    };
    let exhausted = if T::IS_DOUBLE { 1e-24 } else { 1e-10 };
    // The tridiagonal matrix that CG builds: each diagonal entry, and the square of its left neighbour.
    let mut rows = Vec::new();
    let mut first_rho = 0.0;
    let mut last_rho = f64::INFINITY;
    let mut last_alpha = 1.0;
    for step in 0..steps {
        m(&r, &mut z);
        let rho = dot(&r, &z);
        if step == 0 {
            first_rho = rho;
        }
        if rho.is_nan() || rho <= exhausted * first_rho {
            break;
        }
        let beta = rho / last_rho;
        update(&z, &mut p, |z, p| z + T::of(beta) * p);
        a(&mut p, &mut z);
        let alpha = rho / dot(&p, &z);
        if !alpha.is_finite() {
            break;
        }
        update(&z, &mut r, |z, r| r - T::of(alpha) * z);
        rows.push((
            1.0 / alpha + beta / last_alpha,
            beta / (last_alpha * last_alpha),
        ));
        (last_rho, last_alpha) = (rho, alpha);
    }
    if rows.is_empty() {
        return Spectrum { min: 1.0, max: 1.0 };
    }
    Spectrum {
        min: eigenvalue(&rows, 0),
        max: eigenvalue(&rows, rows.len() - 1),
    }
}

/// The `k`-th eigenvalue from below, by bisection on the Sturm count.
fn eigenvalue(rows: &[(f64, f64)], k: usize) -> f64 {
    let count_below = |shift: f64| {
        let pivots = rows
            .iter()
            .scan(1.0, |pivot: &mut f64, (diagonal, coupling)| {
                *pivot = diagonal - shift - coupling / *pivot;
                Some(*pivot)
            });
        pivots.filter(|&pivot| pivot < 0.0).count()
    };
    let bound = 2.0
        * rows
            .iter()
            .map(|(d, c)| d.abs() + c.sqrt())
            .fold(0.0, f64::max);
    let mut low = -bound;
    let mut high = bound;
    for _ in 0..70 {
        let middle = 0.5 * (low + high);
        if count_below(middle) > k {
            high = middle;
        } else {
            low = middle;
        }
    }
    0.5 * (low + high)
}
