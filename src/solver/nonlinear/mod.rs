//! Nonlinear saddle points: `F(u) + Bᵀp = f` and `Bu = g`.

mod descent;
mod newton;
mod primal_dual;
mod problem;
mod state;
#[cfg(test)]
mod tests;
mod uzawa;

use std::ops::ControlFlow::{self, Break, Continue};

use super::iteration::outer::{Defect, Outer, OuterIteration};
use super::iteration::{NotConverged, Outcome, Pause, Progress, Reason, SolveError, check_vectors};
use super::plan::{Estimates, NonlinearMethod, Plan, Settings};
use super::{Fallback, succession};
use crate::error::Result;
use crate::linalg::vector::norm;
use crate::linalg::{Description, Matrix};
use state::Workspace;

pub use problem::{Linearised, Nonlinearity, Slope};

/// How many times `rtol` an equation's residual may be, as a share of its own terms.
const ALLOWANCE: f64 = 100.0;

/// A method set up for `F(u) + Bᵀp = f`, `Bu = g`, with `F` given as a [`Nonlinearity`].
///
/// The methods are `newton`, which `auto` takes, `tpd`, `tpd-imex`, `fixed-point`,
/// `projected-gradient`, `uzawa-pcg` and `uzawa-augmented`.
///
/// ```
/// use std::rc::Rc;
/// use saddlery::{Comm, Layout, Linearised, Matrix, NonlinearSolver, Nonlinearity, Settings, Slope};
///
/// /// `F(u) = u + u³`, entry by entry, and the entries of the latest `V`.
/// struct Cubic(Vec<f64>);
///
/// fn diagonal(entries: &[f64]) -> Linearised {
///     let power = |n: i32| {
///         let d = entries.to_vec();
///         Rc::new(move |x: &[f64], y: &mut [f64]| (0..d.len()).for_each(|i| y[i] = d[i].powi(n) * x[i]))
///     };
///     Linearised::new(power(1), power(-1))
/// }
///
/// impl Nonlinearity for Cubic {
///     fn apply(&self, u: &[f64], y: &mut [f64]) {
///         (0..u.len()).for_each(|i| y[i] = u[i] + u[i].powi(3));
///     }
///     fn derivative(&self, u: &[f64], d: &[f64], y: &mut [f64]) {
///         (0..u.len()).for_each(|i| y[i] = (1.0 + 3.0 * u[i] * u[i]) * d[i]);
///     }
///     fn linearise(&mut self, u: &[f64], _: Slope) -> saddlery::Result<Linearised> {
///         self.0 = u.iter().map(|u| 1.0 + 3.0 * u * u).collect();
///         Ok(diagonal(&self.0))
///     }
///     fn blend_schur(&mut self, _: f64) -> saddlery::Result<Linearised> {
///         Ok(diagonal(&[self.0.iter().map(|v| 1.0 / v).sum()]))
///     }
/// }
///
/// // Three unknowns that add up to 6.
/// let comm = Comm::serial();
/// let b = Matrix::from_rows(&Layout::even(&comm, 1), &Layout::even(&comm, 3), |_| (0..3).map(|j| (j, 1.0)));
/// let mut solver = NonlinearSolver::new(Cubic(Vec::new()), &b, &Settings::default())?;
/// let mut x = [0.0; 4];
/// solver.solve(&[0.0, 0.0, 0.0, 6.0], &mut x, &mut |_| ())?;
/// assert!((x[0] - 2.0).abs() < 1e-7 && (x[3] + 10.0).abs() < 1e-6);
/// # Ok::<(), saddlery::SolveError>(())
/// ```
pub struct NonlinearSolver<'a> {
    settings: Settings,
    outer: Outer,
    state: Workspace<'a>,
}

impl<'a> NonlinearSolver<'a> {
    /// Collective. `b` has a row for each multiplier and a column for each primal unknown.
    pub fn new(problem: impl Nonlinearity + 'a, b: &Matrix, settings: &Settings) -> Result<Self> {
        let plan = Plan::nonlinear(settings)?;
        plan.announce(b.comm());
        let outer = Outer::new(b.comm(), &plan);
        let settings = plan.settings(Estimates::default());
        let state = Workspace::new(Box::new(problem), b, plan, &outer);
        Ok(Self {
            settings,
            outer,
            state,
        })
    }

