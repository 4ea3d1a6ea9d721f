//! Solving a matrix of which nothing else is known. Everything here is collective.

mod null_vectors;
mod reduction;
mod reuse;
mod scaling;
mod setup;
mod split;
mod stand_in;
mod structure;

use std::rc::Rc;

use super::iteration::norm::Norm;
use super::iteration::refinement::Refinement;
use super::iteration::{Fallback, NotConverged, Outcome, Pause, Progress, Reason, Trouble};
use super::linear::{Preconditioning, Solver};
use super::plan::{Method, Settings, Tolerance};
use crate::error::Result;
use crate::linalg::vector::norm;
use crate::linalg::{Description, Matrix};
use reduction::Reduction;
use setup::{direct, iterative, or_direct};

pub use structure::Structure;

/// A correction gains at least this factor, since the user's norm need not fall with the reduced one.
const CORRECTION: f64 = 1e-3;

/// A square matrix, as its user numbers and signs it.
pub struct Assembled {
    pub matrix: Matrix,
    /// The user's number, from 0, of each row that this rank owns.
    pub labels: Vec<u64>,
    /// The split, unless it is to be found.
    pub is_multiplier: Option<Vec<bool>>,
    /// Close to the Schur complement in the multipliers' rows and columns.
    pub schur: Option<Matrix>,
}

/// A [`Solver`] that works in the user's terms.
pub struct AssembledSolver {
    matrix: Matrix,
    is_multiplier: Vec<bool>,
    reduction: Rc<Reduction>,
    structure: Structure,
    requested: Settings,
    solver: Solver,

    fallback: Option<Fallback>,
}

impl Assembled {
    pub fn structure(&self) -> Structure {
        self.analyse().1
    }

    fn analyse(&self) -> (Reduction, Structure, Vec<bool>) {
        let (is_multiplier, how) = self.split();
        let reduction = Reduction::new(self, &is_multiplier);
        let structure = Structure::new(self, &is_multiplier, how, &reduction);
        (reduction, structure, is_multiplier)
    }

    /// The analysis, with the user's null vectors checked and added, and the result logged.
    fn analyse_with(&self, null_space: &[Vec<f64>]) -> Result<(Reduction, Structure, Vec<bool>)> {
        let (mut reduction, structure, is_multiplier) = self.analyse();
        reduction.add_null_vectors(null_space)?;
        if self.matrix.comm().is_root() {
            log::info!("{structure}");
        }
        Ok((reduction, structure, is_multiplier))
    }

    /// The user's first row, from 1, that meets `condition`.
    fn first_row(&self, condition: impl Fn(usize) -> bool) -> Option<u64> {
        let rows = (0..self.labels.len())
            .filter(|&i| condition(i))
            .map(|i| self.labels[i] + 1);
        self.matrix.comm().least(rows.min())
    }
}

impl AssembledSolver {
    pub fn new(given: Assembled, settings: &Settings) -> Result<Self> {
        Self::knowing(given, settings, &[])
    }

    /// [`AssembledSolver::new`] with null vectors, in the user's terms.
    pub fn knowing(given: Assembled, settings: &Settings, null_space: &[Vec<f64>]) -> Result<Self> {
        if settings.method != Method::Direct {
            given.check_split()?;
        }
        let (reduction, structure, is_multiplier) = given.analyse_with(null_space)?;
        let iterative = iterative(&given, &reduction, settings, &structure);
        let (solver, fallback) = or_direct(iterative, &reduction, &structure, settings)?;
        Ok(Self {
            matrix: given.matrix,
            is_multiplier,
            reduction: Rc::new(reduction),
            structure,
            requested: settings.clone(),
            solver,
            fallback,
        })
    }

