//! The linear solve inside a step, with `K + ρLᵀWL`. Everything here is collective.

use std::cell::{Cell, Ref, RefCell};
use std::rc::Rc;

use super::Inequality;
use crate::direct::Direct;
use crate::error::Result;
use crate::linalg::vector::update;
use crate::linalg::{Description, InTurn, Matrix, Operator, SaddleSystem};
use crate::precond::{Amg, BlockTriangular, Precision, Shared};
use crate::solver::build::Builder;
use crate::solver::inner::{Accuracy, InnerCounts, InnerSolve};
use crate::solver::krylov::{Cg, Gmres};
use crate::solver::norm::Norm;
use crate::solver::{Iteration, Parts, Preconditioner, Settings};

/// A multigrid cycle serves until the penalty has changed by this factor.
const STALE: f64 = 10.0;
/// The factor by which an inner solve reduces its residual, and that of one within an estimate.
const REDUCTION: f64 = 0.1;
const ESTIMATE_REDUCTION: f64 = 1e-4;
const LONGEST_BASIS: usize = 100;

/// `K + ρLᵀWL`, with no matrix of its own, so that `ρ` changes for nothing.
struct Sum {
    problem: Rc<Inequality>,
    penalty: Cell<f64>,
    /// For each row of `L`, a factor on the penalty.
    profile: RefCell<Vec<f64>>,
    work: RefCell<Vec<f64>>,
}

impl Operator for Sum {
    fn apply(&self, x: &[f64], y: &mut [f64]) {
        let (problem, v) = (&self.problem, &mut self.work.borrow_mut()[..]);
        problem.system.apply(x, y);
        if self.penalty.get() > 0.0 {
            problem.map.apply(problem.system.split(x).0, v);
            update(&self.profile.borrow(), v, |factor, v| factor * v);
            problem.add_force(self.penalty.get(), v, y);
        }
    }
}

pub struct Penalised {
    sum: Rc<Sum>,
    settings: Settings,
    parts: Parts,
    counts: Rc<InnerCounts>,
    /// The interpolations of the first multigrid hierarchy, which all later ones reuse.
    aggregates: Vec<Matrix>,
    inverse: Option<Inverse>,
}

struct Inverse {
    solve: Shared,
    preconditioner: Shared,
    /// That for which it was built.
    penalty: f64,
}

impl Penalised {
    pub fn new(
        problem: &Rc<Inequality>,
        penalty: f64,
        settings: &Settings,
        parts: Parts,
        counts: &Rc<InnerCounts>,
    ) -> Result<Self> {
        let sum = Sum {
            problem: problem.clone(),
            penalty: Cell::new(penalty),
            profile: RefCell::new(vec![1.0; problem.rows()]),
            work: RefCell::new(vec![0.0; problem.rows()]),
        };
        let mut solve = Self {
            sum: Rc::new(sum),
            settings: settings.clone(),
            parts,
            counts: counts.clone(),
            aggregates: Vec::new(),
            inverse: None,
        };
        solve.set_penalty(penalty)?;
        Ok(solve)
    }

    pub fn penalty(&self) -> f64 {
        self.sum.penalty.get()
    }

    pub fn set_penalty(&mut self, penalty: f64) -> Result<()> {
        self.sum.penalty.set(penalty);
        let reach = if self.settings.factorise == Some(true) {
            1.0
        } else {
            STALE
        };
        let serves =
            |built: &Inverse| (built.penalty / reach..=built.penalty * reach).contains(&penalty);
        if !self.inverse.as_ref().is_some_and(serves) {
            self.inverse = Some(self.build()?);
        }
        Ok(())
    }

