//! faer's `LDLᵀ` of a definite matrix with little fill, whose factors the caller applies itself.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::ldlt::factor::LdltRegularization;
use faer::sparse::linalg::SupernodalThreshold;
use faer::sparse::linalg::cholesky::{
    CholeskySymbolicParams, SymbolicCholeskyRaw, SymmetricOrdering, factorize_symbolic_cholesky,
};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::{Par, Side};

use crate::error::{Error, Result};
use crate::linalg::Csr;

/// The diagonal is raised by this share, which keeps a block that is nearly singular within what
/// single precision can apply.
const SHIFT: f64 = 1e-6;

#[derive(Default)]
pub struct SparseLdlt {
    /// The row of each pivot.
    pub order: Vec<u32>,
    /// For each pivot its entry of `D`, and then its column of `L` below the diagonal.
    pub columns: Csr,
}

impl SparseLdlt {
    /// The rows of `matrix` must be sorted.
    pub fn new(matrix: &Csr) -> Result<Self> {
        let n = matrix.rows();
        if n == 0 {
            return Ok(Self::default());
        }
        let failure = |error: &dyn std::fmt::Display| {
            Error::System(format!(
                "a factorisation failed ({error}); make the problem smaller"
            ))
        };
        let raised = |i: usize| {
            matrix
                .entries(i)
                .map(move |(j, value)| if i == j { value * (1.0 + SHIFT) } else { value })
        };
        let raised: Vec<f64> = (0..n).flat_map(raised).collect();
        let pattern =
            SymbolicSparseColMatRef::new_checked(n, n, &matrix.starts, None, &matrix.columns);
        let choices = CholeskySymbolicParams {
            supernodal_flop_ratio_threshold: SupernodalThreshold::FORCE_SIMPLICIAL,
            ..Default::default()
        };
        let symbolic =
            factorize_symbolic_cholesky(pattern, Side::Upper, SymmetricOrdering::Amd, choices)
                .map_err(|error| failure(&error))?;
        let mut scratch = MemBuffer::new(
            symbolic.factorize_numeric_ldlt_scratch::<f64>(Par::Seq, Default::default()),
        );
        let mut values = vec![0.0; symbolic.len_val()];
        symbolic
            .factorize_numeric_ldlt(
                &mut values,
                SparseColMatRef::new(pattern, &raised),
                Side::Upper,
                LdltRegularization::default(),
                Par::Seq,
                MemStack::new(&mut scratch),
                Default::default(),
            )
            .map_err(|error| failure(&error))?;
        let (SymbolicCholeskyRaw::Simplicial(factor), Some(order)) =
            (symbolic.raw(), symbolic.perm())
        else {
            unreachable!("that is what was asked for")
        };
        Ok(Self {
            order: order.arrays().0.to_vec(),
            columns: Csr {
                starts: factor.col_ptr().to_vec(),
                columns: factor.row_idx().to_vec(),
                values,
            },
        })
    }
}
