//! How a discretised problem is solved: by one linear solve, or by an iteration of its own.

use super::Discretisation;
use super::input::tables::Kind;
use super::offset::{self, Offset};
use crate::error::Result;
use crate::linalg::{Operator, SaddleSystem};
use crate::postprocess::{Grid, Measurements};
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
        (self.definition().prepare)(self, settings)
    }
}

/// Collective. One solve of the weak form's system.
pub fn linear<'a>(
    discretisation: &'a Discretisation<'a>,
    settings: &'a Settings,
) -> Result<SetUp<'a>> {
    linear_with(discretisation, settings, |_, _| ())
}

/// Collective. The same, where the kind has something to `tell` the solver.
pub fn linear_with<'a>(
    discretisation: &'a Discretisation<'a>,
    settings: &'a Settings,
    tell: impl FnOnce(&mut SaddleSystem, &mut Settings) + 'a,
) -> Result<SetUp<'a>> {
    let needs = settings.needs();
    let (mut system, mut load) = discretisation.assemble(needs)?;
    Ok(Box::new(move || {
        let mut settings = settings.clone();
        tell(&mut system, &mut settings);
        discretisation.add_coarse_operators(&mut system, needs)?;
        let offset = match discretisation.problem.kind {
            Kind::Darcy | Kind::Diffusion => {
                Offset::take(&discretisation.level, &mut load, |x, y| system.apply(x, y))
            }
            _ => None,
        };
        let solver = Solver::new(&system, &settings)?;
        let driver = Linear::boxed(solver, load, |x, wants_grid| {
            discretisation.solution(x).findings(wants_grid)
        });
        Ok(offset::restored(offset, driver))
    }))
}

/// What [`Driver::finish`] does once the solver is gone.
type Finish<'a> = Box<dyn FnOnce(&[f64], bool) -> Findings + 'a>;

/// The driver of one linear solve.
pub struct Linear<'a> {
    solver: Solver,
    load: Vec<f64>,
    finish: Finish<'a>,
}

impl<'a> Linear<'a> {
    pub fn boxed(
        solver: Solver,
        load: Vec<f64>,
        finish: impl FnOnce(&[f64], bool) -> Findings + 'a,
    ) -> Box<dyn Driver + 'a> {
        Box::new(Self {
            solver,
            load,
            finish: Box::new(finish),
        })
    }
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
        // The output then reuses the solver's memory, and does not raise the peak.
        drop((self.solver, self.load));
        Ok((self.finish)(x, wants_grid))
    }
}
