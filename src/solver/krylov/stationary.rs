//! `x ← x + M⁻¹(b − Kx)`: iterative refinement if `M` is a factorisation, multigrid if a cycle.

use std::ops::ControlFlow;

use crate::linalg::vector::axpy;
use crate::linalg::{Description, Operator, SaddleSystem};
use crate::precond::Shared;
use crate::solver::iteration::control::Control;
use crate::solver::iteration::{Iteration, Reason};

pub struct Stationary {
    name: &'static str,
    system: SaddleSystem,
    inverse: Shared,
    correction: Vec<f64>,
    /// The steps between two checks for stagnation.
    run: usize,
}

impl Stationary {
    pub fn new(name: &'static str, system: &SaddleSystem, inverse: Shared) -> Self {
        Self {
            name,
            system: system.clone(),
            inverse,
            correction: vec![0.0; system.len()],
            run: usize::MAX,
        }
    }

    /// Refinement gains at once, or the matrix is singular.
    pub fn refinement(system: &SaddleSystem, factors: Shared) -> Self {
        Self {
            run: 5,
            ..Self::new("iterative refinement", system, factors)
        }
    }
}

impl Iteration for Stationary {
    fn run(
        &mut self,
        b: &[f64],
        x: &mut [f64],
        r: &mut [f64],
        control: &mut Control,
    ) -> ControlFlow<Reason> {
        for _ in 0..self.run {
            self.inverse.apply(r, &mut self.correction);
            axpy(1.0, &self.correction, x);
            control.step_to(&self.system, b, x, r)?;
        }
        ControlFlow::Continue(())
    }

    fn describe(&self) -> Description {
        Description::new(self.name).with("correction", self.inverse.describe())
    }
}
