//! One step of descent on a Schur complement `S`, preconditioned by `Ŝ⁻¹`.

use std::ops::ControlFlow::{self, Break, Continue};

use crate::comm::Comm;
use crate::linalg::lanczos::Spectrum;
use crate::linalg::vector::{axpby, axpy, dot};
use crate::linalg::{Description, Operator};
use crate::solver::iteration::Reason;
use crate::solver::plan::Step;

/// The recurrences of Uzawa's iteration, its gradient form and its CG form. All is collective.
pub struct Descent {
    comm: Comm,
    step: Step,
    /// `(g, Ŝ⁻¹g)` at the last turn.
    rho: f64,
    q: Vec<f64>,
    pub direction: Vec<f64>,
    image: Vec<f64>,
}

impl Descent {
    /// `bounds` of `Ŝ⁻¹S` are asked for only if a fixed step is left open.
    pub fn new(comm: &Comm, len: usize, mut step: Step, bounds: impl FnOnce() -> Spectrum) -> Self {
        if step == Step::Fixed(None) {
            let Spectrum { min, max, .. } = bounds();
            // The margin keeps the step stable although a Ritz value lies below the true bound.
            step = Step::Fixed(Some(2.0 / (min.max(0.0) + 1.05 * max)));
        }
        Self {
            comm: comm.clone(),
            step,
            rho: f64::INFINITY,
            q: vec![0.0; len],
            direction: vec![0.0; len],
            image: vec![0.0; len],
        }
    }

    pub fn fixed_step(&self) -> Option<f64> {
        match self.step {
            Step::Fixed(step) => step,
            _ => None,
        }
    }

    pub fn restart(&mut self) {
        self.rho = f64::INFINITY;
        self.direction.fill(0.0);
    }

    /// `d ← Ŝ⁻¹g + βd`. Returns `(g, Ŝ⁻¹g)` and `β`.
    pub fn turn(&mut self, preconditioner: &dyn Operator, g: &[f64]) -> (f64, f64) {
        preconditioner.apply(g, &mut self.q);
        let rho = dot(&self.comm, g, &self.q);
        let beta = match self.step {
            Step::Conjugate => rho / self.rho,
            _ => 0.0,
        };
        axpby(1.0, &self.q, beta, &mut self.direction);
        self.rho = rho;
        (rho, beta)
    }

    /// `g ← g − αSd`, with `α = (g, Ŝ⁻¹g) / (d, Sd)` unless it is fixed. Returns `α`.
    pub fn advance(
        &mut self,
        schur: impl FnOnce(&[f64], &mut [f64]),
        g: &mut [f64],
    ) -> ControlFlow<Reason, f64> {
        schur(&self.direction, &mut self.image);
        let line_search = || self.rho / dot(&self.comm, &self.direction, &self.image);
        let alpha = self.fixed_step().unwrap_or_else(line_search);
        if alpha <= 0.0 || alpha.is_infinite() {
            return Break(if self.rho <= 0.0 {
                Reason::IndefinitePreconditioner
            } else {
                Reason::IndefiniteOperator
            });
        }
        axpy(-alpha, &self.image, g);
        Continue(alpha)
    }

    pub fn describe(&self) -> Description {
        Description::new(match self.step {
            Step::Fixed(step) => format!("Uzawa, step {:.3}", step.unwrap_or_default()),
            Step::Steepest => "Uzawa, steepest descent".into(),
            Step::Conjugate => "Uzawa, conjugate directions".into(),
        })
    }
}
