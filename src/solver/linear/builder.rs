//! From a plan to a method that is ready to run. Everything here is collective.

use std::rc::Rc;

use super::Solver;
use super::forecast::warn_if_hopeless;
use super::reserve::{Reserve, first_guess};
use crate::direct::{Analysed, Direct};
use crate::error::{Error, Result};
use crate::linalg::SaddleSystem;
use crate::precond::{BlockTriangular, FusedBlocks, Shared};
use crate::solver::iteration::inner::InnerCounts;
use crate::solver::iteration::norm::Norm;
use crate::solver::iteration::{Iteration, Operators};
use crate::solver::krylov::{self, ModifiedCg, Stationary};
use crate::solver::plan::{
    Estimates, Factoriser, Krylov, LinearPlan, Method, Plan, PreconditionerPlan,
};

/// Builds what a plan describes, and refuses what does not fit the system.
pub struct Builder<'a> {
    pub(super) system: &'a SaddleSystem,
    /// The method that refusals name.
    pub(super) method: Method,
    pub(super) norm: Norm,
    pub(super) inner: Rc<InnerCounts>,
    pub(super) estimates: Estimates,
    pub inverses: Inverses,
    /// The system's matrix, if it is ready to be factorised.
    pub(super) analysed: Option<Analysed>,
}

/// The costly parts of a set-up. One that is here already is not built again.
#[derive(Clone, Default)]
pub struct Inverses {
    /// An inverse of the whole system that is not made of the two below.
    pub whole: Option<Shared>,
    pub primal: Option<Shared>,
    pub schur: Option<Shared>,
    pub matrix_free: Option<FusedBlocks>,
    /// The direct method's factors. They are always made anew, from the analysis of these.
    pub factors: Option<Rc<Direct>>,
}

impl<'a> Builder<'a> {
    pub fn new<T>(system: &'a SaddleSystem, plan: &Plan<T>) -> Self {
        Self::for_method(system, plan.method, plan.balance)
    }

    /// A builder of parts, for a `method` that is not one for linear systems.
    pub fn for_method(system: &'a SaddleSystem, method: Method, balance: bool) -> Self {
        Self {
            system,
            method,
            norm: Norm::new(system, balance),
            inner: Rc::default(),
            estimates: Estimates::default(),
            inverses: Inverses::default(),
            analysed: None,
        }
    }

    pub(super) fn finish<T>(self, plan: &Plan<T>, iteration: Box<dyn Iteration>) -> Solver {
        Solver {
            operator: Rc::new(self.system.after_set_up()),
            null_space: self.system.hints.null_space.clone(),
            settings: plan.settings(self.estimates),
            tolerance: plan.tolerance,
            norm: self.norm,
            iteration,
            inner: self.inner,
            pause: Rc::default(),
            residual: vec![0.0; self.system.len()],
            origin: None,
            fallback: None,
            reserve: Reserve::default(),
        }
    }

    pub(super) fn iteration(&mut self, plan: &Plan<LinearPlan>) -> Result<Box<dyn Iteration>> {
        let system = self.system;
        let forecast = |iteration: ModifiedCg| {
            warn_if_hopeless(system, &iteration, plan.method, plan.tolerance);
            Box::new(iteration)
        };
        Ok(match &plan.tree {
            LinearPlan::Krylov(method, preconditioner) => {
                let operators = self.operators(method, preconditioner)?;
                krylov::build(method, operators, &self.norm, system.len())
            }
            LinearPlan::ModifiedCg => forecast(ModifiedCg::plain(system)),
            LinearPlan::PolynomialCg { sweeps, diagonal } => {
                forecast(ModifiedCg::polynomial(system, diagonal.clone(), *sweeps)?)
            }
            LinearPlan::Uzawa(plan) => self.uzawa(plan)?,
            LinearPlan::Multigrid(plan) => {
                let cycle = self.preconditioner(&PreconditionerPlan::Geometric(*plan))?;
                Box::new(Stationary::new("multigrid", system, cycle))
            }
            LinearPlan::Direct(factoriser) => {
                Box::new(Stationary::refinement(system, self.factors(*factoriser)?))
            }
        })
    }

