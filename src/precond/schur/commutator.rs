//! The least-squares commutator (Elman and others 2006).

use std::cell::RefCell;
use std::rc::Rc;

use crate::error::Result;
use crate::linalg::{Complement, Description, Matrix, Operator, SaddleSystem};
use crate::precond::Shared;
use crate::precond::smoothers::Jacobi;

/// `L⁻¹ (C + B D⁻¹ A D⁻¹ Bᵀ) L⁻¹` with `D = diag(A)`, which is exact if `A = D`.
pub struct LeastSquaresCommutator {
    cycle: Shared,
    middle: Complement,
    work: RefCell<Vec<f64>>,
}

impl LeastSquaresCommutator {
    /// `cycle` stands for `L⁻¹`, where `L = C + BD⁻¹Bᵀ`.
    /// `a` is `A`, or the part of it that the commutator is to stand for.
    pub fn new(system: &SaddleSystem, a: Matrix, cycle: Shared) -> Result<Self> {
        let divide = Jacobi::new(system.a())?;
        let work = RefCell::new(vec![0.0; system.primal().len()]);
        let scaled_a = move |rhs: &[f64], u: &mut [f64]| {
            divide.apply(rhs, u);
            a.apply(u, &mut work.borrow_mut());
            divide.apply(&work.borrow(), u);
        };
        let middle = Complement::new(system, Rc::new(scaled_a));
        Ok(Self {
            cycle,
            middle,
            work: RefCell::new(vec![0.0; system.multipliers().len()]),
        })
    }
}

impl Operator for LeastSquaresCommutator {
    fn apply(&self, g: &[f64], p: &mut [f64]) {
        let work = &mut self.work.borrow_mut()[..];
        self.cycle.apply(g, p);
        self.middle.apply(p, work);
        self.cycle.apply(work, p);
    }

    fn is_linear(&self) -> bool {
        self.cycle.is_linear()
    }

    fn describe(&self) -> Description {
        Description::new("least-squares commutator").with("twice", self.cycle.describe())
    }
}
