//! An inverse that works in a numbering of its own.

use std::cell::RefCell;
use std::rc::Rc;

use super::Shared;
use crate::linalg::{Description, Matrix, Nodal, Operator};

/// `E · inverse · Eᵀ`
pub struct Embedded {
    embedding: Matrix,
    restriction: Matrix,
    inverse: Shared,
    work: RefCell<[Vec<f64>; 2]>,
}

impl Embedded {
    /// Collective. An `operator` on the unknowns of a `nodal` stand-in, for those of `A`.
    pub fn around(nodal: &Nodal, operator: Shared) -> Shared {
        match &nodal.embedding {
            Some(embedding) => Rc::new(Self::new(embedding, operator)),
            None => operator,
        }
    }

    /// Collective.
    fn new(embedding: &Matrix, inverse: Shared) -> Self {
        Self {
            embedding: embedding.clone(),
            restriction: embedding.transpose(),
            inverse,
            work: RefCell::new([(); 2].map(|()| vec![0.0; embedding.columns().len()])),
        }
    }
}

impl Operator for Embedded {
    fn apply(&self, b: &[f64], x: &mut [f64]) {
        let [rhs, solution] = &mut *self.work.borrow_mut();
        self.restriction.apply(b, rhs);
        self.inverse.apply(rhs, solution);
        self.embedding.apply(solution, x);
    }

    fn is_linear(&self) -> bool {
        self.inverse.is_linear()
    }

    fn describe(&self) -> Description {
        Description::new("embedded").with("inverse", self.inverse.describe())
    }
}