    /// For each row of `L`, the factor on the penalty.
    pub fn profile(&self) -> Ref<'_, [f64]> {
        Ref::map(self.sum.profile.borrow(), Vec::as_slice)
    }

    /// Changes those factors. The aggregates follow the strong couplings, so they are made anew.
    pub fn set_profile(&mut self, profile: Vec<f64>) -> Result<()> {
        self.sum.profile.replace(profile);
        self.aggregates.clear();
        self.inverse = Some(self.build()?);
        Ok(())
    }

    /// The system with the penalty among its entries.
    fn assembled(&self) -> SaddleSystem {
        let Inequality {
            system,
            map,
            adjoint,
            ..
        } = &*self.sum.problem;
        if self.penalty() == 0.0 {
            return system.clone();
        }
        let a = system.a().plus(
            self.penalty(),
            &adjoint.times(&map.scaled(Some(&self.profile()), None)),
        );
        SaddleSystem::from_blocks(
            a,
            system.bt().clone(),
            system.b().clone(),
            system.c().cloned(),
        )
        .with_hints(system.hints.clone())
    }

    fn preconditioner(&mut self) -> Result<Shared> {
        if let Some(given) = &self.parts.preconditioner {
            return Ok(given.clone());
        }
        let (system, mut parts) = (self.assembled(), self.parts.clone());
        let precision = self.settings.precision.unwrap_or(Precision::Single);
        let kind = self.settings.primal_choice();
        if parts.primal.is_none()
            && matches!(
                kind,
                None | Some(
                    Preconditioner::Amg
                        | Preconditioner::BlockTriangular
                        | Preconditioner::BlockDiagonal
                )
            )
        {
            let amg = Amg::new(system.a()).with_hints(&system.hints);
            parts.primal = Some(
                amg.reusing(&mut self.aggregates)
                    .in_precision(precision)
                    .build()?,
            );
        }
        let mut builder = Builder::new(&system, &self.settings, parts);
        let primal = builder.primal_preconditioner(precision)?;
        if !system.has_multipliers() {
            return Ok(primal);
        }
        let schur = builder.schur_preconditioner(precision)?;
        Ok(Rc::new(BlockTriangular::new(
            &self.sum.problem.system,
            primal,
            schur,
        )))
    }

    fn build(&mut self) -> Result<Inverse> {
        let penalty = self.penalty();
        if self.settings.factorise == Some(true) {
            let system = self.assembled();
            let factors: Shared =
                Rc::new(Direct::new(&system.monolithic(), &system.hints.null_space)?);
            return Ok(Inverse {
                solve: factors.clone(),
                preconditioner: factors,
                penalty,
            });
        }
        let preconditioner = self.preconditioner()?;
        let solve = match (self.settings.inner_steps, self.settings.inner_rtol) {
            (Some(0), _) => preconditioner.clone(),
            (Some(steps), _) => self.iterated(&preconditioner, Accuracy::Steps(steps)),
            (None, factor) => self.iterated(
                &preconditioner,
                Accuracy::Reduction(factor.unwrap_or(REDUCTION)),
            ),
        };
        Ok(Inverse {
            solve,
            preconditioner,
            penalty,
        })
    }

    fn iterated(&self, preconditioner: &Shared, accuracy: Accuracy) -> Shared {
        let (system, preconditioner) = (&self.sum.problem.system, preconditioner.clone());
        let (norm, len) = (Norm::new(system, self.settings.balance), system.len());
        let iteration: Box<dyn Iteration> = if system.has_multipliers() {
            let step = InTurn::new(
                self.sum.clone(),
                preconditioner,
                norm.units,
                norm.split,
                len,
            );
            // An inner solve never restarts, so the basis must have all the digits that it asks for.
            match accuracy {
                Accuracy::Reduction(1e-5..) => {
                    Box::new(Gmres::<f32>::new(step, len, LONGEST_BASIS..=LONGEST_BASIS))
                }
                _ => Box::new(Gmres::<f64>::new(step, len, LONGEST_BASIS..=LONGEST_BASIS)),
            }
        } else {
            Box::new(Cg::new(self.sum.clone(), preconditioner, len))
        };
        let inner =
            InnerSolve::with_iteration(iteration, &system.layout(), &self.counts).in_norm(norm);
        inner.accuracy.set(accuracy);
        Rc::new(inner)
    }

    fn inverse(&self) -> &Inverse {
        self.inverse.as_ref().expect("the set-up has succeeded")
    }

    /// An inverse that is good enough to estimate eigenvalues with.
    pub fn accurate(&self) -> Shared {
        self.iterated(
            &self.inverse().preconditioner,
            Accuracy::Reduction(ESTIMATE_REDUCTION),
        )
    }

    /// `correction ← (K + ρLᵀWL)⁻¹ r`, approximately. Since `r` is a residual, every solve is
    /// warm-started, and its error is a share of the outer one.
    pub fn solve(&self, r: &[f64], correction: &mut [f64]) {
        self.inverse().solve.apply(r, correction);
        let system = &self.sum.problem.system;
        system.hints.null_space.remove(system.comm(), correction);
        if self.settings.factorise == Some(true) || self.settings.inner_steps == Some(0) {
            self.counts.add(1, false);
        }
    }

    pub fn describe(&self) -> Description {
        self.inverse().solve.describe()
    }
}
