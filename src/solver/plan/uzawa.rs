//! The plans for the methods that alternate between the primal unknowns and the multipliers.

use super::{
    Accuracy, Damping, Facts, InnerMethod, InnerPlan, Method, Parts, Plan, Preconditioner,
    PrimalPlan, Resolver, SchurPlan, Settings,
};
use crate::error::{Result, bad_input};
use crate::linalg::SaddleSystem;
use crate::precond::Precision;

pub struct UzawaPlan {
    pub primal: PrimalPlan,
    pub schur: SchurPlan,
    pub rule: UzawaRule,
}

/// How the two inverses make a step. A number that is `None` is to be estimated.
pub enum UzawaRule {
    /// Descent on the Schur complement, with accurate inner solves.
    SchurDescent(Step),
    Inexact {
        psi: Psi,
        step: Option<f64>,
    },
    Relaxed {
        scaling: Option<f64>,
        damping: Damping,
    },
    /// `direction` is the inner iteration on the Schur complement.
    Pcg {
        psi: Psi,
        direction: InnerPlan,
        damping: Damping,
    },
    Augmented {
        inner: InnerPlan,
        penalty: Option<f64>,
    },
    BarzilaiBorwein {
        inner: BbInner,
        step: Option<f64>,
    },
    BramblePasciak {
        inner: Option<InnerPlan>,
        scaling: Option<f64>,
    },
}

/// How far to go, and in which direction.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Step {
    /// This multiple of the preconditioned gradient, or the best for the estimated spectrum.
    Fixed(Option<f64>),
    Steepest,
    Conjugate,
}

/// What stands for `A⁻¹` in an inexact step.
#[derive(Clone, Copy)]
pub enum Psi {
    Iterated(InnerPlan),
    /// `Â⁻¹` times this factor, or one that makes `A ≤ Â`.
    Scaled(Option<f64>),
}

/// The solve with `A` in a Barzilai–Borwein step.
#[derive(Clone, Copy)]
pub enum BbInner {
    Fixed(Psi),
    /// An iteration to `forcing` times the last gradient's norm, in at most `steps` steps.
    Iterated {
        method: InnerMethod,
        forcing: f64,
        steps: Option<usize>,
    },
}

/// Saddle-point least squares: a descent, with an inverse on the test space.
pub struct LeastSquaresPlan {
    pub step: Step,
    /// `None` is Gauss–Seidel multigrid through the coarser meshes: the smoothers of the geometric
    /// cycle are not all symmetric.
    pub test_space: Option<PrimalPlan>,
}

impl Plan<LeastSquaresPlan> {
    /// `test` is the matrix of the test space.
    pub fn least_squares(settings: &Settings, test: &SaddleSystem) -> Result<Self> {
        Resolver::new(settings, Facts::of(test), &Parts::default()).plan(Resolver::least_squares)
    }
}

impl Resolver {
    /// `None` if the method is not of this family.
    pub(super) fn uzawa(&mut self) -> Option<UzawaPlan> {
        let Settings {
            method,
            step,
            scaling,
            penalty,
            inner_steps,
            schur_steps,
            ..
        } = self.settings;
        // These two need a fixed linear preconditioner.
        let precision = self.precision(match method {
            Method::UzawaAugmented | Method::BramblePasciak => Precision::Double,
            _ => Precision::Single,
        });
        let primal = self.primal(precision);
        let schur = self.schur(Precision::Double);
        let rule = match method {
            Method::UzawaInexact => UzawaRule::Inexact {
                psi: self.psi(None),
                step,
            },
            Method::UzawaRelaxed => UzawaRule::Relaxed {
                scaling,
                damping: *self.settings.damping.get_or_insert(Damping::Safe),
            },
            Method::UzawaPcg => {
                let accuracy = Accuracy::of(schur_steps, &mut self.settings.schur_rtol, 0.25);
                UzawaRule::Pcg {
                    psi: self.psi(Some(0.1)),
                    direction: self.inner(accuracy),
                    damping: *self.settings.damping.get_or_insert(Damping::Constant(0.5)),
                }
            }
            Method::UzawaAugmented => {
                let steps = inner_steps.map(|steps| steps.max(1));
                let accuracy = Accuracy::of(steps, &mut self.settings.inner_rtol, 0.01);
                UzawaRule::Augmented {
                    inner: self.inner(accuracy),
                    penalty,
                }
            }
            Method::UzawaBb => {
                let inner = match inner_steps {
                    Some(0) => BbInner::Fixed(self.psi(None)),
                    steps => BbInner::Iterated {
                        method: self.inner_method(),
                        forcing: *self.settings.inner_rtol.get_or_insert(0.01),
                        steps,
                    },
                };
                UzawaRule::BarzilaiBorwein { inner, step }
            }
            Method::BramblePasciak => UzawaRule::BramblePasciak {
                inner: self.inner_on_primal(None),
                scaling,
            },
            _ => UzawaRule::SchurDescent(self.descent()?),
        };
        Some(UzawaPlan {
            primal,
            schur,
            rule,
        })
    }

    fn psi(&mut self, default_rtol: Option<f64>) -> Psi {
        self.inner_on_primal(default_rtol)
            .map_or(Psi::Scaled(self.settings.scaling), Psi::Iterated)
    }

    /// `None` if the method is no descent. A line search drops a given step from the settings.
    fn descent(&mut self) -> Option<Step> {
        let step = match self.settings.method {
            Method::Uzawa => return Some(Step::Fixed(self.settings.step)),
            Method::UzawaGradient => Step::Steepest,
            Method::UzawaCg => Step::Conjugate,
            _ => return None,
        };
        self.settings.step = None;
        Some(step)
    }

    fn least_squares(&mut self) -> Result<LeastSquaresPlan> {
        if self.settings.method == Method::Auto {
            self.settings.method = Method::UzawaCg;
        }
        let Some(step) = self.descent() else {
            let reason = "the trial space of `spls` has no basis, so there is no matrix to work on";
            return Err(self.settings.method.refusal(reason, "\"uzawa-cg\""));
        };
        let default = self
            .settings
            .primal_preconditioner
            .unwrap_or(Preconditioner::Amg);
        let kind = *self.settings.preconditioner.get_or_insert(default);
        if matches!(
            kind,
            Preconditioner::BlockDiagonal | Preconditioner::BlockTriangular
        ) {
            return Err(bad_input!(
                "solver.preconditioner: `spls` has no use for \"{kind}\"; choose \"amg\", \
                 \"multigrid\", \"bpx\" or \"exact\""
            ));
        }
        if self.precision(Precision::Double) == Precision::Single {
            return Err(bad_input!(
                "solver.precision: `spls` needs a fixed preconditioner, which one in single \
                 precision is not; leave the key out"
            ));
        }
        let is_geometric = self.primal_choice() == Some(Preconditioner::Multigrid);
        let test_space = (!is_geometric).then(|| self.primal(Precision::Double));
        Ok(LeastSquaresPlan { step, test_space })
    }
}
