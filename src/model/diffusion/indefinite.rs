//! A negative reaction, which may make the matrix indefinite.

use crate::fem::{Bilinear, DiscreteProblem, Term};
use crate::linalg::{Needs, SaddleSystem};
use crate::solver::{Method, Settings};

/// Collective. Has multigrid work on the operator with the reaction's size in its place, which is
/// definite, and `auto` choose a method that allows any sign.
pub fn allow_for(problem: &DiscreteProblem, system: &mut SaddleSystem, settings: &mut Settings) {
    let definite = |term: &Term| match term {
        Term::Mass(r) => Term::Mass(r.combine(r, |r, _| r.abs())),
        other => other.clone(),
    };
    if system.matrix_free().is_some() {
        *system = problem.system_for(Needs::Entries);
    }
    let terms: Vec<Term> = problem.form.a.iter().map(definite).collect();
    system.hints.primal.stand_in =
        Some(Bilinear::new(&problem.primal, &problem.primal, &terms).matrix());
    if settings.method != Method::Auto || !system.is_symmetric() {
        return;
    }
    // MINRES needs a fixed and definite preconditioner, which only the default is sure to be.
    let is_default = settings.preconditioner.is_none()
        && settings.primal_preconditioner.is_none()
        && settings.precision.is_none();
    settings.method = if is_default {
        Method::Minres
    } else {
        Method::Gmres
    };
    if system.comm().is_root() {
        log::info!(
            "auto chose {}: a negative reaction may make the matrix indefinite",
            settings.method
        );
    }
}
