//! The matrix of one cell.

use crate::linalg::simd;

/// Calls a function whose constant parameter is the number of an element's basis functions.
macro_rules! unrolled {
    ($count:expr, $function:ident $arguments:tt) => {
        unrolled!($count, $function $arguments, 1 2 3 4 6 8 9 10 12 27)
    };
    ($count:expr, $function:ident $arguments:tt, $($known:literal)*) => {
        match $count {
            $($known => $function::<$known> $arguments,)*
            count => unreachable!("no element has {count} functions"),
        }
    };
}
pub(crate) use unrolled;

/// Rows and columns are nodes; there is one such block for each pair of a node's unknowns.
#[derive(Debug, Default)]
pub struct ElementMatrix {
    pub rows: usize,
    pub columns: usize,
    /// The unknowns at a node of the rows, and at one of the columns.
    pub widths: [usize; 2],
    pub entries: Vec<f64>,
}

impl ElementMatrix {
    /// Resizes it, and fills it with zeros.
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

    /// The same for the entries `(i, first + j)`.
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
        );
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
