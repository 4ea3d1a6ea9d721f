//! Flexible GMRES (Saad 1993), for any operator and any preconditioner, even one that varies.
//!
//! It minimises the balanced residual. A step makes one allreduce: the projection is corrected
//! with the basis's own Gram matrix (Świrydowicz and others 2021), which is as stable as a second
//! Gram–Schmidt pass, and the new vector's norm follows from Pythagoras.

use std::ops::ControlFlow::{self, Break, Continue};
use std::ops::RangeInclusive;

use super::basis;
use crate::comm::Comm;
use crate::linalg::simd::Real;
use crate::linalg::{Description, InDouble, InTurn, Padding, Preconditioned};
use crate::solver::iteration::control::Control;
use crate::solver::iteration::norm::Norm;
use crate::solver::iteration::{Iteration, Operators, Reason};

/// If a projection leaves less than this share of a vector, Pythagoras cannot be trusted.
const CANCELLATION: f64 = 0.02;

/// While the residual falls this fast, a restart loses almost nothing, and a short basis saves
/// both memory and passes over it.
const BRISK_RATE: f64 = 0.72;

/// From this length on, a restart loses little even at this slower rate.
const LONG: (usize, f64) = (20, 0.8);

/// `T` is the precision of the basis. Each restart is from a true residual in double precision.
pub struct Gmres<T> {
    step: Box<dyn Preconditioned<T>>,
    /// The orthonormal `v`, and the preconditioned `z`. They grow as a solve first needs them, into
    /// the memory that the set-up has left.
    v: Vec<Vec<T>>,
    z: Vec<Vec<T>>,
    /// Row `j` has `(v_k, v_j)` for `k ≤ j`.
    gram: Vec<Vec<f64>>,
    products: Vec<[f64; 2]>,
    coefficients: Vec<f64>,
    column: Vec<f64>,
    least_squares: LeastSquares,
    restart: RangeInclusive<usize>,
}

impl<T: Real> Gmres<T> {
    /// GMRES that restarts at the start of the `range` of lengths if all goes briskly, later if not.
    pub fn new(
        operators: Operators,
        norm: &Norm,
        len: usize,
        range: RangeInclusive<usize>,
    ) -> Self {
        let restart = *range.end();
        Self {
            restart: range,
            step: step(operators, norm, len),
            v: basis::allocate(1, len),
            z: Vec::new(),
            gram: (1..=restart).map(|len| vec![0.0; len]).collect(),
            products: vec![[0.0; 2]; restart + 1],
            coefficients: vec![0.0; restart],
            column: vec![0.0; restart + 1],
            least_squares: LeastSquares::new(restart),
        }
    }

    /// Finds the coefficients of `v[j + 1]` on the vectors before it and adds them to the column.
    /// Returns the norm of what they leave, and its share of the whole.
    fn project(&mut self, j: usize, comm: &Comm) -> (f64, f64) {
        let products = &mut self.products[..j + 2];
        basis::project(&self.v[..=j], &self.v[j + 1], products);
        comm.sum_each(products.as_flattened_mut());
        self.gram[j]
            .iter_mut()
            .zip(&*products)
            .for_each(|(entry, sums)| *entry = sums[1]);
        // The Gram matrix is nearly the identity, so two sweeps solve with it.
        let h = &mut self.coefficients[..=j];
        h.fill(0.0);
        for k in (0..=j).chain(0..=j) {
            let gram = |i: usize| self.gram[i.max(k)][i.min(k)];
            h[k] += (products[k][0] - (0..=j).map(|i| gram(i) * h[i]).sum::<f64>()) / gram(k);
        }
        self.column
            .iter_mut()
            .zip(&*h)
            .for_each(|(sum, h)| *sum += h);
        let explained: f64 = h.iter().zip(&*products).map(|(h, sums)| h * sums[0]).sum();
        let left = (products[j + 1][0] - explained).abs();
        (left.sqrt(), (left / products[j + 1][0]).sqrt())
    }

    /// Takes the latest projection out of `v[j + 1]`, and multiplies the rest by `factor`.
    fn subtract_projection(&mut self, j: usize, factor: f64) {
        let (earlier, later) = self.v.split_at_mut(j + 1);
        let all = 0..later[0].len();
        basis::combine(
            earlier,
            &self.coefficients,
            -1.0,
            factor,
            &mut later[0],
            all,
        );
    }
}

