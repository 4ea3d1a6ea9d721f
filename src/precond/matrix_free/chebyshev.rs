//! A cycle for `A` whose finest level is smoothed by a Chebyshev polynomial in `diag(A)⁻¹A`, which
//! needs only products. Below it comes the multigrid of the low-order space, whose matrix is stored.

use std::cell::RefCell;
use std::f64::consts::PI;

use crate::error::Result;
use crate::linalg::lanczos::spectrum_of;
use crate::linalg::simd::dispatch;
use crate::linalg::vector::noise;
use crate::linalg::{Description, Kernels, MatrixFree, Operator, Padding, SaddleSystem, Units};
use crate::precond::cycle::{Cycle, Transfer};
use crate::precond::{Amg, packed};

/// So few steps find the largest eigenvalue only to within the margin.
const LANCZOS_STEPS: usize = 6;
const MARGIN: f64 = 1.08;

/// The smoother damps the eigenvalues down to the largest over this, and leaves the rest.
const SMOOTHED_RANGE: f64 = 5.0;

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
    steps: [[f32; 2]; 2],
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
        cycle.steps = chebyshev_steps(largest / SMOOTHED_RANGE, largest);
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
        let [before, after] = self.steps;
        self.relax::<true, false>(before[0], b, x, r);
        self.kernels.subtract_a(x, r);
        self.relax::<false, false>(before[1], b, x, r);
        self.kernels.subtract_a(x, r);
        self.coarse
            .correct(&*self.transfer, &r[..self.owned], &mut x[..self.owned]);
        r.copy_from_slice(b);
        self.kernels.subtract_a(x, r);
        self.relax::<false, false>(after[0], b, x, r);
        self.kernels.subtract_a(x, r);
        self.relax::<false, true>(after[1], b, x, r);
    }
}

/// The reciprocal roots of the quartic Chebyshev polynomial on `[low, high]`, two for each side of
/// the coarse correction. Together they damp that range more than two equal halves would.
fn chebyshev_steps(low: f64, high: f64) -> [[f32; 2]; 2] {
    let root = |k: f64| 0.5 * (high + low) + 0.5 * (high - low) * (PI * (k + 0.5) / 4.0).cos();
    [[0.0, 3.0], [1.0, 2.0]].map(|side| side.map(|k| root(k).recip() as f32))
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
        Description::new("Chebyshev smoothing in f32")
            .with("products", self.kernels.describe())
            .with("low order", self.coarse.describe())
    }
}
