//! The inexact Barzilai–Borwein method (Hu and Dai 2007), for a symmetric system with `A` definite.
//!
//! It is gradient descent on the Schur complement, with the step that would have been exact for
//! the previous move. The residual does not fall monotonically.

use std::ops::ControlFlow;

use crate::linalg::vector::{axpy, dots};
use crate::linalg::{Description, Operator, SaddleSystem};
use crate::precond::Shared;
use crate::solver::iteration::control::Control;
use crate::solver::iteration::inner::InnerSolve;
use crate::solver::iteration::{Iteration, Reason};
use crate::solver::plan::Accuracy;

/// A step stays within this factor of the first.
const STEP_RANGE: f64 = 1e10;

/// The solve with `A` in each step.
pub enum Inner {
    /// One application of a preconditioner.
    Fixed(Shared),
    /// An iteration to `forcing` times the last gradient's norm, in at most `steps` steps.
    Iterated {
        solve: Box<InnerSolve>,
        forcing: f64,
        steps: Option<usize>,
    },
}

pub struct SchurBarzilaiBorwein {
    system: SaddleSystem,
    inner: Inner,
    preconditioner: Shared,
    first_step: f64,
    correction: Vec<f64>,
    directions: [Vec<f64>; 2],
}

impl SchurBarzilaiBorwein {
    pub fn new(
        system: &SaddleSystem,
        inner: Inner,
        preconditioner: Shared,
        first_step: f64,
    ) -> Self {
        Self {
            system: system.clone(),
            inner,
            preconditioner,
            first_step,
            correction: vec![0.0; system.primal().len()],
            directions: std::array::from_fn(|_| vec![0.0; system.multipliers().len()]),
        }
    }
}

impl Iteration for SchurBarzilaiBorwein {
    fn run(
        &mut self,
        b: &[f64],
        x: &mut [f64],
        r: &mut [f64],
        control: &mut Control,
    ) -> ControlFlow<Reason> {
        let system = &self.system;
        let norm = control.norm;
        let [d, d_old] = &mut self.directions;
        let mut alpha = self.first_step;
        let mut slope_old = 0.0;
        let mut gradient = None;
        d_old.fill(0.0);
        loop {
            // u += A⁻¹(f − Au − Bᵀp), roughly
            let f = system.split(r).0;
            match &self.inner {
                Inner::Fixed(psi) => psi.apply(f, &mut self.correction),
                Inner::Iterated {
                    solve,
                    forcing,
                    steps,
                } => {
                    solve.accuracy.set(match (gradient, *steps) {
                        (Some(gradient), steps) => Accuracy::Residual(forcing * gradient, steps),
                        (None, Some(steps)) => Accuracy::Steps(steps),
                        (None, None) => Accuracy::Reduction(forcing.min(0.1)),
                    });
                    solve.apply(f, &mut self.correction);
                }
            }
            axpy(1.0, &self.correction, system.split_mut(x).0);
            system.residual(b, x, r);

            // The gradient g is the second residual; d = Ŝ⁻¹g
            let g = system.split(r).1;
            self.preconditioner.apply(g, d);
            let (residual, [slope, overlap]) = norm.with_products(r, [(g, d), (g, d_old)]);
            control.step(residual)?;
            control.watch(x, &mut norm.measure(system, b))?;
            gradient = Some(norm.units.weight * residual.multipliers.sqrt());
            // α = (s, Ŝs) / (s, g − g_old) for the last move s = −α d_old, unless that is not positive
            if slope_old > overlap && slope_old > 0.0 {
                alpha = (alpha * slope_old / (slope_old - overlap))
                    .clamp(self.first_step / STEP_RANGE, self.first_step * STEP_RANGE);
            }
            axpy(-alpha, d, system.split_mut(x).1);
            system.bt().apply_add(alpha, d, system.split_mut(r).0);
            std::mem::swap(d, d_old);
            slope_old = slope;
        }
    }

    fn describe(&self) -> Description {
        let inner = match &self.inner {
            Inner::Fixed(psi) => psi.describe(),
            Inner::Iterated { solve, .. } => solve.describe(),
        };
        Description::new("inexact Barzilai–Borwein")
            .with("A", inner)
            .with("Schur complement", self.preconditioner.describe())
    }
}

/// Barzilai–Borwein with exact gradients, for a definite operator: the paper's inner solver. It
/// opens with a step of steepest descent, and returns the iterate with the least residual.
pub struct BarzilaiBorwein {
    operator: Shared,
    preconditioner: Shared,
    work: [Vec<f64>; 3],
}

impl BarzilaiBorwein {
    pub fn new(operator: Shared, preconditioner: Shared, len: usize) -> Self {
        Self {
            operator,
            preconditioner,
            work: std::array::from_fn(|_| vec![0.0; len]),
        }
    }
}

impl Iteration for BarzilaiBorwein {
    fn run(
        &mut self,
        _: &[f64],
        best: &mut [f64],
        r: &mut [f64],
        control: &mut Control,
    ) -> ControlFlow<Reason> {
        let [x, z, az] = &mut self.work;
        x.copy_from_slice(best);
        let mut lagged = None;
        let mut least = f64::INFINITY;
        loop {
            self.preconditioner.apply(r, z);
            self.operator.apply(z, az);
            let [slope, curvature] = dots(&control.norm.comm, [(r, z), (az, z)]);
            if curvature <= 0.0 {
                return ControlFlow::Break(Reason::IndefiniteOperator);
            }
            // With exact gradients, the step is that of steepest descent, taken one iteration late.
            let alpha = lagged
                .replace(slope / curvature)
                .unwrap_or(slope / curvature);
            axpy(alpha, z, x);
            axpy(-alpha, az, r);
            let residual = control.norm.of(r);
            if residual.plain() < least {
                least = residual.plain();
                best.copy_from_slice(x);
            }
            control.step(residual)?;
        }
    }

    fn describe(&self) -> Description {
        Description::new("Barzilai–Borwein").with("preconditioner", self.preconditioner.describe())
    }
}
