//! Conjugate gradients (Hestenes and Stiefel 1952), for a symmetric positive definite operator.
//!
//! The direction is made conjugate explicitly (Notay 2000), so the preconditioner may vary a
//! little from step to step, as one in single precision does. Two allreduces a step.

use std::ops::ControlFlow::{self, Break};

use crate::linalg::vector::{axpby, axpy, dot, scale};
use crate::linalg::{Description, Operator};
use crate::precond::Shared;
use crate::solver::iteration::control::Control;
use crate::solver::iteration::norm::Norm;
use crate::solver::iteration::{Iteration, Operators, Reason};

pub struct Cg {
    operator: Shared,
    preconditioner: Shared,
    work: [Vec<f64>; 3],
}

impl Cg {
    pub fn new((operator, preconditioner): (Shared, Shared), len: usize) -> Self {
        Self {
            operator,
            preconditioner,
            work: std::array::from_fn(|_| vec![0.0; len]),
        }
    }
}

impl Iteration for Cg {
    fn run(
        &mut self,
        _: &[f64],
        x: &mut [f64],
        r: &mut [f64],
        control: &mut Control,
    ) -> ControlFlow<Reason> {
        let norm = control.norm;
        let [p, q, z] = &mut self.work;
        // A residual of unit size keeps a preconditioner in single precision within its range.
        let unit = control.latest().plain();
        scale(1.0 / unit, r);
        self.preconditioner.apply(r, p);
        let mut rho = dot(&norm.comm, r, p);
        loop {
            if rho <= 0.0 {
                return Break(Reason::IndefinitePreconditioner);
            }
            // α = (r, z) / (p, Ap)
            self.operator.apply(p, q);
            let energy = dot(&norm.comm, p, q);
            if energy <= 0.0 {
                return Break(Reason::IndefiniteOperator);
            }
            axpy(unit * rho / energy, p, x);
            axpy(-rho / energy, q, r);
            // p = z − p (z, Ap) / (p, Ap)
            self.preconditioner.apply(r, z);
            let (residual, [rz, zq]) = norm.with_products(r, [(r, z), (z, q)]);
            control.step(residual.scaled(unit))?;
            axpby(1.0, z, -zq / energy, p);
            rho = rz;
        }
    }

    fn set_operators(&mut self, operators: Operators, _: &Norm) {
        (self.operator, self.preconditioner) = operators.separate();
    }

    fn describe(&self) -> Description {
        Description::new("conjugate gradients")
            .with("preconditioner", self.preconditioner.describe())
    }
}
