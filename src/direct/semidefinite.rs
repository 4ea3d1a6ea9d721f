//! faer's `LDLᵀ` of a symmetric semidefinite matrix, on one rank. It finds null vectors itself.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::ldlt::factor::LdltRegularization;
use faer::sparse::linalg::cholesky::{
    CholeskySymbolicParams, LdltRef, SymbolicCholesky, SymmetricOrdering,
    factorize_symbolic_cholesky,
};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::{Conj, MatMut, Par, Side};

use super::Factorisation;
use super::scaling::Scaled;
use crate::error::{Error, Result, bad_input};
use crate::linalg::Csr;

/// With a unit diagonal, a pivot below this is taken for a null vector's.
const NULL_PIVOT: f64 = 1e-11;

/// faer's factors, in the order of minimum degree.
pub(super) struct Factors {
    pub symbolic: SymbolicCholesky<u32>,
    pub values: Vec<f64>,
}

impl Factors {
    /// The rows of `matrix` must be sorted.
    pub fn new(
        matrix: &Csr,
        choices: CholeskySymbolicParams,
        regularisation: LdltRegularization<f64>,
    ) -> Result<Self> {
        let n = matrix.rows();
        let pattern =
            SymbolicSparseColMatRef::new_checked(n, n, &matrix.starts, None, &matrix.columns);
        let symbolic =
            factorize_symbolic_cholesky(pattern, Side::Upper, SymmetricOrdering::Amd, choices)
                .map_err(|error| {
                    Error::System(format!(
                        "a factorisation failed ({error}); make the problem smaller"
                    ))
                })?;
        let mut scratch = MemBuffer::new(
            symbolic.factorize_numeric_ldlt_scratch::<f64>(Par::Seq, Default::default()),
        );
        let mut values = vec![0.0; symbolic.len_val()];
        let factors = symbolic.factorize_numeric_ldlt(
            &mut values,
            SparseColMatRef::new(pattern, &matrix.values),
            Side::Upper,
            regularisation,
            Par::Seq,
            MemStack::new(&mut scratch),
            Default::default(),
        );
        if factors.is_err() {
            return Err(bad_input!(
                "a matrix that the preconditioner needs to be positive definite is not; use method = \"direct\""
            ));
        }
        Ok(Self { symbolic, values })
    }
}

struct Ldlt {
    symbolic: SymbolicCholesky<u32>,
    values: Vec<f64>,
    scratch: MemBuffer,
}

pub fn factorise(matrix: Csr) -> Result<Box<dyn Factorisation>> {
    let Scaled {
        scaling,
        mut matrix,
        ..
    } = Scaled::symmetrically(matrix, Vec::new(), &[]);
    matrix.normalise();
    // A pivot of one in place of a vanishing one ties down the null vector that it belongs to.
    let regularisation = LdltRegularization {
        dynamic_regularization_signs: Some(&vec![1; matrix.rows()]),
        dynamic_regularization_delta: 1.0,
        dynamic_regularization_epsilon: NULL_PIVOT,
    };
    let Factors { symbolic, values } = Factors::new(&matrix, Default::default(), regularisation)?;
    let scratch = MemBuffer::new(symbolic.solve_in_place_scratch::<f64>(1, Par::Seq));
    Ok(scaling.around(Ldlt {
        symbolic,
        values,
        scratch,
    }))
}

impl Factorisation for Ldlt {
    fn solve(&mut self, x: &mut [f64]) {
        let column = MatMut::from_column_major_slice_mut(x, self.symbolic.nrows(), 1);
        let stack = MemStack::new(&mut self.scratch);
        LdltRef::new(&self.symbolic, &self.values).solve_in_place_with_conj(
            Conj::No,
            column,
            Par::Seq,
            stack,
        );
    }
}
