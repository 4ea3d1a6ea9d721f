//! The solver for a reduced bare matrix, with the direct solve in reserve. Everything here is
//! collective.

use super::reduction::Reduction;
use super::{Assembled, Structure, stand_in};
use crate::error::{Error, Result, bad_input};
use crate::linalg::SaddleSystem;
use crate::precond::Precision;
use crate::solver::iteration::Fallback;
use crate::solver::linear::{Preconditioning, Solver, suits_direct};
use crate::solver::plan::{Method, Parts, Settings};

/// With the direct solve in reserve, an iteration that takes longer than this has stalled.
const PATIENCE: usize = 500;

/// Algebraic preconditioners leave more outliers than those of a mesh, and a restart forgets them.
/// So the basis is as long as this many numbers allow.
const BASIS_ENTRIES: u64 = 40_000_000;

impl Structure {
    pub(super) fn may_fall_back(&self, settings: &Settings) -> bool {
        settings.method == Method::Auto && suits_direct(self.rows, self.entries)
    }
}

impl Assembled {
    /// The reduced system, with the hints that a preconditioner which is to be built needs.
    pub(super) fn system_for(
        &self,
        reduction: &Reduction,
        structure: &Structure,
        settings: &Settings,
        preconditioning: Preconditioning,
    ) -> Result<SaddleSystem> {
        let mut system = reduction.system.clone();
        if !settings.needs_positive_diagonal() {
            return Ok(system);
        }
        let mut is_unfit = vec![false; self.labels.len()];
        for (&i, d) in reduction.rows.iter().zip(system.a().diagonal()) {
            is_unfit[i] = d <= 0.0;
        }
        if let Some(row) = self.first_row(|i| is_unfit[i]) {
            return Err(bad_input!(
                "A is not definite: the diagonal of row {row} is zero, or differs in sign from the rest; check the \
                 split, or use method \"direct\""
            ));
        }
        if preconditioning == Preconditioning::Rebuild {
            let primal_rows = &reduction.rows[..system.primal().len()];
            let labels: Vec<u64> = primal_rows.iter().map(|&i| self.labels[i]).collect();
            let constant = system.hints.nodes.near_null_space.first().cloned();
            let constant = constant.unwrap_or_else(|| vec![1.0; labels.len()]);
            system.hints.primal.stand_in =
                stand_in::stand_in(system.a(), &labels, structure.primal, &constant);
        }
        Ok(system)
    }
}

/// The method that was asked for, with the defaults that suit a bare matrix.
pub fn iterative(
    given: &Assembled,
    reduction: &Reduction,
    settings: &Settings,
    structure: &Structure,
) -> Result<Solver> {
    let system = given.system_for(reduction, structure, settings, Preconditioning::Rebuild)?;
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
    Solver::new(&system, &settings)
}

/// The `iterative` solver, or the direct one if that was refused and `auto` may fall back.
pub fn or_direct(
    iterative: Result<Solver>,
    reduction: &Reduction,
    structure: &Structure,
    settings: &Settings,
) -> Result<(Solver, Option<Fallback>)> {
    match iterative {
        Err(Error::Input(because)) if structure.may_fall_back(settings) => {
            let fallback = Fallback::after_refusal(&because);
            Ok((direct(reduction, settings, &fallback)?, Some(fallback)))
        }
        solver => Ok((solver?, None)),
    }
}

pub fn direct(reduction: &Reduction, requested: &Settings, fallback: &Fallback) -> Result<Solver> {
    let settings = Settings {
        method: Method::Direct,
        ..requested.clone()
    };
    Solver::instead(
        &reduction.system,
        &settings,
        Parts::default(),
        fallback.clone(),
    )
}
