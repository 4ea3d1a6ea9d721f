//! Solving a matrix of which nothing else is known. Everything here is collective.

mod attempt;
mod components;
mod modes;
mod motions;
mod nodes;
mod null_vectors;
mod reduction;
mod reuse;
mod scaling;
mod setup;
mod singular;
mod skew;
mod split;
mod stand_in;
mod structure;

use std::cell::OnceCell;
use std::rc::Rc;

use super::iteration::{Fallback, NotConverged, Outcome, Pause, Progress};
use super::linear::{Preconditioning, Solver};
use super::plan::{Method, Settings};
use crate::error::Result;
use crate::linalg::{Description, Matrix};
use crate::precond::Shared;
use attempt::InUserTerms;
use reduction::Reduction;
use setup::first_choice;

pub use structure::Structure;

/// Each near-null vector is an unknown on every aggregate, so more would leave nothing coarser.
pub const MOST_NEAR_NULL_VECTORS: usize = 12;

/// A square matrix, as its user numbers and signs it.
pub struct Assembled {
    pub matrix: Matrix,
    /// The user's number, from 0, of each row that this rank owns.
    pub labels: Vec<u64>,
    /// The split, unless it is to be found.
    pub is_multiplier: Option<Vec<bool>>,
    /// Close to the Schur complement in the multipliers' rows and columns.
    pub schur: Option<Matrix>,
    /// Vectors of low energy in `A`, such as rigid motions. Their multipliers' rows are ignored.
    pub near_null_space: Vec<Vec<f64>>,
}

/// A [`Solver`] that works in the user's terms.
pub struct AssembledSolver {
    matrix: Matrix,
    is_multiplier: Vec<bool>,
    reduction: Rc<Reduction>,
    structure: Structure,
    requested: Settings,
    solver: Solver,
    /// The preconditioner in the user's terms, once it has been asked for.
    preconditioner: OnceCell<Shared>,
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
        let solver = first_choice(&given, &reduction, settings)
            .or_else(|refusal| Solver::after_refusal(refusal, &reduction.system, settings))?;
        Ok(Self {
            matrix: given.matrix,
            is_multiplier,
            reduction: Rc::new(reduction),
            structure,
            requested: settings.clone(),
            solver,
            preconditioner: OnceCell::new(),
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
        // A matrix that no preconditioner suited may have become one that does.
        let is_same_solver = self
            .fallback()
            .is_none_or(|fallback| fallback.iterations > 0)
            && self.reduction.has_rows_of(&reduction);
        let is_direct = self.settings().method == Method::Direct;
        let updated = match is_same_solver {
            true if is_direct => self.solver.update(&reduction.system, preconditioning),
            true => given
                .system_for(&reduction, &settings, preconditioning)
                .and_then(|system| self.solver.update(&system, preconditioning)),
            false => first_choice(&given, &reduction, &settings).map(|solver| self.solver = solver),
        };
        if let Err(refusal) = updated {
            self.solver = Solver::after_refusal(refusal, &reduction.system, &settings)?;
        }
        self.matrix = given.matrix;
        self.preconditioner.take();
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
        self.solver.fallback()
    }

    /// Solves `Kx = b` from the guess in `x`. Success means that the tolerance holds twice over:
    /// for the user's system as it stands, and for the reduced one, where no row can hide the others.
    pub fn solve(
        &mut self,
        b: &[f64],
        x: &mut [f64],
        monitor: &mut dyn FnMut(Progress),
    ) -> Result<Outcome, NotConverged> {
        let system = InUserTerms {
            matrix: &self.matrix,
            reduction: &self.reduction,
            b,
        };
        let outcome = self.solver.in_turn(x, &|| None, &mut |solver, x| {
            system.attempt(solver, x, monitor)
        });
        Outcome {
            is_auto: self.requested.method == Method::Auto,
            ..outcome
        }
        .verdict()
    }
}
