//! The Uzawa methods from their plans, with the scalings that their theory needs found by Lanczos.
//! Everything here is collective.

use std::cell::RefCell;
use std::rc::Rc;

use super::Builder;
use crate::comm::Layout;
use crate::error::Result;
use crate::linalg::lanczos::{Spectrum, spectrum};
use crate::linalg::vector::random;
use crate::linalg::{Complement, Operator, Scaled, multiplier_spectrum};
use crate::precond::Shared;
use crate::solver::iteration::Iteration;
use crate::solver::iteration::inner::InnerSolve;
use crate::solver::krylov::{Cg, inner_cg};
use crate::solver::plan::{Accuracy, BbInner, InnerMethod, InnerPlan, Psi, UzawaPlan, UzawaRule};
use crate::solver::uzawa::{
    BarzilaiBorwein, BramblePasciak, InexactUzawa, Inner, LANCZOS_STEPS, Rule,
    SchurBarzilaiBorwein, SchurDescent,
};

/// The least eigenvalue shows later than the greatest, and Bramble–Pasciak breaks down if it is overestimated.
const LOWER_BOUND_STEPS: usize = 40;

/// The default penalty, in units of the Schur complement. Outer steps fall with it and inner ones
/// rise with its root, until the inner solves are too rough for it.
const PENALTY: f64 = 400.0;

/// With `A ≤ Â` the sweep is stable up to a step of `2/λmax`. This leaves room for the estimate.
const FIXED_STEP: f64 = 1.6;

/// The accuracy of the solves with `A` while a descent estimates its step. It sets its own later.
const ESTIMATING: Accuracy = Accuracy::Reduction(1e-6);

