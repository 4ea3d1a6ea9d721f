//! The inexact Uzawa sweep, for a symmetric system with `A` definite:
//!
//! ```text
//! u += ω Ψ(f − Au − Bᵀp)
//! p += τ Q(Bu − Cp − g)
//! ```
//!
//! `Ψ` stands for `A⁻¹` and `Q` for the inverse of the Schur complement. Either may be an inner
//! iteration. They and the rule for ω and τ make the methods of Bramble, Pasciak and Vassilev
//! (1997) and of Hu and Zou (2001, 2006), and the augmented Lagrangian method.

use std::ops::ControlFlow::{self, Break};

use crate::linalg::vector::{axpy, dots, scale};
use crate::linalg::{Description, Operator, SaddleSystem};
use crate::precond::Shared;
use crate::solver::iteration::control::Control;
use crate::solver::iteration::{Iteration, Reason};
use crate::solver::plan::Damping;

#[derive(Clone, Copy, Debug)]
pub enum Rule {
    /// ω = 1 and this τ.
    Fixed(f64),
    /// As `Fixed`, with `τBᵀQ(Bu − Cp − g)` added to the first equation, so `Ψ` is for `A + τBᵀQB`.
    Augmented(f64),
    /// ω = 1, and τ the damped step of steepest descent on `C + BΨBᵀ`.
    Descent(Damping),
    /// The τ of `Descent`, and ω the step of steepest descent on `A`.
    Relaxed(Damping),
}

pub struct InexactUzawa {
    system: SaddleSystem,
    psi: Shared,
    q: Shared,
    rule: Rule,
    primal: [Vec<f64>; 2],
    multipliers: [Vec<f64>; 2],
}

impl InexactUzawa {
    pub fn new(system: &SaddleSystem, psi: Shared, q: Shared, rule: Rule) -> Self {
        Self {
            system: system.clone(),
            psi,
            q,
            rule,
            primal: std::array::from_fn(|_| vec![0.0; system.primal().len()]),
            multipliers: std::array::from_fn(|_| vec![0.0; system.multipliers().len()]),
        }
    }
}

/// The step of steepest descent; any will do along a direction that is zero.
fn line_search(slope: f64, curvature: f64) -> ControlFlow<Reason, f64> {
    if slope < 0.0 {
        return Break(Reason::IndefinitePreconditioner);
    }
    if curvature < 0.0 {
        return Break(Reason::IndefiniteOperator);
    }
    ControlFlow::Continue(if curvature == 0.0 {
        1.0
    } else {
        slope / curvature
    })
}

impl Iteration for InexactUzawa {
    fn run(
        &mut self,
        b: &[f64],
        x: &mut [f64],
        r: &mut [f64],
        control: &mut Control,
    ) -> ControlFlow<Reason> {
        let system = &self.system;
        let comm = self.system.comm();
        let ([z, w], [d, cd]) = (&mut self.primal, &mut self.multipliers);
        loop {
            let ((u, p), (f, g)) = (system.split_mut(x), system.split_mut(r));
            if let Rule::Augmented(tau) = self.rule {
                self.q.apply(g, d);
                system.bt().apply_add(tau, d, f);
            }
            // z = Ψ(f), ω = (f, z) / (Az, z), u += ωz
            self.psi.apply(f, z);
            let mut omega = 1.0;
            if let Rule::Relaxed(_) = self.rule {
                system.a().apply(z, w);
                let [slope, curvature] = dots(comm, [(f, z), (w, z)]);
                omega = line_search(slope, curvature)?;
            }
            axpy(omega, z, u);

            // d = Q(Bu − Cp − g), from the second residual as it was before u moved
            scale(-1.0, g);
            system.b().apply_add(omega, z, g);
            self.q.apply(g, d);
            let tau = match self.rule {
                Rule::Fixed(tau) | Rule::Augmented(tau) => tau,
                Rule::Descent(damping) | Rule::Relaxed(damping) => {
                    // τ = θ (g, d) / ((Ψ(Bᵀd), Bᵀd) + (Cd, d))
                    system.bt().apply(d, w);
                    self.psi.apply(w, z);
                    system.c().inspect(|c| c.apply(d, cd));
                    let [slope, through_a, through_c] = dots(comm, [(g, d), (z, w), (cd, d)]);
                    damping.theta(omega) * line_search(slope, through_a + through_c)?
                }
            };
            axpy(tau, d, p);
            control.step_to(system, b, x, r)?;
        }
    }

    fn describe(&self) -> Description {
        let rule = match self.rule {
            Rule::Fixed(tau) => format!("step {tau:.3}"),
            Rule::Augmented(tau) => format!("augmented Lagrangian with penalty {tau:.3}"),
            Rule::Descent(_) => "damped steepest descent".into(),
            Rule::Relaxed(_) => "variable relaxation".into(),
        };
        Description::new(format!("inexact Uzawa, {rule}"))
            .with("A", self.psi.describe())
            .with("Schur complement", self.q.describe())
    }
}
