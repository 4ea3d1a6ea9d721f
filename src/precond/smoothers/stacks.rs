//! The exact solve on each stack of strongly coupled nodes, which takes the diagonal's place in a smoother.

use std::cell::RefCell;

use super::{Chebyshev, Smoother, stored_level};
use crate::direct::SparseLdlt;
use crate::error::Result;
use crate::linalg::dense::invert;
use crate::linalg::simd::{Real, dispatch};
use crate::linalg::{Csr, Matrix, Padding, Stacks};

/// The Chebyshev steps on each side of the coarse correction, with stacks or without.
pub const STEPS: usize = 2;

pub trait StackSolve<T> {
    /// `x ← x + ωM⁻¹r` in the stacks' rows, on padded vectors.
    fn add(&self, omega: T, r: &[T], x: &mut [T]);

    /// Sets the stacks' rows of a padded vector to zero.
    fn clear(&self, x: &mut [T]);
}

/// Collective. A symmetric smoother for `scale · matrix`, which solves on its stacks.
pub fn smoother<T: Real>(
    matrix: &Matrix,
    stacks: &Stacks,
    (scale, padding): (f64, Padding),
) -> Result<Box<dyn Smoother<T>>> {
    let smoother = Chebyshev::on_stacks(
        stored_level(matrix, padding.components, scale),
        (scale, &matrix.diagonal()),
        Some(factorised(matrix, stacks, (scale, padding))?),
        &matrix.rows().widened(matrix.lanes()),
        padding,
        STEPS,
    );
    Ok(Box::new(smoother.symmetric()))
}

/// Collective. The factors of `scale · matrix` on its `stacks`.
pub fn factorised<T: Real>(
    matrix: &Matrix,
    stacks: &Stacks,
    (scale, padding): (f64, Padding),
) -> Result<Box<dyn StackSolve<T>>> {
    let lanes = matrix.lanes();
    let (rows, mut within) = side_by_side(matrix, stacks);
    within.values.iter_mut().for_each(|value| *value *= scale);
    let SparseLdlt { order, columns } = matrix.comm().agree(SparseLdlt::new(within))?;
    let start = |&k: &u32| {
        let unknown = rows[k as usize] as usize * lanes;
        (padding.len(unknown) + unknown % padding.components) as u32
    };
    let starts = order.iter().map(start).collect();
    Ok(match lanes {
        1 => Box::new(Factors::<T, 1>::new(starts, &columns)),
        2 => Box::new(Factors::<T, 2>::new(starts, &columns)),
        _ => Box::new(Factors::<T, 4>::new(starts, &columns)),
    })
}

/// Collective. The inverse of a `matrix` on each of some `stacks` that do not overlap, and of its
/// diagonal elsewhere.
pub fn explicit_inverse(matrix: &Matrix, stacks: &Stacks) -> Matrix {
    let (rows, within) = side_by_side(matrix, stacks);
    let mut entries = Vec::new();
    let mut diagonal: Vec<f64> = matrix.diagonal().into_iter().map(f64::recip).collect();
    let mut first = 0;
    for len in stacks.nodes.iter().map(|nodes| nodes.len() * stacks.width) {
        let mut dense = vec![0.0; len * len];
        for i in 0..len {
            within
                .entries(first + i)
                .for_each(|(j, value)| dense[i * len + j - first] = value);
            diagonal[rows[first + i] as usize] = 0.0;
        }
        invert(&mut dense, len);
        let row = |k: usize| rows[first + k] as usize;
        entries.extend((0..len * len).map(|k| (row(k / len), row(k % len), dense[k])));
        first += len;
    }
    entries.extend(diagonal.iter().enumerate().map(|(i, &value)| (i, i, value)));
    let entries = Csr::from_entries(diagonal.len(), || entries.iter().copied());
    Matrix::from_local(matrix.rows(), matrix.rows(), &[], entries)
}

/// The stored rows of all `stacks` end to end, and the block-diagonal matrix of their couplings.
fn side_by_side(matrix: &Matrix, stacks: &Stacks) -> (Vec<u32>, Csr) {
    const OUTSIDE: u32 = u32::MAX;
    let per_node = (stacks.width / matrix.lanes()) as u32;
    let (mut rows, mut within) = (Vec::new(), Csr::default());
    let mut numbers = vec![OUTSIDE; matrix.rows().len()];
    for nodes in &stacks.nodes {
        let first = rows.len();
        rows.extend(
            nodes
                .iter()
                .flat_map(|node| node * per_node..(node + 1) * per_node),
        );
        (first..rows.len()).for_each(|k| numbers[rows[k] as usize] = k as u32);
        for &row in &rows[first..] {
            let (columns, values) = matrix.owned_row(row as usize);
            let entries = columns.iter().map(|&j| numbers[j as usize]).zip(values);
            entries
                .filter(|&(j, _)| j != OUTSIDE)
                .for_each(|(j, &value)| within.push(j as usize, value));
            within.end_row();
        }
        rows[first..]
            .iter()
            .for_each(|&row| numbers[row as usize] = OUTSIDE);
    }
    (rows, within)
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
