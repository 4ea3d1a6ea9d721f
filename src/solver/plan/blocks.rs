//! The plans for the inverses of the two blocks: `A`, and the Schur complement.

use super::{Accuracy, GeometricPlan, InnerMethod, Preconditioner, Resolver};
use crate::precond::schur::SchurApproximation;
use crate::precond::{Precision, Shared};

/// An approximate inverse of `A`.
#[derive(Clone)]
pub enum PrimalPlan {
    Supplied(Shared),
    Identity,
    Jacobi,
    Amg(Precision),
    Geometric(GeometricPlan),
    Bpx,
    Subdomains,
    /// CG to `rtol`, with algebraic multigrid in this `precision`.
    Exact {
        precision: Precision,
        rtol: f64,
    },
}

/// An approximate inverse of the Schur complement.
#[derive(Clone)]
pub enum SchurPlan {
    Supplied(Shared),
    /// The system's own matrix. Darcy's correction needs an `Â⁻¹` that is good on smooth vectors.
    Given {
        precision: Precision,
        has_darcy_correction: bool,
    },
    /// One made from the blocks: the `wanted` one, or else the best by trial.
    Algebraic {
        precision: Precision,
        wanted: Option<SchurApproximation>,
    },
}

/// An iteration inside a step of another.
#[derive(Clone, Copy)]
pub struct InnerPlan {
    pub method: InnerMethod,
    pub accuracy: Accuracy,
}

impl Resolver {
    /// The precision that was asked for, or else `default`.
    pub(super) fn precision(&mut self, default: Precision) -> Precision {
        *self.settings.precision.get_or_insert(default)
    }

    /// What was asked for to precondition `A`, if anything.
    pub(super) fn primal_choice(&self) -> Option<Preconditioner> {
        self.settings
            .primal_preconditioner
            .or(self.settings.preconditioner)
    }

    pub(super) fn primal(&mut self, precision: Precision) -> PrimalPlan {
        use Preconditioner::*;
        if let Some(supplied) = &self.parts.primal {
            return PrimalPlan::Supplied(supplied.clone());
        }
        match self.primal_choice().unwrap_or(Amg) {
            Amg | BlockDiagonal | BlockTriangular => PrimalPlan::Amg(precision),
            Multigrid => PrimalPlan::Geometric(self.geometric(false)),
            None => PrimalPlan::Identity,
            Jacobi => PrimalPlan::Jacobi,
            Bpx => PrimalPlan::Bpx,
            Subdomains => PrimalPlan::Subdomains,
            Exact => PrimalPlan::Exact {
                precision,
                rtol: self.settings.inner_rtol.unwrap_or(1e-12),
            },
        }
    }

    pub(super) fn schur(&mut self, precision: Precision) -> SchurPlan {
        if let Some(supplied) = &self.parts.schur {
            return SchurPlan::Supplied(supplied.clone());
        }
        if self.facts.has_schur_matrix {
            self.settings.schur.get_or_insert(SchurApproximation::Given);
        }
        let is_local = matches!(
            self.primal_choice(),
            Some(Preconditioner::None | Preconditioner::Jacobi)
        );
        match self.settings.schur {
            Some(SchurApproximation::Given) => SchurPlan::Given {
                precision,
                has_darcy_correction: !is_local,
            },
            wanted => SchurPlan::Algebraic { precision, wanted },
        }
    }

    /// The inner iteration on `A` that the settings or `default_rtol` ask for, if any.
    pub(super) fn inner_on_primal(&mut self, default_rtol: Option<f64>) -> Option<InnerPlan> {
        let settings = &mut self.settings;
        let accuracy = match settings.inner_steps {
            Some(0) => return None,
            Some(steps) => Accuracy::Steps(steps),
            None => {
                settings.inner_rtol = settings.inner_rtol.or(default_rtol);
                Accuracy::Reduction(settings.inner_rtol?)
            }
        };
        Some(self.inner(accuracy))
    }

    pub(super) fn inner(&mut self, accuracy: Accuracy) -> InnerPlan {
        InnerPlan {
            method: self.inner_method(),
            accuracy,
        }
    }

    pub(super) fn inner_method(&mut self) -> InnerMethod {
        *self.settings.inner_method.get_or_insert(InnerMethod::Cg)
    }
}

impl Accuracy {
    /// A number of `steps` if one is given, or else `rtol`, which takes the `default`.
    pub(super) fn of(steps: Option<usize>, rtol: &mut Option<f64>, default: f64) -> Self {
        steps.map_or_else(
            || Self::Reduction(*rtol.get_or_insert(default)),
            Self::Steps,
        )
    }
}
