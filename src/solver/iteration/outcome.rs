//! How a solve is going, and how it ended.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::solver::plan::Method;

/// The state of a solve after a step; step 0 is the guess.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// Steps taken so far.
    pub iteration: usize,
    /// `‖b − Kx‖₂ / ‖b‖₂` as the method knows it, which may be by a recurrence.
    pub relative_residual: f64,
}

/// Why a solve ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Reason {
    /// `‖b − Kx‖₂ ≤ rtol·‖b‖₂`, and likewise with the block rows balanced, as far as rounding allows.
    RelativeTolerance,
    /// `‖b − Kx‖₂ ≤ atol`.
    AbsoluteTolerance,
    /// The steps ran out.
    IterationLimit,
    /// The true residual stopped falling.
    Stagnation,
    /// The residual grew beyond recovery.
    Divergence,
    /// The method would have divided by zero.
    Breakdown,
    /// An operator that must be positive definite is not.
    IndefiniteOperator,
    /// A preconditioner that must be positive definite is not.
    IndefinitePreconditioner,
    /// The system is singular and the right-hand side lies outside its range.
    Inconsistent,
    /// A NaN or an infinity appeared.
    NotFinite,
    /// A monitor or a signal said to stop.
    Interrupted,
}

impl Reason {
    /// Whether a tolerance was met.
    pub fn is_converged(self) -> bool {
        matches!(self, Self::RelativeTolerance | Self::AbsoluteTolerance)
    }
}

impl fmt::Display for Reason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

/// The record of one solve.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Outcome {
    /// The method that ran.
    pub method: Method,
    /// Why the solve ended.
    pub reason: Reason,
    /// The steps that the solve took.
    pub iterations: usize,
    /// The true `‖b − Kx‖₂ / ‖b‖₂` at the end.
    pub relative_residual: f64,
    /// The relative residual of the guess and after each step.
    pub residual_history: Vec<f64>,
    /// The steps of all inner solves together.
    pub inner_iterations: usize,
    /// How many inner solves stopped short of their tolerance.
    pub inner_failures: usize,
    /// Whether it stopped short of a tolerance with nothing but rounding left.
    #[serde(skip)]
    pub(crate) is_at_rounding: bool,
}

impl Outcome {
    /// The record of a solve that ended at `last`, with these inner iterations and failures.
    pub(in crate::solver) fn new(
        method: Method,
        (reason, is_at_rounding): (Reason, bool),
        last: Progress,
        mut history: Vec<f64>,
        (inner_iterations, inner_failures): (usize, usize),
    ) -> Self {
        history.truncate(last.iteration);
        history.push(last.relative_residual);
        Self {
            method,
            reason,
            iterations: last.iteration,
            relative_residual: last.relative_residual,
            residual_history: history,
            inner_iterations,
            inner_failures,
            is_at_rounding,
        }
    }

    /// An error unless it converged.
    pub(crate) fn verdict(self) -> Result<Self, NotConverged> {
        match self.reason.is_converged() {
            true => Ok(self),
            false => Err(NotConverged { outcome: self }),
        }
    }

    /// This solve and the `earlier` one that it went on from, as one.
    pub(crate) fn after(mut self, earlier: Option<Self>) -> Self {
        if let Some(earlier) = earlier {
            self.residual_history.splice(..1, earlier.residual_history);
            self.iterations += earlier.iterations;
            self.inner_iterations += earlier.inner_iterations;
            self.inner_failures += earlier.inner_failures;
        }
        self
    }
}

/// A solve that ended above its tolerance. Its message says what to try.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct NotConverged {
    /// How far the solve got.
    pub outcome: Outcome,
}

impl NotConverged {
    fn advice(&self) -> &'static str {
        let is_default = matches!(self.outcome.method, Method::Gmres);
        let is_inequality = matches!(
            self.outcome.method,
            Method::Admm | Method::UzawaProjected | Method::Relaxation
        );
        let is_rounding =
            self.outcome.is_at_rounding || (0.0..1e-10).contains(&self.outcome.relative_residual);
        match self.outcome.reason {
            Reason::Stagnation if is_rounding => {
                "rounding allows no smaller residual: loosen rtol (--rtol)"
            }
            Reason::Divergence if is_inequality => {
                "there may be no solution: check that the obstacle or the friction can bear the load, and leave step sizes to the method"
            }
            Reason::Divergence if self.outcome.method == Method::Newton => {
                "there may be no solution: check that the law rises, as reluctivity·b must with b"
            }
            Reason::Stagnation if is_inequality => {
                "leave the step and the penalty to --method auto; otherwise check that the boundary conditions agree with the obstacle, or loosen rtol"
            }
            Reason::NotFinite | Reason::Divergence | Reason::Stagnation
                if self.outcome.method == Method::Direct && !is_rounding =>
            {
                "the matrix seems to be singular: look for repeated constraints and for unknowns that nothing holds, and check that the right-hand side is consistent with them"
            }
            Reason::Interrupted => {
                "go on from the last iterate, or from the checkpoint with --restart"
            }
            Reason::IterationLimit if is_default => {
                "raise max_iterations (--max-iterations) or solver.restart, or loosen rtol"
            }
            Reason::IterationLimit => {
                "raise max_iterations (--max-iterations), or loosen rtol; if you chose the method, try --method auto"
            }
            Reason::Stagnation | Reason::Inconsistent => {
                "the system may have no solution: check that the boundary conditions hold the body and \
                 that inflow equals outflow; otherwise raise solver.restart, or try --method direct"
            }
            Reason::NotFinite => {
                "check the coefficients and the load for overflow, or try --method direct"
            }
            Reason::IndefiniteOperator | Reason::IndefinitePreconditioner => {
                "try --method gmres, which needs nothing to be definite"
            }
            _ => "leave step sizes to the method, or try --method auto",
        }
    }
}

impl fmt::Display for NotConverged {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Outcome {
            method,
            reason,
            iterations,
            relative_residual,
            ..
        } = &self.outcome;
        write!(
            f,
            "{method} did not converge ({reason}): the relative residual is {relative_residual:.2e} \
             after {iterations} iterations; {}",
            self.advice()
        )
    }
}

impl std::error::Error for NotConverged {}

/// Why a solve gave no solution. All ranks get the same variant.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum SolveError {
    /// The solve could not start, as with vectors of the wrong length.
    #[error(transparent)]
    Failed(#[from] crate::Error),
    /// The solve ended above its tolerance.
    #[error(transparent)]
    NotConverged(#[from] NotConverged),
}
