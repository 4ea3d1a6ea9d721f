//! What a host program calls with its own matrices, cases and options.

mod case;
mod matrix_solver;
mod operator_solver;
mod options;
mod rows;
#[cfg(test)]
mod tests;

use std::ops::ControlFlow;

pub use case::{Case, CaseError, Discretised, Field, Results};
pub use matrix_solver::{MatrixSolver, MatrixSolverBuilder};

use crate::comm::Comm;
use crate::solver::{Pause, Progress};

/// Hears of every step. If it breaks on any rank, the solve ends after that step on all of them,
/// as [`Reason::Interrupted`](crate::Reason::Interrupted).
pub type Monitor<'a> = dyn FnMut(Progress) -> ControlFlow<()> + 'a;

/// Runs a `solve` that a break of the `monitor` pauses. That costs an allreduce a step.
fn monitored<T>(
    comm: &Comm,
    pause: &Pause,
    monitor: &mut Monitor,
    solve: impl FnOnce(&mut dyn FnMut(Progress)) -> T,
) -> T {
    let result =
        solve(&mut |progress| pause.set(comm.any(monitor(progress).is_break()) || pause.get()));
    pause.set(false);
    result
}
