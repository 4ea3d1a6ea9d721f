//! What is tried when a choice that was left to the solver fails: double precision, and then the
//! direct method. Everything here is collective.

use super::Solver;
use crate::error::{Error, Result};
use crate::linalg::SaddleSystem;
use crate::precond::Precision;
use crate::solver::iteration::{Fallback, NotConverged, Outcome, Progress, Reason, Trouble};
use crate::solver::plan::{Method, Parts, Settings};

/// Whether one rank can factorise a matrix of this size in about a minute, even from a 3D problem.
pub fn suits_direct(rows: u64, entries: u64) -> bool {
    rows <= 150_000 && entries <= 3_000_000
}

impl Solver {
    pub(crate) fn fallback(&self) -> Option<&Fallback> {
        self.fallback.as_ref()
    }

    /// [`Solver::new`], or under `auto` the direct method if no preconditioner can be built.
    pub(crate) fn or_direct(system: &SaddleSystem, settings: &Settings) -> Result<Self> {
        match Self::new(system, settings) {
            Err(Error::Input(message))
                if settings.check().is_ok() && is_auto(settings) && is_small(system) =>
            {
                let direct = Settings {
                    method: Method::Direct,
                    ..settings.clone()
                };
                Self::instead(
                    system,
                    &direct,
                    Parts::default(),
                    Fallback::after_refusal(&message),
                )
            }
            solver => solver,
        }
    }

    /// [`Solver::solve`], where `stored` assembles the matrices that a matrix-free system lacks.
    pub(crate) fn solve_or_fall_back(
        &mut self,
        b: &[f64],
        x: &mut [f64],
        monitor: &mut dyn FnMut(Progress),
        stored: &dyn Fn() -> Option<SaddleSystem>,
    ) -> Result<Outcome, NotConverged> {
        let mut solved = self.solve_to(self.tolerance, b, x, monitor);
        while let Err(NotConverged { outcome }) = &solved {
            let Some(next) = self.next_choice(outcome, stored) else {
                break;
            };
            *self = Self {
                pause: self.pause(),
                ..next
            };
            let mut fresh = vec![0.0; x.len()];
            solved = self.solve_to(self.tolerance, b, &mut fresh, monitor);
            // A zero pivot leaves NaNs, and the last iterate is then of more use.
            if !matches!(&solved, Err(failure) if failure.outcome.reason == Reason::NotFinite) {
                x.copy_from_slice(&fresh);
            }
        }
        solved
    }

    /// The solver to try after this one has failed with `outcome`, if there is one.
    fn next_choice(
        &self,
        outcome: &Outcome,
        stored: &dyn Fn() -> Option<SaddleSystem>,
    ) -> Option<Self> {
        let origin = self.origin.as_ref()?;
        let requested = &origin.requested;
        if !outcome.has_stalled(requested) || outcome.trouble == Trouble::Rounding {
            return None;
        }
        let may_double =
            requested.precision.is_none() && self.settings.precision == Some(Precision::Single);
        if !may_double && !is_auto(requested) {
            return None;
        }
        let system = match origin.system.matrix_free() {
            Some(_) => stored()?,
            None => origin.system.clone(),
        };
        let may_factorise = is_auto(requested) && is_small(&system);
        let mut next = requested.clone();
        // More digits do not help a method that is merely slow.
        match (
            may_double && outcome.reason != Reason::IterationLimit,
            may_factorise,
        ) {
            (true, _) => next.precision = Some(Precision::Double),
            (false, true) => next.method = Method::Direct,
            (false, false) => return None,
        }
        let mut fallback = Fallback::after(outcome);
        fallback.iterations += self
            .fallback
            .as_ref()
            .map_or(0, |earlier| earlier.iterations);
        let solver = Self::instead(&system, &next, origin.parts.clone(), fallback);
        solver
            .inspect_err(|error| {
                system
                    .comm()
                    .is_root()
                    .then(|| log::warn!("{error}"))
                    .unwrap_or_default()
            })
            .ok()
    }

    /// The solver that takes another's place, which the log tells of.
    pub(in crate::solver) fn instead(
        system: &SaddleSystem,
        settings: &Settings,
        parts: Parts,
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
            ..Self::with_parts(system, settings, parts)?
        })
    }
}

/// Whether the choice of the method and its preconditioner is left to the solver.
fn is_auto(settings: &Settings) -> bool {
    settings.method == Method::Auto
        && settings.preconditioner.is_none()
        && settings.primal_preconditioner.is_none()
}

/// Whether the system is stored, and [`suits_direct`].
fn is_small(system: &SaddleSystem) -> bool {
    system.matrix_free().is_none() && {
        let (a, b) = (system.a(), system.b());
        let entries = system
            .comm()
            .sum((a.nnz() * a.lanes() + 2 * b.nnz()) as u64);
        suits_direct(system.layout().global_len(), entries)
    }
}
