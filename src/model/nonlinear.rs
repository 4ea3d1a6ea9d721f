//! The driver of the kinds whose first equation has a nonlinear coefficient.

use super::Discretisation;
use super::driver::{Driver, Findings};
use crate::error::Result;
use crate::fem::{Bilinear, Response};
use crate::linalg::Matrix;
use crate::linalg::vector::{axpby, axpy, scale};
use crate::solver::{
    NonlinearSolver, Nonlinearity, NotConverged, Outcome, Prepared, Progress, Settings, Slope,
};

/// What is linear in such a problem: `B` and the load.
pub struct Constraint {
    pub b: Matrix,
    pub load: Vec<f64>,
}

impl Constraint {
    /// Collective. The load has no share of the fixed primal values in its first equation, since
    /// the nonlinear term takes them in.
    pub fn assemble(discretisation: &Discretisation, mut load: Vec<f64>) -> Self {
        let (level, primal) = (&discretisation.level, &discretisation.level.primal);
        let (terms, multiplier) = level.second().expect("the kind has a multiplier");
        let (mut lifting, mut share) = (primal.lifting(), primal.zeros());
        scale(-1.0, &mut lifting);
        let cells = 0..level.mesh().cells().len();
        Bilinear::new(primal, primal, &level.form.a).subtract(cells, false, &lifting, &mut share);
        axpy(
            1.0,
            &primal.restrict(&share),
            &mut load[..primal.free_len()],
        );
        Self {
            b: Bilinear::new(multiplier, primal, &terms.b).matrix(),
            load,
        }
    }

    /// Collective.
    pub fn driver<'a>(
        self,
        discretisation: &'a Discretisation<'a>,
        problem: impl Nonlinearity + 'a,
        settings: &Settings,
    ) -> Result<Box<dyn Driver + 'a>> {
        discretisation.compiler.check()?;
        Ok(Box::new(Nonlinear {
            discretisation,
            solver: NonlinearSolver::new(problem, &self.b, settings)?,
            load: self.load,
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
    load: Vec<f64>,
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
        self.solver.run(&self.load, x, monitor)
    }

    fn finish(self: Box<Self>, x: &[f64], wants_grid: bool) -> Result<Findings> {
        let discretisation = self.discretisation;
        drop(self);
        discretisation.compiler.check()?;
        Ok(discretisation.solution(x).findings(wants_grid))
    }
}
