//! The driver of the kinds whose first equation has a nonlinear coefficient.

use super::Driver;
use crate::error::Result;
use crate::fem::{Bilinear, Response};
use crate::linalg::Matrix;
use crate::linalg::vector::{axpby, axpy, scale};
use crate::model::Discretisation;
use crate::postprocess::{Findings, Wanted};
use crate::solver::{
    NonlinearSolver, Nonlinearity, NotConverged, Outcome, Prepared, Progress, Settings, Slope,
};

/// What is linear in such a problem: `B` and the right-hand side.
pub struct LinearPart {
    pub b: Matrix,
    pub rhs: Vec<f64>,
}

impl LinearPart {
    /// Collective. Takes the Dirichlet values' share out of the first equation's right-hand side,
    /// since the nonlinear term has them.
    pub fn assemble(discretisation: &Discretisation, mut rhs: Vec<f64>) -> Self {
        let problem = &discretisation.problem;
        let primal = &discretisation.problem.primal;
        let (terms, multiplier) = problem.second().expect("the kind has a multiplier");
        let (mut lifting, mut share) = (primal.lifting(), primal.zeros());
        scale(-1.0, &mut lifting);
        let cells = 0..problem.mesh().cells().len();
        Bilinear::new(primal, primal, &problem.form.a).subtract(cells, false, &lifting, &mut share);
        axpy(1.0, &primal.condense(&share), &mut rhs[..primal.free_len()]);
        Self {
            b: Bilinear::new(multiplier, primal, &terms.b).matrix(),
            rhs,
        }
    }

    /// Collective. Sets up the solver of these equations with the given `nonlinearity`.
    pub fn driver<'a>(
        self,
        discretisation: &'a Discretisation<'a>,
        nonlinearity: impl Nonlinearity + 'a,
        settings: &Settings,
    ) -> Result<Box<dyn Driver + 'a>> {
        discretisation.compiler.check()?;
        Ok(Box::new(Nonlinear {
            discretisation,
            solver: NonlinearSolver::new(nonlinearity, &self.b, settings)?,
            rhs: self.rhs,
        }))
    }
}

/// Collective. Freezes the responses if a secant is wanted, and returns by how much the tangent
/// exceeds the secant.
pub fn choose_slope(responses: &mut [Response], slope: Slope, b: &Matrix) -> f64 {
    let ratios = responses
        .iter()
        .map(|response| response.along / response.across);
    let stiffening = b.comm().max(ratios.fold(1.0, f64::max));
    if slope == Slope::Secant {
        responses
            .iter_mut()
            .for_each(|response| *response = response.frozen());
    }
    stiffening
}

/// `old ← (1 − weight) old + weight new`; it may be empty if the weight is one.
pub fn blend(old: &mut Vec<f64>, weight: f64, new: &[f64]) {
    old.resize(new.len(), 0.0);
    axpby(weight, new, 1.0 - weight, old);
}

struct Nonlinear<'a> {
    discretisation: &'a Discretisation<'a>,
    solver: NonlinearSolver<'a>,
    rhs: Vec<f64>,
}

impl Driver for Nonlinear<'_> {
    fn solver(&self) -> &dyn Prepared {
        &self.solver
    }

    fn solve(
        &mut self,
        x: &mut [f64],
        monitor: &mut dyn FnMut(Progress),
    ) -> Result<Outcome, NotConverged> {
        self.solver.run(&self.rhs, x, monitor)
    }

    fn finish(self: Box<Self>, _: u64, x: &[f64], wanted: Wanted) -> Result<Option<Findings>> {
        let discretisation = self.discretisation;
        drop(self);
        discretisation.compiler.check()?;
        Ok(Some(discretisation.findings(x, wanted)))
    }
}
