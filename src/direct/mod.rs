//! Sparse direct solves, for coarsest levels and small systems.
//!
//! A back end is a [`Factorisation`]. One that works on a single rank goes inside [`Gathered`].

mod fill;
mod gathered;
mod ldlt;
mod lu;
mod scaling;
#[cfg(test)]
mod tests;

use std::cell::RefCell;

use crate::error::{Error, Result};
use crate::linalg::{Description, Matrix, NullSpace, Operator};
use gathered::Gathered;

/// The factors of a matrix. Every method is collective over the ranks that have them.
trait Factorisation {
    /// The factors of another matrix with the same layout. The ordering and the symbolic analysis
    /// are shared with these if the sparsity pattern is unchanged.
    fn refactorise(&self, matrix: &Matrix, null_vectors: &[Vec<f64>]) -> Factorised;

    /// Replaces the right-hand side in `x` by the solution.
    fn solve(&mut self, x: &mut [f64]);

    /// How many factorisations share this one's symbolic analysis.
    #[cfg(test)]
    fn analysis_users(&self) -> usize;
}

type Factorised = Result<Box<dyn Factorisation>>;

/// The inverse of a matrix, by its factors.
pub struct Direct {
    factors: RefCell<Box<dyn Factorisation>>,
    description: String,
}

impl Direct {
    /// Collective. LU with pivoting. Of a singular system with the given null space it returns
    /// one solution, provided that there is one.
    pub fn new(matrix: &Matrix, null_space: &NullSpace) -> Result<Self> {
        let factors = Gathered::factorise(matrix, null_space.basis(), |whole, null_vectors| {
            lu::factorise(whole, null_vectors, None)
        })?;
        Ok(Self::on_one_rank("LU", matrix, factors))
    }

    /// Collective. `LDLᵀ` of a symmetric semidefinite matrix, which finds any null space itself.
    /// Of an indefinite matrix it gives the inverse of a definite one, with no error.
    pub fn semidefinite(matrix: &Matrix) -> Result<Self> {
        let factors = Gathered::factorise(matrix, &[], |whole, _| ldlt::factorise(whole, None))?;
        Ok(Self::on_one_rank("LDLᵀ", matrix, factors))
    }

    fn on_one_rank(name: &str, matrix: &Matrix, factors: Box<dyn Factorisation>) -> Self {
        let rows = matrix.rows().global_len();
        Self {
            factors: RefCell::new(factors),
            description: format!("sparse {name} of {rows} rows on one rank"),
        }
    }

    /// Collective. The inverse of a matrix with new values and the same layout. It keeps the
    /// ordering and the symbolic analysis if the sparsity pattern is unchanged.
    pub fn refactorise(&self, matrix: &Matrix, null_space: &NullSpace) -> Result<Self> {
        let factors = self
            .factors
            .borrow()
            .refactorise(matrix, null_space.basis())?;
        Ok(Self {
            factors: RefCell::new(factors),
            description: self.description.clone(),
        })
    }
}

impl Operator for Direct {
    fn apply(&self, b: &[f64], x: &mut [f64]) {
        x.copy_from_slice(b);
        self.factors.borrow_mut().solve(x);
    }

    fn describe(&self) -> Description {
        Description::new(&self.description)
    }
}

fn failure(error: impl std::fmt::Debug) -> Error {
    Error::System(format!(
        "the direct solve failed ({error:?}); use an iterative method for a system of this size"
    ))
}
