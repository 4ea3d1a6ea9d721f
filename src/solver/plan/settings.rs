//! What a user can choose: the `[solver]` table of a case.

use serde::{Deserialize, Serialize};

use super::{Acceleration, Damping, Factoriser, InnerMethod, Method, Order, Preconditioner};
use crate::error::{Result, bad_input};
use crate::precond::Precision;
use crate::precond::multigrid::{CoarseMatrices, CycleKind, SmootherKind, Smoothing};
use crate::precond::schur::SchurApproximation;

/// How to solve. Whatever is `None` is chosen to suit the system.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Settings {
    /// The method; `Auto` by default.
    pub method: Method,
    /// Stop at `‖b − Kx‖₂ ≤ rtol·‖b‖₂`; 1e-8 by default.
    pub rtol: f64,
    /// Also stop at `‖b − Kx‖₂ ≤ atol`; zero by default.
    pub atol: f64,
    /// Whether `rtol` must also hold with the two block rows brought to comparable units.
    pub balance: bool,
    /// Give up after this many steps.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max_iterations: Option<usize>,
    /// The preconditioner of `gmres`, `minres` and `cg`. The Uzawa methods apply it to `A`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub preconditioner: Option<Preconditioner>,
    /// The precision of the preconditioner: single wherever the method allows it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub precision: Option<Precision>,
    /// The length of `gmres`'s basis. By default it is 10, and up to 100 while convergence is slow.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub restart: Option<usize>,
    /// What the direct method factorises with: MUMPS, if that is built in, where one rank lacks the memory.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub factoriser: Option<Factoriser>,
    /// The Jacobi sweeps of `pmcg`; 4 by default.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sweeps: Option<usize>,
    /// The fixed step of `uzawa`, `uzawa-inexact` and the nonlinear methods, and the first of `uzawa-bb`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub step: Option<f64>,
    /// The step of `tpd`'s multipliers, if it is not `step`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub multiplier_step: Option<f64>,
    /// The rate γ at which `tpd`'s Schur preconditioner follows the iterates; 1 by default.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub averaging: Option<f64>,
    /// What stands for the Schur complement.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub schur: Option<SchurApproximation>,
    /// The factor on the preconditioner of `A` in the inexact Uzawa methods and `bramble-pasciak`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub scaling: Option<f64>,
    /// The damping θ of `uzawa-relaxed` and `uzawa-pcg`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub damping: Option<Damping>,
    /// The penalty of `uzawa-augmented`, and the first of `admm`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub penalty: Option<f64>,
    /// Makes the nonlinear methods start from three steps of steepest descent
    /// with this penalty on the constraint, and not from zero.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub start_penalty: Option<f64>,
    /// The method of the inner solves.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub inner_method: Option<InnerMethod>,
    /// The steps of an inner solve with `A`; zero applies its preconditioner once instead.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub inner_steps: Option<usize>,
    /// The factor by which an inner solve with `A` reduces its residual; for `uzawa-bb`, that
    /// residual over the last gradient.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub inner_rtol: Option<f64>,
    /// The steps of `uzawa-pcg`'s inner solve with the Schur complement.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub schur_steps: Option<usize>,
    /// The factor by which the inner solve with the Schur complement reduces its residual.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub schur_rtol: Option<f64>,
    /// The smoother of geometric multigrid.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub smoother: Option<SmootherKind>,
    /// The smoother's steps, approximations and damping.
    #[serde(skip_serializing_if = "Smoothing::is_default")]
    pub smoothing: Smoothing,
    /// The cycle of geometric multigrid.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cycle: Option<CycleKind>,
    /// Where the coarse matrices of geometric multigrid come from.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub coarse_matrices: Option<CoarseMatrices>,
    /// `multigrid` puts geometric multigrid in place of AMG wherever `A` alone is preconditioned.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub primal_preconditioner: Option<Preconditioner>,
    /// `false` stores the matrices even where the default method could do without them.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub matrix_free: Option<bool>,
    /// `false` keeps `admm`'s penalty as it starts.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub adaptive: Option<bool>,
    /// The order of `admm`'s steps.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub order: Option<Order>,
    /// The acceleration of the methods for inequalities. Only `auto` has one by default.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub acceleration: Option<Acceleration>,
    /// The heat capacity that `uzawa-projected` moves into its matrix; by default all that it can.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub shift: Option<f64>,
    /// `true` makes the inner solves of an inequality exact, by factors on one rank.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub factorise: Option<bool>,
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
            factoriser: None,
            sweeps: None,
            step: None,
            multiplier_step: None,
            averaging: None,
            schur: None,
            scaling: None,
            damping: None,
            penalty: None,
            start_penalty: None,
            inner_method: None,
            inner_steps: None,
            inner_rtol: None,
            schur_steps: None,
            schur_rtol: None,
            smoother: None,
            smoothing: Smoothing::default(),
            cycle: None,
            coarse_matrices: None,
            primal_preconditioner: None,
            matrix_free: None,
            adaptive: None,
            order: None,
            acceleration: None,
            shift: None,
            factorise: None,
        }
    }
}

