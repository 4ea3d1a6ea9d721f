//! The loop of a nonlinear or non-smooth method: it counts, judges and records the steps.

use std::ops::ControlFlow;
use std::rc::Rc;

use super::control::Control;
use super::inner::InnerCounts;
use super::norm::{Norm, Residual};
use super::{Fallback, NotConverged, Outcome, Pause, Progress, Reason, Trouble};
use crate::comm::Comm;
use crate::linalg::Description;
use crate::solver::plan::{Method, Plan, Tolerance};

/// No field asks for a smaller relative residual than this, not even one that vanishes.
const FINEST: f64 = 1e-14;

/// A true residual's norm, and the norm of which `rtol` is a fraction.
#[derive(Clone, Copy, Debug)]
pub struct Defect {
    pub residual: f64,
    pub rhs: f64,
}

/// A method whose every iterate is judged by its true residual. All steps are collective.
pub trait OuterIteration {
    /// Called for `x` last before each step from it, so it may keep what that step needs.
    fn defect(&mut self, x: &[f64]) -> Defect;

    /// Improves `x`, whose defect was the last one measured.
    fn step(&mut self, x: &mut [f64]) -> ControlFlow<Reason>;

    /// How many times too large the residual of `x`, which was the last one measured, is for each
    /// field to be right to `rtol`. A right-hand side may be made by an absolute pressure or by a
    /// rigid motion, and then says nothing of the flow or the strain.
    fn shortfall(&mut self, x: &[f64], rtol: f64) -> f64;

    /// What the first unknowns are measured from, if not from zero.
    fn level(&self) -> &[f64] {
        &[]
    }

    /// Tells the method the relative residual that the coming steps are to reach.
    fn aim_at(&mut self, _rtol: f64) {}

    fn describe(&self) -> Description;
}

/// What every outer iteration shares.
pub struct Outer {
    pub comm: Comm,
    pub method: Method,
    pub tolerance: Tolerance,
    pub inner: Rc<InnerCounts>,
    pub pause: Pause,
    /// Why the first method was given up, if it was.
    pub fallback: Option<Fallback>,
}

impl Outer {
    pub fn new<T>(comm: &Comm, plan: &Plan<T>) -> Self {
        Self {
            comm: comm.clone(),
            method: plan.method,
            tolerance: plan.tolerance,
            inner: Rc::default(),
            pause: Rc::default(),
            fallback: None,
        }
    }

    /// Collective. Iterates from the guess in `x`, and tells `monitor` of every step.
    pub fn run(
        &self,
        iteration: &mut dyn OuterIteration,
        x: &mut [f64],
        monitor: &mut dyn FnMut(Progress),
    ) -> Result<Outcome, NotConverged> {
        self.run_to(self.tolerance, iteration, x, monitor)
    }

    /// Collective. [`Self::run`] to any tolerance: first of the right-hand side, and then of each field.
    pub fn run_to(
        &self,
        tolerance: Tolerance,
        iteration: &mut dyn OuterIteration,
        x: &mut [f64],
        monitor: &mut dyn FnMut(Progress),
    ) -> Result<Outcome, NotConverged> {
        let mut outcome = self.iterate(tolerance, iteration, x, monitor);
        while outcome.reason == Reason::RelativeTolerance
            && outcome.trouble == Trouble::None
            && outcome.relative_residual > FINEST
        {
            let shortfall = iteration.shortfall(x, tolerance.relative);
            if shortfall <= 1.0 {
                break;
            }
            let tighter = Tolerance {
                relative: (0.5 * outcome.relative_residual / shortfall).max(FINEST),
                max_iterations: tolerance.max_iterations.saturating_sub(outcome.iterations),
                ..tolerance
            };
            let mut further = self.iterate(
                tighter,
                iteration,
                x,
                &mut after(outcome.iterations, monitor),
            );
            let is_met = further.relative_residual <= tolerance.relative;
            if is_met && further.trouble == Trouble::Rounding {
                further.reason = Reason::RelativeTolerance;
            } else if is_met && !further.reason.is_converged() {
                further.trouble = Trouble::UnresolvedField;
            }
            outcome = further.after(Some(outcome));
        }
        outcome.verdict()
    }

    fn iterate(
        &self,
        tolerance: Tolerance,
        iteration: &mut dyn OuterIteration,
        x: &mut [f64],
        monitor: &mut dyn FnMut(Progress),
    ) -> Outcome {
        iteration.aim_at(tolerance.relative);
        let mut history = Vec::new();
        let mut observer = |progress: Progress| {
            history.push(progress.relative_residual);
            monitor(progress);
        };
        let norm = Norm::plain(&self.comm, 0);
        let mut defect = iteration.defect(x);
        let mut control = Control::new(&norm, sized(defect.rhs), tolerance, &mut observer);
        control.pause = Some(&self.pause);
        control.level = iteration.level().to_vec();
        let mut verdict = control.verify(sized(defect.residual), None);
        let reason = loop {
            if let ControlFlow::Break(reason) = verdict {
                break reason;
            }
            verdict = iteration.step(x);
            if verdict.is_continue() {
                defect = iteration.defect(x);
                control.rhs = sized(defect.rhs);
                verdict = control.step(sized(defect.residual));
            }
            if verdict.is_continue() {
                verdict = control.watch(x, &mut |moved| measure(iteration, moved, x));
            }
        };
        let progress = control.progress();
        let is_met = progress.relative_residual <= tolerance.relative;
        let reason = match reason {
            Reason::RelativeTolerance if !is_met => Reason::Stagnation,
            reason => reason,
        };
        let ending = control.conclude(reason, x, &mut |moved| measure(iteration, moved, x));
        let counts = self.inner.take_and_warn(&self.comm);
        Outcome::new(self.method, ending, progress, history, counts)
    }
}

/// The `monitor` of a solve that goes on after some steps are `spent`.
pub fn after(spent: usize, monitor: &mut dyn FnMut(Progress)) -> impl FnMut(Progress) {
    move |mut progress| {
        if progress.iteration > 0 {
            progress.iteration += spent;
            monitor(progress);
        }
    }
}

/// Collective. The residual of `moved`, with the iteration left ready to step from `x`.
fn measure(iteration: &mut dyn OuterIteration, moved: &[f64], x: &[f64]) -> Residual {
    let residual = iteration.defect(moved).residual;
    iteration.defect(x);
    sized(residual)
}

fn sized(size: f64) -> Residual {
    Residual {
        primal: size * size,
        multipliers: 0.0,
    }
}
