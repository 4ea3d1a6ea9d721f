//! What takes over from a choice that was left to the solver: double precision if that fails, and
//! the direct method if it fails or costs more. Everything here is collective.

use super::Solver;
use super::reserve::{Rate, Reserve, Stored};
use crate::direct::Analysed;
use crate::error::{Error, Result};
use crate::linalg::SaddleSystem;
use crate::precond::Precision;
use crate::solver::iteration::{Fallback, NotConverged, Outcome, Progress, Reason, Trouble};
use crate::solver::plan::{Method, Parts, Settings, Tolerance};

impl Solver {
    pub(crate) fn fallback(&self) -> Option<&Fallback> {
        self.fallback.as_ref()
    }

    /// [`Solver::new`], or under `auto` the direct method if no preconditioner can be built.
    pub(crate) fn or_direct(system: &SaddleSystem, settings: &Settings) -> Result<Self> {
        Self::new(system, settings)
            .or_else(|refusal| Self::after_refusal(refusal, system, settings))
    }

    /// The direct method, if `auto` may take it and it costs less than a long iteration would.
    pub(crate) fn direct_if_cheaper(
        system: &SaddleSystem,
        settings: &Settings,
        stored: &Stored,
    ) -> Option<Self> {
        let mut reserve = Reserve::default();
        if !is_open(settings)
            || settings.check().is_err()
            || !reserve.costs_less_at_once(system, stored)
        {
            return None;
        }
        let direct = Settings {
            method: Method::Direct,
            ..settings.clone()
        };
        let (system, analysed) = reserve.ready?;
        Self::build(&system, &direct, Parts::default(), analysed).ok()
    }

    /// The direct method, if `auto` may take it after this `refusal` of a preconditioner.
    pub(in crate::solver) fn after_refusal(
        refusal: Error,
        system: &SaddleSystem,
        settings: &Settings,
    ) -> Result<Self> {
        match refusal {
            Error::Input(message)
                if settings.check().is_ok()
                    && is_auto(settings)
                    && system.matrix_free().is_none() =>
            {
                let mut reserve = Reserve::default();
                if !reserve.is_affordable(system, &|| None) {
                    let cause = Fallback::after_refusal(&message).because;
                    return Err(Error::System(format!(
                        "{cause}, and the factors would take too much memory or time; use more ranks and a build with MUMPS"
                    )));
                }
                let analysed = reserve.ready.and_then(|(_, analysed)| analysed);
                let direct = Settings {
                    method: Method::Direct,
                    ..settings.clone()
                };
                Self::instead(
                    system,
                    &direct,
                    (Parts::default(), analysed),
                    Fallback::after_refusal(&message),
                )
            }
            other => Err(other),
        }
    }

    /// [`Solver::solve`], where `stored` assembles the matrices that a matrix-free system lacks.
    pub(crate) fn solve_or_fall_back(
        &mut self,
        b: &[f64],
        x: &mut [f64],
        monitor: &mut dyn FnMut(Progress),
        stored: &Stored,
    ) -> Result<Outcome, NotConverged> {
        self.in_turn(x, stored, &mut |solver, x| {
            solver.solve_watched(solver.tolerance, b, x, monitor, stored)
        })
        .verdict()
    }

    /// Makes an `attempt` with this solver, and then from zero with each that takes its place.
    pub(in crate::solver) fn in_turn(
        &mut self,
        x: &mut [f64],
        stored: &Stored,
        attempt: &mut dyn FnMut(&mut Self, &mut [f64]) -> Outcome,
    ) -> Outcome {
        let mut outcome = attempt(self, x);
        let is_auto =
            outcome.is_auto || self.fallback.is_some() && self.settings.method == Method::Direct;
        while let Some(next) = self.next_choice(&outcome, stored) {
            *self = Self {
                pause: self.pause(),
                ..next
            };
            let mut fresh = vec![0.0; x.len()];
            outcome = attempt(self, &mut fresh);
            // After NaNs the last iterate is of more use.
            if outcome.reason != Reason::NotFinite {
                x.copy_from_slice(&fresh);
            }
        }
        Outcome { is_auto, ..outcome }
    }

