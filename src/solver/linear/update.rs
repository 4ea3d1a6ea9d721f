//! New values for a solver that is already set up.

use std::rc::Rc;

use super::builder::Inverses;
use super::{Builder, Solver};
use crate::error::Result;
use crate::linalg::SaddleSystem;
use crate::precond::Shared;
use crate::solver::plan::{LinearPlan, Parts, Plan, Settings};

/// What becomes of the preconditioner when a solver takes new values.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Preconditioning {
    /// The preconditioner is built for the new values.
    Rebuild,
    /// The preconditioner stays, which saves most of the set-up and suits a small change.
    Keep,
}

/// What a solver was made from, and the costly parts that were built for it.
pub struct Origin {
    pub system: SaddleSystem,
    pub requested: Settings,
    pub parts: Parts,
    pub plan: LinearPlan,
    pub inverses: Inverses,
}

impl Solver {
    /// Collective. Takes a system with new values and the same layouts. After an error the solver
    /// is as it was.
    ///
    /// The plan stays, with its choice of a Schur approximation, unless `auto` must change between
    /// CG and GMRES. A Krylov method keeps its work vectors, and the direct method its symbolic
    /// analysis. Step sizes and scalings that were estimated are estimated again. A system whose
    /// preconditioner is kept needs no coarse operators.
    ///
    /// # Panics
    /// If the solver was not made for a [`SaddleSystem`] with this rank's share of unknowns.
    pub(crate) fn update(
        &mut self,
        system: &SaddleSystem,
        preconditioning: Preconditioning,
    ) -> Result<()> {
        assert_eq!(system.len(), self.residual.len());
        let origin = self.origin.as_mut().expect("it was made for a system");
        let settings = Settings {
            schur: self.settings.schur,
            ..origin.requested.clone()
        };
        let plan = Plan::linear(&settings, system, &origin.parts)?;
        if plan.method != self.settings.method {
            plan.announce(system.comm());
        }
        let mut builder = Builder::new(system, &plan);
        builder.inner = self.inner.clone();
        builder.inverses = match preconditioning {
            Preconditioning::Keep => origin.inverses.clone(),
            Preconditioning::Rebuild => Inverses {
                factors: origin.inverses.factors.clone(),
                ..Inverses::default()
            },
        };
        match (&origin.plan, &plan.tree) {
            (LinearPlan::Krylov(before, _), LinearPlan::Krylov(method, preconditioner))
                if before == method =>
            {
                let operators = builder.operators(method, preconditioner)?;
                self.iteration.set_operators(operators, &builder.norm);
            }
            _ => self.iteration = builder.iteration(&plan)?,
        }
        self.operator = Rc::new(system.after_set_up());
        self.null_space = system.hints.null_space.clone();
        self.settings = plan.settings(builder.estimates);
        self.tolerance = plan.tolerance;
        self.norm = builder.norm;
        self.reserve = Default::default();
        origin.inverses = builder.inverses;
        origin.plan = plan.tree;
        origin.system = system.after_set_up();
        Ok(())
    }

    /// Changes `rtol` and `atol`, for later updates too.
    pub(in crate::solver) fn set_tolerances(&mut self, rtol: f64, atol: f64) {
        (self.tolerance.relative, self.tolerance.absolute) = (rtol, atol);
        let requested = self.origin.as_mut().map(|origin| &mut origin.requested);
        for settings in requested.into_iter().chain([&mut self.settings]) {
            (settings.rtol, settings.atol) = (rtol, atol);
        }
    }

    /// Whether an inverse of `A` was built, which an update could keep.
    pub(in crate::solver) fn has_primal_inverse(&self) -> bool {
        self.origin.as_ref().is_some_and(|origin| {
            origin.inverses.primal.is_some() || origin.inverses.whole.is_some()
        })
    }

    /// Collective. The factors if there are any, or else GMRES's preconditioner from the parts that are built.
    pub(in crate::solver) fn preconditioner(&self) -> Result<Shared> {
        let Origin {
            system, inverses, ..
        } = self.origin.as_ref().expect("it was made for a system");
        if let Some(factors) = &inverses.factors {
            return Ok(factors.clone());
        }
        let plan = Plan::preconditioner(&self.settings, system)?;
        let mut builder = Builder::new(system, &plan);
        builder.inverses = inverses.clone();
        builder.preconditioner(&plan.tree)
    }
}
