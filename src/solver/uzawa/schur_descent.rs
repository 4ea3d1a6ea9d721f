//! Uzawa's iteration with accurate inner solves, which is descent on the Schur complement
//! `S = C + BA⁻¹Bᵀ`: with a fixed step (Bramble, Pasciak and Vassilev 1997), by steepest descent,
//! or by conjugate gradients (Bacuta and Qirko 2017).
//!
//! `A` must be symmetric positive definite. `S` may be singular if the load is in its range.

use std::ops::ControlFlow::{self, Break, Continue};

use crate::linalg::vector::{axpby, axpy, dot};
use crate::linalg::{Description, Operator, SaddleSystem};
use crate::precond::Shared;
use crate::precond::schur::spectrum_of;
use crate::solver::control::Control;
use crate::solver::inner::{Accuracy, InnerSolve};
use crate::solver::{Iteration, Reason};

/// How far to go, and in which direction.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Step {
    /// This multiple of the preconditioned gradient, or the best for the estimated spectrum.
    Fixed(Option<f64>),
    Steepest,
    Conjugate,
}

pub struct SchurDescent {
    system: SaddleSystem,
    inner: InnerSolve,
    preconditioner: Shared,
    step: Step,
    primal: [Vec<f64>; 2],
    multipliers: [Vec<f64>; 3],
}

impl SchurDescent {
    /// Collective.
    pub fn new(
        system: &SaddleSystem,
        inner: InnerSolve,
        preconditioner: Shared,
        mut step: Step,
    ) -> Self {
        let primal = std::array::from_fn(|_| vec![0.0; system.primal().len()]);
        if step == Step::Fixed(None) {
            let work = std::cell::RefCell::new(primal.clone());
            let schur = |d: &[f64], sd: &mut [f64]| {
                apply_schur(system, &inner, d, &mut work.borrow_mut(), sd)
            };
            let bounds = spectrum_of(system, &schur, &preconditioner, 12);
            // The margin keeps the step stable although a Ritz value lies below the true bound.
            step = Step::Fixed(Some(2.0 / (bounds.min.max(0.0) + 1.05 * bounds.max)));
        }
        let multipliers = std::array::from_fn(|_| vec![0.0; system.multipliers().len()]);
        Self {
            system: system.clone(),
            inner,
            preconditioner,
            step,
            primal,
            multipliers,
        }
    }

    pub fn fixed_step(&self) -> Option<f64> {
        match self.step {
            Step::Fixed(step) => step,
            _ => None,
        }
    }
}

/// `sd ← Sd`, which leaves `Bᵀd` and `h = A⁻¹Bᵀd` in the work vectors.
fn apply_schur(
    system: &SaddleSystem,
    inner: &InnerSolve,
    d: &[f64],
    [load, h]: &mut [Vec<f64>; 2],
    sd: &mut [f64],
) {
    system.bt().apply(d, load);
    inner.apply(load, h);
    system.b().apply(h, sd);
    if let Some(c) = system.c() {
        c.apply_add(1.0, d, sd);
    }
}

impl Iteration for SchurDescent {
    fn run(
        &mut self,
        b: &[f64],
        x: &mut [f64],
        r: &mut [f64],
        control: &mut Control,
    ) -> ControlFlow<Reason> {
        let (system, comm, fixed_step) = (&self.system, self.system.comm(), self.fixed_step());
        let [q, d, sd] = &mut self.multipliers;
        let accuracy = |control: &Control| {
            Accuracy::Reduction((0.01 * control.remaining()).clamp(1e-13, 1e-3))
        };

        // u += A⁻¹(f − Au − Bᵀp), after which only the second equation has a residual, g.
        self.inner.accuracy.set(accuracy(control));
        self.inner.apply(system.split(r).0, &mut self.primal[1]);
        axpy(1.0, &self.primal[1], system.split_mut(x).0);
        system.residual(b, x, r);
        let residual = control.norm.of(r);
        if residual.multipliers * control.norm.units.weight.powi(2) <= residual.primal {
            control.step(residual)?;
            return Continue(());
        }
        // What the inner solves leave in the first equation is for the next restart to remove.
        system.split_mut(r).0.fill(0.0);

        let mut rho_old = f64::INFINITY;
        d.fill(0.0);
        loop {
            // d = Ŝ⁻¹g + βd
            let ((u, p), g) = (system.split_mut(x), system.split_mut(r).1);
            self.preconditioner.apply(g, q);
            let rho = dot(comm, g, q);
            axpby(
                1.0,
                q,
                if self.step == Step::Conjugate {
                    rho / rho_old
                } else {
                    0.0
                },
                d,
            );
            apply_schur(system, &self.inner, d, &mut self.primal, sd);
            // α = (g, Ŝ⁻¹g) / (d, Sd)
            let alpha = fixed_step.unwrap_or_else(|| rho / dot(comm, d, sd));
            if alpha <= 0.0 || alpha.is_infinite() {
                return Break(if rho <= 0.0 {
                    Reason::IndefinitePreconditioner
                } else {
                    Reason::IndefiniteOperator
                });
            }
            // p −= αd, u += αh, g −= αSd
            axpy(-alpha, d, p);
            axpy(alpha, &self.primal[1], u);
            axpy(-alpha, sd, g);
            control.step(control.norm.of(r))?;
            self.inner.accuracy.set(accuracy(control));
            rho_old = rho;
        }
    }

    fn describe(&self) -> Description {
        let rule = match self.step {
            Step::Fixed(step) => format!("step {:.3}", step.unwrap_or_default()),
            Step::Steepest => "steepest descent".into(),
            Step::Conjugate => "conjugate directions".into(),
        };
        Description::new(format!("Uzawa, {rule}"))
            .with("A", self.inner.describe())
            .with("Schur complement", self.preconditioner.describe())
    }
}
