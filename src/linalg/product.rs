//! Matrices made from matrices. Every function here is collective.

use super::matrix::{local_column, sorted_set};
use super::vector::{dots, random};
use super::{Csr, Matrix, Operator};
use crate::comm::{Halo, Layout};

impl Matrix {
    /// Collective. The transpose.
    pub fn transpose(&self) -> Self {
        let (rows, columns) = (self.rows(), self.columns());
        let outgoing = (0..rows.len()).flat_map(|i| {
            let (ghosts, values) = self.ghost_row(i);
            ghosts.iter().zip(values).map(move |(&k, value)| {
                let j = self.halo().ghosts()[k as usize];
                (
                    columns.owner(j),
                    [j, rows.start() + i as u64, value.to_bits()],
                )
            })
        });
        let incoming = self.comm().route(outgoing);
        let entries = Csr::from_entries(columns.len(), || {
            let own = (0..rows.len()).flat_map(|i| {
                let (columns, values) = self.owned_row(i);
                columns
                    .iter()
                    .zip(values)
                    .map(move |(&j, &value)| (j as usize, i, value))
            });
            own.chain(incoming.iter().enumerate().map(|(k, &[j, _, bits])| {
                (
                    (j - columns.start()) as usize,
                    rows.len() + k,
                    f64::from_bits(bits),
                )
            }))
        });
        let ghosts: Vec<u64> = incoming.iter().map(|&[_, i, _]| i).collect();
        Self::from_local(columns, rows, &ghosts, entries).with_lanes(self.lanes())
    }

    /// The product `self · right`, row by row (Gustavson 1978).
    pub(crate) fn times(&self, right: &Self) -> Self {
        if self.lanes() != right.lanes() {
            return self.expanded().times(&right.expanded());
        }
        assert!(self.columns() == right.rows());
        let (ghosts, factor) = right.with_ghost_rows(self.halo());
        let width = right.columns().len() + ghosts.len();
        // A column is written to `pattern` on every visit and kept on its first, which spares
        // the inner loop a branch that cannot be predicted.
        let mut last_row = vec![u32::MAX; width];
        let mut pattern = vec![0u32; width + 1];
        let mut sums = vec![0.0; width];
        let mut product = Csr::with_capacity(self.rows().len(), self.nnz());
        for i in 0..self.rows().len() {
            let mut len = 0;
            self.visit_row(i, |k, left| {
                let (columns, values) = factor.row(k);
                for (&j, &value) in columns.iter().zip(values) {
                    sums[j as usize] += left * value;
                    pattern[len] = j;
                    len += usize::from(last_row[j as usize] != i as u32);
                    last_row[j as usize] = i as u32;
                }
            });
            pattern[..len].sort_unstable();
            for &j in &pattern[..len] {
                product.push(j as usize, std::mem::take(&mut sums[j as usize]));
            }
            product.end_row();
        }
        Self::from_local(self.rows(), right.columns(), &ghosts, product).with_lanes(self.lanes())
    }

    /// This rank's rows followed by the ghost rows of `halo`, and the sorted ghost columns of both.
    pub(crate) fn with_ghost_rows(&self, halo: &Halo) -> (Vec<u64>, Csr) {
        let (ghosts, theirs) = self.ghost_rows(halo);
        let owned = self.columns().len();
        let number = |j: &u64| owned + ghosts.partition_point(|g| g < j);
        let own_ghosts: Vec<usize> = self.halo().ghosts().iter().map(number).collect();
        let mut rows = Csr::with_capacity(self.rows().len(), self.nnz() + theirs.values.len());
        for i in 0..self.rows().len() {
            self.visit_row(i, |j, value| {
                rows.push(if j < owned { j } else { own_ghosts[j - owned] }, value)
            });
            rows.end_row();
        }
        for i in 0..theirs.rows() {
            theirs.entries(i).for_each(|(j, value)| rows.push(j, value));
            rows.end_row();
        }
        (ghosts, rows)
    }

    /// [`Matrix::with_ghost_rows`] without this rank's own.
    pub(super) fn ghost_rows(&self, halo: &Halo) -> (Vec<u64>, Csr) {
        const END_OF_ROW: [u64; 2] = [u64::MAX, 0];
        let outgoing = halo.readers().map(|(rank, rows)| {
            let entries = rows.iter().flat_map(|&i| {
                let row = self
                    .global_row(i as usize)
                    .map(|(j, value)| [j, value.to_bits()]);
                row.chain([END_OF_ROW])
            });
            (rank, entries.collect())
        });
        let incoming = self.comm().exchange(outgoing);
        let incoming = || incoming.iter().flat_map(|(_, entries)| entries);

        let columns = self.columns();
        let owned = self.columns().len();
        // A dense coarse level repeats each column hundreds of times, and this drops most repeats.
        let mut recent = vec![u64::MAX; 4096];
        let foreign = incoming().map(|&[j, _]| j).filter(|&j| {
            j != u64::MAX
                && columns.local(j).is_none()
                && std::mem::replace(&mut recent[j as usize % 4096], j) != j
        });
        let ghosts = sorted_set(foreign.chain(self.halo().ghosts().iter().copied()));
        let number = |j: u64| {
            columns
                .local(j)
                .unwrap_or_else(|| owned + ghosts.partition_point(|&g| g < j))
        };
        let mut rows = Csr::default();
        for &entry in incoming() {
            match entry {
                END_OF_ROW => rows.end_row(),
                [j, bits] => rows.push(number(j), f64::from_bits(bits)),
            }
        }
        (ghosts, rows)
    }

