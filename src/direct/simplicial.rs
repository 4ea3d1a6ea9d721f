//! faer's `LDLᵀ` of a definite matrix with little fill, whose factors the caller applies itself.

use faer::sparse::linalg::SupernodalThreshold;
use faer::sparse::linalg::cholesky::{CholeskySymbolicParams, SymbolicCholeskyRaw};

use super::semidefinite::Factors;
use crate::error::Result;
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
    pub fn new(mut matrix: Csr) -> Result<Self> {
        if matrix.rows() == 0 {
            return Ok(Self::default());
        }
        for (row, span) in (0..).zip(matrix.starts.windows(2)) {
            let own = (span[0] as usize..span[1] as usize).find(|&k| matrix.columns[k] == row);
            own.into_iter()
                .for_each(|k| matrix.values[k] *= 1.0 + SHIFT);
        }
        let choices = CholeskySymbolicParams {
            supernodal_flop_ratio_threshold: SupernodalThreshold::FORCE_SIMPLICIAL,
            ..Default::default()
        };
        let Factors { symbolic, values } = Factors::new(&matrix, choices, Default::default())?;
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