    /// The system and its preconditioner, once both are known to suit the `method`.
    pub(super) fn operators(
        &mut self,
        method: &Krylov,
        plan: &PreconditionerPlan,
    ) -> Result<Operators> {
        match method {
            Krylov::Gmres { .. } => {}
            Krylov::Minres => self.require_symmetry()?,
            Krylov::Cg | Krylov::PipelinedCg => self.require_definite()?,
        }
        match (method, plan) {
            (_, PreconditionerPlan::MatrixFree { schur }) => {
                return Ok(Operators::Fused(Box::new(self.matrix_free(schur)?)));
            }
            (
                Krylov::Gmres { .. },
                PreconditionerPlan::Block {
                    is_triangular: true,
                    primal,
                    inner,
                    schur,
                },
            ) if self.inverses.whole.is_none() && self.system.hints.primal.states.is_none() => {
                let (primal, schur) = self.blocks(primal, *inner, schur)?;
                let inverse = BlockTriangular::new(self.system, primal, schur);
                return Ok(Operators::Joined(inverse.joined()));
            }
            (
                Krylov::Minres,
                PreconditionerPlan::Block {
                    is_triangular: true,
                    ..
                },
            ) => {
                let reason = "the block-triangular preconditioner is not symmetric";
                return Err(self.refusal(reason, Method::Gmres));
            }
            _ => {}
        }
        let preconditioner = self.preconditioner(plan)?;
        if matches!(method, Krylov::Minres | Krylov::PipelinedCg) {
            self.require_linear(&preconditioner)?;
        }
        Ok(Operators::Separate(
            Rc::new(self.system.after_set_up()),
            preconditioner,
        ))
    }

    /// The factors of the whole system: by the `wanted` factoriser, or else on one rank if they fit there.
    pub fn factors(&mut self, wanted: Option<Factoriser>) -> Result<Shared> {
        let (system, comm) = (self.system, self.system.comm());
        let may_spread = wanted != Some(Factoriser::Embedded) && Direct::can_spread(comm);
        if wanted == Some(Factoriser::Mumps) && !may_spread && comm.is_root() {
            log::warn!("solver.factoriser: MUMPS is for two or more ranks; one uses \"embedded\"");
        }
        let analysed = match self.analysed.take() {
            _ if may_spread && (wanted.is_some() || !first_guess(system).least.fits(comm)) => None,
            Some(analysed) => Some(analysed),
            None => Some(Analysed::new(
                &system.monolithic(),
                &system.hints.null_space,
                self.inverses.factors.as_deref(),
            )?),
        };
        let (factoriser, factors) =
            match analysed.filter(|analysed| !may_spread || analysed.cost.fits(comm)) {
                Some(analysed) => (Factoriser::Embedded, analysed.factorise()?),
                None => (Factoriser::Mumps, Direct::by_mumps(&system.monolithic())?),
            };
        self.estimates.factoriser = Some(factoriser);
        Ok(self.inverses.factors.insert(Rc::new(factors)).clone())
    }

    pub(super) fn require_multipliers(&self) -> Result<()> {
        match self.system.has_multipliers() {
            true => Ok(()),
            false => Err(self.refusal("this system has no multipliers", Method::Auto)),
        }
    }

    fn require_definite(&self) -> Result<()> {
        match self.system.has_multipliers() {
            true => Err(self.refusal("a saddle-point system is indefinite", Method::Minres)),
            false => self.require_symmetry(),
        }
    }

    pub(super) fn require_symmetry(&self) -> Result<()> {
        match self.system.is_symmetric() {
            true => Ok(()),
            false => Err(self.refusal("this system is not symmetric", Method::Gmres)),
        }
    }

    pub(super) fn require_linear(&self, preconditioner: &Shared) -> Result<()> {
        match preconditioner.is_linear() {
            true => Ok(()),
            false => {
                let reason = "its preconditioner must be a fixed linear map, which an inner \
                              iteration or single precision is not";
                Err(self.refusal(reason, Method::Gmres))
            }
        }
    }

    pub(super) fn refusal(&self, reason: &str, instead: Method) -> Error {
        self.method.refusal(reason, &format!("\"{instead}\""))
    }
}
