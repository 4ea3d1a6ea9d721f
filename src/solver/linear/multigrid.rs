//! A geometric multigrid cycle from its plan. Everything here is collective.

use std::rc::Rc;

use super::Builder;
use crate::direct::Direct;
use crate::error::{Result, bad_input};
use crate::linalg::{Matrix, Padding, SaddleSystem, Scaled, positive_diagonal};
use crate::precond::multigrid::geometric::{self, Grid, primal_inverse, schur_inverse};
use crate::precond::multigrid::{Approximation, CoarseMatrices, CycleKind};
use crate::precond::smoothers::{
    BlockInverses, Chebyshev, Corrections, Distributive, Factorised, Richardson, Smoother, Vanka,
    stored_level,
};
use crate::precond::{BlockDiagonal, Precision, Shared, schur};
use crate::solver::iteration::inner::InnerSolve;
use crate::solver::krylov::Minres;
use crate::solver::plan::{Accuracy, GeometricPlan, Method, Plan, SmootherPlan};

/// An input mesh with more unknowns than this is solved by GMRES and AMG, and not factorised.
const MOST_FACTORISED: u64 = 6000;

/// By how much GMRES on the input mesh reduces its residual: less than a cycle does, so that it is no drag.
const COARSE_REDUCTION: f64 = 0.001;

impl Builder<'_> {
    pub(super) fn geometric(&self, plan: &GeometricPlan) -> Result<Shared> {
        let grids = self.grids(plan)?;
        check_fit(plan, &grids[0])?;
        self.check_method(plan)?;
        let coarsest = self.coarsest(&grids[grids.len() - 1].system)?;
        let cycle = geometric::cycle(&grids, plan.cycle, |grids| smoother(plan, grids), coarsest)?;
        Ok(Rc::new(cycle))
    }

    fn grids(&self, plan: &GeometricPlan) -> Result<Vec<Grid>> {
        let Some(first) = self.system.hints.levels.first() else {
            return Err(bad_input!(
                "multigrid needs coarser meshes, and there are none; start from a coarse mesh and set mesh.refine \
                 to 1 or more, or use method = \"auto\""
            ));
        };
        let is_reassembled = plan.coarse_matrices == CoarseMatrices::Reassembled;
        if is_reassembled && first.reassembled.is_none() {
            return Err(bad_input!(
                "solver.coarse_matrices is \"reassembled\", but the levels have no systems; use \"galerkin\""
            ));
        }
        let grids = geometric::grids(self.system, is_reassembled);
        Ok(match plan.is_coupled {
            true => grids,
            false => grids.iter().map(Grid::primal_only).collect(),
        })
    }

    /// Every method but GMRES and the cycle's own iteration needs a symmetric, definite cycle.
    fn check_method(&self, plan: &GeometricPlan) -> Result<()> {
        let is_definite = matches!(plan.smoother, SmootherPlan::GaussSeidel)
            && plan.cycle != CycleKind::Full
            && plan.steps[0] == plan.steps[1];
        if is_definite || matches!(self.method, Method::Gmres | Method::Multigrid) {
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
        let plan = Plan::coarsest(system)?;
        let mut builder = Builder::new(system, &plan);
        if !system.has_multipliers() {
            return builder.amg(Precision::Double);
        }
        let gmres = builder.iteration(&plan)?;
        let accuracy = Accuracy::Reduction(COARSE_REDUCTION);
        let solve = InnerSolve::new(gmres, &system.layout(), accuracy, &self.inner);
        Ok(Rc::new(solve.in_norm(builder.norm)))
    }
}

