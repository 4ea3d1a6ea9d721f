//! The solver of a linear system: built from a plan, run to a tolerance, and given new values.

mod builder;
mod fallback;
mod forecast;
mod least_squares;
mod multigrid;
mod on_operator;
mod preconditioners;
mod reserve;
#[cfg(test)]
mod tests;
mod update;
#[cfg(test)]
mod update_tests;
mod uzawa;

use std::rc::Rc;

use super::iteration::control::Control;
use super::iteration::inner::InnerCounts;
use super::iteration::norm::{Norm, Residual};
use super::iteration::refinement::Refinement;
use super::iteration::{
    Fallback, Iteration, NotConverged, Outcome, Pause, Progress, Reason, SolveError, Trouble,
    check_vectors,
};
use super::plan::{Method, Parts, Plan, Settings, Tolerance};
use crate::comm::Comm;
use crate::direct::Analysed;
use crate::error::Result;
use crate::linalg::{Description, NullSpace, SaddleSystem};
use crate::precond::Shared;
use reserve::Reserve;
use update::Origin;

pub use builder::Builder;
pub use update::Preconditioning;

/// A method set up for one system, ready for any number of right-hand sides.
///
/// ```
/// use saddlery::{Comm, Layout, Matrix, SaddleSystem, Settings, Solver};
///
/// // The point nearest to the origin whose 100 coordinates add up to 50.
/// Comm::launch(|comm| {
///     let (primal, multipliers) = (Layout::even(comm, 100), Layout::even(comm, 1));
///     let first = primal.range().start;
///     let a = Matrix::try_from_rows(&primal, &primal, |i| [(first + i as u64, 1.0)])?;
///     let b = Matrix::try_from_rows(&multipliers, &primal, |_| (0..100).map(|j| (j, 1.0)))?;
///     let rhs: Vec<f64> = primal.range().map(|_| 0.0).chain(multipliers.range().map(|_| 50.0)).collect();
///
///     let mut solver = Solver::new(&SaddleSystem::try_new(a, b, None)?, &Settings::default())?;
///     let mut x = vec![0.0; rhs.len()];
///     solver.try_solve(&rhs, &mut x, &mut |_| ())?;
///     assert!(x[..primal.range().count()].iter().all(|u| (u - 0.5).abs() < 1e-6));
///     Ok::<(), saddlery::SolveError>(())
/// })
/// .unwrap();
/// ```
pub struct Solver {
    operator: Shared,
    null_space: Rc<NullSpace>,
    /// The settings with every choice filled in, for reports. The solver itself follows its plan.
    settings: Settings,
    tolerance: Tolerance,
    norm: Norm,
    iteration: Box<dyn Iteration>,
    inner: Rc<InnerCounts>,
    pub(super) pause: Pause,
    residual: Vec<f64>,
    /// What an update starts from, if this is the solver of a [`SaddleSystem`].
    origin: Option<Origin>,
    fallback: Option<Fallback>,
    reserve: Reserve,
}

impl Solver {
    /// Collective. Chooses what `settings` leaves open, and builds the preconditioners.
    pub fn new(system: &SaddleSystem, settings: &Settings) -> Result<Self> {
        Self::with_parts(system, settings, Parts::default())
    }

    /// Collective. [`Solver::new`], with some of the preconditioners supplied.
    pub fn with_parts(system: &SaddleSystem, settings: &Settings, parts: Parts) -> Result<Self> {
        Self::build(system, settings, parts, None)
    }

    fn build(
        system: &SaddleSystem,
        settings: &Settings,
        parts: Parts,
        analysed: Option<Analysed>,
    ) -> Result<Self> {
        let plan = Plan::linear(settings, system, &parts)?;
        plan.announce(system.comm());
        let mut builder = Builder::new(system, &plan);
        builder.analysed = analysed;
        // With rigid motions, the set-up's passing matrices would leave large holes in the heap.
        let low_order = system.matrix_free().and(system.hints.low_order.as_ref());
        let has_motions = low_order.is_some_and(|hints| !hints.near_null_space.is_empty());
        let iteration = crate::memory::without_holes_if(has_motions, || builder.iteration(&plan))?;
        let inverses = builder.inverses.clone();
        let solver = builder.finish(&plan, iteration);
        let origin = Origin {
            system: system.after_set_up(),
            requested: settings.clone(),
            parts,
            plan: plan.tree,
            inverses,
        };
        Ok(Self {
            origin: Some(origin),
            ..solver
        })
    }

    /// The settings, with every choice filled in.
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    pub(crate) fn comm(&self) -> &Comm {
        &self.norm.comm
    }

    pub(crate) fn pause(&self) -> Pause {
        self.pause.clone()
    }

    /// The tree of methods and preconditioners that was built.
    pub fn describe(&self) -> Description {
        self.iteration.describe()
    }

    /// Collective. [`Solver::solve`], with an error on all ranks in place of its panic, and for a
    /// right-hand side out of its range.
    pub fn try_solve(
        &mut self,
        b: &[f64],
        x: &mut [f64],
        monitor: &mut dyn FnMut(Progress),
    ) -> Result<Outcome, SolveError> {
        check_vectors(&self.norm.comm, [b, x], self.residual.len())?;
        Ok(self.solve(b, x, monitor)?)
    }

