//! A cycle for `A` whose finest level is smoothed by a Chebyshev polynomial in `diag(A)⁻¹A`, which
//! needs only products. Below it comes the multigrid of the low-order space, whose matrix is stored.

use std::cell::RefCell;
use std::f64::consts::PI;

use crate::error::Result;
use crate::linalg::lanczos::spectrum_of;
use crate::linalg::simd::dispatch;
use crate::linalg::vector::noise;
use crate::linalg::{Description, Kernels, MatrixFree, Operator, Padding, SaddleSystem, Units};
use crate::precond::multigrid::cycle::{Cycle, Transfer};
use crate::precond::{Amg, packed};

/// So few steps find the largest eigenvalue only to within the margin.
const LANCZOS_STEPS: usize = 6;
const MARGIN: f64 = 1.08;

/// The most steps on each side of the coarse correction.
const MOST_STEPS: usize = 48;

pub struct ChebyshevCycle {
    pub(super) units: Units,
    pub(super) padding: Padding,
    pub(super) kernels: Box<dyn Kernels>,
    /// The load, the solution and the residual, in the kernels' form.
    pub(super) work: RefCell<[Vec<f32>; 3]>,
    /// The length of those without their tails.
    owned: usize,
    /// Zero in the padding and the tail, so that smoothing leaves them alone.
    inverse_diagonal: Vec<f32>,
    /// The damping of each Jacobi step before the coarse correction, and after it.
    steps: [Vec<f32>; 2],
    transfer: Box<dyn Transfer<f32>>,
    coarse: Cycle<f32>,
}

impl ChebyshevCycle {
    /// Collective.
    pub fn new(system: &SaddleSystem, cells: &dyn MatrixFree, units: Units) -> Result<Self> {
        let low_order = system
            .hints
            .low_order
            .as_ref()
            .zip(system.hints.low_order_matrix.as_ref());
        let (interpolation, low_order) =
            low_order.expect("a matrix-free system has a low-order space");
        let (padding, kernels) = (
            Padding {
                components: cells.components(),
            },
            cells.in_single(units),
        );
        let mut inverse_diagonal = vec![0.0f32; kernels.lengths()[0]];
        padding.pad(
            1.0 / units.stiffness,
            cells.diagonal(),
            &mut inverse_diagonal,
        );
        inverse_diagonal
            .iter_mut()
            .for_each(|d| *d = if *d > 0.0 { d.recip() } else { 0.0 });
        let mut cycle = Self {
            units,
            padding,
            work: RefCell::new(std::array::from_fn(|_| vec![0.0; inverse_diagonal.len()])),
            owned: padding.len(system.primal().len()),
            kernels,
            inverse_diagonal,
            steps: Default::default(),
            transfer: super::midpoints::transfer(interpolation).unwrap_or_else(|| {
                packed::transfer(
                    interpolation,
                    &interpolation.transpose(),
                    padding.components,
                    1.0,
                )
            }),
            coarse: Amg::new(low_order)
                .below_low_order(&system.hints)
                .cycle(1.0 / units.stiffness)?,
        };
        let largest = MARGIN * cycle.largest_eigenvalue(system);
        cycle.steps = chebyshev_steps(largest, cells.stretch());
        Ok(cycle)
    }

    /// Collective. Of `diag(A)⁻¹A`.
    fn largest_eigenvalue(&self, system: &SaddleSystem) -> f64 {
        let first = self.padding.len(system.primal().start() as usize) as u64;
        let start = self
            .inverse_diagonal
            .iter()
            .zip(first..)
            .map(|(&inverse, index)| {
                if inverse > 0.0 {
                    noise(1, index) as f32 / inverse.sqrt()
                } else {
                    0.0
                }
            });
        // The kernels subtract, so this is Lanczos on −A.
        let minus_a = |u: &mut [f32], f: &mut [f32]| {
            f.fill(0.0);
            self.kernels.subtract_a(u, f);
            f[self.owned..].fill(0.0);
        };
        let jacobi = |r: &[f32], z: &mut [f32]| {
            z.iter_mut()
                .zip(r)
                .zip(&self.inverse_diagonal)
                .for_each(|((z, r), d)| *z = d * r)
        };
        -spectrum_of(
            system.comm(),
            minus_a,
            jacobi,
            start.collect(),
            LANCZOS_STEPS,
        )
        .min
    }

