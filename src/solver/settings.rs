//! What a user can choose: the `[solver]` table of a case.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::Method;
use crate::error::{Result, bad_input};
use crate::precond::Precision;

/// How to solve. Whatever is `None` is chosen to suit the system.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Settings {
    /// The method; `Auto` by default.
    pub method: Method,
    /// Stop at `‖b − Kx‖₂ ≤ rtol·‖b‖₂`; 1e-8 by default.
    pub rtol: f64,
    /// Or at `‖b − Kx‖₂ ≤ atol`; zero by default.
    pub atol: f64,
    /// Whether `rtol` must also hold with the two block rows brought to comparable units.
    pub balance: bool,
    /// Give up after this many steps.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max_iterations: Option<usize>,
    /// For `gmres`, `minres` and `cg`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub preconditioner: Option<Preconditioner>,
    /// Of the preconditioner: single wherever the method allows it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub precision: Option<Precision>,
    /// The length of `gmres`'s basis.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub restart: Option<usize>,
    /// The Jacobi sweeps of `pmcg`; 4 by default.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sweeps: Option<usize>,
    /// The fixed step of `uzawa`; by default the best for the estimated spectrum.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub step: Option<f64>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            method: Method::Auto,
            rtol: 1e-8,
            atol: 0.0,
            balance: true,
            max_iterations: None,
            preconditioner: None,
            precision: None,
            restart: None,
            sweeps: None,
            step: None,
        }
    }
}

impl Settings {
    /// Refuses values that no method could use. Not collective, and cheap enough to call early.
    pub(crate) fn check(&self) -> Result<()> {
        for (key, value) in [("rtol", self.rtol), ("atol", self.atol)] {
            if !(value >= 0.0 && value.is_finite()) {
                return Err(bad_input!(
                    "solver.{key} is {value}; give a number that is not negative, such as 1e-8"
                ));
            }
        }
        if self.rtol == 0.0 && self.atol == 0.0 {
            return Err(bad_input!(
                "solver.rtol and solver.atol are both zero, which no solve can meet; set one, such as rtol = 1e-8"
            ));
        }
        for (key, value, most) in [
            ("restart", self.restart, 1000),
            ("sweeps", self.sweeps, 100),
        ] {
            if let Some(value) = value.filter(|value| !(1..=most).contains(value)) {
                return Err(bad_input!(
                    "solver.{key} is {value}; give a number from 1 to {most}"
                ));
            }
        }
        match self.step {
            Some(step) if !(step > 0.0 && step.is_finite()) => Err(bad_input!(
                "solver.step is {step}; give a positive number, or leave it out"
            )),
            _ => Ok(()),
        }
    }

    pub(crate) fn iteration_limit(&self) -> usize {
        self.max_iterations.unwrap_or(match self.method {
            Method::Mcg | Method::Pmcg => 200_000,
            Method::Direct => 50,
            Method::Auto | Method::Gmres | Method::Minres | Method::Cg | Method::UzawaCg => 2000,
            _ => 20_000,
        })
    }
}

/// The preconditioner of a Krylov method.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Preconditioner {
    /// `[Â Bᵀ; 0 −Ŝ]`, with multigrid for `A`.
    BlockTriangular,
    /// `diag(Â, Ŝ)`, with multigrid for `A`.
    BlockDiagonal,
    /// Algebraic multigrid; with multipliers, within the block form that the method can use.
    Amg,
    /// The diagonals of `A` and of the Schur approximation.
    Jacobi,
    /// The identity.
    None,
}

impl fmt::Display for Preconditioner {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}
