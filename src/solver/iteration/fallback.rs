//! The record of a first choice that was given up.

use serde::Serialize;

use super::{Outcome, Reason, Trouble};
use crate::solver::plan::Settings;

/// Why the first choice was given up.
#[derive(Clone, Debug, Serialize)]
pub struct Fallback {
    pub because: String,
    /// The iterations spent before that.
    pub iterations: usize,
}

impl Fallback {
    /// After a solve that ended with `outcome`.
    pub fn after(outcome: &Outcome) -> Self {
        let Outcome {
            method,
            reason,
            iterations,
            relative_residual,
            ..
        } = outcome;
        let state = format!("at {relative_residual:.1e} after {iterations} iterations");
        let because = match outcome.trouble {
            Trouble::Slow => format!("{method} is {state}, and would take longer"),
            _ => format!("{method} ended {state} ({reason})"),
        };
        Self {
            because,
            iterations: *iterations,
        }
    }

    /// After a set-up that was refused with this `message`, whose advice is what is about to be done.
    pub fn after_refusal(message: &str) -> Self {
        Self {
            because: message.split("; ").next().unwrap_or_default().to_owned(),
            iterations: 0,
        }
    }
}

impl Outcome {
    /// Whether another method might do better. A limit that the `requested` settings name is kept to.
    pub(in crate::solver) fn has_stalled(&self, requested: &Settings) -> bool {
        match self.reason {
            Reason::IterationLimit => requested.max_iterations.is_none(),
            Reason::Inconsistent | Reason::Interrupted => false,
            reason => !reason.is_converged(),
        }
    }
}
