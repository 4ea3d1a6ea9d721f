//! Flexible GMRES (Saad 1993), for any operator and any preconditioner, even one that varies.
//!
//! It minimises the balanced residual. A step makes one allreduce: the projection is corrected
//! with the basis's own Gram matrix (Świrydowicz and others 2021), which is as stable as a second
//! Gram–Schmidt pass, and the new vector's norm follows from Pythagoras.

use std::ops::ControlFlow::{self, Break, Continue};

use super::basis::Basis;
use crate::linalg::simd::Real;
use crate::linalg::vector::{scale, update};
use crate::linalg::{Description, Operator};
use crate::precond::Shared;
use crate::solver::control::Control;
use crate::solver::{Iteration, Reason};

/// `T` is the precision in which the basis is stored.
pub struct Gmres<T> {
    operator: Shared,
    preconditioner: Shared,
    /// The orthonormal `v`, and the preconditioned `z`, both in units that suit `T`.
    v: Basis<T>,
    z: Basis<T>,
    correction: Vec<f64>,
    /// Row `j` holds `(v_k, v_j)` for `k ≤ j`.
    gram: Vec<Vec<f64>>,
    products: Vec<[f64; 2]>,
    column: Vec<f64>,
    least_squares: LeastSquares,
}

impl<T: Real> Gmres<T> {
    pub fn new(operator: Shared, preconditioner: Shared, len: usize, restart: usize) -> Self {
        Self {
            operator,
            preconditioner,
            v: Basis::new(restart, len),
            z: Basis::new(restart, len),
            correction: vec![0.0; len],
            gram: (1..=restart).map(|len| vec![0.0; len]).collect(),
            products: vec![[0.0; 2]; restart + 1],
            column: vec![0.0; restart + 1],
            least_squares: LeastSquares::new(restart),
        }
    }

    /// Puts the coefficients of `w` on the first `j + 1` vectors in `column`, followed by the norm
    /// of what is left, and returns the norm of `w`.
    fn project(&mut self, j: usize, w: &[f64], control: &Control) -> f64 {
        let products = &mut self.products[..j + 2];
        products[j + 1] = [self.v.project(w, &mut products[..=j]), 0.0];
        control.norm.comm.sum_each(products.as_flattened_mut());
        self.gram[j]
            .iter_mut()
            .zip(&*products)
            .for_each(|(entry, sums)| *entry = sums[1]);
        // The Gram matrix is nearly the identity, so two sweeps solve with it.
        let h = &mut self.column[..=j];
        h.fill(0.0);
        for k in (0..=j).chain(0..=j) {
            let gram = |i: usize| self.gram[i.max(k)][i.min(k)];
            h[k] += (products[k][0] - (0..=j).map(|i| gram(i) * h[i]).sum::<f64>()) / gram(k);
        }
        let explained: f64 = h.iter().zip(&*products).map(|(h, sums)| h * sums[0]).sum();
        self.column[j + 1] = (products[j + 1][0] - explained).abs().sqrt();
        products[j + 1][0].sqrt()
    }
}

