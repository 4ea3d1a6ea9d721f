//! Estimates of extreme eigenvalues, from which methods and smoothers scale themselves.

use super::Operator;
use super::vector::{axpby, axpy, dot};
use crate::comm::Comm;

/// The least and greatest Ritz values. Both lie inside the true spectrum.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Spectrum {
    /// The least.
    pub min: f64,
    /// The greatest.
    pub max: f64,
}

/// Collective. The spectrum of `M⁻¹A` after at most `steps` Lanczos steps from the residual `r`.
///
/// Both operators are symmetric and `M` is definite. If `A` is singular, start in its range.
pub fn spectrum(
    comm: &Comm,
    a: &dyn Operator,
    m: &dyn Operator,
    mut r: Vec<f64>,
    steps: usize,
) -> Spectrum {
    let (mut p, mut z) = (vec![0.0; r.len()], vec![0.0; r.len()]);
    // The tridiagonal matrix that CG builds: each diagonal entry, and the square of its left neighbour.
    let mut rows = Vec::new();
    let (mut first_rho, mut last_rho, mut last_alpha) = (0.0, f64::INFINITY, 1.0);
    for step in 0..steps {
        m.apply(&r, &mut z);
        let rho = dot(comm, &r, &z);
        if step == 0 {
            first_rho = rho;
        }
        if rho.is_nan() || rho <= 1e-24 * first_rho {
            break;
        }
        let beta = rho / last_rho;
        axpby(1.0, &z, beta, &mut p);
        a.apply(&p, &mut z);
        let alpha = rho / dot(comm, &p, &z);
        if !alpha.is_finite() {
            break;
        }
        axpy(-alpha, &z, &mut r);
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
    let (mut low, mut high) = (-bound, bound);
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
