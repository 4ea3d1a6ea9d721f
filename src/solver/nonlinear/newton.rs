//! Newton's method, and the fixed-point iteration: both solve a linearised system in each step.

use std::rc::Rc;

use super::state::Workspace;
use super::{Linearised, Slope};
use crate::comm::Layout;
use crate::error::Result;
use crate::linalg::vector::{axpy, dot, dots, norm};
use crate::linalg::{Identity, Operator};
use crate::precond::Shared;
use crate::solver::linear::Solver;
use crate::solver::plan::{Settings, Tolerance};
use crate::solver::search::find_root;

/// The loosest tolerance of a linear solve.
const LOOSEST: f64 = 0.03;
/// The iteration limit of a linear solve.
const MOST_LINEAR_STEPS: usize = 500;
/// A line search ends when the slope has fallen by this factor.
const FLAT_ENOUGH: f64 = 0.1;

impl Workspace<'_> {
    pub(super) fn newton_step(&mut self, x: &mut [f64], rtol: Option<f64>) -> Result<()> {
        let v = self.linearise(x, Slope::Tangent)?;
        let inverse = self.system_inverse(&v)?;
        let forcing = self.forcing();
        let change = self.solve_linearised(&v, inverse, rtol.unwrap_or(forcing))?;
        let split = self.split();
        let ((u, p), (du, dp)) = (x.split_at_mut(split), change.split_at(split));
        axpy(1.0, dp, p);
        let length = match self.plan.tree.step {
            Some(step) => step,
            None => self.step_length(u, p, du, dp),
        };
        axpy(length, du, u);
        Ok(())
    }

    pub(super) fn fixed_point_step(&mut self, x: &mut [f64], rtol: f64) -> Result<()> {
        let v = self.linearise(x, Slope::Secant)?;
        let inverse = match self.follows_newton {
            true => self.system_inverse(&v)?,
            false => self.block_inverse(&v)?,
        };
        let change = self.solve_linearised(&v, inverse, rtol)?;
        axpy(self.primal_step(), &change, x);
        Ok(())
    }

    /// The problem's own inverse of the linearised system, or else [`Self::block_inverse`].
    fn system_inverse(&mut self, v: &Linearised) -> Result<Shared> {
        match self.comm.agree(self.problem.system_inverse())? {
            Some(inverse) => Ok(inverse),
            None => self.block_inverse(v),
        }
    }

    fn block_inverse(&mut self, v: &Linearised) -> Result<Shared> {
        let q = self.blend_schur(1.0)?;
        Ok(self.eliminated(v.inverse.clone(), q.inverse))
    }

    /// The tolerance of the next linear solve (Eisenstat and Walker 1996), which asks no more than
    /// the outer one needs.
    fn forcing(&mut self) -> f64 {
        let size = norm(&self.comm, &self.residual);
        let outer = self.plan.tolerance;
        let target = outer.absolute.max(outer.relative * self.rhs_size);
        let expected = match self.earlier_size.replace(size) {
            Some(earlier) => (size / earlier).powi(2),
            None => LOOSEST,
        };
        expected.max(0.3 * target / size).clamp(1e-10, LOOSEST)
    }

    /// The minimum of the Lagrangian along `du`, for the new `p`.
    fn step_length(&self, u: &[f64], p: &[f64], du: &[f64], dp: &[f64]) -> f64 {
        let (first, second) = self.residual.split_at(u.len());
        let [descent, repair] = dots(&self.comm, [(first, du), (second, dp)]);
        let energy = descent - repair;
        // A step that mostly restores the constraint must be taken whole.
        if energy <= 2.0 * repair.abs() {
            return 1.0;
        }
        let rhs = self.primal_rhs(p);
        let (mut trial, mut gradient) = (u.to_vec(), rhs.clone());
        find_root(-energy, 1.0, FLAT_ENOUGH, &mut |t| {
            trial.copy_from_slice(u);
            axpy(t, du, &mut trial);
            self.problem.apply(&trial, &mut gradient);
            axpy(-1.0, &rhs, &mut gradient);
            dot(&self.comm, &gradient, du)
        })
    }

    /// Flexible GMRES from zero on `[V Bᵀ; B 0]`, with the residual as its right-hand side.
    fn solve_linearised(&mut self, v: &Linearised, inverse: Shared, rtol: f64) -> Result<Vec<f64>> {
        let v = v.operator.clone();
        let b = self.b.clone();
        let bt = self.bt.clone();
        let split = self.split();
        let system: Shared = Rc::new(move |x: &[f64], y: &mut [f64]| {
            let ((u, p), (f, g)) = (x.split_at(split), y.split_at_mut(split));
            v.apply(u, f);
            bt.apply_add(1.0, p, f);
            b.apply(u, g);
        });
        let rhs = &self.residual;
        let gmres = match &mut self.gmres {
            Some(gmres) => {
                gmres.update_operators(system, inverse);
                gmres
            }
            None => {
                let layout = Layout::new(&self.comm, rhs.len());
                let gmres =
                    Solver::from_operator(&layout, system, Some(inverse), &Settings::default())?;
                self.gmres.insert(gmres)
            }
        };
        let tolerance = Tolerance {
            relative: rtol,
            absolute: 0.0,
            max_iterations: MOST_LINEAR_STEPS,
        };
        let mut x = vec![0.0; rhs.len()];
        match gmres.solve_to(tolerance, rhs, &mut x, &mut |_| ()) {
            Ok(outcome) => self.inner.add(outcome.iterations, false),
            Err(failure) => self.inner.add(failure.outcome.iterations, true),
        }
        // This linearisation must not stay in memory beside the next.
        gmres.update_operators(Rc::new(Identity), Rc::new(Identity));
        Ok(x)
    }
}
