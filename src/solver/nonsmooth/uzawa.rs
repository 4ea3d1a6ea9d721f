//! Uzawa's iteration with a projected multiplier: exact, preconditioned or with inner PCG (Cheng
//! and Han 2003), and with part of the law moved into the matrix (Lian, Cheng and Han 2009).

use std::cell::RefCell;
use std::ops::ControlFlow::{self, Continue};
use std::rc::Rc;

use super::law::Law;
use super::penalised::Penalised;
use super::{Inequality, InequalityStep, Point};
use crate::linalg::lanczos::spectrum;
use crate::linalg::vector::{axpy, random};
use crate::linalg::{Description, Operator};
use crate::solver::iteration::Reason;

const LANCZOS_STEPS: usize = 12;

pub struct Uzawa {
    problem: Rc<Inequality>,
    /// The inner solve, whose penalty is the shift `a₀`.
    linear: Penalised,
    shifted_law: Law,
    /// The step of each block.
    steps: Vec<f64>,
    /// The factor on the inner solve.
    scaling: f64,
    correction: Vec<f64>,
    shifted: Vec<f64>,
}

impl Uzawa {
    pub fn new(problem: &Rc<Inequality>, linear: Penalised, steps: Vec<f64>, scaling: f64) -> Self {
        Self {
            problem: problem.clone(),
            shifted_law: problem.law.shifted(linear.penalty()),
            linear,
            steps,
            scaling,
            correction: vec![0.0; problem.system.len()],
            shifted: vec![0.0; problem.rows()],
        }
    }
}

/// Collective. An estimate of `c₀`, the greatest eigenvalue of `diag(profile) L K⁻¹ LᵀW`. The exact
/// iteration converges for steps below `2/c₀` times the profile.
pub fn compliance(problem: &Inequality, accurate: &dyn Operator, profile: &[f64]) -> f64 {
    let size = problem.law.block_size();
    let zeros = vec![0.0; problem.system.len()];
    let work = RefCell::new([zeros.clone(), zeros]);
    let weighted = |lambda: &[f64], image: &mut [f64]| {
        let [force, x] = &mut *work.borrow_mut();
        force.fill(0.0);
        problem.add_force(1.0, lambda, force);
        accurate.apply(force, x);
        problem.map.apply(problem.system.split(x).0, image);
        image
            .iter_mut()
            .enumerate()
            .for_each(|(row, entry)| *entry *= problem.weights[row / size]);
    };
    let unweigh = |image: &[f64], lambda: &mut [f64]| {
        for (row, (lambda, image)) in lambda.iter_mut().zip(image).enumerate() {
            *lambda = image * profile[row / size] / problem.weights[row / size];
        }
    };
    let mut start = vec![0.0; problem.rows()];
    weighted(&random(problem.map.rows(), 1), &mut start);
    spectrum(problem.comm(), &weighted, &unweigh, start, LANCZOS_STEPS).max
}

impl InequalityStep for Uzawa {
    fn step(&mut self, Point { x, lambda, r, v }: Point) -> ControlFlow<Reason> {
        let shift = self.linear.penalty();
        // p = λ − a₀v
        self.shifted.copy_from_slice(lambda);
        axpy(-shift, v, &mut self.shifted);
        // x ← x + Ψ(b − Kx − LᵀWλ)
        self.linear.solve(r, &mut self.correction);
        axpy(self.scaling, &self.correction, x);
        self.problem.argument(x, v);
        // p ← P(p + ρv)
        self.shifted_law
            .project(&self.shifted, v, |block| self.steps[block], lambda);
        axpy(shift, v, lambda);
        Continue(())
    }

    fn describe(&self) -> Description {
        Description::new("projected Uzawa").with("inner solve", self.linear.describe())
    }
}
