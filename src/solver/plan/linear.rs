//! The plan for a linear system, and for the preconditioner of a Krylov method.

use std::ops::RangeInclusive;

use super::{
    Factoriser, Facts, GeometricPlan, InnerPlan, Method, Parts, Plan, Preconditioner, PrimalPlan,
    Resolver, SchurPlan, Settings, UzawaPlan,
};
use crate::error::Result;
use crate::linalg::SaddleSystem;
use crate::precond::schur::SchurApproximation;
use crate::precond::{Precision, Shared};

pub enum LinearPlan {
    Krylov(Krylov, PreconditionerPlan),
    /// Modified CG with no preconditioner.
    ModifiedCg,
    /// Modified CG with Jacobi `sweeps`, on the caller's `diagonal` if there is one.
    PolynomialCg {
        sweeps: usize,
        diagonal: Option<Vec<f64>>,
    },
    Uzawa(UzawaPlan),
    /// A cycle on the whole system, as an iteration by itself.
    Multigrid(GeometricPlan),
    Direct(Option<Factoriser>),
}

/// A method that needs only an operator and a preconditioner.
#[derive(Clone, Debug, PartialEq)]
pub enum Krylov {
    /// The basis has this `precision`, and a length in `restart`.
    Gmres {
        restart: RangeInclusive<usize>,
        precision: Precision,
    },
    Minres,
    Cg,
    PipelinedCg,
}

/// An approximate inverse of the whole system.
pub enum PreconditionerPlan {
    Supplied(Shared),
    Identity,
    /// The diagonals of `A` and of the Schur approximation.
    Jacobi,
    Geometric(GeometricPlan),
    /// An inverse of `A`, for a system without multipliers.
    Primal(PrimalPlan),
    /// A block form. With `inner`, the inverse of `A` is an iteration that `primal` preconditions.
    Block {
        is_triangular: bool,
        primal: PrimalPlan,
        inner: Option<InnerPlan>,
        schur: SchurPlan,
    },
    /// The block-triangular form of a matrix-free system: coarsening by degree, and this `schur`.
    MatrixFree {
        schur: SchurPlan,
    },
}

impl Plan<LinearPlan> {
    /// Collective.
    pub fn linear(settings: &Settings, system: &SaddleSystem, parts: &Parts) -> Result<Self> {
        Resolver::new(settings, Facts::of(system), parts).plan(|resolver| {
            resolver.choose_method(|| {
                if system.has_multipliers() {
                    let why = "a saddle-point system converges fastest with a block-triangular preconditioner";
                    (Method::Gmres, why)
                } else if system.is_symmetric() {
                    (Method::Cg, "the matrix is symmetric and has no multipliers")
                } else {
                    (Method::Gmres, "the matrix is not symmetric")
                }
            });
            resolver.linear()
        })
    }

    /// Collective. The iterative solve on a coarsest level that is too large to factorise.
    pub fn coarsest(system: &SaddleSystem) -> Result<Self> {
        let settings = Settings {
            method: Method::Gmres,
            restart: Some(100),
            ..Settings::default()
        };
        Self::linear(&settings, system, &Parts::default())
    }
}

impl Plan<Krylov> {
    /// The plan for an operator of which only products are known. MINRES needs a preconditioner that `is_linear`.
    pub fn on_operator(settings: &Settings, is_linear: bool) -> Result<Self> {
        Resolver::new(settings, Facts::ASSUMED, &Parts::default()).plan(|resolver| {
            match settings.method {
                Method::Auto | Method::Gmres => {
                    resolver.settings.method = Method::Gmres;
                    Ok(Krylov::Gmres {
                        restart: resolver.restart(20),
                        precision: Precision::Double,
                    })
                }
                Method::Minres if is_linear => Ok(Krylov::Minres),
                Method::Cg => Ok(Krylov::Cg),
                method => {
                    let reason =
                        "it needs a matrix, or a preconditioner that is a fixed linear map";
                    Err(method.refusal(reason, "\"gmres\""))
                }
            }
        })
    }
}

impl Plan<PreconditionerPlan> {
    /// The preconditioner that GMRES would have under these settings, whatever their method.
    pub fn preconditioner(settings: &Settings, system: &SaddleSystem) -> Result<Self> {
        Resolver::new(settings, Facts::of(system), &Parts::default())
            .plan(|resolver| Ok(resolver.preconditioner(Preconditioner::BlockTriangular)))
    }
}