    /// The settings, with the choices that do not vary from step to step filled in.
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// What the method is.
    pub fn describe(&self) -> Description {
        self.state.describe()
    }

    pub(crate) fn fallback(&self) -> Option<&Fallback> {
        self.outer.fallback.as_ref()
    }

    pub(crate) fn pause(&self) -> Pause {
        self.outer.pause.clone()
    }

    /// Collective. Solves for the right-hand side `(f, g)` from the guess `(u, p)` in `x`, and
    /// tells `monitor` of every step. The tolerance is relative to the residual at zero.
    pub fn solve(
        &mut self,
        rhs: &[f64],
        x: &mut [f64],
        monitor: &mut dyn FnMut(Progress),
    ) -> Result<Outcome, SolveError> {
        check_vectors(&self.outer.comm, [rhs, x], self.state.residual.len())?;
        let outcome = self.run(rhs, x, monitor);
        match self.state.failure.take() {
            Some(error) => Err(error.into()),
            None => Ok(outcome?),
        }
    }

    /// Collective. [`NonlinearSolver::solve`] for vectors that are known to fit. An error of the
    /// problem's ends it as a breakdown.
    pub(crate) fn run(
        &mut self,
        rhs: &[f64],
        x: &mut [f64],
        monitor: &mut dyn FnMut(Progress),
    ) -> Result<Outcome, NotConverged> {
        let state = &mut self.state;
        state.start(rhs);
        if state.rhs_size == 0.0 {
            x.fill(0.0);
        } else if norm(&state.comm, x) == 0.0 {
            state.penalised_start(x);
        }
        let guess = state.plan.tree.next.is_some().then(|| x.to_vec());
        let failed = match self.outer.run(state, x, monitor) {
            Ok(outcome) => return Ok(outcome),
            Err(failed) => failed,
        };
        // An error of the problem's own would meet any method.
        let is_hopeful = |next: &mut Settings| {
            state.failure.is_none() && succession::is_worth_trying(next, &failed)
        };
        let next = state.plan.tree.next.take_if(is_hopeful);
        let Some((guess, Ok(plan))) = guess.zip(next.as_ref().map(Plan::nonlinear)) else {
            return Err(failed);
        };
        self.settings = plan.settings(Estimates::default());
        (self.outer.method, self.outer.tolerance) = (plan.method, plan.tolerance);
        (state.plan, state.follows_newton) = (plan, true);
        succession::go_on(failed.outcome, &mut self.outer, state, (&guess, x), monitor)
    }
}

impl OuterIteration for Workspace<'_> {
    fn defect(&mut self, x: &[f64]) -> Defect {
        self.find_residual(x);
        Defect {
            residual: norm(&self.comm, &self.residual),
            rhs: self.rhs_size,
        }
    }

    fn step(&mut self, x: &mut [f64]) -> ControlFlow<Reason> {
        let result = match self.plan.tree.method {
            NonlinearMethod::Newton { rtol } => self.newton_step(x, rtol),
            NonlinearMethod::FixedPoint { rtol } => self.fixed_point_step(x, rtol),
            NonlinearMethod::PrimalDual {
                is_implicit,
                multiplier_step,
                averaging,
            } => self.primal_dual_step(x, is_implicit, multiplier_step, averaging),
            NonlinearMethod::ProjectedGradient => self.projected_gradient_step(x),
            NonlinearMethod::UzawaPcg { theta } => self.uzawa_pcg_step(x, theta),
            NonlinearMethod::Augmented { penalty } => self.augmented_step(x, penalty),
        };
        self.failure = result.err();
        match self.failure {
            Some(_) => Break(Reason::Breakdown),
            None => Continue(()),
        }
    }

    fn shortfall(&mut self, x: &[f64], rtol: f64) -> f64 {
        self.share_of_terms(&x[..self.split()]) / (ALLOWANCE * rtol)
    }

    fn aim_at(&mut self, rtol: f64) {
        self.plan.tolerance.relative = rtol;
    }

    fn describe(&self) -> Description {
        let method = self.plan.method;
        Description::new(format!("nonlinear {method}: {}", method.summary()))
    }
}
