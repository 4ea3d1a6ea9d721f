//! The plan for geometric multigrid and its smoother.

use super::Resolver;
use crate::precond::multigrid::{Approximation, CoarseMatrices, CycleKind, Patch, SmootherKind};

/// Braess–Sarazin's `Â` is the diagonal times this share of the greatest eigenvalue: below a half
/// it diverges, and this much damps the upper part of the spectrum evenly.
const BRAESS_SARAZIN_SHARE: f64 = 0.8;

#[derive(Clone, Copy)]
pub struct GeometricPlan {
    /// Whether the cycle is on the whole system, and not on `A` alone.
    pub is_coupled: bool,
    pub cycle: CycleKind,
    pub coarse_matrices: CoarseMatrices,
    pub smoother: SmootherPlan,
    /// The smoothing steps before the coarse correction, and after it.
    pub steps: [usize; 2],
    /// The factors on a step's primal correction and on its multipliers'.
    pub damping: [f64; 2],
}

/// A pair of `blocks` has what stands for `A`, and for the Schur complement.
#[derive(Clone, Copy)]
pub enum SmootherPlan {
    GaussSeidel,
    Chebyshev,
    /// `scales` are the factors on the blocks, where they are given. A diagonal `Â` is otherwise
    /// scaled by this `share` of the greatest eigenvalue.
    Factorised {
        blocks: [Approximation; 2],
        scales: [Option<f64>; 2],
        share: f64,
    },
    Vanka {
        patch: Patch,
        primal: Approximation,
    },
    Distributive {
        has_commutator: bool,
    },
    Minres {
        blocks: [Approximation; 2],
    },
}

impl Resolver {
    pub(super) fn geometric(&mut self, is_coupled: bool) -> GeometricPlan {
        let has_multipliers = is_coupled && self.facts.has_multipliers;
        let (cycle, coarse_matrices, smoother) = match self.facts.is_nested {
            true => (
                CycleKind::V,
                CoarseMatrices::Galerkin,
                SmootherKind::BraessSarazin,
            ),
            false => (
                CycleKind::W,
                CoarseMatrices::Reassembled,
                SmootherKind::Vanka,
            ),
        };
        let smoother = if has_multipliers {
            smoother
        } else {
            SmootherKind::GaussSeidel
        };
        let cycle = *self.settings.cycle.get_or_insert(cycle);
        let coarse_matrices = *self.settings.coarse_matrices.get_or_insert(coarse_matrices);
        let kind = *self.settings.smoother.get_or_insert(smoother);
        let (smoother, steps) = self.smoother(kind, has_multipliers);
        let options = &mut self.settings.smoothing;
        let before = *options.steps.get_or_insert(steps);
        GeometricPlan {
            is_coupled,
            cycle,
            coarse_matrices,
            smoother,
            steps: [before, options.steps_after.unwrap_or(before)],
            damping: options.damping.unwrap_or([1.0; 2]),
        }
    }

    /// The smoother, and its default number of steps.
    fn smoother(&mut self, kind: SmootherKind, has_multipliers: bool) -> (SmootherPlan, usize) {
        use Approximation::{Diagonal, GaussSeidel};
        match kind {
            SmootherKind::GaussSeidel => (SmootherPlan::GaussSeidel, 1),
            SmootherKind::Chebyshev => (SmootherPlan::Chebyshev, 2),
            SmootherKind::BraessSarazin => (
                self.factorised([Diagonal, GaussSeidel], BRAESS_SARAZIN_SHARE),
                6,
            ),
            SmootherKind::Uzawa => (self.factorised([GaussSeidel; 2], 1.0), 4),
            SmootherKind::VankaAdditive => (self.factorised([Diagonal; 2], 1.0), 8),
            SmootherKind::Vanka => (self.vanka(has_multipliers), 2),
            SmootherKind::Dgs => {
                let has_commutator = self.settings.smoothing.commutator.unwrap_or(true);
                (SmootherPlan::Distributive { has_commutator }, 3)
            }
            SmootherKind::Minres => {
                let blocks = self.smoother_blocks([GaussSeidel; 2]);
                (SmootherPlan::Minres { blocks }, 8)
            }
        }
    }

    fn smoother_blocks(&mut self, [primal, schur]: [Approximation; 2]) -> [Approximation; 2] {
        let options = &mut self.settings.smoothing;
        [
            *options.primal.get_or_insert(primal),
            *options.schur.get_or_insert(schur),
        ]
    }

    fn factorised(&mut self, defaults: [Approximation; 2], share: f64) -> SmootherPlan {
        let blocks = self.smoother_blocks(defaults);
        let options = &self.settings.smoothing;
        SmootherPlan::Factorised {
            blocks,
            scales: [options.primal_scale, options.schur_scale],
            share,
        }
    }

    fn vanka(&mut self, has_multipliers: bool) -> SmootherPlan {
        // Galerkin coarsening doubles an interior penalty on each level, which defeats small patches.
        let is_galerkin = self.settings.coarse_matrices == Some(CoarseMatrices::Galerkin);
        let patch = if is_galerkin && !self.facts.is_nested {
            Patch::Extended
        } else {
            Patch::Element
        };
        let options = &mut self.settings.smoothing;
        let primal = *options.primal.get_or_insert(Approximation::Block);
        options
            .damping
            .get_or_insert(match (primal, has_multipliers) {
                (Approximation::Block, true) => [0.8; 2],
                (Approximation::Block, false) => [1.0; 2],
                _ => [0.5; 2],
            });
        SmootherPlan::Vanka {
            patch: *options.patch.get_or_insert(patch),
            primal,
        }
    }
}
