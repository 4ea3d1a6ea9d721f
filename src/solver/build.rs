//! From settings to a method that is ready to run. Everything here is collective.

use std::rc::Rc;

use super::inner::{Accuracy, InnerCounts, InnerSolve};
use super::krylov::{Cg, Gmres, Minres, ModifiedCg, PipelinedCg};
use super::norm::Norm;
use super::stationary::Stationary;
use super::uzawa::{SchurDescent, Step};
use super::{Iteration, Method, Preconditioner, Settings, Solver};
use crate::error::{Result, bad_input};
use crate::linalg::{Description, InTurn, Matrix, Operator, SaddleSystem};
use crate::precond::schur::SchurApproximation;
use crate::precond::{
    Amg, BlockDiagonal, BlockTriangular, Bpx, ChebyshevCycle, Direct, Jacobi, MatrixFreeTriangular,
    Precision, Shared, Subdomains, schur, seepage,
};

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
            settings: self.settings,
            norm: self.norm,
            iteration,
            inner: self.inner,
            pause: Rc::default(),
            residual: vec![0.0; self.system.len()],
        }
    }

    fn choose_method(&mut self) {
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
                let reason = format!(
                    "it is for {}, and this is a linear system",
                    self.settings.method.needs()
                );
                return Err(self.refusal(&reason, Method::Auto));
            }
            Method::Direct => {
                let factors = Direct::new(&system.monolithic(), &system.hints.null_space)?;
                Box::new(Stationary::new(
                    "iterative refinement",
                    system,
                    Rc::new(factors),
                ))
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
            let schur =
                seepage::corrected(system, &primal, schur::given(system, precision)?, precision)?;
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

    /// The precision that was asked for, or else `default`.
    pub fn precision(&mut self, default: Precision) -> Precision {
        *self.settings.precision.get_or_insert(default)
    }

    /// An approximate inverse of `A`.
    pub fn primal_preconditioner(&mut self, precision: Precision) -> Result<Shared> {
        if let Some(at_hand) = &self.parts.primal {
            return Ok(at_hand.clone());
        }
        let built: Shared = match self
            .settings
            .primal_preconditioner
            .or(self.settings.preconditioner)
        {
            Some(Preconditioner::Multigrid) => self.primal_multigrid()?,
            Some(Preconditioner::None) => Rc::new(Identity),
            Some(Preconditioner::Jacobi) => Rc::new(Jacobi::new(self.system.a())?),
            Some(kind @ Preconditioner::Bpx) => {
                Bpx::build(self.system.a(), &self.prolongations(kind)?)?
            }
            Some(Preconditioner::Subdomains) => Rc::new(Subdomains::new(self.system.a())?),
            Some(Preconditioner::Exact) => self.exact_inverse(precision)?,
            _ => self.amg(precision)?,
        };
        Ok(self.parts.primal.insert(built).clone())
    }

    fn amg(&self, precision: Precision) -> Result<Shared> {
        let hints = &self.system.hints;
        Amg::new(hints.stand_in.as_ref().unwrap_or(self.system.a()))
            .with_hints(hints)
            .in_precision(precision)
            .build()
    }

    fn exact_inverse(&self, precision: Precision) -> Result<Shared> {
        let a = self.system.a();
        if !a.is_symmetric() {
            return Err(bad_input!(
                "solver.preconditioner: \"exact\" needs a symmetric matrix; use \"amg\", or method = \"direct\""
            ));
        }
        let solve = InnerSolve::new(
            Rc::new(a.clone()),
            self.amg(precision)?,
            self.system.primal(),
            &self.inner,
        );
        solve.accuracy.set(Accuracy::Reduction(
            self.settings.inner_rtol.unwrap_or(1e-12),
        ));
        Ok(Rc::new(solve))
    }

    /// Those of the primal unknowns, finest first, for a preconditioner of this `kind`.
    pub fn prolongations(&self, kind: Preconditioner) -> Result<Vec<Matrix>> {
        let levels = &self.system.hints.levels;
        if levels.is_empty() {
            return Err(bad_input!(
                "solver.preconditioner: \"{kind}\" needs coarser meshes, and there are none; start from a \
                 coarse mesh and set mesh.refine to 1 or more, or use \"amg\""
            ));
        }
        let all = levels.iter().map(|level| level.primal.clone());
        Ok(all.take_while(|p| p.columns().global_len() > 0).collect())
    }

    /// An approximate inverse of the Schur complement.
    pub fn schur_preconditioner(&mut self, precision: Precision) -> Result<Shared> {
        if let Some(given) = &self.parts.schur {
            return Ok(given.clone());
        }
        let built = self.build_schur_preconditioner(precision)?;
        Ok(self.parts.schur.insert(built).clone())
    }

    fn build_schur_preconditioner(&mut self, precision: Precision) -> Result<Shared> {
        if self.system.hints.schur.is_some() {
            self.settings.schur.get_or_insert(SchurApproximation::Given);
        }
        let primal = self.primal_preconditioner(precision)?;
        if self.settings.schur == Some(SchurApproximation::Given) {
            let inverse = schur::given(self.system, precision)?;
            return match self
                .settings
                .primal_preconditioner
                .or(self.settings.preconditioner)
            {
                Some(Preconditioner::None | Preconditioner::Jacobi) => Ok(inverse),
                _ => seepage::corrected(self.system, &primal, inverse, precision),
            };
        }
        let (kind, inverse) =
            schur::algebraic(self.system, self.settings.schur, &primal, precision)?;
        if self.settings.schur.replace(kind).is_none() && self.system.comm().is_root() {
            log::info!("no matrix for the Schur complement was given: \"{kind}\" suits it best");
        }
        Ok(inverse)
    }

    /// Preconditioned CG on `A`, counted in the outcome.
    pub fn inner_solve(&mut self) -> Result<InnerSolve> {
        let precision = self.precision(Precision::Single);
        let preconditioner = self.primal_preconditioner(precision)?;
        Ok(InnerSolve::new(
            Rc::new(self.system.a().clone()),
            preconditioner,
            self.system.primal(),
            &self.inner,
        ))
    }

    /// A preconditioner for the whole system; `block_form` is the one that suits the method.
    pub fn preconditioner(&mut self, block_form: Preconditioner) -> Result<Shared> {
        if let Some(given) = &self.parts.preconditioner {
            return Ok(given.clone());
        }
        let (system, precision) = (self.system, self.precision(Precision::Double));
        if let Some(
            kind @ (Preconditioner::Bpx | Preconditioner::Exact | Preconditioner::Subdomains),
        ) = self.settings.preconditioner
        {
            self.settings.primal_preconditioner.get_or_insert(kind);
        }
        let is_open = self
            .settings
            .preconditioner
            .or(self.settings.primal_preconditioner)
            .is_none();
        if is_open && system.hints.is_convected {
            self.settings.preconditioner = Some(Preconditioner::Subdomains);
        }
        let kind = match self.settings.preconditioner.unwrap_or(Preconditioner::Amg) {
            kind @ (Preconditioner::Jacobi | Preconditioner::None | Preconditioner::Multigrid) => {
                kind
            }
            kind @ (Preconditioner::Bpx | Preconditioner::Exact | Preconditioner::Subdomains)
                if !system.has_multipliers() =>
            {
                kind
            }
            _ if !system.has_multipliers() => Preconditioner::Amg,
            Preconditioner::Amg
            | Preconditioner::Bpx
            | Preconditioner::Exact
            | Preconditioner::Subdomains => block_form,
            kind => kind,
        };
        self.settings.preconditioner = Some(kind);

        Ok(match kind {
            Preconditioner::None => Rc::new(Identity),
            Preconditioner::Multigrid => self.coupled_multigrid()?,
            Preconditioner::Amg
            | Preconditioner::Bpx
            | Preconditioner::Exact
            | Preconditioner::Subdomains => self.primal_preconditioner(precision)?,
            Preconditioner::Jacobi => {
                let (primal, schur) = (
                    Jacobi::new(system.a())?,
                    Jacobi::new(&schur::approximation(system)?)?,
                );
                Rc::new(BlockDiagonal::new(system, Rc::new(primal), Rc::new(schur)))
            }
            Preconditioner::BlockDiagonal => {
                let (primal, schur) = self.block_preconditioners(precision)?;
                Rc::new(BlockDiagonal::new(system, primal, schur))
            }
            Preconditioner::BlockTriangular => {
                let (primal, schur) = self.block_preconditioners(precision)?;
                Rc::new(BlockTriangular::new(system, primal, schur))
            }
        })
    }

    /// `Â⁻¹`, which `inner_steps` or `inner_rtol` make an inner iteration, and `Ŝ⁻¹`.
    fn block_preconditioners(&mut self, precision: Precision) -> Result<(Shared, Shared)> {
        let primal = self.primal_preconditioner(precision)?;
        let primal = self.iterated(&primal, None).unwrap_or(primal);
        Ok((primal, self.schur_preconditioner(precision)?))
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
        bad_input!(
            "method \"{}\" does not fit: {reason}; use \"{instead}\"",
            self.settings.method
        )
    }
}

pub struct Identity;

impl Operator for Identity {
    fn apply(&self, x: &[f64], y: &mut [f64]) {
        y.copy_from_slice(x);
    }

    fn describe(&self) -> Description {
        Description::new("none")
    }
}
