//! How a discretised problem is solved: by one linear solve, or by an iteration of its own.

use super::{Discretisation, Grid, Measurements};
use crate::error::Result;
use crate::linalg::SaddleSystem;
use crate::solver::{NotConverged, Outcome, Prepared, Progress, Settings, Solver};

/// A problem that is assembled and set up. All of it is collective.
///
/// Its vector `x`, which a checkpoint holds, is this rank's share of the discretisation's free
/// unknowns, followed by any of the driver's own.
pub trait Driver {
    /// For each of the driver's own unknowns, a key like those of [`Discretisation::row_keys`].
    fn own_keys(&self) -> Vec<Option<[u64; 5]>> {
        Vec::new()
    }

    fn solver(&self) -> &dyn Prepared;

    /// Goes on from `x`, which is zero at first. After a pause it is called again.
    fn solve(
        &mut self,
        x: &mut [f64],
        monitor: &mut dyn FnMut(Progress),
    ) -> Result<Outcome, NotConverged>;

    /// What is reported of the solution `x`, and its fields if they are wanted.
    fn finish(self: Box<Self>, x: &[f64], wants_grid: bool) -> Result<Findings>;
}

pub type Findings = (Measurements, Option<Grid>);

/// What is left to do once a problem is assembled. The report counts it as set-up.
pub type SetUp<'a> = Box<dyn FnOnce() -> Result<Box<dyn Driver + 'a>> + 'a>;

impl Discretisation<'_> {
    /// Collective. Assembles what the problem's driver needs.
    pub fn prepare<'a>(&'a self, settings: &'a Settings) -> Result<SetUp<'a>> {
        if self.has_restraints() {
            return super::inequality::prepare(self, settings);
        }
        (self.definition().prepare)(self, settings)
    }

    /// Collective. The findings that every kind has.
    pub(super) fn findings(&self, x: &[f64], wants_grid: bool) -> Findings {
        let solution = self.solution(x);
        match &self.first_order {
            Some(first_order) => first_order.findings(solution, wants_grid),
            None => (solution.measure(), wants_grid.then(|| solution.grid())),
        }
    }
}

/// Collective. One solve of the weak form's system.
pub fn linear<'a>(
    discretisation: &'a Discretisation<'a>,
    settings: &'a Settings,
) -> Result<SetUp<'a>> {
    linear_with(discretisation, settings, |_| ())
}

/// Collective. The same, where the kind has something to `tell` the preconditioners.
pub fn linear_with<'a>(
    discretisation: &'a Discretisation<'a>,
    settings: &'a Settings,
    tell: fn(&mut SaddleSystem),
) -> Result<SetUp<'a>> {
    let needs = settings.needs();
    let (mut system, load) = discretisation.assemble(needs)?;
    Ok(Box::new(move || {
        tell(&mut system);
        discretisation.add_coarse_operators(&mut system, needs)?;
        Ok(Box::new(Linear {
            discretisation,
            solver: Solver::new(&system, settings)?,
            load,
        }))
    }))
}

pub struct Linear<'a> {
    pub discretisation: &'a Discretisation<'a>,
    pub solver: Solver,
    pub load: Vec<f64>,
}

impl Driver for Linear<'_> {
    fn solver(&self) -> &dyn Prepared {
        &self.solver
    }

    fn solve(
        &mut self,
        x: &mut [f64],
        monitor: &mut dyn FnMut(Progress),
    ) -> Result<Outcome, NotConverged> {
        self.solver.solve(&self.load, x, monitor)
    }

    fn finish(self: Box<Self>, x: &[f64], wants_grid: bool) -> Result<Findings> {
        let discretisation = self.discretisation;
        // The output then reuses the solver's memory, and does not raise the peak.
        drop(self);
        Ok(discretisation.findings(x, wants_grid))
    }
}
