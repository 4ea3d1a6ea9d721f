//! The iterations, and the driver that decides when they are done.

mod anderson;
mod bare;
mod bare_operator;
mod build;
mod control;
mod inner;
mod krylov;
mod method;
mod multigrid;
mod nonlinear;
mod nonsmooth;
mod norm;
mod outcome;
mod outer;
mod preconditioners;
mod prepared;
mod settings;
mod stationary;
#[cfg(test)]
mod tests;
mod update;
mod uzawa;

use std::cell::Cell;
use std::ops::ControlFlow;
use std::rc::Rc;

use crate::comm::Comm;
use crate::error::{Result, bad_input};
use crate::linalg::vector::update;
use crate::linalg::{Description, NullSpace, Operator, SaddleSystem};
use crate::precond::Shared;
use control::{Control, Tolerance};
use inner::InnerCounts;
use norm::{Norm, Residual};

pub use bare::{Assembled, AssembledSolver, Fallback, Structure};
pub use build::Parts;
pub(crate) use krylov::basis;
pub use method::Method;
pub use nonlinear::{Linearised, NonlinearSolver, Nonlinearity, Slope};
pub(crate) use nonlinear::{check_method as check_nonlinear_method, is_only_nonlinear};
pub use nonsmooth::{Acceleration, Enthalpy, Inequality, InequalitySolver, Law, Order};
pub use norm::check_measurable;
pub use outcome::{NotConverged, Outcome, Progress, Reason, SolveError};
pub use prepared::Prepared;
pub use settings::{InnerMethod, Preconditioner, Settings};
pub use update::Preconditioning;
pub use uzawa::{Damping, Gram, Projector, TrialSpace};

/// Set on all ranks from a monitor, this ends the solve at that step as [`Reason::Interrupted`].
pub type Pause = Rc<Cell<bool>>;

/// A method with its work vectors.
trait Iteration {
    /// That of which the relative tolerance is a fraction.
    fn rhs_size(&mut self, norm: &Norm, b: &[f64], _scratch: &mut [f64]) -> Residual {
        norm.of(b)
    }

    /// Puts the true residual in `r`, and returns its size.
    fn residual(
        &mut self,
        (operator, norm): (&dyn Operator, &Norm),
        b: &[f64],
        x: &[f64],
        r: &mut [f64],
    ) -> Residual {
        operator.apply(x, r);
        update(b, r, |b, kx| b - kx);
        norm.of(r)
    }

    /// Improves `x`, whose true residual for the load `b` is in `r`, and reports each step to
    /// `control`. It may overwrite `r`. To continue is to ask for a restart from a fresh residual.
    fn run(
        &mut self,
        b: &[f64],
        x: &mut [f64],
        r: &mut [f64],
        control: &mut Control,
    ) -> ControlFlow<Reason>;

    fn describe(&self) -> Description;
}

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
///     let load: Vec<f64> = primal.range().map(|_| 0.0).chain(multipliers.range().map(|_| 50.0)).collect();
///
///     let mut solver = Solver::new(&SaddleSystem::try_new(a, b, None)?, &Settings::default())?;
///     let mut x = vec![0.0; load.len()];
///     solver.try_solve(&load, &mut x, &mut |_| ())?;
///     assert!(x[..primal.range().count()].iter().all(|u| (u - 0.5).abs() < 1e-6));
///     Ok::<(), saddlery::SolveError>(())
/// })
/// .unwrap();
/// ```
pub struct Solver {
    operator: Shared,
    null_space: Rc<NullSpace>,
    /// The preconditioners of the blocks, as far as any were built.
    parts: Parts,
    /// What the caller gave, from which an update starts.
    requested: (Settings, Parts),
    factors: Option<Rc<crate::direct::Direct>>,
    settings: Settings,
    norm: Norm,
    iteration: Box<dyn Iteration>,
    inner: Rc<InnerCounts>,
    pause: Pause,
    residual: Vec<f64>,
}

impl Solver {
    /// Collective. Chooses what `settings` leaves open, and builds the preconditioners.
    pub fn new(system: &SaddleSystem, settings: &Settings) -> Result<Self> {
        Self::with_parts(system, settings, Parts::default())
    }

    /// Collective. The same, with some of the preconditioners supplied.
    pub fn with_parts(system: &SaddleSystem, settings: &Settings, parts: Parts) -> Result<Self> {
        build::solver(system, settings, parts)
    }

    /// The settings, with every choice filled in.
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    pub(crate) fn pause(&self) -> Pause {
        self.pause.clone()
    }

    /// The tree of methods and preconditioners that was built.
    pub fn describe(&self) -> Description {
        self.iteration.describe()
    }

    /// Collective. [`Solver::solve`], with an error on all ranks in place of its panic, and for a
    /// load out of its range.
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
    /// Success means that the true residual, recomputed at the end, meets the tolerance. Norms are
    /// sums of squares, so the load's largest entry must be zero or within 1e-130 to 1e130.
    ///
    /// # Panics
    /// If `b` or `x` is not as long as this rank's share of the unknowns.
    pub fn solve(
        &mut self,
        b: &[f64],
        x: &mut [f64],
        monitor: &mut dyn FnMut(Progress),
    ) -> Result<Outcome, NotConverged> {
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
        let tolerance = Tolerance::of(settings);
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
        let progress = control.progress();
        let counts = inner.take_and_warn(&norm.comm);
        Outcome::new(settings.method, ending, progress, history, counts).verdict()
    }
}

/// Collective. Refuses a load or a guess that is not `len` long, and a load that cannot be measured.
fn check_vectors(comm: &Comm, [b, x]: [&[f64]; 2], len: usize) -> Result<()> {
    if comm.any(b.len() != len || x.len() != len) {
        return Err(bad_input!(
            "the load or the guess has the wrong length; give each rank its share of the primal unknowns and then of the multipliers"
        ));
    }
    check_measurable(comm, b)
}