impl Settings {
    /// Refuses values that no method could use. Not collective, and cheap enough to call early.
    pub(crate) fn check(&self) -> Result<()> {
        if self.factoriser == Some(Factoriser::Mumps) && !cfg!(feature = "mumps") {
            return Err(bad_input!(
                "solver.factoriser: this build has no MUMPS; run `run/setup mumps`, and build with `--features mumps`"
            ));
        }
        for (key, value) in [
            ("rtol", self.rtol),
            ("atol", self.atol),
            ("averaging", self.averaging.unwrap_or(0.0)),
        ] {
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
            ("smoothing.steps", self.smoothing.steps, 100),
            ("schur_steps", self.schur_steps, 10_000),
        ] {
            if let Some(value) = value.filter(|value| !(1..=most).contains(value)) {
                return Err(bad_input!(
                    "solver.{key} is {value}; give a number from 1 to {most}"
                ));
            }
        }
        if let Some(steps) = self.smoothing.steps_after.filter(|&steps| steps > 100) {
            return Err(bad_input!(
                "solver.smoothing.steps_after is {steps}; give a number from 0 to 100"
            ));
        }
        let damping = self.damping.map(|damping| damping.theta(1.0));
        let below_one = if self.method == Method::UzawaBb {
            f64::INFINITY
        } else {
            1.0
        };
        for (key, value, bound) in [
            ("step", self.step, f64::INFINITY),
            ("multiplier_step", self.multiplier_step, f64::INFINITY),
            ("scaling", self.scaling, f64::INFINITY),
            ("damping", damping, f64::INFINITY),
            ("penalty", self.penalty, f64::INFINITY),
            ("start_penalty", self.start_penalty, f64::INFINITY),
            (
                "smoothing.primal_scale",
                self.smoothing.primal_scale,
                f64::INFINITY,
            ),
            (
                "smoothing.schur_scale",
                self.smoothing.schur_scale,
                f64::INFINITY,
            ),
            (
                "smoothing.damping",
                self.smoothing.damping.map(|both| both[0]),
                f64::INFINITY,
            ),
            (
                "smoothing.damping",
                self.smoothing.damping.map(|both| both[1]),
                f64::INFINITY,
            ),
            ("inner_rtol", self.inner_rtol, below_one),
            ("schur_rtol", self.schur_rtol, 1.0),
        ] {
            if let Some(value) = value.filter(|&value| !(value > 0.0 && value < bound)) {
                let range = if bound == 1.0 { " below 1" } else { "" };
                return Err(bad_input!(
                    "solver.{key} is {value}; give a positive number{range}, or leave it out"
                ));
            }
        }
        Ok(())
    }

    /// These settings for the `method` that takes over from `auto`'s first, without that one's own keys.
    pub(super) fn handed_to(&self, method: Method) -> Self {
        Self {
            method,
            step: None,
            scaling: None,
            shift: None,
            penalty: None,
            adaptive: None,
            order: None,
            acceleration: None,
            inner_steps: None,
            inner_rtol: None,
            ..self.clone()
        }
    }

    pub(crate) fn iteration_limit(&self) -> usize {
        self.max_iterations.unwrap_or(match self.method {
            Method::Mcg | Method::Pmcg => 200_000,
            Method::Uzawa | Method::UzawaInexact => 50_000,
            Method::Direct => 50,
            Method::Newton => 100,
            Method::Multigrid => 200,
            Method::Auto
            | Method::Gmres
            | Method::Minres
            | Method::Cg
            | Method::PipelinedCg
            | Method::UzawaCg
            | Method::Tpd
            | Method::TpdImex
            | Method::FixedPoint
            | Method::ProjectedGradient => 2000,
            _ => 20_000,
        })
    }
}