    /// Takes new values with the same split, and tells what became of the preconditioner: it can
    /// be kept only if no row has changed its role or its scale. After an error nothing has changed.
    pub fn update(
        &mut self,
        given: Assembled,
        null_space: &[Vec<f64>],
        wanted: Preconditioning,
    ) -> Result<Preconditioning> {
        let (reduction, structure, is_multiplier) = given.analyse_with(null_space)?;
        let settings = Settings {
            schur: self.settings().schur,
            ..self.requested.clone()
        };
        let may_keep = self.solver.has_primal_inverse() && self.reduction.is_like(&reduction);
        let preconditioning = if may_keep {
            wanted
        } else {
            Preconditioning::Rebuild
        };
        let is_same_solver = self.fallback.is_none()
            && self.reduction.has_rows_of(&reduction)
            && self.structure.may_fall_back(&settings) == structure.may_fall_back(&settings);
        let iterative = match is_same_solver {
            true => given
                .system_for(&reduction, &structure, &settings, preconditioning)
                .and_then(|system| self.solver.update(&system, preconditioning)),
            false => iterative(&given, &reduction, &settings, &structure)
                .map(|solver| self.solver = solver),
        };
        self.fallback = match iterative {
            Ok(()) => None,
            Err(error) => {
                let (solver, fallback) = or_direct(Err(error), &reduction, &structure, &settings)?;
                self.solver = solver;
                fallback
            }
        };
        self.matrix = given.matrix;
        self.is_multiplier = is_multiplier;
        self.reduction = Rc::new(reduction);
        self.structure = structure;
        self.requested = settings;
        Ok(if is_same_solver {
            preconditioning
        } else {
            Preconditioning::Rebuild
        })
    }

    pub fn structure(&self) -> &Structure {
        &self.structure
    }

    pub fn settings(&self) -> &Settings {
        self.solver.settings()
    }

    pub fn describe(&self) -> Description {
        self.solver.describe()
    }

    pub fn pause(&self) -> Pause {
        self.solver.pause()
    }

    pub fn fallback(&self) -> Option<&Fallback> {
        self.fallback.as_ref()
    }

    /// Solves `Kx = b` from the guess in `x`. Success means that the tolerance holds twice over:
    /// for the user's system as it stands, and for the reduced one, where no row can hide the others.
    pub fn solve(
        &mut self,
        b: &[f64],
        x: &mut [f64],
        monitor: &mut dyn FnMut(Progress),
    ) -> Result<Outcome, NotConverged> {
        let mut outcome = self.attempt(b, x, monitor);
        if outcome.has_stalled(&self.requested)
            && self.fallback.is_none()
            && self.structure.may_fall_back(&self.requested)
        {
            let fallback = Fallback::after(&outcome);
            match direct(&self.reduction, &self.requested, &fallback) {
                Ok(mut solver) => {
                    solver.pause = self.pause();
                    (self.solver, self.fallback) = (solver, Some(fallback));
                    let mut factorised = vec![0.0; x.len()];
                    outcome = self.attempt(b, &mut factorised, monitor);
                    // A zero pivot leaves NaNs, and the last iterate is then of more use.
                    if outcome.reason != Reason::NotFinite {
                        x.copy_from_slice(&factorised);
                    }
                }
                Err(error) if self.matrix.comm().is_root() => log::warn!("{error}"),
                Err(_) => {}
            }
        }
        outcome.is_auto = self.requested.method == Method::Auto;
        outcome.verdict()
    }

