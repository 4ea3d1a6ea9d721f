//! From a plan to a method that is ready to run. Everything here is collective.

use std::rc::Rc;

use super::Solver;
use crate::direct::Direct;
use crate::error::{Error, Result};
use crate::linalg::SaddleSystem;
use crate::precond::{FusedBlocks, Shared};
use crate::solver::iteration::inner::InnerCounts;
use crate::solver::iteration::norm::Norm;
use crate::solver::iteration::{Iteration, Operators};
use crate::solver::krylov::{self, ModifiedCg, Stationary};
use crate::solver::plan::{Estimates, Krylov, LinearPlan, Method, Plan, PreconditionerPlan};

/// Builds what a plan describes, and refuses what does not fit the system.
pub struct Builder<'a> {
    pub(super) system: &'a SaddleSystem,
    /// The method that refusals name.
    pub(super) method: Method,
    pub(super) norm: Norm,
    pub(super) inner: Rc<InnerCounts>,
    pub(super) estimates: Estimates,
    pub inverses: Inverses,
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
        }
    }

    pub(super) fn finish<T>(self, plan: &Plan<T>, iteration: Box<dyn Iteration>) -> Solver {
        Solver {
            operator: Rc::new(self.system.clone()),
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
        }
    }

    pub(super) fn iteration(&mut self, plan: &LinearPlan) -> Result<Box<dyn Iteration>> {
        let system = self.system;
        Ok(match plan {
            LinearPlan::Krylov(method, preconditioner) => {
                let operators = self.operators(method, preconditioner)?;
                krylov::build(method, operators, &self.norm, system.len())
            }
            LinearPlan::ModifiedCg => Box::new(ModifiedCg::plain(system)),
            LinearPlan::PolynomialCg { sweeps, diagonal } => {
                Box::new(ModifiedCg::polynomial(system, diagonal.clone(), *sweeps)?)
            }
            LinearPlan::Uzawa(plan) => self.uzawa(plan)?,
            LinearPlan::Multigrid(plan) => {
                let cycle = self.preconditioner(&PreconditionerPlan::Geometric(*plan))?;
                Box::new(Stationary::new("multigrid", system, cycle))
            }
            LinearPlan::Direct => Box::new(Stationary::new(
                "iterative refinement",
                system,
                self.factors()?,
            )),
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
            Rc::new(self.system.clone()),
            preconditioner,
        ))
    }

    /// The LU factors of the whole system.
    pub fn factors(&mut self) -> Result<Shared> {
        let matrix = self.system.monolithic();
        let null_space = &self.system.hints.null_space;
        let factors = match &self.inverses.factors {
            Some(earlier) => earlier.refactorise(&matrix, null_space)?,
            None => Direct::new(&matrix, null_space)?,
        };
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
