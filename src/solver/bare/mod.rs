//! Solving a matrix of which nothing else is known. Everything here is collective.

mod null_vectors;
mod reduction;
mod reuse;
mod scaling;
mod split;
mod stand_in;
mod structure;

use std::rc::Rc;

use serde::Serialize;

use super::{Method, NotConverged, Outcome, Parts, Pause, Progress, Reason, Settings, Solver};
use crate::error::{Error, Result, bad_input};
use crate::linalg::vector::norm;
use crate::linalg::{Description, Matrix};
use crate::precond::Precision;
use reduction::Reduction;

pub use structure::Structure;

/// Up to these sizes one rank can factorise even a 3D problem in about a minute.
const DIRECT_ROWS: u64 = 150_000;
const DIRECT_ENTRIES: u64 = 3_000_000;

/// With the direct solve in reserve, an iteration that takes longer than this has stalled.
const PATIENCE: usize = 500;

/// Algebraic preconditioners leave more outliers than those of a mesh, and a restart forgets them.
/// So the basis is as long as this many numbers allow.
const BASIS_ENTRIES: u64 = 40_000_000;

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

/// Why `auto` turned to the direct solve.
#[derive(Clone, Debug, Serialize)]
pub struct Fallback {
    pub because: String,
    /// The iterations spent before that.
    pub iterations: usize,
}

/// A [`Solver`] that works in the user's terms.
pub struct AssembledSolver {
    matrix: Matrix,
    is_multiplier: Vec<bool>,
    reduction: Rc<Reduction>,
    structure: Structure,
    requested: Settings,
    solver: Solver,
    has_kept_preconditioner: bool,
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

    /// With null vectors in the user's terms.
    pub fn knowing(given: Assembled, settings: &Settings, null_space: &[Vec<f64>]) -> Result<Self> {
        if settings.method != Method::Direct {
            given.check_split()?;
        }
        Self::again(given, settings, null_space, None)
    }

