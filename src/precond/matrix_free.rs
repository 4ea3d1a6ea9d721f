//! The block-triangular preconditioner for a system without matrices, all in single precision.
//!
//! The finest level is smoothed by a Chebyshev polynomial in `diag(A)⁻¹A`, which needs only
//! products. Below it comes the multigrid of the low-order space, whose matrix is stored.

use std::cell::RefCell;
use std::f64::consts::PI;

use super::cycle::{Cycle, Transfer};
use super::{Amg, Shared, packed, tune};
use crate::error::Result;
use crate::linalg::lanczos::spectrum_of;
use crate::linalg::simd::dispatch;
use crate::linalg::vector::{random, update};
use crate::linalg::{
    Description, Kernels, MatrixFree, Operator, Padding, Preconditioned, SaddleSystem, Units,
};

pub struct MatrixFreeTriangular {
    system: SaddleSystem,
    units: Units,
    padding: Padding,
    kernels: Box<dyn Kernels>,
    /// Padded, and zero in the tail, so that smoothing leaves the tail alone.
    inverse_diagonal: Vec<f32>,
    /// The damping of each Jacobi step before the coarse correction, and after it.
    steps: [Vec<f32>; 2],
    transfer: Box<dyn Transfer<f32>>,
    coarse: Cycle<f32>,
    schur: Shared,
    work: RefCell<Work>,
}

struct Work {
    primal: [Vec<f32>; 3],
    multipliers: [Vec<f32>; 2],
    plain_multipliers: [Vec<f64>; 2],
}

impl MatrixFreeTriangular {
    /// Collective.
    pub fn new(
        system: &SaddleSystem,
        cells: &dyn MatrixFree,
        schur: Shared,
        units: Units,
    ) -> Result<Self> {
        let padding = Padding {
            components: cells.components(),
        };
        let kernels = cells.in_single(units);
        let [primal, multipliers] = kernels.lengths();
        let inverses: Vec<f32> = cells
            .diagonal()
            .iter()
            .map(|d| (units.stiffness / d) as f32)
            .collect();
        let mut inverse_diagonal = vec![0.0; primal];
        padding.pad(1.0, &inverses, &mut inverse_diagonal);

        let mut start = vec![0.0; primal];
        let mut noise = random(system.primal(), 1);
        update(&inverses, &mut noise, |inverse, noise| {
            noise / f64::from(inverse).sqrt()
        });
        padding.pad(1.0, &noise, &mut start);
        let owned = padding.len(system.primal().len());
        let a = |u: &mut [f32], f: &mut [f32]| {
            f.fill(0.0);
            kernels.subtract_a(u, f);
            f[..owned].iter_mut().for_each(|f| *f = -*f);
            f[owned..].fill(0.0);
        };
        let jacobi = |r: &[f32], z: &mut [f32]| {
            z.iter_mut()
                .zip(r)
                .zip(&inverse_diagonal)
                .for_each(|((z, r), d)| *z = d * r)
        };
        let largest = tune("MARGIN", 1.1)
            * spectrum_of(system.comm(), a, jacobi, start, tune("LAN", 8.0) as usize).max;
        log::debug!("largest {largest}");

        let low_order = system
            .hints
            .low_order
            .as_ref()
            .zip(system.hints.low_order_matrix.as_ref());
        let (interpolation, low_order) =
            low_order.expect("a matrix-free system has a low-order space");
        let coarse = Amg::new(low_order)
            .below_low_order(&system.hints)
            .cycle(1.0 / units.stiffness)?;
        Ok(Self {
            system: system.clone(),
            units,
            padding,
            kernels,
            inverse_diagonal,
            steps: chebyshev_steps(
                largest / tune("RATIO", 6.0),
                largest,
                [tune("PRE", 2.0) as usize, tune("POST", 2.0) as usize],
            ),
            transfer: packed::transfer(
                interpolation,
                &interpolation.transpose(),
                padding.components,
            ),
            coarse,
            schur,
            work: RefCell::new(Work {
                primal: std::array::from_fn(|_| vec![0.0; primal]),
                multipliers: std::array::from_fn(|_| vec![0.0; multipliers]),
                plain_multipliers: std::array::from_fn(|_| vec![0.0; system.multipliers().len()]),
            }),
        })
    }

