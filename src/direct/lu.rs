//! faer's supernodal LU with partial pivoting, on one rank.

use std::rc::Rc;

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::linalg::lu::{self, LuRef, LuSymbolicParams, NumericLu, SymbolicLu};
use faer::sparse::linalg::{LuError, SupernodalThreshold};
use faer::{Conj, Par};

use super::scaling::Scaling;
use super::{Factorisation, Factorised, failure};
use crate::error::bad_input;
use crate::linalg::Matrix;

pub struct Lu {
    scaling: Scaling,
    symbolic: Rc<SymbolicLu<usize>>,
    numeric: NumericLu<usize, f64>,
    scratch: MemBuffer,
}

/// The factors of `matrix`, with the analysis of the `earlier` ones if that fits.
pub fn factorise(matrix: &Matrix, null_vectors: &[Vec<f64>], earlier: Option<&Lu>) -> Factorised {
    let (scaling, scaled) = Scaling::new(matrix, null_vectors)?;
    // The supernodal form reports a zero pivot through its result, where the simplicial one panics.
    let params = LuSymbolicParams {
        supernodal_flop_ratio_threshold: SupernodalThreshold::FORCE_SUPERNODAL,
        ..Default::default()
    };
    let symbolic = match earlier.filter(|earlier| earlier.scaling.pattern == scaling.pattern) {
        Some(earlier) => earlier.symbolic.clone(),
        None => Rc::new(lu::factorize_symbolic_lu(scaled.symbolic(), params).map_err(failure)?),
    };
    super::fill::check_room(scaled.symbolic(), symbolic.col_perm())?;
    let need = symbolic.factorize_numeric_lu_scratch::<f64>(Par::Seq, Default::default());
    let mut scratch = MemBuffer::try_new(need).map_err(failure)?;
    let mut numeric = NumericLu::new();
    let stack = MemStack::new(&mut scratch);
    match symbolic.factorize_numeric_lu(
        &mut numeric,
        scaled.as_ref(),
        Par::Seq,
        stack,
        Default::default(),
    ) {
        Ok(_) => {}
        Err(LuError::SymbolicSingular { .. }) => {
            return Err(bad_input!(
                "the matrix is singular whatever its values: some rows share too few columns; \
                 look for repeated constraints and unknowns that no equation holds"
            ));
        }
        Err(error) => return Err(failure(error)),
    }
    let scratch = MemBuffer::new(symbolic.solve_in_place_scratch::<f64>(matrix.lanes(), Par::Seq));
    Ok(Box::new(Lu {
        scaling,
        symbolic,
        numeric,
        scratch,
    }))
}

impl Factorisation for Lu {
    fn refactorise(&self, matrix: &Matrix, null_vectors: &[Vec<f64>]) -> Factorised {
        factorise(matrix, null_vectors, Some(self))
    }

    fn solve(&mut self, x: &mut [f64]) {
        let factors = LuRef::new_unchecked(&self.symbolic, &self.numeric);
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
