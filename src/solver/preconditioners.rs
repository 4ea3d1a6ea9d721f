//! The preconditioners that settings ask for, each built once. Everything here is collective.

use std::rc::Rc;

use super::Preconditioner;
use super::build::Builder;
use super::inner::{Accuracy, InnerSolve};
use crate::error::{Result, bad_input};
use crate::linalg::{Description, Matrix, Operator};
use crate::precond::schur::{self, SchurApproximation, darcy_correction};
use crate::precond::{
    Amg, BlockDiagonal, BlockTriangular, Bpx, Jacobi, Precision, Shared, Subdomains,
};

impl Builder<'_> {
    /// The precision that was asked for, or else `default`.
    pub fn precision(&mut self, default: Precision) -> Precision {
        *self.settings.precision.get_or_insert(default)
    }

    /// An approximate inverse of `A`.
    pub fn primal_preconditioner(&mut self, precision: Precision) -> Result<Shared> {
        if let Some(at_hand) = &self.parts.primal {
            return Ok(at_hand.clone());
        }
        let built: Shared = match self.settings.primal_choice() {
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
            return match self.settings.primal_choice() {
                Some(Preconditioner::None | Preconditioner::Jacobi) => Ok(inverse),
                _ => darcy_correction::corrected(self.system, &primal, inverse, precision),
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
        let is_open = self.settings.primal_choice().is_none();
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
