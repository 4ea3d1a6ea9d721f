//! How a discretised problem is solved: by one linear solve, by an iteration of its own, or step
//! by step in time.

pub mod contact;
pub mod inequality;
pub mod linear;
pub mod nonlinear;
pub mod offset;
mod timeline;
mod transient;

use super::{Discretisation, RowKey};
use crate::error::Result;
use crate::postprocess::{Findings, Wanted};
use crate::solver::{NotConverged, Outcome, Prepared, Progress, Settings};

pub use inequality::Posed;
pub use timeline::Timeline;

/// The first number in the key of a driver's own unknown; the fields have those below it.
pub const OWN_FIELD: u64 = 2;

/// A problem that is assembled and set up, as the loop of a run sees it. All of it is collective.
///
/// Its state `x`, which a checkpoint stores, is this rank's share of the free DOFs, followed by
/// any unknowns of the driver's own. Steps count from 1, and a steady problem has just one.
pub trait Driver {
    fn solver(&self) -> &dyn Prepared;

    /// For each of the driver's own unknowns, a key like those of [`Discretisation::row_keys`].
    fn own_keys(&self) -> Vec<RowKey> {
        Vec::new()
    }

    /// Completes the first state, which has the initial field and is otherwise zero.
    fn begin(&self, _x: &mut [f64]) {}

    /// Poses the equations of a step in time, which starts from the state `x`.
    fn pose(&mut self, _step: u64, _x: &[f64]) -> Result<()> {
        Ok(())
    }

    /// Improves `x` until it solves the equations. A steady solve is called again after a pause.
    fn solve(
        &mut self,
        x: &mut [f64],
        monitor: &mut dyn FnMut(Progress),
    ) -> Result<Outcome, NotConverged>;

    /// The results of the state `x` after some steps in time, while more may follow.
    fn snapshot(&mut self, _steps: u64, _x: &[f64], _wanted: Wanted) -> Option<Findings> {
        None
    }

    /// The results of the last state. A bare matrix has none.
    fn finish(
        mut self: Box<Self>,
        steps: u64,
        x: &[f64],
        wanted: Wanted,
    ) -> Result<Option<Findings>> {
        Ok(self.snapshot(steps, x, wanted))
    }
}

/// What is left to do once a problem is assembled. The report counts it as set-up.
pub type SetUp<'a> = Box<dyn FnOnce() -> Result<Box<dyn Driver + 'a>> + 'a>;

/// Collective. Assembles a problem for the driver that its form and its conditions call for.
pub fn prepare<'a>(
    discretisation: &'a Discretisation<'a>,
    settings: &'a Settings,
) -> Result<SetUp<'a>> {
    match discretisation.time {
        Some(time) => transient::prepare(discretisation, time, settings),
        None if discretisation.is_inequality() => inequality::prepare(discretisation, settings),
        None => linear::prepare(discretisation, settings),
    }
}
