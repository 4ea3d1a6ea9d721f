//! MINRES (Paige and Saunders 1975), for a symmetric operator and a fixed, definite preconditioner.
//!
//! It minimises the residual in the preconditioner's norm. One more recurrence carries the
//! residual itself, so that the test is on the same 2-norm as every other method's.

use std::mem::swap;
use std::ops::ControlFlow::{self, Break, Continue};

use crate::linalg::vector::{axpby, dot, scale};
use crate::linalg::{Description, Operator};
use crate::precond::Shared;
use crate::solver::iteration::control::Control;
use crate::solver::iteration::norm::Norm;
use crate::solver::iteration::{Iteration, Operators, Reason};

pub struct Minres {
    operator: Shared,
    preconditioner: Shared,
    work: [Vec<f64>; 6],
}

impl Minres {
    pub fn new((operator, preconditioner): (Shared, Shared), len: usize) -> Self {
        Self {
            operator,
            preconditioner,
            work: std::array::from_fn(|_| vec![0.0; len]),
        }
    }
}

impl Iteration for Minres {
    fn run(
        &mut self,
        _: &[f64],
        x: &mut [f64],
        r: &mut [f64],
        control: &mut Control,
    ) -> ControlFlow<Reason> {
        let comm = &control.norm.comm;
        let [v, v_old, z, z_new, w, w_old] = &mut self.work;
        v.copy_from_slice(r);
        self.preconditioner.apply(v, z);
        let square = dot(comm, v, z);
        if square <= 0.0 {
            return Break(Reason::IndefinitePreconditioner);
        }
        let (mut gamma, mut eta) = (square.sqrt(), square.sqrt());
        let ([mut c, mut c_old], [mut s, mut s_old]) = ([1.0; 2], [0.0; 2]);
        [&mut *v_old, w, w_old]
            .into_iter()
            .for_each(|vector| vector.fill(0.0));
        scale(1.0 / gamma, v);
        loop {
            // Lanczos: γ′v′ = Kz − δv − γv_old, with z = M⁻¹v and (v, z) = 1
            scale(1.0 / gamma, z);
            self.operator.apply(z, z_new);
            let delta = dot(comm, z, z_new);
            for ((old, v), kz) in v_old.iter_mut().zip(&*v).zip(&*z_new) {
                *old = kz - delta * v - gamma * *old;
            }
            swap(v, v_old);
            self.preconditioner.apply(v, z_new);
            let square = dot(comm, v, z_new);
            if square < -1e-12 * delta * delta {
                return Break(Reason::IndefinitePreconditioner);
            }
            let gamma_new = square.abs().sqrt();

            // One more column of the tridiagonal matrix's QR factors
            let unrotated = c * delta - c_old * s * gamma;
            let pivot = unrotated.hypot(gamma_new);
            let above = s * delta + c_old * c * gamma;
            let two_above = s_old * gamma;
            if pivot == 0.0 {
                return Break(Reason::Inconsistent);
            }
            (c_old, s_old, c, s) = (c, s, unrotated / pivot, gamma_new / pivot);

            // w′ = (z − above·w − two_above·w_old) / pivot, and x += cη w′
            for (((old, w), z), x) in w_old.iter_mut().zip(&*w).zip(&*z).zip(&mut *x) {
                *old = (z - above * w - two_above * *old) / pivot;
                *x += c * eta * *old;
            }
            swap(w, w_old);
            swap(z, z_new);
            (eta, gamma) = (-s * eta, gamma_new);
            if gamma > 0.0 {
                scale(1.0 / gamma, v);
            }
            // r = s²r + cη v′
            axpby(c * eta, v, s * s, r);
            control.step(control.norm.of(r))?;
            if gamma == 0.0 {
                return Continue(());
            }
        }
    }

    fn set_operators(&mut self, operators: Operators, _: &Norm) {
        (self.operator, self.preconditioner) = operators.separate();
    }

    fn describe(&self) -> Description {
        Description::new("MINRES").with("preconditioner", self.preconditioner.describe())
    }
}
