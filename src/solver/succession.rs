//! How `auto` passes an inequality or a nonlinear problem on to its next method.

use super::iteration::outer::{Outer, OuterIteration};
use super::iteration::{NotConverged, Outcome, Progress, Reason};
use super::plan::Settings;

/// Whether the method of the `next` settings might succeed where another has failed.
pub fn is_worth_trying(next: &Settings, NotConverged { outcome }: &NotConverged) -> bool {
    let has_steps_left = outcome.iterations < next.iteration_limit();
    outcome.reason != Reason::Interrupted && !outcome.is_at_rounding && has_steps_left
}

/// Collective. Goes on from the solve that `failed`, with the method that `outer` now names, and
/// returns both solves as one. It starts from the `guess` again unless `x` is better.
pub fn go_on(
    failed: Outcome,
    outer: &mut Outer,
    iteration: &mut dyn OuterIteration,
    (guess, x): (&[f64], &mut [f64]),
    monitor: &mut dyn FnMut(Progress),
) -> Result<Outcome, NotConverged> {
    let spent = failed.iterations;
    if outer.comm.is_root() {
        log::info!(
            "{} stopped after {spent} iterations ({}) at the residual {:.2e}; auto tries {}",
            failed.method,
            failed.reason,
            failed.relative_residual,
            outer.method
        );
    }
    let is_better = failed.relative_residual < 0.5 * failed.residual_history[0];
    if !is_better {
        x.copy_from_slice(guess);
    }
    let limit = outer.tolerance.max_iterations;
    outer.tolerance.max_iterations = limit.saturating_sub(spent);
    let solved = outer.run(iteration, x, &mut |mut progress| {
        progress.iteration += spent;
        if progress.iteration > spent {
            monitor(progress);
        }
    });
    outer.tolerance.max_iterations = limit;
    let outcome = solved.unwrap_or_else(|failure| failure.outcome);
    outcome.after(Some(failed)).verdict()
}
