//! The additive multilevel preconditioner of Bramble, Pasciak and Xu (1990): the sum over the
//! levels of the inverse diagonal of each one's Galerkin matrix.

use std::cell::RefCell;
use std::rc::Rc;

use super::Amg;
use super::algebraic::galerkin;
use crate::error::Result;
use crate::linalg::{Description, Matrix, Operator};
use crate::precond::Shared;
use crate::precond::smoothers::Jacobi;

/// One level of BPX, with all the levels below it.
pub struct Bpx {
    diagonal: Jacobi,
    prolongation: Matrix,
    restriction: Matrix,
    below: Shared,
    coarse: RefCell<[Vec<f64>; 2]>,
}

impl Bpx {
    /// Collective. The prolongations come finest first. AMG serves the last level, however large.
    pub fn build(a: &Matrix, prolongations: &[Matrix]) -> Result<Shared> {
        let [p, coarser @ ..] = prolongations else {
            return Amg::new(a).build();
        };
        let r = p.transpose();
        let len = p.columns().len() * p.lanes();
        Ok(Rc::new(Self {
            diagonal: Jacobi::new(a)?,
            below: Self::build(&galerkin(&r, a, p, 1), coarser)?,
            prolongation: p.clone(),
            restriction: r,
            coarse: RefCell::new([vec![0.0; len], vec![0.0; len]]),
        }))
    }
}

impl Operator for Bpx {
    fn apply(&self, r: &[f64], z: &mut [f64]) {
        let [rhs, correction] = &mut *self.coarse.borrow_mut();
        self.restriction.apply(r, rhs);
        self.below.apply(rhs, correction);
        self.diagonal.apply(r, z);
        self.prolongation.apply_add(1.0, correction, z);
    }

    fn describe(&self) -> Description {
        let rows = self.prolongation.rows().global_len();
        Description::new(format!("BPX, {rows} rows")).with("below", self.below.describe())
    }
}