    /// Collective. Solves `Kx = b` from the guess in `x`, and tells `monitor` of every step.
    ///
    /// Success means that the true residual, recomputed at the end, meets the tolerance for each
    /// field, or is all rounding. A choice that was left open gives way to double precision if it
    /// fails, and to the direct method if that costs less. Norms are
    /// sums of squares, so the right-hand side's largest entry must be zero or within 1e-130 to 1e130.
    ///
    /// # Panics
    /// If `b` or `x` is not as long as this rank's share of the unknowns.
    pub fn solve(
        &mut self,
        b: &[f64],
        x: &mut [f64],
        monitor: &mut dyn FnMut(Progress),
    ) -> Result<Outcome, NotConverged> {
        self.solve_or_fall_back(b, x, monitor, &|| None)
    }

    /// The tolerance of [`Solver::solve`].
    pub(super) fn tolerance(&self) -> Tolerance {
        self.tolerance
    }

    /// Collective. [`Solver::solve`] with a tolerance for this solve alone, and with no fallback.
    pub(super) fn solve_to(
        &mut self,
        tolerance: Tolerance,
        b: &[f64],
        x: &mut [f64],
        monitor: &mut dyn FnMut(Progress),
    ) -> Result<Outcome, NotConverged> {
        let (mut outcome, [rhs, residual]) = self.iterate(tolerance, b, x, monitor);
        outcome.is_auto = self
            .origin
            .as_ref()
            .is_some_and(|origin| origin.requested.method == Method::Auto);
        if !self.iteration.has_plain_residual() {
            return outcome.verdict();
        }
        let (operator, norm) = (self.operator.clone(), self.norm.clone());
        let refinement = Refinement {
            operator: &*operator,
            norm: &norm,
            b,
            rhs,
            tolerance,
        };
        let is_due = match (outcome.reason, outcome.trouble) {
            (Reason::RelativeTolerance, _) => {
                refinement.shortfall(&self.residual, residual, x) > 1.0
            }
            (_, Trouble::Rounding) => {
                tolerance.accepts_rounding() || outcome.relative_residual <= tolerance.relative
            }
            _ => false,
        };
        let factors = self
            .origin
            .as_ref()
            .and_then(|origin| origin.inverses.factors.as_ref());
        let is_singular = factors.is_some_and(|factors| factors.is_singular());
        if is_singular && outcome.reason == Reason::Stagnation && outcome.trouble == Trouble::None {
            outcome.reason = Reason::Inconsistent;
        }
        if is_due {
            outcome = refinement.run(
                outcome,
                x,
                &mut |tolerance, r, change, monitor| self.correct(tolerance, r, change, monitor),
                monitor,
            );
        }
        outcome.verdict()
    }

    /// Collective. Solves for the `change` that the residual `r` calls for, from zero.
    pub(super) fn correct(
        &mut self,
        tolerance: Tolerance,
        r: &[f64],
        change: &mut [f64],
        monitor: &mut dyn FnMut(Progress),
    ) -> Outcome {
        // Rounding leaves a part of a residual outside the range of a singular system.
        let mut r = r.to_vec();
        self.null_space.remove(&self.norm.comm, &mut r);
        self.iterate(tolerance, &r, change, monitor).0
    }

    /// Collective. Runs the method until the residual's norms decide. Returns also the sizes of `b`
    /// and of the last true residual, which it keeps.
    fn iterate(
        &mut self,
        tolerance: Tolerance,
        b: &[f64],
        x: &mut [f64],
        monitor: &mut dyn FnMut(Progress),
    ) -> (Outcome, [Residual; 2]) {
        let Self {
            operator,
            null_space,
            settings,
            norm,
            iteration,
            inner,
            pause,
            residual: r,
            ..
        } = self;
        let mut history = Vec::with_capacity(tolerance.max_iterations.min(1 << 16) + 1);
        let mut observer = |progress: Progress| {
            history.truncate(progress.iteration);
            history.push(progress.relative_residual);
            monitor(progress);
        };
        let rhs = iteration.rhs_size(norm, b, r);
        if rhs.plain() == 0.0 {
            x.fill(0.0);
        }
        let mut control = Control::new(norm, rhs, tolerance, &mut observer);
        control.pause = Some(pause);
        control.is_refined = iteration.has_plain_residual();
        let mut claim = None;
        let ending = loop {
            null_space.remove(&norm.comm, x);
            let residual = iteration.residual((operator, norm), b, x, r);
            let mut measure =
                |x: &[f64]| iteration.residual((operator, norm), b, x, &mut vec![0.0; x.len()]);
            let reason = control.verify(residual, claim).break_value();
            if let Some(reason) = reason.or_else(|| control.watch(x, &mut measure).break_value()) {
                break control.conclude(reason, x, &mut measure);
            }
            claim = iteration.run(b, x, r, &mut control).break_value();
        };
        let (progress, sizes) = (control.progress(), [rhs, control.latest()]);
        let counts = inner.take_and_warn(&norm.comm);
        (
            Outcome::new(settings.method, ending, progress, history, counts),
            sizes,
        )
    }
}
