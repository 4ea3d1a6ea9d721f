//! From settings to a method that is ready to run. Everything here is collective.

use std::rc::Rc;

use super::inner::InnerCounts;
use super::krylov::{Cg, Gmres, Minres, ModifiedCg, PipelinedCg};
use super::norm::Norm;
use super::stationary::Stationary;
use super::uzawa::{SchurDescent, Step};
use super::{Iteration, Method, Preconditioner, Settings, Solver};
use crate::direct::Direct;
use crate::error::Result;
use crate::linalg::{InTurn, Operator, SaddleSystem};
use crate::precond::schur::{self, SchurApproximation, darcy_correction};
use crate::precond::{ChebyshevCycle, MatrixFreeTriangular, Precision, Shared};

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

/// Builds the pieces that a method asks for, and records each choice in the settings.
pub(super) struct Builder<'a> {
    pub system: &'a SaddleSystem,
    pub settings: Settings,
    pub parts: Parts,
    pub norm: Norm,
    pub inner: Rc<InnerCounts>,
    pub factors: Option<Rc<Direct>>,
    requested: (Settings, Parts),
}

pub(super) fn solver(system: &SaddleSystem, settings: &Settings, parts: Parts) -> Result<Solver> {
    settings.check()?;
    let mut builder = Builder::new(system, settings, parts);
    if settings.method == Method::Auto {
        builder.choose_method();
    }
    let iteration = builder.iteration()?;
    Ok(builder.finish(iteration))
}

impl<'a> Builder<'a> {
    pub fn new(system: &'a SaddleSystem, settings: &Settings, parts: Parts) -> Self {
        Self {
            system,
            settings: settings.clone(),
            requested: (settings.clone(), parts.clone()),
            factors: None,
            parts,
            norm: Norm::new(system, settings.balance),
            inner: Rc::default(),
        }
    }

    pub fn finish(mut self, iteration: Box<dyn Iteration>) -> Solver {
        self.settings.max_iterations = Some(self.settings.iteration_limit());
        Solver {
            operator: Rc::new(self.system.clone()),
            null_space: self.system.hints.null_space.clone(),
            parts: self.parts,
            requested: self.requested,
            factors: self.factors,
            settings: self.settings,
            norm: self.norm,
            iteration,
            inner: self.inner,
            pause: Rc::default(),
            residual: vec![0.0; self.system.len()],
        }
    }

    pub fn choose_method(&mut self) {
        let (method, why) = if self.system.has_multipliers() {
            (
                Method::Gmres,
                "a saddle-point system converges fastest with a block-triangular preconditioner",
            )
        } else if self.system.is_symmetric() {
            (Method::Cg, "the matrix is symmetric and has no multipliers")
        } else {
            (Method::Gmres, "the matrix is not symmetric")
        };
        if self.system.comm().is_root() {
            log::info!("auto chose {method}: {why}");
        }
        self.settings.method = method;
    }