    /// [`Solver::solve_to`], which under `auto` ends once the direct solve costs less than to go on.
    pub(in crate::solver) fn solve_watched(
        &mut self,
        tolerance: Tolerance,
        b: &[f64],
        x: &mut [f64],
        monitor: &mut dyn FnMut(Progress),
        stored: &Stored,
    ) -> Outcome {
        let system = self
            .origin
            .as_ref()
            .filter(|origin| is_open(&origin.requested))
            .map(|origin| origin.system.clone());
        let (mut reserve, pause) = (std::mem::take(&mut self.reserve), self.pause());
        let mut rate = Rate::new();
        let mut watch = |progress: Progress| {
            monitor(progress);
            let Some(system) = system.as_ref().filter(|_| !pause.get()) else {
                return;
            };
            let steps = rate.steps_to_come(
                progress.iteration,
                progress.relative_residual,
                tolerance.relative,
            );
            let is_dearer = |steps| reserve.costs_less(system, stored, progress.iteration, steps);
            pause.set(steps.is_some_and(is_dearer));
        };
        let solved = self.solve_to(tolerance, b, x, &mut watch);
        let mut outcome = solved.unwrap_or_else(|failure| failure.outcome);
        if reserve.ready.is_some() {
            pause.set(false);
            match outcome.reason.is_converged() {
                true => reserve.ready = None,
                false => {
                    (outcome.reason, outcome.trouble) = (Reason::IterationLimit, Trouble::Slow)
                }
            }
        }
        self.reserve = reserve;
        outcome
    }

    /// The solver to try after this one has ended with `outcome`, if there is one.
    fn next_choice(&mut self, outcome: &Outcome, stored: &Stored) -> Option<Self> {
        let origin = self.origin.as_ref()?;
        let requested = &origin.requested;
        if !outcome.has_stalled(requested) || outcome.trouble == Trouble::Rounding {
            return None;
        }
        // More digits do not help a method that is merely slow.
        let may_double = requested.precision.is_none()
            && self.settings.precision == Some(Precision::Single)
            && outcome.reason != Reason::IterationLimit;
        let mut next = requested.clone();
        let (system, analysed) = if may_double {
            next.precision = Some(Precision::Double);
            (
                origin
                    .system
                    .matrix_free()
                    .map_or_else(|| Some(origin.system.clone()), |_| stored())?,
                None,
            )
        } else if is_auto(requested) && self.reserve.is_affordable(&origin.system, stored) {
            next.method = Method::Direct;
            self.reserve.ready.take()?
        } else {
            return None;
        };
        let mut fallback = Fallback::after(outcome);
        fallback.iterations += self
            .fallback
            .as_ref()
            .map_or(0, |earlier| earlier.iterations);
        let solver = Self::instead(&system, &next, (origin.parts.clone(), analysed), fallback);
        if let (Err(error), true) = (&solver, system.comm().is_root()) {
            log::warn!("{error}");
        }
        solver.ok()
    }

    /// The solver that takes another's place, which the log tells of.
    fn instead(
        system: &SaddleSystem,
        settings: &Settings,
        (parts, analysed): (Parts, Option<Analysed>),
        fallback: Fallback,
    ) -> Result<Self> {
        if system.comm().is_root() {
            let choice = if settings.method == Method::Direct {
                "the direct solve"
            } else {
                "double precision"
            };
            log::warn!("falling back to {choice}: {}", fallback.because);
        }
        Ok(Self {
            fallback: Some(fallback),
            ..Self::build(system, settings, parts, analysed)?
        })
    }
}

/// Whether the choice of the method and its preconditioner is left to the solver.
fn is_auto(settings: &Settings) -> bool {
    settings.method == Method::Auto
        && settings.preconditioner.is_none()
        && settings.primal_preconditioner.is_none()
}

/// Whether the direct solve may also take the place of an iteration that has not failed.
fn is_open(settings: &Settings) -> bool {
    is_auto(settings) && settings.max_iterations.is_none()
}
