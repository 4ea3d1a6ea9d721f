//! Backward differentiation formulas with equal steps.

use std::fmt;

use serde::{Deserialize, Serialize};

/// How the time derivative is approximated.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Scheme {
    /// The formula of second order. One step of Euler's starts it, which costs no order.
    #[default]
    Bdf2,
    /// Backward Euler, of first order.
    Euler,
}

impl Scheme {
    pub const ALL: &[Self] = &[Self::Bdf2, Self::Euler];

    /// How many earlier solutions a step reads, at most.
    pub fn order(self) -> usize {
        self.weights(u64::MAX).len() - 1
    }

    /// The `w` in `τ u̇ₙ ≈ w₀uₙ + w₁uₙ₋₁ + …`, for the step with the number `n`, from 1.
    pub fn weights(self, step: u64) -> &'static [f64] {
        match self {
            Self::Bdf2 if step > 1 => &[1.5, -2.0, 0.5],
            Self::Bdf2 | Self::Euler => &[1.0, -1.0],
        }
    }
}

impl fmt::Display for Scheme {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}