impl Resolver {
    pub(super) fn linear(&mut self) -> Result<LinearPlan> {
        let method = self.settings.method;
        Ok(match method {
            Method::Auto | Method::Gmres => {
                let precision = self.precision(Precision::Single);
                let gmres = Krylov::Gmres {
                    restart: self.restart(10),
                    precision,
                };
                let preconditioner = match self.facts.is_matrix_free && self.facts.has_multipliers {
                    true => self.matrix_free(precision),
                    false => self.preconditioner(Preconditioner::BlockTriangular),
                };
                LinearPlan::Krylov(gmres, preconditioner)
            }
            Method::Minres => {
                self.precision(Precision::Double);
                LinearPlan::Krylov(
                    Krylov::Minres,
                    self.preconditioner(Preconditioner::BlockDiagonal),
                )
            }
            Method::Cg => {
                self.precision(Precision::Single);
                LinearPlan::Krylov(Krylov::Cg, self.preconditioner(Preconditioner::Amg))
            }
            Method::PipelinedCg => LinearPlan::Krylov(
                Krylov::PipelinedCg,
                self.preconditioner(Preconditioner::Amg),
            ),
            Method::Mcg => LinearPlan::ModifiedCg,
            Method::Pmcg => LinearPlan::PolynomialCg {
                sweeps: *self.settings.sweeps.get_or_insert(4),
                diagonal: self.parts.diagonal.clone(),
            },
            Method::Multigrid => LinearPlan::Multigrid(self.geometric(true)),
            Method::Direct => LinearPlan::Direct(self.settings.factoriser),
            _ => LinearPlan::Uzawa(self.uzawa().ok_or_else(|| {
                let reason = format!("it is for {}, and this is a linear system", method.needs());
                method.refusal(&reason, "\"auto\"")
            })?),
        })
    }

    /// The length of GMRES's basis: as given, or else from `shortest` up while convergence is slow.
    fn restart(&self, shortest: usize) -> RangeInclusive<usize> {
        self.settings
            .restart
            .map_or(shortest..=100, |fixed| fixed..=fixed)
    }

    /// Whether the settings leave the solve as the matrix-free path does it.
    pub(super) fn allows_matrix_free(&self) -> bool {
        use Preconditioner::{Amg, BlockTriangular};
        let settings = &self.settings;
        matches!(settings.method, Method::Auto | Method::Gmres)
            && matches!(settings.preconditioner, None | Some(BlockTriangular | Amg))
            && matches!(settings.primal_preconditioner, None | Some(Amg))
            && matches!(settings.schur, None | Some(SchurApproximation::Given))
            && settings.precision != Some(Precision::Double)
            && (settings.inner_steps, settings.inner_rtol) == (None, None)
            && settings.matrix_free != Some(false)
    }

    fn matrix_free(&mut self, precision: Precision) -> PreconditionerPlan {
        self.settings.preconditioner = Some(Preconditioner::BlockTriangular);
        self.settings.schur = Some(SchurApproximation::Given);
        PreconditionerPlan::MatrixFree {
            schur: self.schur(precision),
        }
    }

    /// `block_form` is the form that suits the method, for a system with multipliers.
    fn preconditioner(&mut self, block_form: Preconditioner) -> PreconditionerPlan {
        use Preconditioner::{
            Amg, BlockDiagonal, BlockTriangular, Bpx, Exact, Jacobi, Multigrid, Subdomains,
        };
        if let Some(supplied) = &self.parts.preconditioner {
            return PreconditionerPlan::Supplied(supplied.clone());
        }
        let precision = self.precision(Precision::Double);
        if let Some(kind @ (Bpx | Exact | Subdomains)) = self.settings.preconditioner {
            self.settings.primal_preconditioner.get_or_insert(kind);
        }
        let kind = match (
            self.settings.preconditioner.unwrap_or(Amg),
            self.facts.has_multipliers,
        ) {
            (Amg | Bpx | Exact | Subdomains, true) => block_form,
            (BlockDiagonal | BlockTriangular, false) => Amg,
            (kind, _) => kind,
        };
        self.settings.preconditioner = Some(kind);
        match kind {
            Preconditioner::None => PreconditionerPlan::Identity,
            Jacobi => PreconditionerPlan::Jacobi,
            Multigrid => PreconditionerPlan::Geometric(self.geometric(true)),
            Amg | Bpx | Exact | Subdomains => PreconditionerPlan::Primal(self.primal(precision)),
            BlockDiagonal | BlockTriangular => PreconditionerPlan::Block {
                is_triangular: kind == BlockTriangular,
                primal: self.primal(precision),
                inner: self.inner_on_primal(None),
                schur: self.schur(precision),
            },
        }
    }
}