    /// `x ← x + ωD⁻¹r`, and then `r ← b` for the next product to subtract from. From zero, `r` is `b`.
    fn relax<const FROM_ZERO: bool>(
        &self,
        omega: f32,
        b: &[f32],
        x: &mut [f32],
        r: &mut [f32],
        keep: f32,
    ) {
        dispatch(
            #[inline(always)]
            || {
                for (((x, r), b), d) in x.iter_mut().zip(r).zip(b).zip(&self.inverse_diagonal) {
                    *x = if FROM_ZERO {
                        omega * d * b
                    } else {
                        *x + omega * d * *r
                    };
                    *r = keep * b;
                }
            },
        );
    }

    /// One cycle on `Ax = b`. It leaves `r` zero.
    fn cycle(&self, b: &[f32], x: &mut [f32], r: &mut [f32]) {
        let ([before, after], owned) = (&self.steps, self.padding.len(self.system.primal().len()));
        for (step, &omega) in before.iter().enumerate() {
            match step {
                0 => self.relax::<true>(omega, b, x, r, 1.0),
                _ => self.relax::<false>(omega, b, x, r, 1.0),
            }
            self.kernels.subtract_a(x, r);
        }
        self.coarse
            .correct(&*self.transfer, &r[..owned], &mut x[..owned]);
        r.copy_from_slice(b);
        for (step, &omega) in after.iter().enumerate() {
            self.kernels.subtract_a(x, r);
            self.relax::<false>(omega, b, x, r, f32::from(step + 1 < after.len()));
        }
    }
}

/// The reciprocal roots of the Chebyshev polynomial on `[low, high]`, dealt out in turn to the two
/// sides of the coarse correction. Together they damp that range more than two symmetric halves.
fn chebyshev_steps(low: f64, high: f64, counts: [usize; 2]) -> [Vec<f32>; 2] {
    let degree = counts[0] + counts[1];
    let mut sides = [Vec::new(), Vec::new()];
    for k in 0..degree {
        let root =
            0.5 * (high + low) + 0.5 * (high - low) * (PI * (k as f64 + 0.5) / degree as f64).cos();
        let turn = (k.div_ceil(2) + tune("FLIP", 0.0) as usize) % 2;
        let side = if sides[turn].len() < counts[turn] {
            turn
        } else {
            1 - turn
        };
        sides[side].push(root.recip() as f32);
    }
    sides
}

impl Preconditioned<f32> for MatrixFreeTriangular {
    fn apply(&self, v: &[f32], z: &mut [f32], w: &mut [f32]) {
        let Work {
            primal: [b, x, r],
            multipliers: [p, s],
            plain_multipliers: [load, solution],
        } = &mut *self.work.borrow_mut();
        let (system, Units { stiffness, weight }) = (&self.system, self.units);
        let ((f, g), (z_u, z_p), (w_u, w_p)) =
            (system.split(v), system.split_mut(z), system.split_mut(w));
        // p = −Ŝ⁻¹g
        Padding::NONE.pad(1.0, g, load);
        self.schur.apply(load, solution);
        Padding::NONE.pad(
            -tune("SS", 1.0) * stiffness / (weight * weight),
            solution,
            z_p,
        );
        p[..z_p.len()].copy_from_slice(z_p);
        // u = Â⁻¹(f − Bᵀp)
        self.padding.pad(1.0, f, b);
        self.kernels.subtract_bt(p, b);
        self.cycle(b, x, r);
        self.padding.unpad(1.0, x, z_u);
        // w = Kz
        s.fill(0.0);
        self.kernels.subtract_all(x, p, r, s);
        self.padding.unpad(-1.0, r, w_u);
        Padding::NONE.unpad(-1.0, s, w_p);
        if let Some(c) = system.c() {
            Padding::NONE.pad(1.0, z_p, load);
            c.apply(load, solution);
            update(solution, w_p, |cp, w| {
                w - (cp * weight * weight / stiffness) as f32
            });
        }
    }

    fn describe(&self) -> Description {
        let [before, after] = self.steps.each_ref().map(Vec::len);
        let a = Description::new(format!("Chebyshev smoothing ({before}, {after}) in f32"))
            .with("products", self.kernels.describe())
            .with("low order", self.coarse.describe());
        Description::new("block-triangular")
            .with("A", a)
            .with("Schur complement", self.schur.describe())
    }
}
