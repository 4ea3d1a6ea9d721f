//! From the settings to a geometric multigrid cycle. Everything here is collective.

use std::rc::Rc;

use super::build::Builder;
use super::inner::{Accuracy, InnerSolve};
use super::krylov::Minres;
use super::{Method, Parts, Settings};
use crate::direct::Direct;
use crate::error::{Result, bad_input};
use crate::linalg::{SaddleSystem, Scaled};
use crate::precond::multigrid::{
    self, Approximation, CoarseMatrices, Corrections, CycleKind, Distributive, Factorised, Grid,
    Patch, SmootherKind, Smoothing, Vanka, primal_inverse, schur_inverse,
};
use crate::precond::{BlockDiagonal, Shared, schur};

/// An input mesh with more unknowns than this is solved by GMRES and AMG, and not factorised.
const MOST_FACTORISED: u64 = 6000;

/// By how much that solve reduces its residual: less than a cycle does, so that it is no drag.
const COARSE_REDUCTION: f64 = 0.001;

/// Braess–Sarazin's `Â` is the diagonal times this share of the greatest eigenvalue: below a half
/// it diverges, and this much damps the upper part of the spectrum evenly.
const BRAESS_SARAZIN_SHARE: f64 = 0.8;

impl Builder<'_> {
    /// A cycle on the whole system.
    pub fn coupled_multigrid(&mut self) -> Result<Shared> {
        let grids = self.grids()?;
        self.multigrid(&grids)
    }

    /// A cycle on `A`.
    pub fn primal_multigrid(&mut self) -> Result<Shared> {
        let grids: Vec<Grid> = self.grids()?.iter().map(Grid::primal_only).collect();
        self.multigrid(&grids)
    }

    fn grids(&mut self) -> Result<Vec<Grid>> {
        let Some(first) = self.system.hints.levels.first() else {
            return Err(bad_input!(
                "multigrid needs coarser meshes, and there are none; start from a coarse mesh and set mesh.refine \
                 to 1 or more, or use method = \"auto\""
            ));
        };
        let is_reassembled = first.reassembled.is_some();
        let (cycle, default) = match first.is_nested {
            true => (CycleKind::V, CoarseMatrices::Galerkin),
            false => (CycleKind::W, CoarseMatrices::Reassembled),
        };
        self.settings.cycle.get_or_insert(cycle);
        let wanted =
            *self.settings.coarse_matrices.get_or_insert(default) == CoarseMatrices::Reassembled;
        if wanted && !is_reassembled {
            return Err(bad_input!(
                "solver.coarse_matrices is \"reassembled\", but the levels have no systems; use \"galerkin\""
            ));
        }
        Ok(multigrid::grids(self.system, wanted))
    }

    fn multigrid(&mut self, grids: &[Grid]) -> Result<Shared> {
        let system = &grids[0].system;
        let is_nested = self.system.hints.levels[0].is_nested;
        let default = match (system.has_multipliers(), is_nested) {
            (false, _) => SmootherKind::GaussSeidel,
            (true, true) => SmootherKind::BraessSarazin,
            (true, false) => SmootherKind::Vanka,
        };
        let kind = *self.settings.smoother.get_or_insert(default);
        check_fit(kind, &grids[0], &self.settings.smoothing)?;
        // Galerkin coarsening doubles an interior penalty on each level, which defeats small patches.
        let is_galerkin = self.settings.coarse_matrices == Some(CoarseMatrices::Galerkin);
        if kind == SmootherKind::Vanka && is_galerkin && !is_nested {
            self.settings.smoothing.patch.get_or_insert(Patch::Extended);
        }
        fill_defaults(kind, system, &mut self.settings.smoothing);
        let cycle = self.settings.cycle.unwrap_or(CycleKind::V);
        self.check_method(kind, cycle)?;
        let coarsest = self.coarsest(&grids[grids.len() - 1].system)?;
        Ok(Rc::new(multigrid::cycle(
            grids,
            cycle,
            |grids| self.smoother(kind, grids),
            coarsest,
        )?))
    }

    /// Every method but GMRES and the cycle's own iteration needs a symmetric, definite cycle.
    fn check_method(&self, kind: SmootherKind, cycle: CycleKind) -> Result<()> {
        let Smoothing {
            steps, steps_after, ..
        } = self.settings.smoothing;
        let is_definite = kind == SmootherKind::GaussSeidel
            && cycle != CycleKind::Full
            && steps_after.or(steps) == steps;
        if is_definite || matches!(self.settings.method, Method::Gmres | Method::Multigrid) {
            return Ok(());
        }
        Err(self.refusal(
            "it needs a symmetric definite cycle, which is only V or W on one block, with as many gauss-seidel steps after as before",
            Method::Gmres,
        ))
    }

    fn coarsest(&self, system: &SaddleSystem) -> Result<Shared> {
        if system.layout().global_len() <= MOST_FACTORISED {
            return Ok(Rc::new(Direct::new(
                &system.monolithic(),
                &system.hints.null_space,
            )?));
        }
        let settings = Settings {
            method: Method::Gmres,
            restart: Some(100),
            ..Settings::default()
        };
        let mut builder = Builder::new(system, &settings, Parts::default());
        if !system.has_multipliers() {
            return builder.primal_preconditioner(crate::Precision::Double);
        }
        let solve = InnerSolve::with_iteration(builder.iteration()?, &system.layout(), &self.inner)
            .in_norm(builder.norm);
        solve.accuracy.set(Accuracy::Reduction(COARSE_REDUCTION));
        Ok(Rc::new(solve))
    }

    fn smoother(&self, kind: SmootherKind, grids: &[Grid]) -> Result<[Corrections; 2]> {
        let (system, options) = (&grids[0].system, &self.settings.smoothing);
        let before = options.steps.unwrap_or(1);
        let steps = [before, options.steps_after.unwrap_or(before)];
        let damping = options.damping.unwrap_or([1.0; 2]);
        let [primal, schur] =
            [options.primal, options.schur].map(|given| given.unwrap_or(Approximation::Diagonal));
        let correction: Shared = match kind {
            SmootherKind::BraessSarazin => Rc::new(Factorised::new(
                grids,
                [primal, schur],
                BRAESS_SARAZIN_SHARE,
                options,
            )?),
            SmootherKind::Uzawa | SmootherKind::VankaAdditive => {
                Rc::new(Factorised::new(grids, [primal, schur], 1.0, options)?)
            }
            SmootherKind::Vanka => {
                let patch = options.patch.unwrap_or(Patch::Element);
                Rc::new(Vanka::new(
                    &grids[0],
                    patch,
                    primal == Approximation::Block,
                    damping,
                )?)
            }
            SmootherKind::Dgs => Rc::new(Distributive::new(system, options)?),
            SmootherKind::GaussSeidel => Rc::new(Scaled::new(
                damping[0],
                primal_inverse(grids, Approximation::GaussSeidel)?.0,
            )),
            SmootherKind::Minres => {
                let schur = schur_inverse(&schur::approximation(system)?, grids, schur)?;
                let blocks: Shared = Rc::new(BlockDiagonal::new(
                    system,
                    primal_inverse(grids, primal)?.0,
                    schur,
                ));
                return Ok(steps.map(|steps| minres_steps(system, blocks.clone(), steps)));
            }
        };
        Ok(steps.map(|steps| Corrections {
            correction: correction.clone(),
            steps,
        }))
    }
}

