//! The flat [`Settings`], resolved into a typed tree: method, preconditioner, block inverses,
//! multigrid, smoother.
//!
//! Every key is interpreted here and every default chosen here. Builders match on the tree, and
//! refuse what does not fit the system. What they alone can find, by Lanczos or by trial, comes
//! back as [`Estimates`].

mod blocks;
mod choices;
mod damping;
mod inequality;
mod linear;
mod method;
mod multigrid;
mod needs;
mod nonlinear;
mod settings;
#[cfg(test)]
mod tests;
mod uzawa;

use std::rc::Rc;

use crate::comm::Comm;
use crate::error::Result;
use crate::linalg::{Operator, SaddleSystem};
use crate::precond::schur::SchurApproximation;

pub use blocks::{InnerPlan, PrimalPlan, SchurPlan};
pub use choices::{Acceleration, Factoriser, InnerMethod, Order, Preconditioner};
pub use damping::Damping;
pub use inequality::{
    AdmmPlan, InequalityFacts, InequalityMethod, InequalityPlan, PenalisedInverse, PenalisedPlan,
    ProjectedPlan,
};
pub use linear::{Krylov, LinearPlan, PreconditionerPlan};
pub use method::Method;
pub use multigrid::{GeometricPlan, SmootherPlan};
#[cfg(test)]
pub use nonlinear::NONLINEAR_METHODS;
pub use nonlinear::{NonlinearMethod, NonlinearPlan, check_nonlinear_method, is_only_nonlinear};
pub use settings::Settings;
pub use uzawa::{BbInner, Psi, Step, UzawaPlan, UzawaRule};

/// How to solve one problem. `T` is the tree of its class: linear, nonlinear or an inequality.
pub struct Plan<T> {
    /// The method, which is never `auto`.
    pub method: Method,
    pub tolerance: Tolerance,
    /// Whether the tolerance must also hold with the two block rows in comparable units.
    pub balance: bool,
    pub tree: T,
    /// Why `auto` took this method, if it did and had a choice.
    why: Option<&'static str>,
    /// The settings, with the defaults that the tree uses filled in.
    filled: Settings,
}

/// When a solve stops.
#[derive(Clone, Copy, Debug)]
pub struct Tolerance {
    pub relative: f64,
    pub absolute: f64,
    pub max_iterations: usize,
}

/// When an inner solve is done.
#[derive(Clone, Copy, Debug)]
pub enum Accuracy {
    /// When its residual has fallen by this factor.
    Reduction(f64),
    /// After this many steps.
    Steps(usize),
    /// When its residual is this small, or after the given number of steps.
    Residual(f64, Option<usize>),
}

/// Operators of the caller's own, to use in place of those that would be built.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct Parts {
    /// An approximate inverse of the whole system, for `gmres`, `minres` and `cg`.
    pub preconditioner: Option<Rc<dyn Operator>>,
    /// An approximate inverse of `A`.
    pub primal: Option<Rc<dyn Operator>>,
    /// An approximate inverse of the Schur complement `C + BA⁻¹Bᵀ`.
    pub schur: Option<Rc<dyn Operator>>,
    /// The diagonal `D` of `pmcg`'s sweeps, as a vector of the whole system.
    pub diagonal: Option<Vec<f64>>,
}

/// The numbers that a plan left open, as its builder found them.
#[derive(Clone, Copy, Debug, Default)]
pub struct Estimates {
    pub step: Option<f64>,
    pub scaling: Option<f64>,
    pub penalty: Option<f64>,
    pub shift: Option<f64>,
    pub schur: Option<SchurApproximation>,
    pub factoriser: Option<Factoriser>,
}

impl<T> Plan<T> {
    /// The settings with every choice filled in, as the report repeats them.
    pub fn settings(&self, estimates: Estimates) -> Settings {
        let filled = self.filled.clone();
        Settings {
            step: estimates.step.or(filled.step),
            scaling: estimates.scaling.or(filled.scaling),
            penalty: estimates.penalty.or(filled.penalty),
            shift: estimates.shift.or(filled.shift),
            schur: estimates.schur.or(filled.schur),
            factoriser: estimates.factoriser.or(filled.factoriser),
            ..filled
        }
    }

    /// Has rank 0 log what `auto` chose, and why.
    pub fn announce(&self, comm: &Comm) {
        if let Some(why) = self.why.filter(|_| comm.is_root()) {
            log::info!("auto chose {}: {why}", self.method);
        }
    }
}

/// What the defaults depend on, of the system that is to be solved.
#[derive(Clone, Copy)]
struct Facts {
    has_multipliers: bool,
    has_schur_matrix: bool,
    is_matrix_free: bool,
    /// Whether the spaces of the coarser meshes are nested, or there are none.
    is_nested: bool,
}

impl Facts {
    /// The facts of a typical stored saddle-point system, which stand in while there is none.
    const ASSUMED: Self = Self {
        has_multipliers: true,
        has_schur_matrix: true,
        is_matrix_free: false,
        is_nested: true,
    };

    fn of(system: &SaddleSystem) -> Self {
        Self {
            has_multipliers: system.has_multipliers(),
            has_schur_matrix: system.hints.schur.matrix.is_some(),
            is_matrix_free: system.matrix_free().is_some(),
            is_nested: system
                .hints
                .levels
                .first()
                .is_none_or(|level| level.is_nested),
        }
    }
}

/// Makes the branches of a tree, and writes each default that it takes into its `settings`.
#[derive(Clone)]
struct Resolver {
    settings: Settings,
    facts: Facts,
    parts: Parts,
    why: Option<&'static str>,
}

impl Resolver {
    fn new(settings: &Settings, facts: Facts, parts: &Parts) -> Self {
        Self {
            settings: settings.clone(),
            facts,
            parts: parts.clone(),
            why: None,
        }
    }

    /// Checks the settings, and resolves them into the tree that `root` makes.
    fn plan<T>(mut self, root: impl FnOnce(&mut Self) -> Result<T>) -> Result<Plan<T>> {
        self.settings.check()?;
        let tree = root(&mut self)?;
        let mut filled = self.settings;
        let max_iterations = filled.iteration_limit();
        filled.max_iterations = Some(max_iterations);
        Ok(Plan {
            method: filled.method,
            tolerance: Tolerance {
                relative: filled.rtol,
                absolute: filled.atol,
                max_iterations,
            },
            balance: filled.balance,
            tree,
            why: self.why,
            filled,
        })
    }

    /// Replaces `auto` by the method that `choose` gives, with its reason.
    fn choose_method(&mut self, choose: impl FnOnce() -> (Method, &'static str)) {
        if self.settings.method == Method::Auto {
            let (method, why) = choose();
            self.settings.method = method;
            self.why = Some(why);
        }
    }
}
