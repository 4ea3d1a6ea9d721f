//! Anderson's (1965) acceleration: the affine combination of recent iterates whose residuals
//! combine to the least.

use std::collections::VecDeque;

use faer::Mat;
use faer::linalg::solvers::Solve;

use crate::comm::Comm;
use crate::linalg::vector::{axpy, local_dot, update};

/// Keeps the normal equations regular when the differences are nearly dependent.
const RIDGE: f64 = 1e-10;

/// An iterate and its residual, or the difference of two such.
type Pair = [Vec<f64>; 2];

pub struct Anderson {
    comm: Comm,
    depth: usize,
    last: Option<Pair>,
    /// The differences of successive pairs, the oldest first.
    differences: VecDeque<Pair>,
    /// Row `i` has the products of residual difference `i` with those up to it.
    gram: VecDeque<VecDeque<f64>>,
}

impl Anderson {
    /// An acceleration that remembers `depth` steps.
    pub fn new(comm: &Comm, depth: usize) -> Self {
        Self {
            comm: comm.clone(),
            depth,
            last: None,
            differences: VecDeque::new(),
            gram: VecDeque::new(),
        }
    }

    /// Forgets all steps.
    pub fn clear(&mut self) {
        self.last = None;
        self.differences.clear();
        self.gram.clear();
    }

    /// Collective. Records the iterate `x` and its `residual`, and replaces both by their best
    /// combination with the earlier ones.
    pub fn mix(&mut self, x: &mut [f64], residual: &mut [f64]) {
        let Some(mut difference) = self.last.take() else {
            self.last = Some([x.to_vec(), residual.to_vec()]);
            return;
        };
        let mut last = Pair::default();
        if self.differences.len() == self.depth {
            last = self.differences.pop_front().unwrap_or_default();
            self.gram.pop_front();
            for row in &mut self.gram {
                row.pop_front();
            }
        }
        for ((new, difference), last) in [&*x, &*residual]
            .into_iter()
            .zip(&mut difference)
            .zip(&mut last)
        {
            update(new, difference, |new, old| new - old);
            new.clone_into(last);
        }
        self.last = Some(last);
        self.differences.push_back(difference);

        let count = self.differences.len();
        let newest = &self.differences[count - 1][1];
        let products = |[_, other]: &Pair| [local_dot(other, newest), local_dot(other, residual)];
        let mut sums: Vec<[f64; 2]> = self.differences.iter().map(products).collect();
        self.comm.sum_each(sums.as_flattened_mut());
        self.gram
            .push_back(sums.iter().map(|sums| sums[0]).collect());

        let length = |i: usize| self.gram[i][i].sqrt().max(f64::MIN_POSITIVE);
        let cosines = Mat::from_fn(count, count, |i, j| match i == j {
            true => 1.0 + RIDGE,
            false => self.gram[i.max(j)][i.min(j)] / length(i) / length(j),
        });
        let shares = cosines
            .partial_piv_lu()
            .solve(Mat::from_fn(count, 1, |i, _| sums[i][1] / length(i)));
        for (i, [step, change]) in self.differences.iter().enumerate() {
            let share = shares[(i, 0)] / length(i);
            axpy(-share, step, x);
            axpy(-share, change, residual);
        }
    }
}
