//! The solver for a reduced bare matrix. Everything here is collective.

use super::reduction::Reduction;
use super::{Assembled, motions, singular, stand_in};
use crate::error::{Result, bad_input};
use crate::linalg::SaddleSystem;
use crate::precond::Precision;
use crate::solver::linear::{Preconditioning, Solver};
use crate::solver::plan::{Method, Settings};

/// A system with fewer rows than this gets double precision and a basis that seldom restarts, which
/// cost it little time. Algebraic preconditioners leave more outliers than those of a mesh.
const SMALL: u64 = 20_000;
const LONG_BASIS: usize = 500;

impl Assembled {
    /// The reduced system, with the hints that a preconditioner which is to be built needs.
    pub(super) fn system_for(
        &self,
        reduction: &Reduction,
        settings: &Settings,
        preconditioning: Preconditioning,
    ) -> Result<SaddleSystem> {
        let mut system = reduction.system.clone();
        if !settings.needs_positive_diagonal() {
            return Ok(system);
        }
        let mut definite = system.a().clone();
        if system.has_multipliers() && settings.takes_augmentation() {
            if settings.takes_states() && self.schur.is_none() {
                system.hints.primal.states = singular::states(reduction);
            }
            if system.hints.primal.states.is_some() {
                return Ok(system);
            }
            if let Some((augmentation, sum)) = singular::augmentation(reduction)? {
                system.hints.primal.augmentation = Some(augmentation);
                let Some(sum) = sum else { return Ok(system) };
                definite = sum;
            }
        }
        let mut is_unfit = vec![false; self.labels.len()];
        for (&i, d) in reduction.rows.iter().zip(definite.diagonal()) {
            is_unfit[i] = d <= 0.0;
        }
        if let Some(row) = self.first_row(|i| is_unfit[i]) {
            return Err(bad_input!(
                "A is not definite: the diagonal of row {row} is zero, or differs in sign from the rest; check the \
                 split, or use method \"direct\""
            ));
        }
        if preconditioning == Preconditioning::Rebuild {
            stand_in::add(&mut system, &definite, self, reduction)?;
        }
        Ok(system)
    }
}

/// The method that was asked for, with the defaults that suit a bare matrix.
pub fn first_choice(
    given: &Assembled,
    reduction: &Reduction,
    settings: &Settings,
) -> Result<Solver> {
    let a = reduction.system.a();
    let has_stiff_parts = motions::has_stiff_parts(a, &reduction.constant());
    let is_guided =
        given.schur.is_some() || settings.schur.is_some() || !given.near_null_space.is_empty();
    // Convection and contrast take about twice the usual steps.
    if !is_guided
        && (has_stiff_parts || !a.is_symmetric())
        && let Some(direct) = Solver::direct_if_cheaper(&reduction.system, settings, &|| None)
    {
        return Ok(direct);
    }
    let system = given.system_for(reduction, settings, Preconditioning::Rebuild)?;
    let mut settings = settings.clone();
    if matches!(settings.method, Method::Auto | Method::Gmres)
        && given.matrix.rows().global_len() < SMALL
    {
        settings.restart.get_or_insert(LONG_BASIS);
        settings.precision.get_or_insert(Precision::Double);
    }
    // Single precision would lose the motions of a stiff part in the rounding of its strains.
    let has_motions = system
        .hints
        .primal
        .nodal
        .as_ref()
        .is_some_and(|nodal| nodal.nodes.block_size.is_some());
    if has_motions && has_stiff_parts {
        settings.precision.get_or_insert(Precision::Double);
    }
    Solver::new(&system, &settings)
}
