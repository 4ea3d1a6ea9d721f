//! The exact solve on each stack of strongly coupled nodes, which takes the diagonal's place in a smoother.

use std::cell::RefCell;

use super::{Chebyshev, Smoother, stored_level};
use crate::direct::SparseLdlt;
use crate::error::Result;
use crate::linalg::simd::{Real, dispatch};
use crate::linalg::{Csr, Matrix, Padding};
use crate::mesh::NONE;

pub trait StackSolve<T> {
    /// `x ← x + ωM⁻¹r` in the stacks' rows, on padded vectors.
    fn add(&self, omega: T, r: &[T], x: &mut [T]);

    /// Sets the stacks' rows of a padded vector to zero.
    fn clear(&self, x: &mut [T]);
}

/// Collective. A symmetric smoother for `scale · matrix`, which solves on its stacks.
pub fn smoother<T: Real>(
    matrix: &Matrix,
    of_node: &[u32],
    (scale, padding): (f64, Padding),
) -> Result<Box<dyn Smoother<T>>> {
    let smoother = Chebyshev::on_stacks(
        stored_level(matrix, padding.components, scale),
        (scale, &matrix.diagonal()),
        Some(factorised(matrix, of_node, (scale, padding))?),
        &matrix.rows().widened(matrix.lanes()),
        padding,
        2,
    );
    Ok(Box::new(smoother.symmetric()))
}

/// Collective. The factors of `scale · matrix` on the stacks that each of its nodes is labelled with.
pub fn factorised<T: Real>(
    matrix: &Matrix,
    of_node: &[u32],
    (scale, padding): (f64, Padding),
) -> Result<Box<dyn StackSolve<T>>> {
    let (lanes, width) = (matrix.lanes(), padding.components.next_power_of_two());
    let per_node = padding.components / lanes;
    let stack = |row: usize| of_node[row / per_node];
    let rows = Vec::from_iter((0..matrix.rows().len()).filter(|&row| stack(row) != NONE));
    let mut numbers = vec![NONE; matrix.rows().len()];
    rows.iter().zip(0..).for_each(|(&row, k)| numbers[row] = k);
    let mut within = Csr::with_capacity(rows.len(), 0);
    for &row in &rows {
        let (columns, values) = matrix.owned_row(row);
        for (&j, value) in columns.iter().zip(values) {
            if stack(j as usize) == stack(row) {
                within.push(numbers[j as usize] as usize, scale * value);
            }
        }
        within.end_row();
    }
    let SparseLdlt { order, columns } = matrix.comm().agree(SparseLdlt::new(&within))?;
    let start = |&k: &u32| {
        let row = rows[k as usize];
        (row / per_node * width + row % per_node) as u32
    };
    let starts = order.iter().map(start).collect();
    Ok(match lanes {
        1 => Box::new(Factors::<T, 1>::new(starts, &columns)),
        2 => Box::new(Factors::<T, 2>::new(starts, &columns)),
        _ => Box::new(Factors::<T, 4>::new(starts, &columns)),
    })
}

/// `LDLᵀ` on `L` lanes.
struct Factors<T, const L: usize> {
    /// Where each pivot's lanes start in a vector.
    starts: Vec<u32>,
    /// For each pivot, the inverse of its entry of `D`, and the length of its column.
    pivots: Vec<(T, u32)>,
    /// The columns of `L` below its diagonal, end to end.
    entries: Vec<(u32, T)>,
    work: RefCell<Vec<[T; L]>>,
}

impl<T: Real, const L: usize> Factors<T, L> {
    fn new(starts: Vec<u32>, columns: &Csr) -> Self {
        let mut entries = Vec::with_capacity(columns.values.len() - starts.len());
        let pivot = |k: usize| {
            let (rows, values) = columns.row(k);
            entries.extend(
                rows[1..]
                    .iter()
                    .zip(&values[1..])
                    .map(|(&i, &value)| (i, T::of(value))),
            );
            (T::of(values[0].recip()), rows.len() as u32 - 1)
        };
        log::debug!(
            "TUNE stacks {} rows {} entries",
            starts.len(),
            columns.values.len()
        );
        Self {
            pivots: (0..starts.len()).map(pivot).collect(),
            entries,
            work: RefCell::new(vec![[T::ZERO; L]; starts.len()]),
            starts,
        }
    }
}

impl<T: Real, const L: usize> StackSolve<T> for Factors<T, L> {
    fn add(&self, omega: T, r: &[T], x: &mut [T]) {
        const STORED: &str = "the lengths add up";
        let work = &mut self.work.borrow_mut()[..];
        dispatch(
            #[inline(always)]
            || {
                for (value, &start) in work.iter_mut().zip(&self.starts) {
                    value.copy_from_slice(&r[start as usize..][..L]);
                }
                let mut entries = &self.entries[..];
                for (k, &(inverse, len)) in self.pivots.iter().enumerate() {
                    let value = work[k];
                    for &(i, entry) in entries.split_off(..len as usize).expect(STORED) {
                        let old = work[i as usize];
                        work[i as usize] = std::array::from_fn(|c| old[c] - entry * value[c]);
                    }
                    work[k] = value.map(|value| omega * inverse * value);
                }
                let mut entries = &self.entries[..];
                for (k, &(_, len)) in self.pivots.iter().enumerate().rev() {
                    let column = entries
                        .split_off(entries.len() - len as usize..)
                        .expect(STORED);
                    let mut sum = work[k];
                    // The newest value comes last, so that the sum need not wait for it.
                    for &(i, entry) in column.iter().rev() {
                        let known = work[i as usize];
                        sum = std::array::from_fn(|c| sum[c] - entry * known[c]);
                    }
                    work[k] = sum;
                    let target = &mut x[self.starts[k] as usize..][..L];
                    (0..L).for_each(|c| target[c] += sum[c]);
                }
            },
        );
    }

    fn clear(&self, x: &mut [T]) {
        for &start in &self.starts {
            x[start as usize..][..L].fill(T::ZERO);
        }
    }
}