    pub fn iteration(&mut self) -> Result<Box<dyn Iteration>> {
        let system = self.system;
        let whole: Shared = Rc::new(system.clone());
        Ok(match self.settings.method {
            Method::Auto | Method::Gmres => self.gmres()?,
            Method::Minres => {
                self.require_symmetry()?;
                self.precision(Precision::Double);
                let preconditioner = self.preconditioner(Preconditioner::BlockDiagonal)?;
                if self.settings.preconditioner == Some(Preconditioner::BlockTriangular) {
                    return Err(self.refusal(
                        "the block-triangular preconditioner is not symmetric",
                        Method::Gmres,
                    ));
                }
                self.require_linear(&preconditioner)?;
                Box::new(Minres::new(whole, preconditioner, system.len()))
            }
            Method::Cg => {
                self.require_definite()?;
                self.precision(Precision::Single);
                Box::new(Cg::new(
                    whole,
                    self.preconditioner(Preconditioner::Amg)?,
                    system.len(),
                ))
            }
            Method::PipelinedCg => {
                self.require_definite()?;
                let preconditioner = self.preconditioner(Preconditioner::Amg)?;
                self.require_linear(&preconditioner)?;
                Box::new(PipelinedCg::new(whole, preconditioner, system.len()))
            }
            Method::Mcg => Box::new(ModifiedCg::plain(system)),
            Method::Pmcg => {
                let sweeps = *self.settings.sweeps.get_or_insert(4);
                Box::new(ModifiedCg::polynomial(
                    system,
                    self.parts.diagonal.take(),
                    sweeps,
                )?)
            }
            Method::Uzawa => self.schur_descent(Step::Fixed(self.settings.step))?,
            Method::UzawaGradient => self.schur_descent(Step::Steepest)?,
            Method::UzawaCg => self.schur_descent(Step::Conjugate)?,
            Method::UzawaInexact => self.uzawa_inexact()?,
            Method::UzawaRelaxed => self.uzawa_relaxed()?,
            Method::UzawaPcg => self.uzawa_pcg()?,
            Method::UzawaAugmented => self.uzawa_augmented()?,
            Method::UzawaBb => self.uzawa_bb()?,
            Method::BramblePasciak => self.bramble_pasciak()?,
            Method::Multigrid => Box::new(Stationary::new(
                "multigrid",
                system,
                self.coupled_multigrid()?,
            )),
            Method::Admm
            | Method::UzawaProjected
            | Method::Relaxation
            | Method::Tpd
            | Method::TpdImex
            | Method::Newton
            | Method::FixedPoint
            | Method::ProjectedGradient => {
                let needs = self.settings.method.needs();
                let reason = format!("it is for {needs}, and this is a linear system");
                return Err(self.refusal(&reason, Method::Auto));
            }
            Method::Direct => {
                let (matrix, null_space) = (system.monolithic(), &system.hints.null_space);
                let factors = Rc::new(match &self.factors {
                    Some(earlier) => earlier.refactorise(&matrix, null_space)?,
                    None => Direct::new(&matrix, null_space)?,
                });
                self.factors = Some(factors.clone());
                Box::new(Stationary::new("iterative refinement", system, factors))
            }
        })
    }

    fn gmres(&mut self) -> Result<Box<dyn Iteration>> {
        let (system, units, len) = (self.system, self.norm.units, self.system.len());
        let precision = self.precision(Precision::Single);
        let restart = self
            .settings
            .restart
            .map_or(10..=100, |fixed| fixed..=fixed);
        if let Some(cells) = system.matrix_free() {
            self.settings.preconditioner = Some(Preconditioner::BlockTriangular);
            self.settings.schur = Some(SchurApproximation::Given);
            let primal = ChebyshevCycle::new(system, cells, units)?;
            let schur = darcy_correction::corrected(
                system,
                &primal,
                schur::given(system, precision)?,
                precision,
            )?;
            let step = MatrixFreeTriangular::new(system, primal, schur);
            return Ok(Box::new(Gmres::new(step, len, restart)));
        }
        let preconditioner = self.preconditioner(Preconditioner::BlockTriangular)?;
        let step = InTurn::new(
            Rc::new(system.clone()),
            preconditioner,
            units,
            self.norm.split,
            len,
        );
        Ok(match precision {
            Precision::Single => Box::new(Gmres::<f32>::new(step, len, restart)),
            Precision::Double => Box::new(Gmres::<f64>::new(step, len, restart)),
        })
    }

    fn schur_descent(&mut self, step: Step) -> Result<Box<dyn Iteration>> {
        self.require_multipliers()?;
        self.require_symmetry()?;
        let inner = self.inner_solve()?;
        let schur = self.schur_preconditioner(Precision::Double)?;
        let descent = SchurDescent::new(self.system, inner, schur, step);
        self.settings.step = descent.fixed_step();
        Ok(Box::new(descent))
    }

    pub fn require_multipliers(&self) -> Result<()> {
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

    pub fn require_symmetry(&self) -> Result<()> {
        match self.system.is_symmetric() {
            true => Ok(()),
            false => Err(self.refusal("this system is not symmetric", Method::Gmres)),
        }
    }

    pub fn require_linear(&self, preconditioner: &Shared) -> Result<()> {
        match preconditioner.is_linear() {
            true => Ok(()),
            false => Err(self.refusal("its preconditioner must be a fixed linear map, which an inner iteration or single precision is not", Method::Gmres)),
        }
    }

    pub fn refusal(&self, reason: &str, instead: Method) -> crate::Error {
        self.settings
            .method
            .refusal(reason, &format!("\"{instead}\""))
    }
}
