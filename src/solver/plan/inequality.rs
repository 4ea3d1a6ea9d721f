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
/// The same for a Newton step, whose direction must be good enough to search along.
const NEWTON_REDUCTION: f64 = 1e-2;

/// The steps in which the residual must halve under `auto`'s first method: Uzawa's, ADMM and Newton's.
const PATIENCE: [usize; 3] = [12, 24, 60];

/// Above this Fourier number Uzawa's steps on melting are too many, and they grow with it.
const LONG_STEP: f64 = 40.0;

pub struct InequalityPlan {
    pub method: InequalityMethod,
    /// What takes over if the residual all but stops falling.
    pub finisher: Option<ProjectedPlan>,
    /// The settings of the method that `auto` tries if this one fails.
    pub next: Option<Settings>,
    /// The steps in which the residual must halve, or else the next method takes over.
    pub patience: Option<usize>,
    pub acceleration: Acceleration,
    /// The linear solve inside a step.
    pub inner: PenalisedPlan,
}

pub enum InequalityMethod {
    Admm(AdmmPlan),
    Projected(ProjectedPlan),
    Relaxation,
    Newton,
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
    /// Whether the cells are rigid until they yield.
    pub yields: bool,
    /// Whether only the law holds the body.
    pub is_floating: bool,
    /// Whether a node has fewer than three unknowns, so that a new multigrid cycle costs little.
    pub is_plane: bool,
    /// For melting, the time step over the time in which heat crosses a cell.
    pub fourier_number: f64,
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
        let preferred = self.preferred(law);
        let (successor, patience) = match preferred.0 {
            Method::UzawaProjected => (Method::SemismoothNewton, Some(PATIENCE[0])),
            // At the edge of a rigid zone the last digits come slowly to any method.
            Method::Admm => (
                Method::SemismoothNewton,
                (!law.yields).then_some(PATIENCE[1]),
            ),
            _ => (Method::Admm, Some(PATIENCE[2])),
        };
        let next = is_auto.then(|| self.settings.handed_to(successor));
        self.choose_method(|| preferred);
        let is_accelerated = is_auto
            && preferred.0 != Method::SemismoothNewton
            && self.settings.order != Some(Order::SolveFirst);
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
            Method::SemismoothNewton if acceleration != Acceleration::None => {
                return Err(bad_input!(
                    "solver.acceleration does not go with method \"{chosen}\"; leave one of them out"
                ));
            }
            Method::SemismoothNewton => {
                // Programs read ADMM's keys in the reports of `auto`, which has it in reserve.
                if is_auto {
                    self.admm(is_auto, acceleration)?;
                }
                InequalityMethod::Newton
            }
            Method::Relaxation if law.is_melting => InequalityMethod::Relaxation,
            Method::Relaxation => return Err(refusal("it is for melting")),
            _ => return Err(refusal("this problem is an inequality")),
        };
        Ok(InequalityPlan {
            method,
            // At the edge of a rigid zone the last digits come slowly, and Uzawa's steps are much cheaper.
            finisher: (is_auto && law.yields && !law.is_floating).then(|| self.projected()),
            next,
            patience: patience.filter(|_| is_auto),
            acceleration,
            // The report does not repeat the inner solve's defaults.
            inner: self.clone().penalised(),
        })
    }

    /// The first choice of `auto`, and why.
    fn preferred(&self, law: InequalityFacts) -> (Method, &'static str) {
        let settings = &self.settings;
        // A key of another method's keeps that method.
        let is_untuned = [
            settings.penalty,
            settings.step,
            settings.shift,
            settings.scaling,
        ] == [None; 4]
            && settings.adaptive.is_none()
            && settings.order.is_none()
            && settings.acceleration.is_none()
            && settings.inner_steps.is_none();
        let newton = |why| (Method::SemismoothNewton, why);
        let is_on_boundary = !law.is_melting && !law.yields;
        if is_untuned && law.fourier_number > LONG_STEP {
            newton("heat crosses many cells in a step")
        } else if is_untuned && is_on_boundary && law.is_floating {
            newton("its line search finds where a loose body comes to rest")
        } else if is_untuned && is_on_boundary && law.is_plane {
            newton("its steps hardly grow in number with the mesh")
        } else if is_untuned && law.yields {
            newton("it finds the rigid zones in a few dozen steps")
        } else if law.is_melting {
            (
                Method::UzawaProjected,
                "all its steps share one matrix and one multigrid cycle",
            )
        } else {
            (
                Method::Admm,
                "its penalty adapts to where the law holds fast",
            )
        }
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
        let inner = self.inner_on_primal(Some(match self.settings.method {
            Method::SemismoothNewton => NEWTON_REDUCTION,
            _ => REDUCTION,
        }));
        PenalisedPlan {
            inverse,
            accuracy: inner.map(|inner| inner.accuracy),
        }
    }
}
