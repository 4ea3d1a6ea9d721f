//! The plan for a variational inequality.

use super::{
    Acceleration, Accuracy, Facts, Method, Order, Parts, Plan, PrimalPlan, Resolver, SchurPlan,
    Settings,
};
use crate::error::{Result, bad_input};
use crate::linalg::SaddleSystem;
use crate::precond::{Precision, Shared};

/// The factor by which an inner solve reduces its residual, by default.
const REDUCTION: f64 = 0.1;

pub struct InequalityPlan {
    pub method: InequalityMethod,
    /// What takes over if the residual all but stops falling.
    pub finisher: Option<ProjectedPlan>,
    pub acceleration: Acceleration,
    /// The linear solve inside a step.
    pub inner: PenalisedPlan,
}

pub enum InequalityMethod {
    Admm(AdmmPlan),
    Projected(ProjectedPlan),
    Relaxation,
}

pub struct AdmmPlan {
    pub order: Order,
    /// The first penalty, unless it is to be estimated.
    pub penalty: Option<f64>,
    pub is_adaptive: bool,
    /// Whether the method is free to keep the penalty, even a given one, in the range that suits it.
    pub bounds_penalty: bool,
    /// Whether each block may get a penalty of its own, for which the preconditioner is rebuilt.
    pub may_weigh: bool,
}

/// Uzawa's iteration with a projected multiplier. A number that is `None` is to be estimated.
pub struct ProjectedPlan {
    pub shift: Option<f64>,
    pub step: Option<f64>,
    /// The factor on the inner solve.
    pub scaling: f64,
}

/// The solve with `K + ρLᵀWL`.
#[derive(Clone)]
pub struct PenalisedPlan {
    pub inverse: PenalisedInverse,
    /// The accuracy of the iteration which `inverse` preconditions; `None` applies it once.
    pub accuracy: Option<Accuracy>,
}

#[derive(Clone)]
pub enum PenalisedInverse {
    Factorised,
    Supplied(Shared),
    /// An inverse of `A`, within the block-triangular form if there are multipliers.
    Blocks(PrimalPlan, SchurPlan),
}

/// What the choice of a method depends on, of the law.
#[derive(Clone, Copy)]
pub struct InequalityFacts {
    pub is_melting: bool,
    /// Whether there are rigid zones, in a body that the boundary fixes.
    pub has_rigid_zones: bool,
}

impl Plan<InequalityPlan> {
    pub fn inequality(
        settings: &Settings,
        system: &SaddleSystem,
        law: InequalityFacts,
        parts: &Parts,
    ) -> Result<Self> {
        Resolver::new(settings, Facts::of(system), parts).plan(|resolver| resolver.inequality(law))
    }
}

impl Resolver {
    fn inequality(&mut self, law: InequalityFacts) -> Result<InequalityPlan> {
        let is_auto = self.settings.method == Method::Auto;
        let preferred = match law.is_melting {
            true => (
                Method::UzawaProjected,
                "all its steps share one matrix and one multigrid cycle",
            ),
            false => (
                Method::Admm,
                "its penalty adapts to where the law holds fast",
            ),
        };
        self.choose_method(|| preferred);
        let is_accelerated = is_auto && self.settings.order != Some(Order::SolveFirst);
        let default = if is_accelerated {
            Acceleration::Anderson
        } else {
            Acceleration::None
        };
        let acceleration = *self.settings.acceleration.get_or_insert(default);
        let chosen = self.settings.method;
        let refusal = |reason| chosen.refusal(reason, &format!("\"{}\" or \"auto\"", preferred.0));
        let method = match chosen {
            Method::Admm => InequalityMethod::Admm(self.admm(is_auto, acceleration)?),
            Method::UzawaProjected => InequalityMethod::Projected(self.projected()),
            Method::Relaxation if law.is_melting => InequalityMethod::Relaxation,
            Method::Relaxation => return Err(refusal("it is for melting")),
            _ => return Err(refusal("this problem is an inequality")),
        };
        Ok(InequalityPlan {
            method,
            // At the edge of a rigid zone ADMM's last digits come slowly, and Uzawa's steps are much cheaper.
            finisher: (is_auto && law.has_rigid_zones).then(|| self.projected()),
            acceleration,
            // The report does not repeat the inner solve's defaults.
            inner: self.clone().penalised(),
        })
    }

    fn admm(&mut self, is_auto: bool, acceleration: Acceleration) -> Result<AdmmPlan> {
        let order = *self.settings.order.get_or_insert(Order::ProjectFirst);
        if order == Order::SolveFirst && acceleration != Acceleration::None {
            return Err(bad_input!(
                "solver.acceleration does not go with order = \"solve-first\"; leave one of them out"
            ));
        }
        let is_adaptive = *self.settings.adaptive.get_or_insert(true);
        let can_rebuild = self.parts.primal.is_none() && self.parts.preconditioner.is_none();
        Ok(AdmmPlan {
            order,
            penalty: self.settings.penalty,
            is_adaptive,
            bounds_penalty: is_auto || self.settings.penalty.is_none(),
            may_weigh: is_auto && is_adaptive && order == Order::ProjectFirst && can_rebuild,
        })
    }

    fn projected(&self) -> ProjectedPlan {
        ProjectedPlan {
            shift: self.settings.shift,
            step: self.settings.step,
            scaling: self.settings.scaling.unwrap_or(1.0),
        }
    }

    fn penalised(&mut self) -> PenalisedPlan {
        if self.settings.factorise == Some(true) {
            return PenalisedPlan {
                inverse: PenalisedInverse::Factorised,
                accuracy: None,
            };
        }
        let precision = self.precision(Precision::Single);
        let inverse = match self.parts.preconditioner.clone() {
            Some(supplied) => PenalisedInverse::Supplied(supplied),
            None => PenalisedInverse::Blocks(self.primal(precision), self.schur(precision)),
        };
        let inner = self.inner_on_primal(Some(REDUCTION));
        PenalisedPlan {
            inverse,
            accuracy: inner.map(|inner| inner.accuracy),
        }
    }
}