    /// Runs the solver, and runs it on to a tighter tolerance while the user's norm asks for more.
    fn attempt(&mut self, b: &[f64], x: &mut [f64], monitor: &mut dyn FnMut(Progress)) -> Outcome {
        let comm = self.matrix.comm();
        let chosen = self.solver.tolerance();
        let rhs = self.reduction.rhs(b);
        let mut y = self.reduction.guess(x);
        let size = norm(comm, b);
        let target = chosen.relative.max(chosen.absolute / size).min(f64::MAX);
        let reduced_size = norm(comm, &rhs);
        let outside = self
            .reduction
            .left_null_space
            .remove(comm, &mut rhs.clone())
            / reduced_size;
        let is_inconsistent = outside > target.max(1e-13);
        if is_inconsistent && comm.is_root() {
            log::warn!(
                "the right-hand side is inconsistent: the multipliers' rows sum to zero but its entries there \
                 do not, so no relative residual below {outside:.1e} is possible"
            );
        }
        let limit = if is_inconsistent {
            0
        } else {
            chosen.max_iterations
        };
        let mut rtol = target;
        let mut so_far = None::<Outcome>;
        loop {
            let done = so_far.as_ref().map_or(0, |outcome| outcome.iterations);
            let tolerance = Tolerance {
                relative: rtol,
                // An absolute tolerance asks nothing of the single fields.
                absolute: f64::from(target > chosen.relative) * rtol * reduced_size,
                max_iterations: limit - done,
            };
            let mut shifted = |progress: Progress| {
                monitor(Progress {
                    iteration: done + progress.iteration,
                    ..progress
                })
            };
            let pass = self
                .solver
                .solve_to(tolerance, &rhs, &mut y, &mut shifted)
                .unwrap_or_else(|failure| failure.outcome);
            let reduced = pass.relative_residual;
            let has_moved = so_far.is_none() || pass.iterations > 0;

            self.reduction.recover(b, &y, x);
            // The solver has done this in the reduced system's units, where the angles are others.
            self.reduction.given_null_space.remove(comm, x);
            let mut r = b.to_vec();
            self.matrix.apply_add(-1.0, x, &mut r);
            let residual = norm(comm, &r) / size.max(f64::MIN_POSITIVE);
            // The reduced system's norms, like the balanced one, ask for no less than rounding allows.
            let was_enough =
                so_far.is_some() || pass.reason.is_converged() || pass.trouble == Trouble::Rounding;
            let mut outcome = joined(so_far.take(), pass, residual);
            outcome.reason = match outcome.reason {
                _ if is_inconsistent => Reason::Inconsistent,
                _ if was_enough && residual <= chosen.relative => Reason::RelativeTolerance,
                _ if was_enough && residual <= target => Reason::AbsoluteTolerance,
                reason if !reason.is_converged() => reason,
                Reason::RoundingLevel => Reason::Stagnation,
                // Only rows that nothing is solved for can be left.
                _ if reduced == 0.0 || !has_moved => Reason::Stagnation,
                _ => {
                    (rtol, so_far) = (0.5 * reduced * target / residual, Some(outcome));
                    continue;
                }
            };
            if outcome.reason == Reason::Stagnation
                && outcome.trouble == Trouble::Rounding
                && chosen.accepts_rounding()
            {
                outcome = self.refine(outcome, b, x, monitor);
            }
            break outcome;
        }
    }

    /// Goes on from a solve that is at the level of rounding in the reduced system's norm, since
    /// the user's norm may weigh other rows.
    fn refine(
        &mut self,
        outcome: Outcome,
        b: &[f64],
        x: &mut [f64],
        monitor: &mut dyn FnMut(Progress),
    ) -> Outcome {
        let Self {
            matrix,
            reduction,
            solver,
            ..
        } = self;
        let norm = Norm::plain(matrix.comm(), b.len());
        let refinement = Refinement {
            operator: &*matrix,
            norm: &norm,
            b,
            rhs: norm.of(b),
            tolerance: solver.tolerance(),
        };
        let mut correct = |mut tolerance: Tolerance,
                           r: &[f64],
                           change: &mut [f64],
                           monitor: &mut dyn FnMut(Progress)| {
            tolerance.relative = tolerance.relative.min(CORRECTION);
            let rhs = reduction.rhs(r);
            let mut reduced = vec![0.0; rhs.len()];
            let pass = solver.correct(tolerance, &rhs, &mut reduced, monitor);
            reduction.recover(r, &reduced, change);
            pass
        };
        refinement.run(outcome, x, &mut correct, monitor)
    }
}

/// The record of two passes as one, ending in the user's `residual`.
fn joined(earlier: Option<Outcome>, later: Outcome, residual: f64) -> Outcome {
    let mut later = later.after(earlier);
    later.residual_history[later.iterations] = residual;
    Outcome {
        relative_residual: residual,
        ..later
    }
}
