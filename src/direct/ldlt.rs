//! faer's `LDLᵀ` of a symmetric semidefinite matrix, on one rank. It finds null vectors itself.

use std::rc::Rc;

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::ldlt::factor::LdltRegularization;
use faer::sparse::linalg::cholesky::{
    LdltRef, SymbolicCholesky, SymmetricOrdering, factorize_symbolic_cholesky,
};
use faer::{Conj, Par, Side};

use super::scaling::Scaling;
use super::{Factorisation, Factorised, failure};
use crate::error::bad_input;
use crate::linalg::Matrix;

/// With a unit diagonal, a pivot below this is taken for a null vector's.
const NULL_PIVOT: f64 = 1e-11;

pub struct Ldlt {
    scaling: Scaling,
    symbolic: Rc<SymbolicCholesky<usize>>,
    values: Vec<f64>,
    scratch: MemBuffer,
}

/// The factors of `matrix`, with the analysis of the `earlier` ones if that fits.
pub fn factorise(matrix: &Matrix, earlier: Option<&Ldlt>) -> Factorised {
    let (scaling, scaled) = Scaling::new(matrix, &[])?;
    let symbolic = match earlier.filter(|earlier| earlier.scaling.pattern == scaling.pattern) {
        Some(earlier) => earlier.symbolic.clone(),
        None => {
            let ordering = SymmetricOrdering::Amd;
            let analysis = factorize_symbolic_cholesky(
                scaled.symbolic(),
                Side::Upper,
                ordering,
                Default::default(),
            );
            Rc::new(analysis.map_err(failure)?)
        }
    };
    let need = symbolic.factorize_numeric_ldlt_scratch::<f64>(Par::Seq, Default::default());
    let mut scratch = MemBuffer::try_new(need).map_err(failure)?;
    let mut values = vec![0.0; symbolic.len_val()];
    // A pivot of one in place of a vanishing one ties down the null vector that it belongs to.
    let regularisation = LdltRegularization {
        dynamic_regularization_signs: Some(&vec![1; scaled.nrows()]),
        dynamic_regularization_delta: 1.0,
        dynamic_regularization_epsilon: NULL_PIVOT,
    };
    let stack = MemStack::new(&mut scratch);
    let factors = symbolic.factorize_numeric_ldlt(
        &mut values,
        scaled.as_ref(),
        Side::Upper,
        regularisation,
        Par::Seq,
        stack,
        Default::default(),
    );
    if factors.is_err() {
        return Err(bad_input!(
            "a matrix that the preconditioner needs to be positive definite is not; use method = \"direct\""
        ));
    }
    let scratch = MemBuffer::new(symbolic.solve_in_place_scratch::<f64>(matrix.lanes(), Par::Seq));
    Ok(Box::new(Ldlt {
        scaling,
        symbolic,
        values,
        scratch,
    }))
}

impl Factorisation for Ldlt {
    fn refactorise(&self, matrix: &Matrix, _: &[Vec<f64>]) -> Factorised {
        factorise(matrix, Some(self))
    }

    fn solve(&mut self, x: &mut [f64]) {
        let factors = LdltRef::new(&self.symbolic, &self.values);
        let stack = MemStack::new(&mut self.scratch);
        self.scaling.solve(x, |columns| {
            factors.solve_in_place_with_conj(Conj::No, columns, Par::Seq, stack)
        });
    }

    #[cfg(test)]
    fn analysis_users(&self) -> usize {
        Rc::strong_count(&self.symbolic)
    }
}