/// The smoother of the first of `grids`.
fn smoother(plan: &GeometricPlan, grids: &[Grid]) -> Result<Box<dyn Smoother<f64>>> {
    let system = &grids[0].system;
    let GeometricPlan { steps, damping, .. } = *plan;
    let repeated = |inverse: Shared| {
        let sides = steps.map(|steps| Corrections {
            inverse: inverse.clone(),
            steps,
        });
        Box::new(Richardson::new(system, sides))
    };
    Ok(match plan.smoother {
        SmootherPlan::GaussSeidel => {
            let (sweep, _) = primal_inverse(grids, Approximation::GaussSeidel)?;
            repeated(Rc::new(Scaled::new(damping[0], sweep)))
        }
        SmootherPlan::Chebyshev => {
            // The geometric cycle's vectors are not padded, so each component gets rows of its own.
            let a = system.a().expanded();
            let diagonal = positive_diagonal(&a)?;
            Box::new(Chebyshev::new(
                stored_level(&a, 1, 1.0),
                (1.0, &diagonal),
                a.rows(),
                Padding::NONE,
                steps[0],
            ))
        }
        SmootherPlan::Factorised {
            blocks,
            scales,
            share,
        } => {
            let (primal, primal_matrix) = primal_inverse(grids, blocks[0])?;
            let schur = |complement: Option<Matrix>| {
                let matrix = complement.map_or_else(|| schur::approximation(system), Ok)?;
                schur_inverse(&matrix, grids, blocks[1])
            };
            let inverses = BlockInverses {
                primal,
                primal_matrix,
                schur: &schur,
                is_schur_diagonal: is_diagonal(blocks[1]),
            };
            repeated(Rc::new(Factorised::new(
                system, inverses, share, scales, damping,
            )?))
        }
        SmootherPlan::Vanka { patch, primal } => {
            let is_full = primal == Approximation::Block;
            repeated(Rc::new(Vanka::new(
                &grids[0].whole,
                system.has_multipliers(),
                patch,
                is_full,
                damping,
            )?))
        }
        SmootherPlan::Distributive { has_commutator } => {
            repeated(Rc::new(Distributive::new(system, has_commutator, damping)?))
        }
        SmootherPlan::Minres { blocks } => {
            let schur = schur_inverse(&schur::approximation(system)?, grids, blocks[1])?;
            let (primal, _) = primal_inverse(grids, blocks[0])?;
            let preconditioner: Shared = Rc::new(BlockDiagonal::new(system, primal, schur));
            let sides = steps.map(|steps| minres_steps(system, preconditioner.clone(), steps));
            Box::new(Richardson::new(system, sides))
        }
    })
}

fn is_diagonal(kind: Approximation) -> bool {
    matches!(kind, Approximation::Diagonal | Approximation::Block)
}

/// All the steps share one Krylov space, so they make a single correction.
fn minres_steps(system: &SaddleSystem, preconditioner: Shared, steps: usize) -> Corrections {
    let minres = Minres::new((Rc::new(system.clone()), preconditioner), system.len());
    let solve = InnerSolve::new(
        Box::new(minres),
        &system.layout(),
        Accuracy::Steps(steps),
        &Rc::default(),
    );
    Corrections {
        inverse: Rc::new(solve),
        steps: steps.min(1),
    }
}

fn check_fit(plan: &GeometricPlan, grid: &Grid) -> Result<()> {
    use SmootherPlan::{Chebyshev, Distributive, GaussSeidel, Vanka};
    let (problem, instead) = match plan.smoother {
        GaussSeidel | Chebyshev if grid.system.has_multipliers() => (
            "would divide by the zeros of the multipliers' diagonal",
            "braess-sarazin",
        ),
        Chebyshev if plan.steps[0] != plan.steps[1] => {
            ("takes as many steps after as before", "gauss-seidel")
        }
        GaussSeidel | Chebyshev => return Ok(()),
        Vanka { primal, .. } if !is_diagonal(primal) => (
            "takes only \"diagonal\" or \"block\" for smoothing.primal",
            "uzawa",
        ),
        Vanka { .. } if grid.whole.has_multipliers() => return Ok(()),
        _ if !grid.system.has_multipliers() => (
            "needs multipliers, and this cycle is on one block",
            "gauss-seidel",
        ),
        Distributive { .. } if grid.system.c().is_some() => {
            ("cannot handle a (2,2) block", "braess-sarazin")
        }
        _ => return Ok(()),
    };
    Err(bad_input!(
        "solver.smoother does not fit: it {problem}; use \"{instead}\""
    ))
}