    /// The same for a split that has served before, and with an `earlier` solver's preconditioner
    /// if that fits.
    pub fn again(
        given: Assembled,
        settings: &Settings,
        null_space: &[Vec<f64>],
        earlier: Option<&Self>,
    ) -> Result<Self> {
        let (mut reduction, structure, is_multiplier) = given.analyse();
        reduction.add_null_vectors(null_space)?;
        let kept = earlier.and_then(|earlier| earlier.parts_for(&reduction));
        let has_kept_preconditioner = kept.is_some();
        if given.matrix.comm().is_root() {
            log::info!("{structure}");
        }
        let (solver, fallback) = match iterative(&given, &reduction, settings, &structure, kept) {
            Err(Error::Input(because)) if structure.may_fall_back(settings) => {
                // The advice that ends a refusal is what is about to be done.
                let because = because.split("; ").next().unwrap_or_default().to_owned();
                let fallback = Fallback {
                    because,
                    iterations: 0,
                };
                (direct(&reduction, settings, &fallback)?, Some(fallback))
            }
            solver => (solver?, None),
        };
        Ok(Self {
            matrix: given.matrix,
            is_multiplier,
            has_kept_preconditioner,
            reduction: Rc::new(reduction),
            structure,
            requested: settings.clone(),
            solver,
            fallback,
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

    /// Solves `Kx = b` from the guess in `x`. Success means that the tolerance holds twice over: for
    /// the user's system as it stands, and for the reduced one, where no row can hide the others.
    pub fn solve(
        &mut self,
        b: &[f64],
        x: &mut [f64],
        monitor: &mut dyn FnMut(Progress),
    ) -> Result<Outcome, NotConverged> {
        let mut outcome = self.attempt(b, x, monitor);
        let has_stalled = match outcome.reason {
            Reason::IterationLimit => self.requested.max_iterations.is_none(),
            Reason::Inconsistent | Reason::Interrupted => false,
            reason => !reason.is_converged(),
        };
        if has_stalled && self.fallback.is_none() && self.structure.may_fall_back(&self.requested) {
            let Outcome {
                method,
                reason,
                iterations,
                relative_residual,
                ..
            } = outcome;
            let because = format!(
                "{method} ended at {relative_residual:.1e} after {iterations} iterations ({reason})"
            );
            let fallback = Fallback {
                because,
                iterations,
            };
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
        outcome.verdict()
    }

    /// Runs the solver, and runs it on to a tighter tolerance while the user's norm asks for more.
    fn attempt(&mut self, b: &[f64], x: &mut [f64], monitor: &mut dyn FnMut(Progress)) -> Outcome {
        let (comm, chosen) = (self.matrix.comm(), self.solver.settings.clone());
        let (rhs, mut y, size) = (
            self.reduction.rhs(b),
            self.reduction.guess(x),
            norm(comm, b),
        );
        let target = chosen.rtol.max(chosen.atol / size).min(f64::MAX);
        let outside = self
            .reduction
            .left_null_space
            .remove(comm, &mut rhs.clone())
            / norm(comm, &rhs);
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
            chosen.iteration_limit()
        };
        let (mut rtol, mut so_far) = (target, None::<Outcome>);
        let outcome = loop {
            let done = so_far.as_ref().map_or(0, |outcome| outcome.iterations);
            self.solver.settings = Settings {
                rtol,
                atol: 0.0,
                max_iterations: Some(limit - done),
                ..chosen.clone()
            };
            let mut shifted = |progress: Progress| {
                monitor(Progress {
                    iteration: done + progress.iteration,
                    ..progress
                })
            };
            let pass = self
                .solver
                .solve(&rhs, &mut y, &mut shifted)
                .unwrap_or_else(|failure| failure.outcome);
            let (reduced, has_moved) = (
                pass.relative_residual,
                so_far.is_none() || pass.iterations > 0,
            );

            self.reduction.recover(b, &y, x);
            // The solver has done this in the reduced system's units, where the angles are others.
            self.reduction.given_null_space.remove(comm, x);
            let mut r = b.to_vec();
            self.matrix.apply_add(-1.0, x, &mut r);
            let residual = norm(comm, &r) / size.max(f64::MIN_POSITIVE);
            // The reduced system's norms, like the balanced one, ask for no less than rounding allows.
            let was_enough = so_far.is_some() || pass.reason.is_converged() || pass.is_at_rounding;
            let mut outcome = joined(so_far.take(), pass, residual);
            outcome.reason = match outcome.reason {
                _ if is_inconsistent => Reason::Inconsistent,
                _ if was_enough && residual <= chosen.rtol => Reason::RelativeTolerance,
                _ if was_enough && residual <= target => Reason::AbsoluteTolerance,
                reason if !reason.is_converged() => reason,
                // Only rows that nothing is solved for can be left.
                _ if reduced == 0.0 || !has_moved => Reason::Stagnation,
                _ => {
                    (rtol, so_far) = (0.5 * reduced * target / residual, Some(outcome));
                    continue;
                }
            };
            break outcome;
        };
        self.solver.settings = chosen;
        outcome
    }
}

impl Structure {
    fn may_fall_back(&self, settings: &Settings) -> bool {
        settings.method == Method::Auto
            && self.rows <= DIRECT_ROWS
            && self.entries <= DIRECT_ENTRIES
    }
}

/// The method that was asked for, with the defaults that suit a bare matrix.
fn iterative(
    given: &Assembled,
    reduction: &Reduction,
    settings: &Settings,
    structure: &Structure,
    kept: Option<Parts>,
) -> Result<Solver> {
    let mut is_unfit = vec![false; given.labels.len()];
    reduction
        .rows
        .iter()
        .zip(reduction.system.a().diagonal())
        .for_each(|(&i, d)| is_unfit[i] = d <= 0.0);
    if let Some(row) = given
        .first_row(|i| is_unfit[i])
        .filter(|_| settings.needs_positive_diagonal())
    {
        return Err(bad_input!(
            "A is not definite: the diagonal of row {row} is zero, or differs in sign from the rest; check the \
             split, or use method \"direct\""
        ));
    }
    let mut settings = settings.clone();
    if structure.may_fall_back(&settings) {
        settings.max_iterations.get_or_insert(PATIENCE);
    }
    if matches!(settings.method, Method::Auto | Method::Gmres) {
        let affordable = (BASIS_ENTRIES / given.matrix.rows().global_len()) as usize;
        settings
            .restart
            .get_or_insert(affordable.clamp(100, PATIENCE));
        // Single precision forces a restart of its own, and saves little time on a small system.
        if affordable >= PATIENCE {
            settings.precision.get_or_insert(Precision::Double);
        }
    }
    let mut system = reduction.system.clone();
    if settings.needs_positive_diagonal() && kept.is_none() {
        let labels: Vec<u64> = reduction.rows[..system.primal().len()]
            .iter()
            .map(|&i| given.labels[i])
            .collect();
        let constant = system
            .hints
            .near_null_space
            .first()
            .cloned()
            .unwrap_or_else(|| vec![1.0; labels.len()]);
        system.hints.stand_in =
            stand_in::stand_in(system.a(), &labels, structure.primal, &constant);
    }
    Solver::with_parts(&system, &settings, kept.unwrap_or_default())
}

fn direct(reduction: &Reduction, requested: &Settings, fallback: &Fallback) -> Result<Solver> {
    if reduction.system.comm().is_root() {
        log::warn!("falling back to the direct solve: {}", fallback.because);
    }
    Solver::new(
        &reduction.system,
        &Settings {
            method: Method::Direct,
            ..requested.clone()
        },
    )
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
