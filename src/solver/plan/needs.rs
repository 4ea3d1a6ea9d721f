//! What follows from a plan before there is a system: what the discretisation must provide, and
//! which keys are idle.

use super::{
    Facts, GeometricPlan, Krylov, LinearPlan, Method, Parts, PreconditionerPlan, PrimalPlan,
    Resolver, SchurPlan, Settings,
};
use crate::linalg::Needs;
use crate::precond::Precision;
use crate::precond::multigrid::CoarseMatrices;

const RESTART: &[&str] = &["restart"];
const SWEEPS: &[&str] = &["sweeps"];
const FACTORISER: &[&str] = &["factoriser"];
const STEPS: &[&str] = &[
    "step",
    "scaling",
    "damping",
    "penalty",
    "start_penalty",
    "schur_steps",
    "schur_rtol",
];
const PRIMAL_DUAL: &[&str] = &["multiplier_step", "averaging"];
const LEVELS: &[&str] = &["smoother", "smoothing", "cycle", "coarse_matrices"];
const INEQUALITY: &[&str] = &["acceleration", "factorise"];
const ADMM: &[&str] = &["adaptive", "order"];
const SHIFT: &[&str] = &["shift"];

/// The groups of keys that only some plans use.
const OPTIONAL: [&[&str]; 9] = [
    FACTORISER,
    RESTART,
    SWEEPS,
    STEPS,
    PRIMAL_DUAL,
    LEVELS,
    INEQUALITY,
    ADMM,
    SHIFT,
];

impl Settings {
    fn resolver(&self) -> Resolver {
        Resolver::new(self, Facts::ASSUMED, &Parts::default())
    }

    /// What a discretisation must build for these settings.
    pub(crate) fn needs(&self) -> Needs {
        let mut resolver = self.resolver();
        if resolver.allows_matrix_free() {
            return Needs::Products;
        }
        // Methods for other problems than linear ones invert the blocks, and `auto` may be one.
        let primal = resolver.primal(Precision::Double);
        let of_blocks = primal
            .needs()
            .max(resolver.schur(Precision::Double).needs());
        match self.resolver().linear() {
            Ok(plan) if self.method == Method::Auto => plan.needs().max(of_blocks),
            Ok(plan) => plan.needs(),
            Err(_) => of_blocks,
        }
    }

    /// Whether the method, or its preconditioner, divides by the diagonal of `A`.
    pub(crate) fn needs_positive_diagonal(&self) -> bool {
        use {
            Krylov::{Gmres, Minres},
            PreconditionerPlan::Identity,
        };
        !matches!(
            self.resolver().linear(),
            Ok(LinearPlan::Direct(_)
                | LinearPlan::ModifiedCg
                | LinearPlan::Krylov(Gmres { .. } | Minres, Identity))
        )
    }

    /// Whether the preconditioner is a block form with algebraic multigrid, which may be on `A + BᵀWB`.
    pub(crate) fn takes_augmentation(&self) -> bool {
        matches!(
            self.resolver().linear(),
            Ok(LinearPlan::Krylov(
                _,
                PreconditionerPlan::Block {
                    primal: PrimalPlan::Amg(_),
                    inner: None,
                    ..
                }
            ))
        )
    }

    /// Whether that form is also triangular and its Schur approximation open, so that a state
    /// equation may stand for it.
    pub(crate) fn takes_states(&self) -> bool {
        let plan = self.resolver().linear();
        self.schur.is_none()
            && matches!(
                plan,
                Ok(LinearPlan::Krylov(
                    _,
                    PreconditionerPlan::Block {
                        is_triangular: true,
                        ..
                    }
                ))
            )
    }

    /// The keys given here that belong to other plans than that of the settings finally `chosen`.
    pub(crate) fn idle_keys(&self, chosen: &Self) -> Vec<&'static str> {
        let mut used = match (chosen.resolver().linear(), chosen.method) {
            (Ok(plan), _) => plan.keys(),
            (_, Method::Tpd | Method::TpdImex) => vec![RESTART, STEPS, PRIMAL_DUAL],
            (_, Method::Admm) => vec![RESTART, STEPS, INEQUALITY, ADMM],
            (_, Method::UzawaProjected) => vec![RESTART, STEPS, INEQUALITY, SHIFT],
            (_, Method::Relaxation) => vec![RESTART, STEPS, INEQUALITY],
            (_, Method::SemismoothNewton) => vec![INEQUALITY],
            _ => vec![RESTART, STEPS],
        };
        used.extend((chosen.needs() >= Needs::Levels).then_some(LEVELS));
        let given = serde_json::to_value(self).unwrap_or_default();
        let idle = OPTIONAL.into_iter().filter(|group| !used.contains(group));
        idle.flatten()
            .copied()
            .filter(|key| given.get(key).is_some())
            .collect()
    }
}

impl LinearPlan {
    fn needs(&self) -> Needs {
        match self {
            Self::Krylov(_, preconditioner) => preconditioner.needs(),
            Self::Uzawa(plan) => plan.primal.needs().max(plan.schur.needs()),
            Self::Multigrid(plan) => plan.needs(),
            Self::ModifiedCg | Self::PolynomialCg { .. } | Self::Direct(_) => Needs::BareEntries,
        }
    }

    /// The optional keys that it uses, beside those of multigrid.
    fn keys(&self) -> Vec<&'static [&'static str]> {
        match self {
            Self::Krylov(Krylov::Gmres { .. }, _) => vec![RESTART],
            Self::PolynomialCg { .. } => vec![SWEEPS],
            Self::Uzawa(_) => vec![RESTART, STEPS],
            Self::Direct(_) => vec![FACTORISER],
            Self::Krylov(..) | Self::ModifiedCg | Self::Multigrid(_) => Vec::new(),
        }
    }
}

impl PreconditionerPlan {
    fn needs(&self) -> Needs {
        match self {
            Self::MatrixFree { .. } => Needs::Products,
            Self::Supplied(_) | Self::Identity | Self::Jacobi => Needs::BareEntries,
            Self::Geometric(plan) => plan.needs(),
            Self::Primal(primal) => primal.needs(),
            Self::Block { primal, schur, .. } => primal.needs().max(schur.needs()),
        }
    }
}

impl PrimalPlan {
    fn needs(&self) -> Needs {
        match self {
            Self::Supplied(_) | Self::Identity | Self::Jacobi | Self::Subdomains => {
                Needs::BareEntries
            }
            Self::Amg(_) | Self::Exact { .. } => Needs::Entries,
            Self::Bpx => Needs::Levels,
            Self::Geometric(plan) => plan.needs(),
        }
    }
}

impl SchurPlan {
    fn needs(&self) -> Needs {
        match self {
            Self::Given {
                has_darcy_correction: true,
                ..
            } => Needs::Entries,
            _ => Needs::BareEntries,
        }
    }
}

impl GeometricPlan {
    fn needs(&self) -> Needs {
        match self.coarse_matrices {
            CoarseMatrices::Galerkin => Needs::Levels,
            CoarseMatrices::Reassembled => Needs::ReassembledLevels,
        }
    }
}