    /// `x ← x + ωD⁻¹r`, where from zero `r` is `b`. Then `r ← b`, or zero if `LAST`, for the next
    /// product to subtract from.
    fn relax<const FROM_ZERO: bool, const LAST: bool>(
        &self,
        omega: f32,
        b: &[f32],
        x: &mut [f32],
        r: &mut [f32],
    ) {
        dispatch(
            #[inline(always)]
            || {
                for (((x, r), &b), d) in x.iter_mut().zip(r).zip(b).zip(&self.inverse_diagonal) {
                    *x = if FROM_ZERO {
                        omega * d * b
                    } else {
                        *x + omega * d * *r
                    };
                    *r = if LAST { 0.0 } else { b };
                }
            },
        );
    }

    /// Collective. One cycle on `Ax = b`. It leaves `r` zero.
    pub(super) fn solve(&self, b: &[f32], x: &mut [f32], r: &mut [f32]) {
        let [before, after] = &self.steps;
        for (step, &omega) in before.iter().enumerate() {
            match step {
                0 => self.relax::<true, false>(omega, b, x, r),
                _ => self.relax::<false, false>(omega, b, x, r),
            }
            self.kernels.subtract_a(x, r);
        }
        self.coarse
            .correct(&*self.transfer, &r[..self.owned], &mut x[..self.owned]);
        r.copy_from_slice(b);
        for (step, &omega) in after.iter().enumerate() {
            self.kernels.subtract_a(x, r);
            match after.len() - step {
                1 => self.relax::<false, true>(omega, b, x, r),
                _ => self.relax::<false, false>(omega, b, x, r),
            }
        }
    }
}

/// The reciprocal roots of one Chebyshev polynomial, half for each side of the coarse correction.
///
/// On a stretched cell, what the low-order space misses has eigenvalues down to `largest` over the
/// square of the stretch, so the degree grows with the stretch.
fn chebyshev_steps(largest: f64, stretch: f64) -> [Vec<f32>; 2] {
    let half = if stretch < 2.5 {
        2
    } else {
        (2 * (0.7 * stretch).round() as usize).min(MOST_STEPS)
    };
    let least = largest / (1.25 * (half * half) as f64);
    let root = |k: usize| {
        0.5 * (largest
            + least
            + (largest - least) * (PI * (k as f64 + 0.5) / (2 * half) as f64).cos())
    };
    // Dealt out so, each side's roots span the range by themselves.
    [0, 1].map(|side| {
        let roots = (0..2 * half)
            .filter(|k| k.div_ceil(2) % 2 == side)
            .map(root);
        in_leja_order(roots.collect())
            .into_iter()
            .map(|root| root.recip() as f32)
            .collect()
    })
}

/// After the first, each root as far as can be from those before it. No partial product then grows
/// large enough to spoil single precision.
fn in_leja_order(mut roots: Vec<f64>) -> Vec<f64> {
    for next in 1..roots.len() {
        let distance = |k: usize| {
            roots[..next]
                .iter()
                .map(|root| (root - roots[k]).abs())
                .product::<f64>()
        };
        let farthest = (next..roots.len()).max_by(|&j, &k| distance(j).total_cmp(&distance(k)));
        roots.swap(next, farthest.unwrap_or(next));
    }
    roots
}

impl Operator for ChebyshevCycle {
    fn apply(&self, f: &[f64], u: &mut [f64]) {
        let [b, x, r] = &mut *self.work.borrow_mut();
        self.padding.pad(1.0, f, b);
        self.solve(b, x, r);
        self.padding.unpad(1.0 / self.units.stiffness, x, u);
    }

    fn is_linear(&self) -> bool {
        false
    }

    fn describe(&self) -> Description {
        Description::new(format!(
            "{} Chebyshev steps in f32",
            2 * self.steps[0].len()
        ))
        .with("products", self.kernels.describe())
        .with("low order", self.coarse.describe())
    }
}
