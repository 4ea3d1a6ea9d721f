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
    /// `‖b − Kx‖₂ ≤ rtol·‖b‖₂`, and each field is resolved as far as rounding allows.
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
    /// The residual is above `rtol`, which is the default or looser, but no vector of doubles does better.
    RoundingLevel,
}

impl Reason {
    /// Whether a tolerance was met, or nothing but rounding is left.
    pub fn is_converged(self) -> bool {
        matches!(
            self,
            Self::RelativeTolerance | Self::AbsoluteTolerance | Self::RoundingLevel
        )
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
    #[serde(skip)]
    pub(crate) trouble: Trouble,
    /// Whether `auto` chose the method.
    #[serde(skip)]
    pub(crate) is_auto: bool,
    /// What may leave this kind of problem without a solution, as advice; empty for a bare system.
    #[serde(skip)]
    pub(crate) suspect: &'static str,
}

/// What is known of why a solve fell short, beside its [`Reason`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Trouble {
    None,
    /// Nothing but rounding is left.
    Rounding,
    /// The residual meets `rtol`, but is too large for some field.
    UnresolvedField,
    /// Rounding alone changes the solution markedly.
    IllConditioned,
    /// The problem is of a class that always has a solution, so the method is at fault.
    Method,
    /// It was ended because the direct solve costs less than to go on.
    Slow,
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
            trouble: if is_at_rounding {
                Trouble::Rounding
            } else {
                Trouble::None
            },
            is_auto: false,
            suspect: "",
        }
    }

    /// The record of a solve that had nothing to do.
    pub(crate) fn trivial(method: Method) -> Self {
        let start = Progress {
            iteration: 0,
            relative_residual: 0.0,
        };
        Self::new(
            method,
            (Reason::RelativeTolerance, false),
            start,
            Vec::new(),
            (0, 0),
        )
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
            self.is_auto |= earlier.is_auto;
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
            self.outcome.advice()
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
