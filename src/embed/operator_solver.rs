//! Stopping the solve of an operator from a monitor.

use super::{Monitor, monitored};
use crate::solver::{Outcome, SolveError, Solver};

impl Solver {
    /// Collective. [`Solver::try_solve`] with a monitor that may end the solve. All ranks must give one.
    pub fn solve_with_monitor(
        &mut self,
        b: &[f64],
        x: &mut [f64],
        monitor: &mut Monitor,
    ) -> Result<Outcome, SolveError> {
        let (comm, pause) = (self.comm().clone(), self.pause());
        monitored(&comm, &pause, monitor, |observer| {
            self.try_solve(b, x, observer)
        })
    }
}
