//! The transformed primal–dual iteration with variable preconditioners (Chen, Guo and Wei 2023),
//! and the projected gradient method that they compare it with.

use super::Slope;
use super::descent::{Convex, minimise};
use super::state::Workspace;
use crate::error::Result;
use crate::linalg::vector::{axpy, scale};
use crate::linalg::{Operator, image};

impl Workspace<'_> {
    pub(super) fn primal_dual_step(
        &mut self,
        x: &mut [f64],
        is_implicit: bool,
        multiplier_step: Option<f64>,
        averaging: f64,
    ) -> Result<()> {
        let v = self.linearise(x, Slope::Secant)?;
        let alpha = match is_implicit {
            true => self.plan.tree.step.unwrap_or(1.0),
            false => self.primal_step(),
        };
        let alpha_q = multiplier_step.unwrap_or(alpha);

        // Q ← (Q + αγS) / (1 + αγ)
        let gain = alpha_q * averaging;
        let is_first = !std::mem::replace(&mut self.has_schur, true);
        let weight = if is_first { 1.0 } else { gain / (1.0 + gain) };
        let q = self.blend_schur(weight)?;

        // ũ = u + d, with d = V⁻¹(f − F(u) − Bᵀp)
        let split = self.split();
        let (u, p) = x.split_at_mut(split);
        let (first, second) = self.residual.split_at(split);
        let d = image(&self.primal_inverse(&v), first, split);

        // p += αQ⁻¹(Bũ − g)
        let mut excess = image(&self.b, &d, p.len());
        axpy(-1.0, second, &mut excess);
        let rise = image(&self.schur_inverse(&q), &excess, p.len());
        axpy(alpha_q, &rise, p);

        if !is_implicit {
            axpy(alpha, &d, u);
            return Ok(());
        }
        let mut rhs = self.primal_rhs(p);
        if !self.problem.implicit_step(u, alpha, &rhs) {
            // F(v) + Vv/α = rhs + Vu/α
            let inertia = |w: &[f64], y: &mut [f64]| {
                v.operator.apply(w, y);
                scale(1.0 / alpha, y);
            };
            axpy(1.0, &image(&inertia, u, split), &mut rhs);
            let function = Convex {
                problem: &*self.problem,
                added: Some(&inertia),
                rhs: &rhs,
            };
            minimise(self, &function, &v.inverse, self.plan.tree.primal, u);
        }
        Ok(())
    }

    /// Preconditioned descent, projected on the constraint. It works on the residual of both
    /// equations, so it also repairs what inexact solves leave of the constraint.
    pub(super) fn projected_gradient_step(&mut self, x: &mut [f64]) -> Result<()> {
        let v = self.linearise(x, Slope::Secant)?;
        let q = self.blend_schur(1.0)?;
        let projected = self.eliminated(self.primal_inverse(&v), self.schur_inverse(&q));
        let change = image(&projected, &self.residual, x.len());
        axpy(self.primal_step(), &change, x);
        Ok(())
    }
}
