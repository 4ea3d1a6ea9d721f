//! How `auto` passes an inequality or a nonlinear problem on to its next method.

use super::Fallback;
use super::iteration::outer::{Outer, OuterIteration, after};
use super::iteration::{NotConverged, Outcome, Progress, Trouble};
use super::plan::Settings;

/// Whether the method of the `next` settings might succeed where another has failed.
pub fn is_worth_trying(next: &Settings, NotConverged { outcome }: &NotConverged) -> bool {
    outcome.has_stalled(next) && outcome.trouble != Trouble::Rounding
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
    let fallback = outer.fallback.insert(Fallback::after(&failed));
    if outer.comm.is_root() {
        log::warn!("falling back to {}: {}", outer.method, fallback.because);
    }
    let is_better = failed.relative_residual < 0.5 * failed.residual_history[0];
    if !is_better {
        x.copy_from_slice(guess);
    }
    let mut tolerance = outer.tolerance;
    // The default limit is for each method, and one that was given for both together.
    if spent < tolerance.max_iterations {
        tolerance.max_iterations -= spent;
    }
    let solved = outer.run_to(tolerance, iteration, x, &mut after(spent, monitor));
    let outcome = solved.unwrap_or_else(|failure| failure.outcome);
    outcome.after(Some(failed)).verdict()
}
