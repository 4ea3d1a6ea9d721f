//! From the settings to a geometric multigrid cycle. Everything here is collective.

use std::rc::Rc;

use super::build::Builder;
use super::inner::{Accuracy, InnerSolve};
use super::krylov::Minres;
use super::{Method, Parts, Settings};
use crate::error::{Result, bad_input};
use crate::linalg::{SaddleSystem, Scaled};
use crate::precond::multigrid::{
    self, Approximation, CoarseMatrices, Corrections, CycleKind, Distributive, Factorised, Grid,
    Patch, SmootherKind, Smoothing, Vanka, primal_inverse, schur_inverse,
};
use crate::precond::{BlockDiagonal, Direct, Shared, schur};

/// An input mesh with more unknowns than this is solved by GMRES and AMG, and not factorised.
const MOST_FACTORISED: u64 = 6000;

/// By how much that solve reduces its residual: less than a cycle does, so that it is no drag.
const COARSE_REDUCTION: f64 = 0.01;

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
        // Levels come reassembled unasked where the spaces are not nested, and those need a W-cycle.
        let is_reassembled = first.reassembled.is_some();
        let is_hard = is_reassembled && self.settings.coarse_matrices.is_none();
        self.settings
            .cycle
            .get_or_insert(if is_hard { CycleKind::W } else { CycleKind::V });
        let default = if is_reassembled {
            CoarseMatrices::Reassembled
        } else {
            CoarseMatrices::Galerkin
        };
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
        let default = if system.has_multipliers() {
            SmootherKind::BraessSarazin
        } else {
            SmootherKind::GaussSeidel
        };
        let kind = *self.settings.smoother.get_or_insert(default);
        check_fit(kind, &grids[0], &self.settings.smoothing)?;
        fill_defaults(kind, system, &mut self.settings.smoothing);
        let coarsest = self.coarsest(&grids[grids.len() - 1].system)?;
        let cycle = self.settings.cycle.unwrap_or(CycleKind::V);
        Ok(Rc::new(multigrid::cycle(
            grids,
            cycle,
            |grids| self.smoother(kind, grids),
            coarsest,
        )?))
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

    fn smoother(&self, kind: SmootherKind, grids: &[Grid]) -> Result<Corrections> {
        let (system, options) = (&grids[0].system, &self.settings.smoothing);
        let (mut steps, damping) = (
            options.steps.unwrap_or(1),
            options.damping.unwrap_or([1.0; 2]),
        );
        let [primal, schur] =
            [options.primal, options.schur].map(|given| given.unwrap_or(Approximation::Diagonal));
        let correction: Shared = match kind {
            SmootherKind::BraessSarazin => Rc::new(Factorised::new(
                grids,
                [primal, schur],
                crate::precond::tune("SHARE", 0.8),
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
                let blocks = BlockDiagonal::new(system, primal_inverse(grids, primal)?.0, schur);
                let minres = Minres::new(Rc::new(system.clone()), Rc::new(blocks), system.len());
                let solve =
                    InnerSolve::with_iteration(Box::new(minres), &system.layout(), &Rc::default());
                solve
                    .accuracy
                    .set(Accuracy::Steps(std::mem::replace(&mut steps, 1)));
                Rc::new(solve)
            }
        };
        Ok(Corrections { correction, steps })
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
        SmootherKind::BraessSarazin => (4, Some(Diagonal), Some(GaussSeidel)),
        SmootherKind::Uzawa => (3, Some(GaussSeidel), Some(GaussSeidel)),
        SmootherKind::VankaAdditive => (8, Some(Diagonal), Some(Diagonal)),
        SmootherKind::Minres => (6, Some(GaussSeidel), Some(GaussSeidel)),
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
