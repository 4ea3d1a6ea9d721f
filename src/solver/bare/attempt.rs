//! A solve of the reduced system, judged by the user's own. Everything here is collective.

use super::reduction::Reduction;
use crate::linalg::Matrix;
use crate::linalg::vector::norm;
use crate::solver::iteration::norm::Norm;
use crate::solver::iteration::refinement::Refinement;
use crate::solver::iteration::{Outcome, Progress, Reason, Trouble};
use crate::solver::linear::Solver;
use crate::solver::plan::Tolerance;

/// A correction gains at least this factor, since the user's norm need not fall with the reduced one.
const CORRECTION: f64 = 1e-3;

/// `Kx = b` as it was given.
pub struct InUserTerms<'a> {
    pub matrix: &'a Matrix,
    pub reduction: &'a Reduction,
    pub b: &'a [f64],
}

impl InUserTerms<'_> {
    /// Runs the solver, and runs it on to a tighter tolerance while the user's norm asks for more.
    pub fn attempt(
        &self,
        solver: &mut Solver,
        x: &mut [f64],
        monitor: &mut dyn FnMut(Progress),
    ) -> Outcome {
        let (comm, b) = (self.matrix.comm(), self.b);
        let chosen = solver.tolerance();
        let rhs = self.reduction.rhs(b);
        let mut y = self.reduction.guess(x);
        let size = norm(comm, b);
        let target = chosen.relative.max(chosen.absolute / size).min(f64::MAX);
        let reduced_size = norm(comm, &rhs);
        let outside = self
            .reduction
            .left_null_space
            .remove(comm, &mut rhs.clone())
            / reduced_size;
        let is_inconsistent = outside > target.max(1e-13);
        if is_inconsistent && comm.is_root() {
            log::warn!(
                "the right-hand side is inconsistent: some rows of the matrix sum to zero but its entries there \
                 do not, so no relative residual below {outside:.1e} is possible"
            );
        }
        let limit = if is_inconsistent {
            0
        } else {
            chosen.max_iterations
        };
        let mut rtol = target;
        let mut so_far = None::<Outcome>;
        loop {
            let done = so_far.as_ref().map_or(0, |outcome| outcome.iterations);
            let tolerance = Tolerance {
                relative: rtol,
                // An absolute tolerance asks nothing of the single fields.
                absolute: f64::from(target > chosen.relative) * rtol * reduced_size,
                max_iterations: limit - done,
            };
            let mut shifted = |progress: Progress| {
                monitor(Progress {
                    iteration: done + progress.iteration,
                    ..progress
                })
            };
            let pass = solver.solve_watched(tolerance, &rhs, &mut y, &mut shifted, &|| None);
            let reduced = pass.relative_residual;
            let has_moved = so_far.is_none() || pass.iterations > 0;

            self.reduction.recover(b, &y, x);
            // The solver has done this in the reduced system's units, where the angles are others.
            self.reduction.given_null_space.remove(comm, x);
            let mut r = b.to_vec();
            self.matrix.apply_add(-1.0, x, &mut r);
            let residual = norm(comm, &r) / size.max(f64::MIN_POSITIVE);
            // The reduced system's norms, like the balanced one, ask for no less than rounding allows.
            let was_enough =
                so_far.is_some() || pass.reason.is_converged() || pass.trouble == Trouble::Rounding;
            let mut outcome = joined(so_far.take(), pass, residual);
            outcome.reason = match outcome.reason {
                _ if is_inconsistent => Reason::Inconsistent,
                _ if was_enough && residual <= chosen.relative => Reason::RelativeTolerance,
                _ if was_enough && residual <= target => Reason::AbsoluteTolerance,
                reason if !reason.is_converged() => reason,
                Reason::RoundingLevel => Reason::Stagnation,
                // Only rows that nothing is solved for can be left.
                _ if reduced == 0.0 || !has_moved => Reason::Stagnation,
                _ => {
                    (rtol, so_far) = (0.5 * reduced * target / residual, Some(outcome));
                    continue;
                }
            };
            if outcome.reason == Reason::Stagnation
                && outcome.trouble == Trouble::Rounding
                && chosen.accepts_rounding()
            {
                outcome = self.refine(solver, outcome, x, monitor);
            }
            break outcome;
        }
    }

    /// Goes on from a solve that is at the level of rounding in the reduced system's norm, since
    /// the user's norm may weigh other rows.
    fn refine(
        &self,
        solver: &mut Solver,
        outcome: Outcome,
        x: &mut [f64],
        monitor: &mut dyn FnMut(Progress),
    ) -> Outcome {
        let Self {
            matrix,
            reduction,
            b,
        } = *self;
        let norm = Norm::plain(matrix.comm(), b.len());
        let refinement = Refinement {
            operator: matrix,
            norm: &norm,
            b,
            rhs: norm.of(b),
            tolerance: solver.tolerance(),
        };
        let mut correct = |mut tolerance: Tolerance,
                           r: &[f64],
                           change: &mut [f64],
                           monitor: &mut dyn FnMut(Progress)| {
            tolerance.relative = tolerance.relative.min(CORRECTION);
            let rhs = reduction.rhs(r);
            let mut reduced = vec![0.0; rhs.len()];
            let pass = solver.correct(tolerance, &rhs, &mut reduced, monitor);
            reduction.recover(r, &reduced, change);
            pass
        };
        refinement.run(outcome, x, &mut correct, monitor)
    }
}

/// The record of two passes as one, ending in the user's `residual`.
fn joined(earlier: Option<Outcome>, later: Outcome, residual: f64) -> Outcome {
    let mut later = later.after(earlier);
    later.residual_history[later.iterations] = residual;
    Outcome {
        relative_residual: residual,
        ..later
    }
}