impl<T: Real> Iteration for Gmres<T> {
    fn run(
        &mut self,
        _: &[f64],
        x: &mut [f64],
        r: &mut [f64],
        control: &mut Control,
    ) -> ControlFlow<Reason> {
        let norm = control.norm;
        let start = control.latest();
        let (mut beta, emphasis) = (norm.balanced(start), norm.emphasis.as_deref());
        if emphasis.is_some() {
            emphasise(emphasis, &mut r[norm.split..], false);
            beta = norm.balanced(norm.of(r));
        }
        let blocks = norm.units.blocks(norm.split, x.len());
        for (block, unit, _) in blocks.clone() {
            Padding::NONE.pad(unit / beta, &r[block.clone()], &mut self.v[0][block]);
        }
        // One cycle gains no more digits than the basis has, and its last is unsure. If a restart is
        // due in any case, it comes before that one.
        let floor = match T::IS_DOUBLE {
            true => 1e-15,
            false if control.remaining() < 1e-6 => 1e-5,
            false => 1e-6,
        };
        self.least_squares.start();
        let mut verdict = Continue(());
        let (shortest, longest) = self.restart.clone().into_inner();
        for j in 0..longest {
            if j == self.z.len() {
                self.v.extend(basis::allocate(1, x.len()));
                self.z.extend(basis::allocate(1, x.len()));
            }
            // z = M⁻¹v, and the next v is Kz less its projection on the basis
            let (earlier, later) = self.v.split_at_mut(j + 1);
            emphasise(emphasis, &mut earlier[j][norm.split..], true);
            self.step.apply(&earlier[j], &mut self.z[j], &mut later[0]);
            for v in [&mut earlier[j], &mut later[0]] {
                emphasise(emphasis, &mut v[norm.split..], false);
            }
            self.column.fill(0.0);
            let (mut length, share) = self.project(j, &norm.comm);
            if share < CANCELLATION {
                self.subtract_projection(j, 1.0);
                length = self.project(j, &norm.comm).0;
            }
            self.column[j + 1] = length;
            let Some(reduction) = self.least_squares.push(&self.column[..j + 2]) else {
                verdict = Break(if length.is_finite() {
                    Reason::Breakdown
                } else {
                    Reason::NotFinite
                });
                break;
            };
            verdict = control.step(start.scaled(reduction.max(0.1 * floor)));
            let rate = if j + 1 < LONG.0 { BRISK_RATE } else { LONG.1 };
            let is_brisk = j + 1 >= shortest && reduction < rate.powi(j as i32 + 1);
            if verdict.is_break() || is_brisk || reduction < floor || j + 1 == longest {
                break;
            }
            self.subtract_projection(j, 1.0 / length);
        }
        let y = self.least_squares.solve();
        for (block, _, unit) in blocks {
            basis::combine(&self.z, y, beta * unit, 1.0, x, block);
        }
        verdict
    }

    fn set_operators(&mut self, operators: Operators, norm: &Norm) {
        self.step = step(operators, norm, self.v[0].len());
    }

    fn describe(&self) -> Description {
        Description::new(format!(
            "flexible GMRES, basis of {} to {} vectors in {}",
            self.restart.start(),
            self.restart.end(),
            T::NAME
        ))
        .with("preconditioner", self.step.describe())
    }
}

/// Multiplies the second block of a residual by [`Norm::emphasis`], or divides it.
fn emphasise<T: Real>(emphasis: Option<&[f32]>, block: &mut [T], undoes: bool) {
    for (entry, &factor) in block.iter_mut().zip(emphasis.unwrap_or_default()) {
        *entry *= T::of(if undoes { factor.recip() } else { factor }.into());
    }
}

/// The preconditioner and the operator as one step, in the units of `norm`.
fn step<T: Real>(operators: Operators, norm: &Norm, len: usize) -> Box<dyn Preconditioned<T>> {
    let both: Box<dyn InDouble> = match operators {
        Operators::Separate(operator, preconditioner) => Box::new([operator, preconditioner]),
        Operators::Joined(both) => both,
        Operators::Fused(both) => return both,
    };
    Box::new(InTurn::new(both, norm.units, norm.split, len))
}

/// `min ‖e₁ − Hy‖` for a growing Hessenberg matrix `H`, by Givens rotations.
struct LeastSquares {
    /// The columns of the triangular factor.
    triangle: Vec<Vec<f64>>,
    rotations: Vec<(f64, f64)>,
    rhs: Vec<f64>,
}

impl LeastSquares {
    fn new(columns: usize) -> Self {
        Self {
            triangle: (1..=columns).map(|len| vec![0.0; len]).collect(),
            rotations: Vec::with_capacity(columns),
            rhs: vec![0.0; columns + 1],
        }
    }

    fn start(&mut self) {
        self.rotations.clear();
        self.rhs[0] = 1.0;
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
        let c = r[j] / pivot;
        let s = column[j + 1] / pivot;
        r[j] = pivot;
        self.rotations.push((c, s));
        (self.rhs[j], self.rhs[j + 1]) = (c * self.rhs[j], -s * self.rhs[j]);
        Some(self.rhs[j + 1].abs())
    }

    fn solve(&mut self) -> &[f64] {
        let y = &mut self.rhs[..self.rotations.len()];
        for j in (0..y.len()).rev() {
            y[j] /= self.triangle[j][j];
            (0..j).for_each(|k| y[k] -= self.triangle[j][k] * y[j]);
        }
        y
    }
}
