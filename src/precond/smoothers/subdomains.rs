//! Exact solves on patches of consecutive unknowns, swept forward and back within each rank.
//!
//! Where convection outweighs diffusion, point smoothers diverge and coarse levels lose their
//! stability. But the error then travels with the flow, and leaves after crossing a few patches.

use std::cell::RefCell;
use std::ops::Range;

use crate::comm::{Comm, Layout};
use crate::direct::Direct;
use crate::error::Result;
use crate::linalg::vector::axpy;
use crate::linalg::{Description, Matrix, NullSpace, Operator};

/// The most rows of a patch in the plane, and in space, where factors fill in much faster.
const MOST_ROWS: [usize; 2] = [20_000, 2_000];

/// Linear elements in the plane have fewer entries to a row than this, and those in space more.
const PLANE_ENTRIES: usize = 10;

pub struct Subdomains {
    matrix: Matrix,
    patches: Vec<(Range<usize>, Direct)>,
    work: RefCell<[Vec<f64>; 2]>,
}

impl Subdomains {
    /// Collective.
    pub fn new(a: &Matrix) -> Result<Self> {
        let matrix = a.expanded();
        let len = matrix.rows().len();
        let most = MOST_ROWS[usize::from(matrix.nnz() > PLANE_ENTRIES * len)];
        let count = len.div_ceil(most);
        let patch = |k: usize| {
            let rows = k * len / count..(k + 1) * len / count;
            let layout = Layout::new(&Comm::serial(), rows.len());
            let block = Matrix::from_rows(&layout, &layout, |i| {
                let inside = matrix.row(rows.start + i).filter(|(j, _)| rows.contains(j));
                inside.map(|(j, value)| ((j - rows.start) as u64, value))
            });
            Ok((rows, Direct::new(&block, &NullSpace::default())?))
        };
        Ok(Self {
            patches: a.comm().agree((0..count).map(patch).collect())?,
            work: RefCell::new([vec![0.0; most], vec![0.0; most]]),
            matrix,
        })
    }
}

impl Operator for Subdomains {
    fn apply(&self, b: &[f64], x: &mut [f64]) {
        let [residual, correction] = &mut *self.work.borrow_mut();
        x.fill(0.0);
        for (rows, factors) in self.patches.iter().chain(self.patches.iter().rev().skip(1)) {
            for (r, i) in residual.iter_mut().zip(rows.clone()) {
                let (columns, values) = self.matrix.owned_row(i);
                *r = b[i]
                    - columns
                        .iter()
                        .zip(values)
                        .map(|(&j, a)| a * x[j as usize])
                        .sum::<f64>();
            }
            factors.apply(&residual[..rows.len()], &mut correction[..rows.len()]);
            axpy(1.0, &correction[..rows.len()], &mut x[rows.clone()]);
        }
    }

    fn describe(&self) -> Description {
        Description::new(format!(
            "exact solves on patches, {} of them on this rank",
            self.patches.len()
        ))
    }
}
