//! What the nonlinear methods share: the problem, its residual and the inner solves.

use std::cell::RefCell;
use std::rc::Rc;

use super::{Linearised, Nonlinearity, Slope};
use crate::comm::{Comm, Layout};
use crate::error::{Error, Result};
use crate::linalg::vector::{axpy, dots, norm, random, scale, update};
use crate::linalg::{Matrix, Operator, image};
use crate::precond::Shared;
use crate::solver::iteration::inner::InnerCounts;
use crate::solver::iteration::outer::Outer;
use crate::solver::krylov::inner_cg;
use crate::solver::linear::Solver;
use crate::solver::plan::{Accuracy, NonlinearPlan, Plan};

/// The state of a nonlinear solve. All of its methods are collective.
pub struct Workspace<'a> {
    pub problem: Box<dyn Nonlinearity + 'a>,
    pub b: Matrix,
    pub bt: Matrix,
    pub comm: Comm,
    pub plan: Plan<NonlinearPlan>,
    /// The solver of the linearised systems, which the first step that needs it makes.
    pub gmres: Option<Solver>,
    pub inner: Rc<InnerCounts>,
    pub rhs: Vec<f64>,
    /// The norm of the residual at zero.
    pub rhs_size: f64,
    /// `(f − F(u) − Bᵀp, g − Bu)`
    pub residual: Vec<f64>,
    /// The residual's norm before Newton's latest step.
    pub earlier_size: Option<f64>,
    /// The linearisation that a step has left for the next.
    pub carried: Option<Linearised>,
    pub has_schur: bool,
    /// Whether the method has taken over from Newton's, for which the problem was set up.
    pub follows_newton: bool,
    pub failure: Option<Error>,
}

impl<'a> Workspace<'a> {
    pub fn new(
        problem: Box<dyn Nonlinearity + 'a>,
        b: &Matrix,
        plan: Plan<NonlinearPlan>,
        outer: &Outer,
    ) -> Self {
        Self {
            problem,
            b: b.clone(),
            bt: b.transpose(),
            comm: outer.comm.clone(),
            plan,
            gmres: None,
            inner: outer.inner.clone(),
            rhs: Vec::new(),
            rhs_size: 0.0,
            residual: vec![0.0; b.columns().len() + b.rows().len()],
            earlier_size: None,
            carried: None,
            has_schur: false,
            follows_newton: false,
            failure: None,
        }
    }

    pub fn start(&mut self, rhs: &[f64]) {
        (self.rhs, self.earlier_size, self.carried) = (rhs.to_vec(), None, None);
        self.find_residual(&vec![0.0; rhs.len()]);
        self.rhs_size = norm(&self.comm, &self.residual);
    }

    /// Where the multipliers begin in a vector.
    pub fn split(&self) -> usize {
        self.b.columns().len()
    }

    pub fn find_residual(&mut self, x: &[f64]) {
        let split = self.split();
        let (u, p) = x.split_at(split);
        let (first, second) = self.residual.split_at_mut(split);
        self.problem.apply(u, first);
        self.bt.apply_add(1.0, p, first);
        self.b.apply(u, second);
        update(&self.rhs, &mut self.residual, |rhs, image| rhs - image);
    }

    /// The greater of the two equations' residuals, each over the size of what `u` adds to it.
    pub fn share_of_terms(&self, u: &[f64]) -> f64 {
        let (first, second) = self.residual.split_at(u.len());
        let [mut force, at_rest] = [u, &vec![0.0; u.len()]].map(|u| {
            let mut force = vec![0.0; u.len()];
            self.problem.apply(u, &mut force);
            force
        });
        axpy(-1.0, &at_rest, &mut force);
        // Random factors keep the terms of a row of `Bu` from cancelling.
        let mut probe = random(self.b.columns(), 1);
        update(u, &mut probe, |u, factor| u * factor);
        let terms = image(&self.b, &probe, second.len());
        let [first, force, second, terms] =
            dots(&self.comm, [first, &force, second, &terms].map(|v| (v, v)));
        (first / force).max(second / terms).max(0.0).sqrt()
    }

    /// `f − Bᵀp`
    pub fn primal_rhs(&self, p: &[f64]) -> Vec<f64> {
        let mut rhs = self.rhs[..self.split()].to_vec();
        self.bt.apply_add(-1.0, p, &mut rhs);
        rhs
    }

    /// The problem's `V` at `u`. Like its other errors, this one's may come from one rank alone.
    pub fn slope_at(&mut self, u: &[f64], slope: Slope) -> Result<Linearised> {
        self.comm.agree(self.problem.linearise(u, slope))
    }

    pub fn blend_schur(&mut self, weight: f64) -> Result<Linearised> {
        self.comm.agree(self.problem.blend_schur(weight))
    }

    /// Linearises at `x`, and renews the residual, since that may change `F`.
    pub fn linearise(&mut self, x: &[f64], slope: Slope) -> Result<Linearised> {
        let linearised = self.slope_at(&x[..self.split()], slope)?;
        self.find_residual(x);
        Ok(linearised)
    }

    /// The step that was asked for, or else one short enough for the stiffest direction.
    pub fn primal_step(&self) -> f64 {
        let safe = || (1.4 / self.problem.stiffening()).min(1.0);
        self.plan.tree.step.unwrap_or_else(safe)
    }

    pub fn primal_inverse(&self, v: &Linearised) -> Shared {
        self.solve_with(v, self.b.columns(), self.plan.tree.primal)
    }

    /// One application of the preconditioner, unless `schur_steps` or `schur_rtol` ask for more.
    pub fn schur_inverse(&self, q: &Linearised) -> Shared {
        self.solve_with(q, self.b.rows(), self.plan.tree.schur)
    }

    fn solve_with(&self, linear: &Linearised, layout: &Layout, accuracy: Accuracy) -> Shared {
        let Linearised { operator, inverse } = linear.clone();
        if let Accuracy::Steps(0) = accuracy {
            return inverse;
        }
        Rc::new(inner_cg(operator, inverse, layout, accuracy, &self.inner))
    }

    /// The inverse of `[V Bᵀ; B 0]` by block elimination, from those of `V` and of `BV⁻¹Bᵀ`.
    pub fn eliminated(&self, primal: Shared, schur: Shared) -> Shared {
        let b = self.b.clone();
        let bt = self.bt.clone();
        let split = self.split();
        let work = RefCell::new([split, split, b.rows().len()].map(|len| vec![0.0; len]));
        Rc::new(move |rhs: &[f64], x: &mut [f64]| {
            let ((f, g), (u, p)) = (rhs.split_at(split), x.split_at_mut(split));
            let [force, correction, excess] = &mut *work.borrow_mut();
            primal.apply(f, u);
            excess.copy_from_slice(g);
            scale(-1.0, excess);
            b.apply_add(1.0, u, excess);
            schur.apply(excess, p);
            bt.apply(p, force);
            primal.apply(force, correction);
            axpy(-1.0, correction, u);
        })
    }
}