    /// This matrix with copies of the ghost rows of `halo` after each rank's own.
    pub(crate) fn overlapped(&self, halo: &Halo) -> Self {
        if !halo.is_used() {
            return self.clone();
        }
        let (ghosts, entries) = self.with_ghost_rows(halo);
        let rows = Layout::new(self.comm(), entries.rows());
        Self::from_local(&rows, self.columns(), &ghosts, entries).with_lanes(self.lanes())
    }

    /// The sum `self + α·other`.
    pub(crate) fn plus(&self, alpha: f64, other: &Self) -> Self {
        if self.lanes() != other.lanes() {
            return self.expanded().plus(alpha, &other.expanded());
        }
        assert!(self.rows() == other.rows() && self.columns() == other.columns());
        let owned = self.columns().len();
        let shift = self.halo().ghosts().len();
        let mut sum = Csr::with_capacity(self.rows().len(), self.nnz() + other.nnz());
        for i in 0..self.rows().len() {
            // The owned columns are merged, which spares them a sort.
            let ((ours, our_values), (theirs, their_values)) =
                (self.owned_row(i), other.owned_row(i));
            let (mut k, mut l) = (0, 0);
            while k < ours.len() || l < theirs.len() {
                let [own, their] = [ours.get(k), theirs.get(l)].map(|j| j.map_or(u32::MAX, |&j| j));
                let first = if own <= their { our_values[k] } else { 0.0 };
                let second = if their <= own { their_values[l] } else { 0.0 };
                sum.push(own.min(their) as usize, first + alpha * second);
                (k, l) = (k + usize::from(own <= their), l + usize::from(their <= own));
            }
            for (matrix, first, factor) in [(self, owned, 1.0), (other, owned + shift, alpha)] {
                let (columns, values) = matrix.ghost_row(i);
                for (&j, value) in columns.iter().zip(values) {
                    sum.push(first + j as usize, factor * value);
                }
            }
            sum.end_row();
        }
        let ghosts = [self.halo().ghosts(), other.halo().ghosts()].concat();
        Self::from_local(self.rows(), self.columns(), &ghosts, sum).with_lanes(self.lanes())
    }

    /// `diag(left) · self · diag(right)`, with one factor per stored row or column.
    pub(crate) fn scaled(&self, left: Option<&[f64]>, right: Option<&[f64]>) -> Self {
        let right = right.map(|right| self.halo().extended(right, 1));
        self.filter_map(|i, j, value| {
            Some(
                left.map_or(1.0, |left| left[i])
                    * value
                    * right.as_ref().map_or(1.0, |right| right[j]),
            )
        })
    }

    /// The same entries under other layouts of the same global sizes.
    pub(crate) fn redistributed(&self, rows: &Layout, columns: &Layout) -> Self {
        if rows == self.rows() && columns == self.columns() {
            return self.clone();
        }
        Self::from_triplets(rows, columns, self.triplets()).with_lanes(self.lanes())
    }

    /// One matrix from a 2 × 2 array of signed blocks. Each rank has its share of the first block
    /// row, then of the second, and likewise for the columns.
    pub(crate) fn from_blocks(blocks: [[(f64, &Self); 2]; 2]) -> Self {
        let blocks = blocks.map(|row| row.map(|(sign, block)| (sign, block.expanded())));
        let row_parts = [blocks[0][0].1.rows(), blocks[1][1].1.rows()];
        let column_parts = [blocks[0][0].1.columns(), blocks[1][1].1.columns()];
        let (rows, columns) = (interleaved(row_parts), interleaved(column_parts));
        let position = |part: usize, j: u64| {
            let owner = column_parts[part].owner(j);
            let other = column_parts[1 - part].range_of(owner);
            j + if part == 0 { other.start } else { other.end }
        };
        let nnz = blocks.as_flattened().iter().map(|(_, block)| block.nnz());
        let mut entries = Csr::with_capacity(rows.len(), nnz.sum());
        let mut ghosts = Vec::new();
        for (block_row, layout) in blocks.iter().zip(row_parts) {
            for i in 0..layout.len() {
                for (part, (sign, block)) in block_row.iter().enumerate() {
                    let (first, owned) = (part * column_parts[0].len(), column_parts[part].len());
                    block.visit_row(i, |j, value| {
                        let column = if j < owned {
                            first + j
                        } else {
                            local_column(
                                &columns,
                                &mut ghosts,
                                position(part, block.global_column(j)),
                            )
                        };
                        entries.push(column, sign * value);
                    });
                }
                entries.end_row();
            }
        }
        Self::from_local(&rows, &columns, &ghosts, entries)
    }

    /// Whether `(Mx, y) = (x, Ny)` to rounding for two random vectors.
    pub(crate) fn is_transpose_of(&self, other: &Self) -> bool {
        let x = random(&self.columns().widened(self.lanes()), 1);
        let y = random(&self.rows().widened(self.lanes()), 2);
        let (mut mx, mut ny) = (y.clone(), x.clone());
        self.apply(&x, &mut mx);
        other.apply(&y, &mut ny);
        let [left, right, size] = dots(self.comm(), [(&mx, &y), (&x, &ny), (&mx, &mx)]);
        (left - right).abs() <= 1e-10 * size.sqrt()
    }
}

/// The layout in which each rank has its share of the first part and then of the second.
pub(super) fn interleaved([first, second]: [&Layout; 2]) -> Layout {
    Layout::from_lengths(
        first.comm(),
        first.lengths().zip(second.lengths()).map(|(a, b)| a + b),
    )
}
