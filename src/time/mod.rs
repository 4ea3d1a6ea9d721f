//! Steps in time, and the backward differences that integrate over them. Nothing here knows the
//! equation.

mod bdf;

use serde::{Deserialize, Serialize};

use crate::error::{Result, bad_input};

pub use bdf::Scheme;

/// The `[time]` table.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Time {
    #[serde(default)]
    pub start: f64,
    pub end: f64,
    pub steps: i64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub scheme: Option<Scheme>,
}

impl Time {
    pub fn check(&self) -> Result<()> {
        let Self {
            start, end, steps, ..
        } = self;
        if *steps < 1 {
            return Err(bad_input!(
                "time.steps is {steps}, but the time step must be positive; give 1 or more"
            ));
        }
        if !(self.step().is_normal() && self.step() > 0.0) {
            return Err(bad_input!(
                "time: the time step must be positive and finite, but start is {start} and end is {end}; give an end after the start"
            ));
        }
        Ok(())
    }

    /// The length of a step.
    pub fn step(&self) -> f64 {
        (self.end - self.start) / self.steps as f64
    }

    /// The time after some steps.
    pub fn after(&self, steps: u64) -> f64 {
        let share = steps as f64 / self.steps as f64;
        (1.0 - share) * self.start + share * self.end
    }
}
