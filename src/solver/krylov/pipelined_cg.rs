//! Pipelined conjugate gradients (Ghysels and Vanroose 2014), for a symmetric positive definite
//! operator and a fixed preconditioner.
//!
//! A step has one allreduce, which travels while the preconditioner and the operator are applied.
//! The price is eight work vectors for CG's three, and recurrences that drift sooner.

use std::ops::ControlFlow::{self, Break, Continue};

use crate::linalg::vector::{axpby, axpy, local_dot, scale};
use crate::linalg::{Description, Operator};
use crate::precond::Shared;
use crate::solver::iteration::control::Control;
use crate::solver::iteration::norm::{Norm, Residual};
use crate::solver::iteration::{Iteration, Operators, Reason};

/// The recurrences are trusted for this reduction, and then start again from the true residual.
const TRUSTED_REDUCTION: f64 = 1e-9;

pub struct PipelinedCg {
    operator: Shared,
    preconditioner: Shared,
    work: [Vec<f64>; 8],
}

impl PipelinedCg {
    pub fn new((operator, preconditioner): (Shared, Shared), len: usize) -> Self {
        Self {
            operator,
            preconditioner,
            work: std::array::from_fn(|_| vec![0.0; len]),
        }
    }
}

impl Iteration for PipelinedCg {
    fn run(
        &mut self,
        _: &[f64],
        x: &mut [f64],
        r: &mut [f64],
        control: &mut Control,
    ) -> ControlFlow<Reason> {
        // u = M⁻¹r, w = Au, m = M⁻¹w, n = Am; and from the direction p likewise s = Ap, q, z.
        let [u, w, m, n, p, s, q, z] = &mut self.work;
        let unit = control.latest().plain();
        scale(1.0 / unit, r);
        self.preconditioner.apply(r, u);
        self.operator.apply(u, w);
        for direction in [&mut *p, s, q, z] {
            direction.fill(0.0);
        }
        let mut previous = None::<[f64; 2]>;
        loop {
            let mut sums = [local_dot(r, r), local_dot(r, u), local_dot(w, u)];
            control.norm.comm.sum_each_during(&mut sums, || {
                self.preconditioner.apply(w, m);
                self.operator.apply(m, n);
            });
            let [squared, gamma, delta] = sums;
            // β = γ / γ₋₁, and (p, Ap) = δ − βγ / α₋₁
            let (beta, energy) = match previous {
                None if gamma <= 0.0 => return Break(Reason::IndefinitePreconditioner),
                None if delta <= 0.0 => return Break(Reason::IndefiniteOperator),
                None => (0.0, delta),
                Some([last_gamma, last_alpha]) => {
                    let residual = Residual {
                        primal: squared,
                        multipliers: 0.0,
                    };
                    control.step(residual.scaled(unit))?;
                    let beta = gamma / last_gamma;
                    (beta, delta - beta * gamma / last_alpha)
                }
            };
            if squared.sqrt() < TRUSTED_REDUCTION || gamma <= 0.0 || energy <= 0.0 {
                return Continue(());
            }
            let alpha = gamma / energy;
            for (new, direction) in [(&*n, &mut *z), (m, q), (w, s), (u, p)] {
                axpby(1.0, new, beta, direction);
            }
            axpy(unit * alpha, p, x);
            axpy(-alpha, s, r);
            axpy(-alpha, q, u);
            axpy(-alpha, z, w);
            previous = Some([gamma, alpha]);
        }
    }

    fn set_operators(&mut self, operators: Operators, _: &Norm) {
        (self.operator, self.preconditioner) = operators.separate();
    }

    fn describe(&self) -> Description {
        Description::new("pipelined conjugate gradients")
            .with("preconditioner", self.preconditioner.describe())
    }
}
