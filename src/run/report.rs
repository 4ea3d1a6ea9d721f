//! The record of a run: JSON for scripts, and a summary for people.

use std::collections::BTreeMap;
use std::fmt;

use serde::Serialize;

use super::machine::Placement;
use super::stopwatch::{Costs, Phase, Seconds};
use crate::case::Case;
use crate::postprocess::{Grid, Measurements};
use crate::solver::{Fallback, NotConverged, Outcome, Structure};

/// The report's format, which rises only when a field changes its meaning or goes away.
pub const FORMAT: u32 = 1;

#[derive(Serialize)]
pub struct Report {
    pub format: u32,
    pub version: &'static str,
    pub converged: bool,
    pub ranks: usize,
    #[serde(flatten)]
    pub placement: Placement,
    pub unknowns: u64,
    #[serde(flatten)]
    pub outcome: Outcome,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fallback: Option<Fallback>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub earlier_iterations: Option<u64>,
    pub seconds: Seconds,
    pub phases: BTreeMap<Phase, Costs>,
    pub peak_memory_bytes: Vec<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub estimated_memory_bytes: Option<Vec<u64>>,
    #[serde(flatten)]
    pub measurements: Option<Measurements>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub matrix: Option<Structure>,
    /// The case, with every choice filled in.
    pub settings: Case<serde_json::Value>,
    #[serde(skip)]
    pub grid: Option<Grid>,
}

impl Report {
    pub fn failure(&self) -> Option<NotConverged> {
        (!self.converged).then(|| NotConverged {
            outcome: self.outcome.clone(),
        })
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Outcome {
            method,
            reason,
            iterations,
            relative_residual,
            ..
        } = &self.outcome;
        let plural = |count: usize| if count == 1 { "" } else { "s" };
        let verdict = if self.converged {
            "converged"
        } else {
            "did not converge"
        };
        writeln!(
            f,
            "{method} {verdict} in {iterations} iteration{} ({reason}), relative residual {relative_residual:.2e}",
            plural(*iterations)
        )?;
        let [setup, solve, total] =
            [Phase::Setup, Phase::Solve, Phase::Total].map(|phase| self.seconds[&phase]);
        let megabytes = self.peak_memory_bytes.iter().sum::<u64>() as f64 / 1e6;
        writeln!(
            f,
            "{} unknowns on {} rank{}: set-up {setup:.2} s, solve {solve:.2} s, total {total:.2} s, {megabytes:.0} MB",
            self.unknowns,
            self.ranks,
            plural(self.ranks)
        )?;
        self.measurements
            .iter()
            .try_for_each(|measurements| measurements.fmt(f))
    }
}
