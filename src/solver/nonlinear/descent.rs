//! Nonlinear preconditioned CG with exact line searches (Hu and Zou 2006, Algorithm 3.2).

use super::Nonlinearity;
use super::state::Workspace;
use crate::linalg::vector::{axpby, axpy, dot, dots, norm, scale};
use crate::linalg::{Operator, image};
use crate::solver::plan::Accuracy;
use crate::solver::search::find_root;

const LIMIT: usize = 1000;
/// A line search counts as exact when the slope has fallen by this factor.
const EXACT: f64 = 1e-6;
/// A gradient this far below the right-hand side is rounding.
const ROUNDING: f64 = 1e-14;

/// The function whose gradient is `F(u) + added · u − rhs`.
pub struct Convex<'a> {
    pub problem: &'a dyn Nonlinearity,
    pub added: Option<&'a dyn Operator>,
    pub rhs: &'a [f64],
}

impl Convex<'_> {
    pub fn gradient(&self, u: &[f64]) -> Vec<f64> {
        let mut gradient = vec![0.0; u.len()];
        self.problem.apply(u, &mut gradient);
        self.add(u, &mut gradient);
        axpy(-1.0, self.rhs, &mut gradient);
        gradient
    }

    fn curvature(&self, u: &[f64], direction: &[f64]) -> Vec<f64> {
        let mut curvature = vec![0.0; u.len()];
        self.problem.derivative(u, direction, &mut curvature);
        self.add(direction, &mut curvature);
        curvature
    }

    fn add(&self, u: &[f64], sum: &mut [f64]) {
        if let Some(added) = self.added {
            axpy(1.0, &image(added, u, u.len()), sum);
        }
    }

    /// Collective. Moves `u` to the minimum along `direction`, and renews its `gradient`.
    pub fn descend(
        &self,
        state: &Workspace,
        direction: &[f64],
        u: &mut [f64],
        gradient: &mut Vec<f64>,
    ) {
        let curvature = self.curvature(u, direction);
        let [slope, rise] = dots(
            &state.comm,
            [(gradient, direction), (&curvature, direction)],
        );
        if slope < 0.0 && rise > 0.0 {
            let start = u.to_vec();
            find_root(slope, -slope / rise, EXACT, &mut |t| {
                u.copy_from_slice(&start);
                axpy(t, direction, u);
                *gradient = self.gradient(u);
                dot(&state.comm, gradient, direction)
            });
        }
    }
}

/// Collective. Improves `u`, and counts the steps as inner iterations.
pub fn minimise(
    state: &Workspace,
    function: &Convex,
    preconditioner: &dyn Operator,
    accuracy: Accuracy,
    u: &mut [f64],
) {
    let comm = &state.comm;
    let mut gradient = function.gradient(u);
    let (target, limit) = match accuracy {
        Accuracy::Reduction(factor) => (factor * norm(comm, &gradient), LIMIT),
        Accuracy::Steps(steps) => (0.0, steps.max(1)),
        Accuracy::Residual(size, steps) => (size, steps.unwrap_or(LIMIT)),
    };
    let target = target.max(ROUNDING * norm(comm, function.rhs));
    let mut direction = Vec::new();
    let mut steps = 0;
    while steps < limit && norm(comm, &gradient) > target {
        let z = image(preconditioner, &gradient, u.len());
        if steps == 0 {
            direction = z;
            scale(-1.0, &mut direction);
        } else {
            // d = −z + d (z, F′d) / (d, F′d)
            let bent = function.curvature(u, &direction);
            let [overlap, energy] = dots(comm, [(&z, &bent), (&direction, &bent)]);
            axpby(-1.0, &z, overlap / energy, &mut direction);
        }
        function.descend(state, &direction, u, &mut gradient);
        steps += 1;
    }
    let has_own_limit = matches!(
        accuracy,
        Accuracy::Steps(_) | Accuracy::Residual(_, Some(_))
    );
    state.inner.add(steps, steps == limit && !has_own_limit);
}
