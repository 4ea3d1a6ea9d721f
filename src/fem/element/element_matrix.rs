//! The matrix of one cell.

use crate::linalg::simd;

/// Calls a function whose constant parameter is the number of an element's basis functions, or for
/// an uncommon number evaluates the expression after `else`.
macro_rules! unrolled {

    ($count:expr, $function:ident $arguments:tt else $general:expr) => {
        unrolled!($count, $function $arguments, $general, 1 2 3 4 5 6 8 9 10 12 14 18 27)
    };
    ($count:expr, $function:ident $arguments:tt, $general:expr, $($common:literal)*) => {
        match $count {
            $($common => $function::<$common> $arguments,)*
            _ => $general,
        }
    };
}
pub(crate) use unrolled;

/// A cell's matrix, as one block of nodes by nodes for each pair of a node's DOFs.
#[derive(Debug, Default)]
pub struct ElementMatrix {
    pub rows: usize,
    pub columns: usize,
    /// The number of DOFs at a node of the rows, and at one of the columns.
    pub widths: [usize; 2],
    pub entries: Vec<f64>,
}

impl ElementMatrix {
    /// Resizes the matrix, and fills it with zeros.
    #[inline]
    pub fn reset(&mut self, rows: usize, columns: usize, widths: [usize; 2]) {
        (self.rows, self.columns, self.widths) = (rows, columns, widths);
        self.entries.clear();
        self.entries
            .resize(rows * columns * widths[0] * widths[1], 0.0);
    }

    #[inline]
    fn start(&self, [a, b]: [usize; 2]) -> usize {
        (a * self.widths[1] + b) * self.rows * self.columns
    }

    #[inline]
    pub fn row(&self, block: [usize; 2], row: usize) -> &[f64] {
        &self.entries[self.start(block) + row * self.columns..][..self.columns]
    }

    #[inline]
    pub fn block_mut(&mut self, block: [usize; 2]) -> &mut [f64] {
        let start = self.start(block);
        &mut self.entries[start..][..self.rows * self.columns]
    }

    /// Adds `Σ_q weights[q]·test[q][i]·trial[q][j]` to entry `(i, j)` of a block.
    #[inline]
    pub fn add_products(
        &mut self,
        block: [usize; 2],
        test: &[f64],
        weights: &[f64],
        trial: &[f64],
    ) {
        self.add_products_from(0, block, test, weights, trial);
    }

    /// [`ElementMatrix::add_products`] for the entries `(i, first + j)`.
    pub fn add_products_from(
        &mut self,
        first: usize,
        block: [usize; 2],
        test: &[f64],
        weights: &[f64],
        trial: &[f64],
    ) {
        let stride = self.columns;
        let target = &mut self.block_mut(block)[first..];
        unrolled!(
            trial.len() / weights.len(),
            add_products(target, stride, test, weights, trial)
            else add_by_columns(target, stride, test, weights, trial)
        );
    }
}

/// [`add_products`] for any number of trial functions, one at a time.
fn add_by_columns(target: &mut [f64], stride: usize, test: &[f64], weights: &[f64], trial: &[f64]) {
    let count = trial.len() / weights.len();
    for j in 0..count {
        let column: Vec<f64> = trial[j..].iter().step_by(count).copied().collect();
        add_products::<1>(&mut target[j..], stride, test, weights, &column);
    }
}

/// With the number of trial functions known, a row stays in registers.
fn add_products<const N: usize>(
    target: &mut [f64],
    stride: usize,
    test: &[f64],
    weights: &[f64],
    trial: &[f64],
) {
    let rows = test.len() / weights.len();
    let (trial, _) = trial.as_chunks::<N>();
    simd::dispatch(
        #[inline(always)]
        || {
            for i in 0..rows {
                let row = &mut target[i * stride..][..N];
                let mut sums = [0.0; N];
                for (q, (weight, trial)) in weights.iter().zip(trial).enumerate() {
                    let factor = weight * test[q * rows + i];
                    for (sum, value) in sums.iter_mut().zip(trial) {
                        *sum += factor * value;
                    }
                }
                for (entry, sum) in row.iter_mut().zip(sums) {
                    *entry += sum;
                }
            }
        },
    );
}
