//! Preconditioners and block inverses from their plans. Everything here is collective.

use std::rc::Rc;

use super::Builder;
use crate::error::{Result, bad_input};
use crate::linalg::{Augmentation, Identity, Matrix, SaddleSystem, Sum};
use crate::precond::multigrid::{degree, gradients};
use crate::precond::schur::{self, SchurApproximation, darcy_correction};
use crate::precond::{
    Amg, BlockDiagonal, BlockTriangular, Bpx, ByStates, Embedded, FusedBlocks, FusedTriangular,
    Jacobi, Precision, Shared, Subdomains,
};
use crate::solver::krylov::inner_cg;
use crate::solver::plan::{
    Accuracy, InnerPlan, Method, Preconditioner, PreconditionerPlan, PrimalPlan, SchurPlan,
};

impl Builder<'_> {
    /// An approximate inverse of the whole stored system.
    pub fn preconditioner(&mut self, plan: &PreconditionerPlan) -> Result<Shared> {
        if let Some(kept) = &self.inverses.whole {
            return Ok(kept.clone());
        }
        let system = self.system;
        Ok(match plan {
            PreconditionerPlan::Supplied(supplied) => supplied.clone(),
            PreconditionerPlan::Identity => Rc::new(Identity),
            PreconditionerPlan::Jacobi => {
                let primal = Rc::new(Jacobi::new(system.a())?);
                let schur = Rc::new(Jacobi::new(&schur::approximation(system)?)?);
                let blocks = Rc::new(BlockDiagonal::new(system, primal, schur));
                self.inverses.whole.insert(blocks).clone()
            }
            PreconditionerPlan::Geometric(plan) => {
                let cycle = self.geometric(plan)?;
                self.inverses.whole.insert(cycle).clone()
            }
            PreconditionerPlan::Primal(primal) => self.primal(primal)?,
            PreconditionerPlan::Block {
                is_triangular: true,
                primal: PrimalPlan::Amg(precision),
                inner: None,
                schur: SchurPlan::Algebraic { wanted: None, .. },
            } if system.hints.primal.states.is_some() => {
                let pick = system
                    .hints
                    .primal
                    .states
                    .as_ref()
                    .expect("it was looked for");
                let by_states = Rc::new(ByStates::new(system, pick, *precision)?);
                self.inverses.whole.insert(by_states).clone()
            }
            PreconditionerPlan::Block {
                is_triangular,
                primal,
                inner,
                schur,
            } => {
                let (primal, schur) = self.blocks(primal, *inner, schur)?;
                match is_triangular {
                    true => Rc::new(BlockTriangular::new(system, primal, schur)),
                    false => Rc::new(BlockDiagonal::new(system, primal, schur)),
                }
            }
            PreconditionerPlan::MatrixFree { .. } => unreachable!("it is fused with the operator"),
        })
    }

    /// The approximate inverses of `A` and of the Schur complement.
    pub(super) fn blocks(
        &mut self,
        primal: &PrimalPlan,
        inner: Option<InnerPlan>,
        schur: &SchurPlan,
    ) -> Result<(Shared, Shared)> {
        let primal = self.primal(primal)?;
        let schur = self.schur(schur, &primal)?;
        Ok((self.iterated(primal, inner), schur))
    }

    /// The preconditioner of a matrix-free system, fused with the product that follows it.
    pub(super) fn matrix_free(&mut self, schur: &SchurPlan) -> Result<FusedTriangular> {
        let system = self.system;
        let cells = system.matrix_free().expect("the plan is for this system");
        // A cycle that is kept works in the units for which it was built, and so must GMRES.
        if let Some(kept) = &self.inverses.matrix_free {
            self.norm.units = kept.units;
        }
        let units = self.norm.units;
        let (blocks, kernels) = match self.inverses.matrix_free.take() {
            Some(kept) => (kept, cells.in_single(units).into()),
            None => {
                let (primal, kernels) = degree::cycle(system, cells, units, false)?;
                let primal = Rc::new(primal);
                let schur = self.schur(schur, &(primal.clone() as Shared))?;
                let blocks = FusedBlocks {
                    primal,
                    schur,
                    units,
                };
                (blocks, kernels)
            }
        };
        self.inverses.matrix_free = Some(blocks.clone());
        Ok(FusedTriangular::new(system, kernels, blocks))
    }

    /// An approximate inverse of `A`.
    pub fn primal(&mut self, plan: &PrimalPlan) -> Result<Shared> {
        if let Some(kept) = &self.inverses.primal {
            return Ok(kept.clone());
        }
        let a = || self.system.a();
        let built: Shared = match *plan {
            PrimalPlan::Supplied(ref supplied) => supplied.clone(),
            PrimalPlan::Identity => Rc::new(Identity),
            PrimalPlan::Jacobi => Rc::new(Jacobi::new(a())?),
            PrimalPlan::Amg(precision) => self.amg(precision)?,
            PrimalPlan::Geometric(ref plan) => self.geometric(plan)?,
            PrimalPlan::Bpx => Bpx::build(a(), &self.prolongations(Preconditioner::Bpx)?)?,
            PrimalPlan::Subdomains => Rc::new(Subdomains::new(a())?),
            PrimalPlan::Exact { precision, rtol } => self.exact_inverse(precision, rtol)?,
        };
        Ok(self.inverses.primal.insert(built).clone())
    }

    pub(super) fn amg(&self, precision: Precision) -> Result<Shared> {
        let system = self.system;
        let hints = &system.hints;
        if let Some(cells) = system.matrix_free() {
            return Ok(Rc::new(
                degree::cycle(system, cells, self.norm.units, true)?.0,
            ));
        }
        if let Some(Augmentation {
            weights,
            has_gradients: true,
        }) = &hints.primal.augmentation
        {
            let laplacian = schur::approximation(system)?;
            let cycle = schur::inverse(system, &laplacian, precision)?;
            return gradients::cycle(system, weights, (&laplacian, &cycle), precision);
        }
        if let Some(nodal) = &hints.primal.nodal {
            let amg = Amg::new(&nodal.matrix).with_nodes(&nodal.nodes);
            return Ok(Embedded::around(
                nodal,
                amg.in_precision(precision).build()?,
            ));
        }
        Amg::new(hints.primal.stand_in.as_ref().unwrap_or(self.system.a()))
            .with_hints(hints)
            .in_precision(precision)
            .build()
    }

    fn exact_inverse(&self, precision: Precision, rtol: f64) -> Result<Shared> {
        let a = self.system.a();
        if !a.is_symmetric() {
            return Err(bad_input!(
                "solver.preconditioner: \"exact\" needs a symmetric matrix; use \"amg\", or method = \"direct\""
            ));
        }
        let cycle = self.amg(precision)?;
        Ok(Rc::new(inner_cg(
            Rc::new(a.clone()),
            cycle,
            self.system.primal(),
            Accuracy::Reduction(rtol),
            &self.inner,
        )))
    }

    /// The prolongations of the primal unknowns, finest first, for a preconditioner of this `kind`.
    pub(super) fn prolongations(&self, kind: Preconditioner) -> Result<Vec<Matrix>> {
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

    /// An approximate inverse of the Schur complement, to go with `primal` for `A`.
    pub fn schur(&mut self, plan: &SchurPlan, primal: &Shared) -> Result<Shared> {
        if let Some(kept) = &self.inverses.schur {
            return Ok(kept.clone());
        }
        let system = self.system;
        let built = match (plan, &system.hints.primal.augmentation) {
            (SchurPlan::Supplied(supplied), _) => supplied.clone(),
            // The inverse of the augmented system's complement is that of the plain one plus `W`.
            (_, Some(Augmentation { weights, .. })) => {
                let inverses: Vec<f64> = weights.iter().map(|weight| weight.recip()).collect();
                let own: Shared = Rc::new(Jacobi::from_diagonal(&inverses));
                match *plan {
                    SchurPlan::Given { precision, .. } => Rc::new(Sum::new([
                        ("given", schur::given(system, precision)?),
                        ("augmentation", own),
                    ])),
                    _ => {
                        self.estimates.schur = Some(SchurApproximation::Diagonal);
                        own
                    }
                }
            }
            _ => schur::bordered(system, primal, self.method != Method::Gmres, |core| {
                self.schur_of(core, plan, primal)
            })?,
        };
        Ok(self.inverses.schur.insert(built).clone())
    }

    fn schur_of(
        &mut self,
        system: &SaddleSystem,
        plan: &SchurPlan,
        primal: &Shared,
    ) -> Result<Shared> {
        Ok(match *plan {
            SchurPlan::Supplied(ref supplied) => supplied.clone(),
            SchurPlan::Given {
                precision,
                has_darcy_correction,
            } => {
                let inverse = schur::given(system, precision)?;
                match has_darcy_correction {
                    true => darcy_correction::corrected(system, primal, inverse, precision)?,
                    false => inverse,
                }
            }
            SchurPlan::Algebraic { precision, wanted } => {
                let (kind, inverse) = schur::algebraic(system, wanted, primal, precision)?;
                if wanted.is_none() && system.comm().is_root() {
                    log::info!(
                        "no matrix for the Schur complement was given: \"{kind}\" suits it best"
                    );
                }
                self.estimates.schur = Some(kind);
                inverse
            }
        })
    }
}
