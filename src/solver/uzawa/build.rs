//! The inexact Uzawa methods from their settings, with the scalings that their theory needs found
//! by Lanczos. Everything here is collective.

use std::cell::RefCell;
use std::rc::Rc;

use super::barzilai_borwein::{BarzilaiBorwein, Inner, SchurBarzilaiBorwein};
use super::bramble_pasciak::BramblePasciak;
use super::sweep::{InexactUzawa, Rule};
use super::{Damping, LANCZOS_STEPS};
use crate::comm::Layout;
use crate::error::Result;
use crate::linalg::lanczos::{Spectrum, spectrum};
use crate::linalg::vector::random;
use crate::linalg::{Operator, Scaled};
use crate::precond::schur::Complement;
use crate::precond::{Precision, Shared};
use crate::solver::build::Builder;
use crate::solver::inner::{Accuracy, InnerSolve};
use crate::solver::krylov::Cg;
use crate::solver::{InnerMethod, Iteration};

/// The least eigenvalue shows later than the greatest, and Bramble–Pasciak breaks down if it is overestimated.
const LOWER_BOUND_STEPS: usize = 40;

/// The default penalty, in units of the Schur complement. Outer steps fall with it and inner ones
/// rise with its root, until the inner solves are too rough for it.
const PENALTY: f64 = 400.0;

/// With `A ≤ Â` the sweep is stable up to a step of `2/λmax`. This leaves room for the estimate.
const FIXED_STEP: f64 = 1.6;

type Built = Result<Box<dyn Iteration>>;