impl Builder<'_> {
    pub(super) fn uzawa(&mut self, plan: &UzawaPlan) -> Result<Box<dyn Iteration>> {
        self.require_multipliers()?;
        self.require_symmetry()?;
        let system = self.system;
        let a: Shared = Rc::new(system.a().clone());
        let primal = self.primal(&plan.primal)?;
        let schur = self.schur(&plan.schur, &primal)?;
        Ok(match plan.rule {
            UzawaRule::SchurDescent(step) => {
                let inner = inner_cg(a, primal, system.primal(), ESTIMATING, &self.inner);
                let descent = SchurDescent::new(system, inner, schur, step);
                self.estimates.step = descent.fixed_step();
                Box::new(descent)
            }
            // Bramble, Pasciak and Vassilev (1997) need A ≤ Â, and a step that is not too long.
            UzawaRule::Inexact { psi, step } => {
                let psi = self.psi(primal, psi);
                let step = step.unwrap_or_else(|| FIXED_STEP / self.schur_bound(&psi, &schur));
                self.estimates.step = Some(step);
                Box::new(InexactUzawa::new(system, psi, schur, Rule::Fixed(step)))
            }
            // Hu and Zou (2001) need Â ≤ A.
            UzawaRule::Relaxed { scaling, damping } => {
                let psi = self.scaled(primal, scaling, LANCZOS_STEPS, |ends| 1.0 / ends.min);
                Box::new(InexactUzawa::new(
                    system,
                    psi,
                    schur,
                    Rule::Relaxed(damping),
                ))
            }
            // Hu and Zou (2006) take the direction from PCG on C + BÂ⁻¹Bᵀ.
            UzawaRule::Pcg {
                psi,
                direction,
                damping,
            } => {
                let complement = Rc::new(Complement::new(system, primal.clone()));
                let direction =
                    self.inner_solve(complement, schur, system.multipliers(), direction);
                let psi = self.psi(primal, psi);
                Box::new(InexactUzawa::new(
                    system,
                    psi,
                    Rc::new(direction),
                    Rule::Descent(damping),
                ))
            }
            UzawaRule::Augmented { inner, penalty } => {
                Box::new(self.augmented(primal, schur, inner, penalty)?)
            }
            UzawaRule::BarzilaiBorwein { inner, step } => {
                let step = step.unwrap_or_else(|| 1.0 / self.schur_bound(&primal, &schur));
                self.estimates.step = Some(step);
                let inner = match inner {
                    BbInner::Fixed(psi) => Inner::Fixed(self.psi(primal, psi)),
                    BbInner::Iterated {
                        method,
                        forcing,
                        steps,
                    } => {
                        // The method sets the accuracy before each solve.
                        let plan = InnerPlan {
                            method,
                            accuracy: Accuracy::Steps(1),
                        };
                        let solve = Box::new(self.inner_solve(a, primal, system.primal(), plan));
                        Inner::Iterated {
                            solve,
                            forcing,
                            steps,
                        }
                    }
                };
                Box::new(SchurBarzilaiBorwein::new(system, inner, schur, step))
            }
            // Bramble and Pasciak (1988) need A₀ < A.
            UzawaRule::BramblePasciak { inner, scaling } => {
                let primal = self.iterated(primal, inner);
                self.require_linear(&primal)?;
                self.require_linear(&schur)?;
                let a0_inverse = self.scaled(primal, scaling, LOWER_BOUND_STEPS, |ends| {
                    1.0 / (0.8 * ends.min)
                });
                Box::new(BramblePasciak::new(system, a0_inverse, schur))
            }
        })
    }

    /// The augmented Lagrangian method, with `Ŝ⁻¹` as the weight of the penalty.
    fn augmented(
        &mut self,
        primal: Shared,
        schur: Shared,
        inner: InnerPlan,
        penalty: Option<f64>,
    ) -> Result<InexactUzawa> {
        self.require_linear(&schur)?;
        let penalty = penalty.unwrap_or_else(|| {
            // `rŜ⁻¹` stands for `(C + W)⁻¹` with a positive proximal weight `W`, so `rŜ⁻¹C ≤ 1`.
            let limit = self.system.c().map_or(f64::INFINITY, |c| {
                1.0 / multiplier_spectrum(self.system, c, &schur, LANCZOS_STEPS)
                    .max
                    .abs()
            });
            (PENALTY / self.schur_bound(&primal, &schur)).min(limit)
        });
        self.estimates.penalty = Some(penalty);
        let system = self.system.clone();
        let weight = schur.clone();
        let work = RefCell::new([(); 2].map(|()| vec![0.0; system.multipliers().len()]));
        let augmented = move |u: &[f64], image: &mut [f64]| {
            let [bu, weighted] = &mut *work.borrow_mut();
            system.a().apply(u, image);
            system.b().apply(u, bu);
            weight.apply(bu, weighted);
            system.bt().apply_add(penalty, weighted, image);
        };
        let psi = self.inner_solve(Rc::new(augmented), primal, self.system.primal(), inner);
        Ok(InexactUzawa::new(
            self.system,
            Rc::new(psi),
            schur,
            Rule::Augmented(penalty),
        ))
    }

    fn psi(&mut self, primal: Shared, plan: Psi) -> Shared {
        match plan {
            Psi::Iterated(inner) => self.iterated(primal, Some(inner)),
            Psi::Scaled(scaling) => {
                self.scaled(primal, scaling, LANCZOS_STEPS, |ends| 1.0 / ends.max)
            }
        }
    }

    /// The `inner` iteration on `A` that `primal` preconditions, or `primal` itself if there is none.
    pub(super) fn iterated(&self, primal: Shared, inner: Option<InnerPlan>) -> Shared {
        let Some(inner) = inner else { return primal };
        let a = Rc::new(self.system.a().clone());
        Rc::new(self.inner_solve(a, primal, self.system.primal(), inner))
    }

    /// `Â⁻¹` times `scaling`, or else times the factor that `rule` finds from the spectrum of `Â⁻¹A`.
    fn scaled(
        &mut self,
        primal: Shared,
        scaling: Option<f64>,
        steps: usize,
        rule: fn(Spectrum) -> f64,
    ) -> Shared {
        let system = self.system;
        let factor = scaling.unwrap_or_else(|| {
            let start = random(system.primal(), 1);
            rule(spectrum(system.comm(), system.a(), &primal, start, steps))
        });
        self.estimates.scaling = Some(factor);
        Rc::new(Scaled::new(factor, primal))
    }

    fn inner_solve(
        &self,
        operator: Shared,
        preconditioner: Shared,
        layout: &Layout,
        plan: InnerPlan,
    ) -> InnerSolve {
        let iteration: Box<dyn Iteration> = match plan.method {
            InnerMethod::Cg => Box::new(Cg::new((operator, preconditioner), layout.len())),
            InnerMethod::Bb => {
                Box::new(BarzilaiBorwein::new(operator, preconditioner, layout.len()))
            }
        };
        InnerSolve::new(iteration, layout, plan.accuracy, &self.inner)
    }

    /// The greatest eigenvalue of `Ŝ⁻¹(C + BΨBᵀ)`, from below.
    fn schur_bound(&self, psi: &Shared, schur: &Shared) -> f64 {
        let complement = Complement::new(self.system, psi.clone());
        multiplier_spectrum(self.system, &complement, schur, LANCZOS_STEPS).max
    }
}