impl<T: Real> Iteration for Gmres<T> {
    fn run(
        &mut self,
        _: &[f64],
        x: &mut [f64],
        w: &mut [f64],
        control: &mut Control,
    ) -> ControlFlow<Reason> {
        let (norm, start) = (control.norm, control.latest());
        let split = norm.split;
        let weight = norm.weight * crate::precond::tune("GW", 1.0);
        // Powers of two, so that changing units rounds nothing.
        let z_units =
            [1.0 / norm.stiffness, weight / norm.stiffness].map(|unit| unit.log2().round().exp2());
        let beta = start.primal.sqrt().hypot(weight * start.multipliers.sqrt());
        self.least_squares.start(beta);
        scale(weight, &mut w[split..]);
        let (mut length, mut verdict) = (beta, Continue(()));
        for j in 0..self.gram.len() {
            // v = w / ‖w‖ and z = M⁻¹v
            update(w, self.v.vector_mut(j), |w, _| T::of(w * length.recip()));
            widen(self.v.vector(j), w, split, [1.0, 1.0 / weight]);
            self.preconditioner.apply(w, &mut self.correction);
            narrow(&mut self.correction, self.z.vector_mut(j), split, z_units);
            // w = Kz, less its projection on the basis
            self.operator.apply(&self.correction, w);
            scale(weight, &mut w[split..]);
            let size = self.project(j, w, control);
            length = self.column[j + 1];
            let Some(estimate) = self.least_squares.push(&self.column[..j + 2]) else {
                verdict = Break(if size.is_finite() {
                    Reason::Breakdown
                } else {
                    Reason::NotFinite
                });
                break;
            };
            // Below these shares, the rounding of the basis and of Pythagoras takes over.
            let floor = if T::IS_DOUBLE { 0.0 } else { 2e-7 };
            let estimate = estimate.max(0.5 * floor * beta);
            verdict = control.step(start.scaled(estimate / beta));
            if verdict.is_break()
                || estimate < floor * beta
                || length < 1e-6 * size
                || j + 1 == self.gram.len()
            {
                break;
            }
            scale(-1.0, &mut self.column);
            self.v.add_combination(&self.column[..=j], w);
        }
        self.correction.fill(0.0);
        self.z
            .add_combination(self.least_squares.solve(), &mut self.correction);
        for (block, unit) in [0..split, split..x.len()].into_iter().zip(z_units) {
            update(&self.correction[block.clone()], &mut x[block], |z, x| {
                x + unit * z
            });
        }
        verdict
    }

    fn describe(&self) -> Description {
        Description::new(format!(
            "flexible GMRES({}), basis in {}",
            self.gram.len(),
            T::NAME
        ))
        .with("preconditioner", self.preconditioner.describe())
    }
}

fn widen<T: Real>(stored: &[T], x: &mut [f64], split: usize, units: [f64; 2]) {
    for (block, unit) in [0..split, split..x.len()].into_iter().zip(units) {
        update(&stored[block.clone()], &mut x[block], |stored, _| {
            unit * stored.into()
        });
    }
}

/// Stores `x`, and rounds it to what was stored: the flexible method is exact for that vector.
fn narrow<T: Real>(x: &mut [f64], stored: &mut [T], split: usize, units: [f64; 2]) {
    for (block, unit) in [0..split, split..x.len()].into_iter().zip(units) {
        for (x, stored) in x[block.clone()].iter_mut().zip(&mut stored[block]) {
            *stored = T::of(*x * unit.recip());
            *x = unit * (*stored).into();
        }
    }
}

/// `min ‖βe₁ − Hy‖` for a growing Hessenberg matrix `H`, by Givens rotations.
struct LeastSquares {
    /// The columns of the triangular factor.
    triangle: Vec<Vec<f64>>,
    rotations: Vec<(f64, f64)>,
    load: Vec<f64>,
}

impl LeastSquares {
    fn new(columns: usize) -> Self {
        Self {
            triangle: (1..=columns).map(|len| vec![0.0; len]).collect(),
            rotations: Vec::with_capacity(columns),
            load: vec![0.0; columns + 1],
        }
    }

    fn start(&mut self, beta: f64) {
        self.rotations.clear();
        self.load[0] = beta;
    }

    /// Adds a column and returns the least residual, unless the column adds nothing.
    fn push(&mut self, column: &[f64]) -> Option<f64> {
        let j = self.rotations.len();
        let r = &mut self.triangle[j];
        r.copy_from_slice(&column[..=j]);
        for (k, &(c, s)) in self.rotations.iter().enumerate() {
            (r[k], r[k + 1]) = (c * r[k] + s * r[k + 1], c * r[k + 1] - s * r[k]);
        }
        let pivot = Some(r[j].hypot(column[j + 1])).filter(|pivot| pivot.is_normal())?;
        let (c, s) = (r[j] / pivot, column[j + 1] / pivot);
        r[j] = pivot;
        self.rotations.push((c, s));
        (self.load[j], self.load[j + 1]) = (c * self.load[j], -s * self.load[j]);
        Some(self.load[j + 1].abs())
    }

    fn solve(&mut self) -> &[f64] {
        let y = &mut self.load[..self.rotations.len()];
        for j in (0..y.len()).rev() {
            y[j] /= self.triangle[j][j];
            (0..j).for_each(|k| y[k] -= self.triangle[j][k] * y[j]);
        }
        y
    }
}
