//! Nonlinear inexact Uzawa with inner PCG (Hu and Zou 2006, Algorithm 3.1), and the augmented
//! Lagrangian method that they compare it with.

use std::rc::Rc;

use super::descent::{Convex, minimise};
use super::state::Workspace;
use super::{Linearised, Slope};
use crate::error::Result;
use crate::linalg::vector::{axpy, dots, scale};
use crate::linalg::{Operator, image};

/// The steps of steepest descent that make the start.
const STARTING_STEPS: usize = 3;

impl Workspace<'_> {
    pub(super) fn uzawa_pcg_step(&mut self, x: &mut [f64], theta: f64) -> Result<()> {
        let split = self.split();
        let b = self.b.clone();
        let bt = self.bt.clone();
        let (u, p) = x.split_at_mut(split);
        let before = match self.carried.take() {
            Some(carried) => carried,
            None => self.slope_at(u, Slope::Tangent)?,
        };
        let function = Convex {
            problem: &*self.problem,
            added: None,
            rhs: &self.primal_rhs(p),
        };
        minimise(self, &function, &before.inverse, self.plan.tree.primal, u);

        // d solves BÂ⁻¹Bᵀd = Bu − g roughly
        let v = self.slope_at(u, Slope::Tangent)?;
        let primal = v.inverse.clone();
        let complement = move |d: &[f64], y: &mut [f64]| {
            b.apply(&image(&primal, &image(&bt, d, split), split), y);
        };
        let q = Linearised::new(Rc::new(complement), self.blend_schur(1.0)?.inverse);
        let excess = self.excess(u);
        let d = image(&self.schur_inverse(&q), &excess, p.len());

        // p += θ d (Bu − g, d) / (Ψ(Bᵀd), Bᵀd)
        let force = image(&self.bt, &d, split);
        let response = image(&self.primal_inverse(&v), &force, split);
        let [slope, curvature] = dots(&self.comm, [(&excess, &d), (&response, &force)]);
        if curvature > 0.0 {
            axpy(theta * slope / curvature, &d, p);
        }
        self.carried = Some(v);
        Ok(())
    }

    /// With a `start_penalty` r, a few steps of steepest descent on `F(u) + rBᵀ(Bu − g) = f` give
    /// `u`, and `p = r(Bu − g)`. They bring the iteration, which converges only locally, nearer.
    pub(super) fn penalised_start(&self, x: &mut [f64]) {
        let Some(penalty) = self.plan.tree.start_penalty else {
            return;
        };
        let weight = |excess: &[f64], y: &mut [f64]| {
            y.copy_from_slice(excess);
            scale(penalty, y);
        };
        self.with_penalty(&weight, x, &mut |function, u| {
            let mut gradient = function.gradient(u);
            for _ in 0..STARTING_STEPS {
                let downhill: Vec<f64> = gradient.iter().map(|slope| -slope).collect();
                function.descend(self, &downhill, u, &mut gradient);
            }
        });
    }

    pub(super) fn augmented_step(&mut self, x: &mut [f64], penalty: f64) -> Result<()> {
        let v = self.linearise(x, Slope::Tangent)?;
        let q = self.blend_schur(1.0)?;
        let weight = |excess: &[f64], y: &mut [f64]| {
            q.inverse.apply(excess, y);
            scale(penalty, y);
        };
        self.with_penalty(&weight, x, &mut |function, u| {
            minimise(self, function, &v.inverse, self.plan.tree.primal, u);
        });
        Ok(())
    }

    /// Has `improve` work on `F(u) + Bᵀp + BᵀW(Bu − g) = f`, and then adds `W(Bu − g)` to `p`.
    fn with_penalty(
        &self,
        weight: &dyn Operator,
        x: &mut [f64],
        improve: &mut dyn FnMut(&Convex, &mut [f64]),
    ) {
        let (u, p) = x.split_at_mut(self.split());
        let count = p.len();
        let added = |w: &[f64], y: &mut [f64]| {
            self.bt
                .apply(&image(weight, &image(&self.b, w, count), count), y);
        };
        let mut rhs = self.primal_rhs(p);
        let weighted = image(weight, &self.rhs[u.len()..], count);
        self.bt.apply_add(1.0, &weighted, &mut rhs);
        let function = Convex {
            problem: &*self.problem,
            added: Some(&added),
            rhs: &rhs,
        };
        improve(&function, u);
        axpy(1.0, &image(weight, &self.excess(u), count), p);
    }

    /// `Bu − g`
    fn excess(&self, u: &[f64]) -> Vec<f64> {
        let mut excess = image(&self.b, u, self.b.rows().len());
        axpy(-1.0, &self.rhs[u.len()..], &mut excess);
        excess
    }
}
