//! The linear solve inside a step, with `K + ρLᵀWL`. Everything here is collective.

use std::cell::{Cell, Ref, RefCell};
use std::rc::Rc;

use super::Inequality;
use crate::direct::Direct;
use crate::error::Result;
use crate::linalg::vector::update;
use crate::linalg::{Description, Identity, Matrix, Operator, SaddleSystem, image};
use crate::precond::multigrid::Aggregates;
use crate::precond::{Amg, BlockTriangular, Precision, Shared};
use crate::solver::iteration::Operators;
use crate::solver::iteration::inner::{InnerCounts, InnerSolve};
use crate::solver::iteration::norm::Norm;
use crate::solver::krylov;
use crate::solver::linear::Builder;
use crate::solver::plan::{
    Accuracy, InequalityPlan, Krylov, Method, PenalisedInverse, PenalisedPlan, Plan, PrimalPlan,
};

/// A multigrid cycle serves until the penalty has changed by this factor.
const STALE: f64 = 10.0;
/// The factor by which a solve within an eigenvalue estimate reduces its residual.
const ESTIMATE_REDUCTION: f64 = 1e-4;
const LONGEST_BASIS: usize = 100;

/// `K + ρLᵀWL`, with no matrix of its own, so that `ρ` changes for nothing.
struct Sum {
    problem: Rc<Inequality>,
    penalty: Cell<f64>,
    /// For each row of `L`, a factor on the penalty.
    profile: RefCell<Vec<f64>>,
    /// A matrix `D` in place of the penalty, for `K + LᵀWDL`.
    slope: RefCell<Option<Matrix>>,
    work: RefCell<Vec<f64>>,
}

impl Operator for Sum {
    fn apply(&self, x: &[f64], y: &mut [f64]) {
        let problem = &self.problem;
        let v = &mut self.work.borrow_mut()[..];
        problem.system.apply(x, y);
        if let Some(slope) = &*self.slope.borrow() {
            problem.map.apply(problem.system.split(x).0, v);
            problem.add_force(1.0, &image(slope, v, v.len()), y);
        } else if self.penalty.get() > 0.0 {
            problem.map.apply(problem.system.split(x).0, v);
            update(&self.profile.borrow(), v, |factor, v| factor * v);
            problem.add_force(self.penalty.get(), v, y);
        }
    }
}

pub struct Penalised {
    sum: Rc<Sum>,
    plan: PenalisedPlan,
    /// The outer method, which refusals name.
    method: Method,
    balance: bool,
    counts: Rc<InnerCounts>,
    /// The interpolations of the first multigrid hierarchy, which all later ones reuse.
    aggregates: Aggregates,
    /// The latest factors, whose symbolic analysis the next ones reuse.
    factors: Option<Rc<Direct>>,
    inverse: Option<Inverse>,
}

struct Inverse {
    solve: Shared,
    preconditioner: Shared,
    /// The penalty for which the preconditioner was built.
    penalty: f64,
}

