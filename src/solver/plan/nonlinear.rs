//! The plan for a nonlinear first equation.

use super::{Accuracy, Damping, Facts, Method, Parts, Plan, Resolver, Settings};
use crate::error::Result;

/// The methods for nonlinear problems.
pub const NONLINEAR_METHODS: [Method; 7] = [
    Method::Newton,
    Method::Tpd,
    Method::TpdImex,
    Method::FixedPoint,
    Method::ProjectedGradient,
    Method::UzawaPcg,
    Method::UzawaAugmented,
];

pub struct NonlinearPlan {
    pub method: NonlinearMethod,
    /// The settings of the method that `auto` tries if this one fails.
    pub next: Option<Settings>,
    /// The primal step, unless the method is to choose it.
    pub step: Option<f64>,
    /// The penalty of the steps of steepest descent that replace a start from zero, if any do.
    pub start_penalty: Option<f64>,
    /// The accuracy of the inner solves with `V`.
    pub primal: Accuracy,
    /// The accuracy of those with the Schur complement. Zero steps apply its preconditioner once.
    pub schur: Accuracy,
}

#[derive(Clone, Copy)]
pub enum NonlinearMethod {
    /// `rtol` is that of each linear solve, unless it is to follow the outer residual.
    Newton {
        rtol: Option<f64>,
    },
    FixedPoint {
        rtol: f64,
    },
    PrimalDual {
        is_implicit: bool,
        multiplier_step: Option<f64>,
        averaging: f64,
    },
    ProjectedGradient,
    /// `theta` damps the multipliers' step.
    UzawaPcg {
        theta: f64,
    },
    Augmented {
        penalty: f64,
    },
}

impl Plan<NonlinearPlan> {
    pub fn nonlinear(settings: &Settings) -> Result<Self> {
        Resolver::new(settings, Facts::ASSUMED, &Parts::default()).plan(Resolver::nonlinear)
    }
}

impl Resolver {
    fn nonlinear(&mut self) -> Result<NonlinearPlan> {
        let is_auto = self.settings.method == Method::Auto;
        let next = is_auto.then(|| self.settings.handed_to(Method::FixedPoint));
        self.choose_method(|| (Method::Newton, "it needs the fewest linearisations"));
        let settings = &mut self.settings;
        check_nonlinear_method(settings.method)?;
        let (method, default_rtol) = match settings.method {
            Method::Tpd | Method::TpdImex => {
                let method = NonlinearMethod::PrimalDual {
                    is_implicit: settings.method == Method::TpdImex,
                    multiplier_step: settings.multiplier_step,
                    averaging: *settings.averaging.get_or_insert(1.0),
                };
                (method, Some(0.1))
            }
            Method::FixedPoint => {
                let rtol = settings.inner_rtol.unwrap_or(1e-3);
                (NonlinearMethod::FixedPoint { rtol }, Some(rtol))
            }
            Method::ProjectedGradient => (NonlinearMethod::ProjectedGradient, Some(0.01)),
            Method::UzawaPcg => {
                let theta = settings
                    .damping
                    .get_or_insert(Damping::Constant(0.5))
                    .theta(1.0);
                settings.schur_rtol.get_or_insert(0.25);
                (NonlinearMethod::UzawaPcg { theta }, Some(0.25))
            }
            Method::UzawaAugmented => {
                let penalty = *settings.penalty.get_or_insert(5.0);
                (NonlinearMethod::Augmented { penalty }, Some(0.01))
            }
            _ => (
                NonlinearMethod::Newton {
                    rtol: settings.inner_rtol,
                },
                None,
            ),
        };
        // Newton's method has no inner solve with one block.
        let primal = default_rtol.map_or(Accuracy::Steps(0), |default| {
            Accuracy::of(settings.inner_steps, &mut settings.inner_rtol, default)
        });
        let schur = match (settings.schur_steps, settings.schur_rtol) {
            (None, Some(rtol)) => Accuracy::Reduction(rtol),
            (steps, _) => Accuracy::Steps(steps.unwrap_or(0)),
        };
        Ok(NonlinearPlan {
            method,
            next,
            step: settings.step,
            start_penalty: settings.start_penalty,
            primal,
            schur,
        })
    }
}

/// Refuses a method for other problems.
pub fn check_nonlinear_method(method: Method) -> Result<()> {
    if method == Method::Auto || NONLINEAR_METHODS.contains(&method) {
        return Ok(());
    }
    let names = NONLINEAR_METHODS
        .map(|method| method.to_string())
        .join(", ");
    Err(method.refusal(
        "this problem is nonlinear",
        &format!("\"auto\", or one of {names}"),
    ))
}

/// Whether `method` has no linear form.
pub fn is_only_nonlinear(method: Method) -> bool {
    NONLINEAR_METHODS.contains(&method)
        && !matches!(method, Method::UzawaPcg | Method::UzawaAugmented)
}
