//! The inverses of one matrix that a caller can ask for, to pass as the parts of a solver.

use std::rc::Rc;

use super::{Amg, Direct};
use crate::error::Result;
use crate::linalg::{Matrix, NullSpace, Operator};

impl Matrix {
    /// Collective. One cycle of algebraic multigrid, for a definite matrix.
    pub fn multigrid(&self) -> Result<Rc<dyn Operator>> {
        Amg::new(self).build()
    }

    /// Collective. The exact inverse of any regular matrix, factorised on one rank.
    pub fn lu(&self) -> Result<Rc<dyn Operator>> {
        Ok(Rc::new(Direct::new(self, &NullSpace::default())?))
    }

    /// Collective. The exact inverse of a symmetric definite matrix, factorised on one rank.
    pub fn cholesky(&self) -> Result<Rc<dyn Operator>> {
        Ok(Rc::new(Direct::semidefinite(self)?))
    }
}