impl Builder<'_> {
    /// Bramble, Pasciak and Vassilev (1997), who need `A ≤ Â` and a step that is not too long.
    pub(in crate::solver) fn uzawa_inexact(&mut self) -> Built {
        let (primal, schur) = self.blocks(Precision::Single)?;
        let psi = self.psi(primal, None);
        let step = self
            .settings
            .step
            .unwrap_or_else(|| FIXED_STEP / self.schur_spectrum(&psi, &schur).max);
        self.settings.step = Some(step);
        Ok(Box::new(InexactUzawa::new(
            self.system,
            psi,
            schur,
            Rule::Fixed(step),
        )))
    }

    /// Hu and Zou (2001), who need `Â ≤ A`.
    pub(in crate::solver) fn uzawa_relaxed(&mut self) -> Built {
        let (primal, schur) = self.blocks(Precision::Single)?;
        let psi = self.scaled(primal, LANCZOS_STEPS, |spectrum| 1.0 / spectrum.min);
        let damping = *self.settings.damping.get_or_insert(Damping::Safe);
        Ok(Box::new(InexactUzawa::new(
            self.system,
            psi,
            schur,
            Rule::Relaxed(damping),
        )))
    }

    /// Hu and Zou (2006): the direction comes from PCG on `C + BÂ⁻¹Bᵀ`.
    pub(in crate::solver) fn uzawa_pcg(&mut self) -> Built {
        let (primal, schur) = self.blocks(Precision::Single)?;
        let complement = Rc::new(Complement::new(self.system, primal.clone()));
        let accuracy = accuracy(
            self.settings.schur_steps,
            &mut self.settings.schur_rtol,
            Some(0.25),
        );
        let direction = self.iterate(
            complement,
            schur,
            self.system.multipliers(),
            accuracy.expect("it has a default"),
        );
        let psi = self.psi(primal, Some(0.1));
        let damping = *self.settings.damping.get_or_insert(Damping::Constant(0.5));
        Ok(Box::new(InexactUzawa::new(
            self.system,
            psi,
            Rc::new(direction),
            Rule::Descent(damping),
        )))
    }

    /// The augmented Lagrangian method, with `Ŝ⁻¹` as the weight of the penalty.
    pub(in crate::solver) fn uzawa_augmented(&mut self) -> Built {
        let (primal, schur) = self.blocks(Precision::Double)?;
        self.require_linear(&schur)?;
        let penalty = self.settings.penalty.unwrap_or_else(|| {
            // `rŜ⁻¹` stands for `(C + W)⁻¹` with a positive proximal weight `W`, so `rŜ⁻¹C ≤ 1`.
            let limit = self
                .system
                .c()
                .map(|c| 1.0 / self.multiplier_spectrum(c, &schur).max.abs());
            (PENALTY / self.schur_spectrum(&primal, &schur).max).min(limit.unwrap_or(f64::INFINITY))
        });
        self.settings.penalty = Some(penalty);
        let (system, weight) = (self.system.clone(), schur.clone());
        let work = RefCell::new([(); 2].map(|()| vec![0.0; system.multipliers().len()]));
        let augmented = move |u: &[f64], image: &mut [f64]| {
            let [bu, weighted] = &mut *work.borrow_mut();
            system.a().apply(u, image);
            system.b().apply(u, bu);
            weight.apply(bu, weighted);
            system.bt().apply_add(penalty, weighted, image);
        };
        let steps = self.settings.inner_steps.map(|steps| steps.max(1));
        let accuracy =
            accuracy(steps, &mut self.settings.inner_rtol, Some(0.01)).expect("it has a default");
        let psi = self.iterate(Rc::new(augmented), primal, self.system.primal(), accuracy);
        Ok(Box::new(InexactUzawa::new(
            self.system,
            Rc::new(psi),
            schur,
            Rule::Augmented(penalty),
        )))
    }

    /// Hu and Dai (2007).
    pub(in crate::solver) fn uzawa_bb(&mut self) -> Built {
        let (primal, schur) = self.blocks(Precision::Single)?;
        let step = self
            .settings
            .step
            .unwrap_or_else(|| 1.0 / self.schur_spectrum(&primal, &schur).max);
        self.settings.step = Some(step);
        let inner = match self.settings.inner_steps {
            Some(0) => Inner::Fixed(self.psi(primal, None)),
            steps => Inner::Iterated {
                forcing: *self.settings.inner_rtol.get_or_insert(0.01),
                solve: Box::new(self.iterate(
                    Rc::new(self.system.a().clone()),
                    primal,
                    self.system.primal(),
                    Accuracy::Steps(1),
                )),
                steps,
            },
        };
        Ok(Box::new(SchurBarzilaiBorwein::new(
            self.system,
            inner,
            schur,
            step,
        )))
    }

    /// Bramble and Pasciak (1988), who need `A₀ < A`.
    pub(in crate::solver) fn bramble_pasciak(&mut self) -> Built {
        let (primal, schur) = self.blocks(Precision::Double)?;
        let primal = self.iterated(&primal, None).unwrap_or(primal);
        self.require_linear(&primal)?;
        self.require_linear(&schur)?;
        let a0_inverse = self.scaled(primal, LOWER_BOUND_STEPS, |spectrum| {
            1.0 / (0.8 * spectrum.min)
        });
        Ok(Box::new(BramblePasciak::new(
            self.system,
            a0_inverse,
            schur,
        )))
    }

    /// `Â⁻¹` and `Ŝ⁻¹`, once the system is known to suit these methods.
    fn blocks(&mut self, precision: Precision) -> Result<(Shared, Shared)> {
        self.require_multipliers()?;
        self.require_symmetry()?;
        let precision = self.precision(precision);
        Ok((
            self.primal_preconditioner(precision)?,
            self.schur_preconditioner(Precision::Double)?,
        ))
    }

    /// What stands for `A⁻¹`: an inner iteration if the settings or `default_rtol` ask for one, and
    /// otherwise `Â⁻¹`, scaled so that `A ≤ Â`.
    fn psi(&mut self, primal: Shared, default_rtol: Option<f64>) -> Shared {
        self.iterated(&primal, default_rtol)
            .unwrap_or_else(|| self.scaled(primal, LANCZOS_STEPS, |spectrum| 1.0 / spectrum.max))
    }

    /// The inner iteration on `A` that the settings or `default_rtol` ask for, if any.
    pub(in crate::solver) fn iterated(
        &mut self,
        primal: &Shared,
        default_rtol: Option<f64>,
    ) -> Option<Shared> {
        match accuracy(
            self.settings.inner_steps,
            &mut self.settings.inner_rtol,
            default_rtol,
        )? {
            Accuracy::Steps(0) => None,
            accuracy => Some(Rc::new(self.iterate(
                Rc::new(self.system.a().clone()),
                primal.clone(),
                self.system.primal(),
                accuracy,
            ))),
        }
    }

    /// `Â⁻¹` times the `scaling` of the settings, or else the one that `rule` finds from `Â⁻¹A`.
    fn scaled(&mut self, primal: Shared, steps: usize, rule: fn(Spectrum) -> f64) -> Shared {
        let system = self.system;
        let estimate = || {
            rule(spectrum(
                system.comm(),
                system.a(),
                &primal,
                random(system.primal(), 1),
                steps,
            ))
        };
        let factor = *self.settings.scaling.get_or_insert_with(estimate);
        Rc::new(Scaled::new(factor, primal))
    }

    fn iterate(
        &mut self,
        operator: Shared,
        preconditioner: Shared,
        layout: &Layout,
        accuracy: Accuracy,
    ) -> InnerSolve {
        let iteration: Box<dyn Iteration> =
            match self.settings.inner_method.get_or_insert(InnerMethod::Cg) {
                InnerMethod::Cg => Box::new(Cg::new(operator, preconditioner, layout.len())),
                InnerMethod::Bb => {
                    Box::new(BarzilaiBorwein::new(operator, preconditioner, layout.len()))
                }
            };
        let solve = InnerSolve::with_iteration(iteration, layout, &self.inner);
        solve.accuracy.set(accuracy);
        solve
    }

    /// Of `Ŝ⁻¹(C + BΨBᵀ)`.
    fn schur_spectrum(&self, psi: &Shared, schur: &Shared) -> Spectrum {
        self.multiplier_spectrum(&Complement::new(self.system, psi.clone()), schur)
    }

    fn multiplier_spectrum(&self, operator: &dyn Operator, schur: &Shared) -> Spectrum {
        crate::precond::schur::spectrum_of(self.system, operator, schur, LANCZOS_STEPS)
    }
}

/// A number of steps if one is given, or else a reduction, whose default is then recorded.
fn accuracy(
    steps: Option<usize>,
    rtol: &mut Option<f64>,
    default: Option<f64>,
) -> Option<Accuracy> {
    steps.map(Accuracy::Steps).or_else(|| {
        *rtol = rtol.or(default);
        rtol.map(Accuracy::Reduction)
    })
}