impl Penalised {
    pub fn new(
        problem: &Rc<Inequality>,
        penalty: f64,
        plan: &Plan<InequalityPlan>,
        counts: &Rc<InnerCounts>,
    ) -> Result<Self> {
        let sum = Sum {
            problem: problem.clone(),
            penalty: Cell::new(penalty),
            profile: RefCell::new(vec![1.0; problem.rows()]),
            slope: RefCell::new(None),
            work: RefCell::new(vec![0.0; problem.rows()]),
        };
        let mut solve = Self {
            sum: Rc::new(sum),
            plan: plan.tree.inner.clone(),
            method: plan.method,
            balance: plan.balance,
            factors: None,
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
        let reach = match self.plan.inverse {
            PenalisedInverse::Factorised => 1.0,
            _ => STALE,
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

    /// Changes the factors on the penalty. The aggregates follow the strong couplings, so they are made anew.
    pub fn set_profile(&mut self, profile: Vec<f64>) -> Result<()> {
        self.sum.profile.replace(profile);
        self.build_anew()
    }

    /// Puts a matrix `D` in place of the penalty. The preconditioner is kept unless it `is_stale`,
    /// or is applied just once.
    pub fn set_slope(&mut self, slope: Matrix, is_stale: bool) -> Result<()> {
        self.sum.slope.replace(Some(slope));
        match is_stale || self.plan.accuracy.is_none() {
            true => self.build_anew(),
            false => Ok(()),
        }
    }

    /// Builds with new aggregates. The old inverse goes first, so that the two are never in memory together.
    fn build_anew(&mut self) -> Result<()> {
        self.aggregates.clear();
        if let Some(old) = &mut self.inverse {
            (old.solve, old.preconditioner) = (Rc::new(Identity), Rc::new(Identity));
        }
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
        let (factor, weighted) = match &*self.sum.slope.borrow() {
            Some(slope) => (1.0, slope.times(map)),
            None if self.penalty() == 0.0 => return system.clone(),
            None => (self.penalty(), map.scaled(Some(&self.profile()), None)),
        };
        let a = system.a().plus(factor, &adjoint.times(&weighted));
        SaddleSystem::from_blocks(
            a,
            system.bt().clone(),
            system.b().clone(),
            system.c().cloned(),
        )
        .with_hints(system.hints.clone())
    }

    fn preconditioner(&mut self) -> Result<Shared> {
        let blocks = match &self.plan.inverse {
            PenalisedInverse::Supplied(supplied) => return Ok(supplied.clone()),
            PenalisedInverse::Factorised => None,
            PenalisedInverse::Blocks(primal, schur) => Some((primal, schur)),
        };
        let system = self.assembled();
        let mut builder = Builder::for_method(&system, self.method, self.balance);
        let Some((primal, schur)) = blocks else {
            builder.inverses.factors = self.factors.clone();
            let factors = builder.factors(None)?;
            self.factors = builder.inverses.factors;
            return Ok(factors);
        };
        let primal = match *primal {
            PrimalPlan::Amg(precision) => Amg::new(system.a())
                .with_hints(&system.hints)
                .reusing(&mut self.aggregates)
                .in_precision(precision)
                .build()?,
            _ => builder.primal(primal)?,
        };
        if !system.has_multipliers() {
            return Ok(primal);
        }
        let schur = builder.schur(schur, &primal)?;
        Ok(Rc::new(BlockTriangular::new(
            &self.sum.problem.system,
            primal,
            schur,
        )))
    }

    fn build(&mut self) -> Result<Inverse> {
        let preconditioner = self.preconditioner()?;
        let solve = match self.plan.accuracy {
            Some(accuracy) => self.iterated(&preconditioner, accuracy),
            None => preconditioner.clone(),
        };
        Ok(Inverse {
            solve,
            preconditioner,
            penalty: self.penalty(),
        })
    }

    fn iterated(&self, preconditioner: &Shared, accuracy: Accuracy) -> Shared {
        let system = &self.sum.problem.system;
        let norm = Norm::new(system, self.balance);
        // An inner solve never restarts, so the basis must have all the digits that it asks for.
        let precision = match accuracy {
            Accuracy::Reduction(1e-5..) => Precision::Single,
            _ => Precision::Double,
        };
        let method = match system.has_multipliers() {
            true => Krylov::Gmres {
                restart: LONGEST_BASIS..=LONGEST_BASIS,
                precision,
            },
            false => Krylov::Cg,
        };
        let operators = Operators::Separate(self.sum.clone(), preconditioner.clone());
        let iteration = krylov::build(&method, operators, &norm, system.len());
        Rc::new(InnerSolve::new(iteration, &system.layout(), accuracy, &self.counts).in_norm(norm))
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
        if self.plan.accuracy.is_none() {
            self.counts.add(1, false);
        }
    }

    pub fn describe(&self) -> Description {
        self.inverse().solve.describe()
    }
}
