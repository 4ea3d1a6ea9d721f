//! What a host that solves many times takes from a set-up. Everything here is collective.

use std::rc::Rc;

use super::AssembledSolver;
use super::reduction::Reduction;
use crate::error::Result;
use crate::linalg::{Description, Operator};
use crate::precond::Shared;

impl AssembledSolver {
    /// Whether each of this rank's rows is a multiplier.
    pub fn split(&self) -> &[bool] {
        &self.is_multiplier
    }

    pub fn set_tolerances(&mut self, rtol: f64, atol: f64) {
        (self.requested.rtol, self.requested.atol) = (rtol, atol);
        self.solver.set_tolerances(rtol, atol);
    }

    /// The block-triangular preconditioner, in the user's terms.
    pub fn preconditioner(&self) -> Result<Shared> {
        if let Some(kept) = self.preconditioner.get() {
            return Ok(kept.clone());
        }
        let made = Rc::new(Preconditioner {
            reduced: self.solver.preconditioner()?,
            reduction: self.reduction.clone(),
        });
        Ok(self.preconditioner.get_or_init(|| made).clone())
    }
}

struct Preconditioner {
    reduced: Shared,
    reduction: Rc<Reduction>,
}

impl Operator for Preconditioner {
    fn apply(&self, b: &[f64], x: &mut [f64]) {
        let rhs = self.reduction.rhs(b);
        let mut y = vec![0.0; rhs.len()];
        self.reduced.apply(&rhs, &mut y);
        self.reduction.recover(b, &y, x);
    }

    fn is_linear(&self) -> bool {
        self.reduced.is_linear()
    }

    fn describe(&self) -> Description {
        self.reduced.describe()
    }
}