/// All the steps share one Krylov space, so they make a single correction.
fn minres_steps(system: &SaddleSystem, preconditioner: Shared, steps: usize) -> Corrections {
    let minres = Minres::new(Rc::new(system.clone()), preconditioner, system.len());
    let solve = InnerSolve::with_iteration(Box::new(minres), &system.layout(), &Rc::default());
    solve.accuracy.set(Accuracy::Steps(steps));
    Corrections {
        correction: Rc::new(solve),
        steps: steps.min(1),
    }
}

fn check_fit(kind: SmootherKind, grid: &Grid, options: &Smoothing) -> Result<()> {
    use SmootherKind::{Dgs, GaussSeidel, Vanka};
    let (problem, instead) = match kind {
        GaussSeidel if grid.system.has_multipliers() => (
            "would divide by the zeros of the multipliers' diagonal",
            "braess-sarazin",
        ),
        GaussSeidel => return Ok(()),
        Vanka
            if !matches!(
                options.primal,
                None | Some(Approximation::Diagonal | Approximation::Block)
            ) =>
        {
            (
                "takes only \"diagonal\" or \"block\" for smoothing.primal",
                "uzawa",
            )
        }
        Vanka if grid.whole.has_multipliers() => return Ok(()),
        _ if !grid.system.has_multipliers() => (
            "needs multipliers, and this cycle is on one block",
            "gauss-seidel",
        ),
        Dgs if grid.system.c().is_some() => ("cannot handle a (2,2) block", "braess-sarazin"),
        _ => return Ok(()),
    };
    Err(bad_input!(
        "solver.smoother does not fit: it {problem}; use \"{instead}\""
    ))
}

fn fill_defaults(kind: SmootherKind, system: &SaddleSystem, options: &mut Smoothing) {
    use Approximation::{Block, Diagonal, GaussSeidel};
    let (steps, primal, schur) = match kind {
        SmootherKind::BraessSarazin => (6, Some(Diagonal), Some(GaussSeidel)),
        SmootherKind::Uzawa => (4, Some(GaussSeidel), Some(GaussSeidel)),
        SmootherKind::VankaAdditive => (8, Some(Diagonal), Some(Diagonal)),
        SmootherKind::Minres => (8, Some(GaussSeidel), Some(GaussSeidel)),
        SmootherKind::Vanka => (2, Some(Block), None),
        SmootherKind::Dgs => (3, None, None),
        SmootherKind::GaussSeidel => (1, None, None),
    };
    options.steps.get_or_insert(steps);
    (options.primal, options.schur) = (options.primal.or(primal), options.schur.or(schur));
    if kind == SmootherKind::Vanka {
        let is_full = options.primal == Some(Block);
        options.patch.get_or_insert(Patch::Element);
        options
            .damping
            .get_or_insert(match (is_full, system.has_multipliers()) {
                (true, true) => [0.8; 2],
                (true, false) => [1.0; 2],
                (false, _) => [0.5; 2],
            });
    }
}
