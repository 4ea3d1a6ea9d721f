//! Uzawa's iteration with accurate inner solves, which is descent on the Schur complement
//! `S = C + BA⁻¹Bᵀ`: with a fixed step (Bramble, Pasciak and Vassilev 1997), by steepest descent,
//! or by conjugate gradients (Bacuta and Qirko 2017).
//!
//! `A` must be symmetric positive definite. `S` may be singular if the right-hand side is in its range.

use std::ops::ControlFlow::{self, Continue};
use std::rc::Rc;

use super::{Descent, LANCZOS_STEPS};
use crate::linalg::vector::axpy;
use crate::linalg::{Complement, Description, Operator, SaddleSystem, multiplier_spectrum};
use crate::precond::Shared;
use crate::solver::iteration::control::Control;
use crate::solver::iteration::inner::InnerSolve;
use crate::solver::iteration::{Iteration, Reason};
use crate::solver::plan::{Accuracy, Step};

pub struct SchurDescent {
    system: SaddleSystem,
    inner: Rc<InnerSolve>,
    complement: Complement,
    preconditioner: Shared,
    descent: Descent,
    correction: Vec<f64>,
}

impl SchurDescent {
    /// Collective.
    pub fn new(
        system: &SaddleSystem,
        inner: InnerSolve,
        preconditioner: Shared,
        step: Step,
    ) -> Self {
        let inner = Rc::new(inner);
        let complement = Complement::new(system, inner.clone());
        let bounds = || multiplier_spectrum(system, &complement, &preconditioner, LANCZOS_STEPS);
        Self {
            descent: Descent::new(system.comm(), system.multipliers().len(), step, bounds),
            system: system.clone(),
            inner,
            complement,
            preconditioner,
            correction: vec![0.0; system.primal().len()],
        }
    }

    pub fn fixed_step(&self) -> Option<f64> {
        self.descent.fixed_step()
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
        let system = &self.system;
        let accuracy = |control: &Control| {
            Accuracy::Reduction((0.01 * control.remaining()).clamp(1e-13, 1e-3))
        };

        // u += A⁻¹(f − Au − Bᵀp), after which only the second equation has a residual, g.
        self.inner.accuracy.set(accuracy(control));
        self.inner.apply(system.split(r).0, &mut self.correction);
        axpy(1.0, &self.correction, system.split_mut(x).0);
        system.residual(b, x, r);
        let residual = control.norm.of(r);
        if residual.multipliers * control.norm.units.weight.powi(2) <= residual.primal {
            control.step(residual)?;
            return Continue(());
        }
        // What the inner solves leave in the first equation is for the next restart to remove.
        system.split_mut(r).0.fill(0.0);

        self.descent.restart();
        loop {
            let (u, p) = system.split_mut(x);
            let g = system.split_mut(r).1;
            self.descent.turn(&self.preconditioner, g);
            let schur = |d: &[f64], sd: &mut [f64]| self.complement.apply(d, sd);
            let alpha = self.descent.advance(schur, g)?;
            // p −= αd, u += αA⁻¹Bᵀd
            axpy(-alpha, &self.descent.direction, p);
            axpy(alpha, &self.complement.response(), u);
            control.step(control.norm.of(r))?;
            self.inner.accuracy.set(accuracy(control));
        }
    }

    fn describe(&self) -> Description {
        self.descent
            .describe()
            .with("A", self.inner.describe())
            .with("Schur complement", self.preconditioner.describe())
    }
}
