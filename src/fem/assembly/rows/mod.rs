//! The one loop that turns cell matrices into a rank's rows of a distributed matrix.
//!
//! It goes row by row, so it needs no sparsity pattern and no search, and writes only the entries
//! that are not zero. A cell's matrix is made when its first row comes, and dropped after its last.

#[cfg(test)]
mod tests;
mod tied;

use std::array::from_fn;

use crate::fem::dofs::constraints::NodeConstraint;
use crate::fem::dofs::dof_map::{CellDofs, DofMap};
use crate::fem::element::element_matrix::ElementMatrix;
use crate::linalg::{Csr, Matrix};
use crate::mesh::{Jagged, MAX_NODES, NONE};

/// An entry this far below the largest in its cells' matrices is rounding.
const ROUNDING: f64 = 2e-14;
/// The low bits that hold a node's number within its cell, beside the cell's own.
const NODE_BITS: u32 = MAX_NODES.next_power_of_two().ilog2();

/// What becomes of a row that several cells have.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Overlap {
    /// The cells' rows of a bilinear form add up, and a tied node's go to its masters.
    Sum,
    /// The cells' rows of an interpolation all agree, so the first will do.
    First,
    /// The cells' rows of an interpolation are shares of it, which add up.
    Shares,
}

/// Adds a cell's matrix to one of the right size that is zero.
pub type Kernel<'a> = dyn FnMut(usize, &mut ElementMatrix) + 'a;

/// Collective. Sums the cells' matrices, which have `widths` DOFs to a node, over the free DOFs.
///
/// Dirichlet nodes are left out, and tied nodes count toward their masters. A fixed component of a
/// node that is otherwise free keeps only its diagonal entry, and that only where rows and columns
/// are the same DOFs.
pub fn assemble(
    rows: CellDofs,
    columns: CellDofs,
    widths: [usize; 2],
    overlap: Overlap,
    kernel: &mut Kernel,
) -> Matrix {
    assemble_some((rows, None), columns, widths, overlap, kernel)
}

/// Whether the entries between a free row node and a free column node are wanted. A row that does not
/// want its own diagonal wants nothing.
pub type Wanted<'a> = dyn Fn(usize, usize) -> bool + 'a;

/// [`assemble`] for the entries that are `wanted`. Tied nodes may add others.
pub fn assemble_some(
    (rows, wanted): (CellDofs, Option<&Wanted>),
    columns: CellDofs,
    widths: [usize; 2],
    overlap: Overlap,
    kernel: &mut Kernel,
) -> Matrix {
    let gather = match widths {
        [1, 1] => gather::<1, 1>,
        [1, 2] => gather::<1, 2>,
        [1, 3] => gather::<1, 3>,
        [2, 2] => gather::<2, 2>,
        [3, 3] => gather::<3, 3>,
        _ => unreachable!("no form has blocks of {widths:?}"),
    };
    let free_row = |node: u32| match rows.dofs.of_node[node as usize] as usize {
        row if row < rows.dofs.layout.len() && wanted.is_none_or(|wanted| wanted(row, row)) => row,
        _ => usize::MAX,
    };
    let cells = incidence(rows.nodes, rows.dofs.layout.len(), free_row, overlap);
    let mut entries = gather(
        cells,
        rows.nodes,
        Some(rows.dofs),
        (columns, wanted),
        kernel,
    );
    let width = widths[1] as u64;
    let ghost_nodes = columns.dofs.ghosts.iter();
    let mut ghosts: Vec<u64> = ghost_nodes
        .flat_map(|ghost| ghost * width..(ghost + 1) * width)
        .collect();
    if rows.dofs.has_ties && overlap == Overlap::Sum {
        let tied_row = |node: u32| match rows.dofs.of_node[node as usize] {
            NONE => rows.dofs.tie_at(node).unwrap_or(usize::MAX),
            _ => usize::MAX,
        };
        let cells = incidence(rows.nodes, rows.dofs.owned_ties(), tied_row, overlap);
        let tied_rows = gather(cells, rows.nodes, None, (columns, None), kernel);
        tied::add_to_masters(
            &tied_rows,
            [rows.dofs, columns.dofs],
            widths,
            &mut entries,
            &mut ghosts,
        );
    }
    Matrix::from_local(
        &rows.dofs.layout.widened(widths[0]),
        &columns.dofs.layout.widened(widths[1]),
        &ghosts,
        entries,
    )
}

/// A cell's matrix while some of its rows are still to come.
#[derive(Default)]
struct Pending {
    matrix: ElementMatrix,
    /// Each column's place in [`Accumulator::sums`].
    columns: Vec<u32>,
    largest: f64,
}

impl Pending {
    /// Gives the tied ones among the column `nodes` places of their own, apart from the Dirichlet nodes.
    fn place_ties(&mut self, nodes: &[u32], dofs: &DofMap) {
        let constrained = self
            .columns
            .iter_mut()
            .zip(nodes)
            .filter(|(place, _)| **place as usize >= dofs.len());
        for (place, &node) in constrained {
            if let Some(tie) = dofs.tie_at(node) {
                *place = (dofs.len() + tie) as u32;
            }
        }
    }
}

/// The sum so far for one column node of the current row node.
#[derive(Clone, Copy)]
struct Sum<const R: usize, const C: usize> {
    /// The sum of its cells' largest entries; zero until it has one.
    scale: f64,
    block: [[f64; C]; R],
}

impl<const R: usize, const C: usize> Sum<R, C> {
    const ZERO: Self = Self {
        scale: 0.0,
        block: [[0.0; C]; R],
    };

    #[inline]
    fn keeps(&self, value: f64) -> bool {
        (value.abs() > ROUNDING * self.scale) | !value.is_finite()
    }
}

/// The rows of one node while they are summed.
struct Accumulator<const R: usize, const C: usize> {
    /// A sum for each free column node, then for each tied one, and a last one for all the Dirichlet
    /// nodes, which is never read.
    sums: Vec<Sum<R, C>>,
    /// The columns that the current row has added to.
    touched: Vec<u32>,
}

impl<const R: usize, const C: usize> Accumulator<R, C> {
    #[inline]
    fn add(&mut self, cell: &Pending, row: usize) {
        let columns = &cell.columns[..];
        let sums = &mut self.sums[..];
        let values: [[&[f64]; C]; R] =
            from_fn(|a| from_fn(|b| &cell.matrix.row([a, b], row)[..columns.len()]));
        // Which columns are new cannot be predicted, so they are noted as bits and not by a branch.
        assert!(columns.len() <= 64);
        let mut new = 0u64;
        for (j, &column) in columns.iter().enumerate() {
            let sum = &mut sums[column as usize];
            new |= u64::from(sum.scale == 0.0) << j;
            sum.scale += cell.largest;
            for (sums, values) in sum.block.iter_mut().zip(&values) {
                sums.iter_mut()
                    .zip(values)
                    .for_each(|(sum, values)| *sum += values[j]);
            }
        }
        while new != 0 {
            self.touched.push(columns[new.trailing_zeros() as usize]);
            new &= new - 1;
        }
    }

    /// Moves the sums in the columns of tied nodes to those of their masters.
    fn fold_ties(&mut self, columns: &DofMap) {
        let tied = columns.len()..columns.len() + columns.ties();
        for k in 0..self.touched.len() {
            let column = self.touched[k] as usize;
            if !tied.contains(&column) {
                continue;
            }
            let sum = std::mem::replace(&mut self.sums[column], Sum::ZERO);
            self.touched[k] = tied.end as u32;
            for &(master, weight) in columns.sum(column - tied.start) {
                let target = &mut self.sums[master as usize];
                self.touched.extend((target.scale == 0.0).then_some(master));
                target.scale += sum.scale;
                for (target, row) in target.block.iter_mut().zip(&sum.block) {
                    *target =
                        from_fn(|b| target[b] + (0..C).map(|c| row[c] * weight[c][b]).sum::<f64>());
                }
            }
        }
    }

    /// Appends the rows to `entries`, after `adjust` has seen each free column, and starts afresh.
    fn finish(&mut self, entries: &mut Csr, adjust: impl Fn(usize, &mut [[f64; C]; R])) {
        let dirichlet = self.sums.len() as u32 - 1;
        self.touched.sort_unstable();
        self.touched
            .truncate(self.touched.partition_point(|&column| column < dirichlet));
        for &column in &self.touched {
            adjust(column as usize, &mut self.sums[column as usize].block);
        }
        for a in 0..R {
            let mut end = entries.columns.len();
            entries.columns.resize(end + self.touched.len() * C, 0);
            entries.values.resize(end + self.touched.len() * C, 0.0);
            for &node in &self.touched {
                let sum = &self.sums[node as usize];
                for (column, &value) in (node * C as u32..).zip(&sum.block[a]) {
                    (entries.columns[end], entries.values[end]) = (column, value);
                    end += usize::from(sum.keeps(value));
                }
            }
            entries.columns.truncate(end);
            entries.values.truncate(end);
            entries.end_row();
        }
        for column in self.touched.drain(..) {
            self.sums[column as usize] = Sum::ZERO;
        }
    }
}

/// For each of `count` row nodes its cells, each packed with the node's number in it. `row_of` gives
/// a local node's row, which is `count` or more if it has none.
fn incidence(
    nodes: &Jagged<u32>,
    count: usize,
    row_of: impl Fn(u32) -> usize,
    overlap: Overlap,
) -> Jagged<u32> {
    let pairs = || {
        let cells = nodes.iter().zip(0u32..);
        let nodes = cells.flat_map(|(nodes, cell)| nodes.iter().zip(cell << NODE_BITS..));
        nodes
            .map(|(&node, packed)| (row_of(node), packed))
            .filter(|&(row, _)| row < count)
    };
    if overlap != Overlap::First {
        return Jagged::grouped(count, pairs);
    }
    let mut firsts = vec![NONE; count];
    pairs().for_each(|(row, packed)| firsts[row] = firsts[row].min(packed));
    Jagged::grouped(count, || firsts.iter().copied().enumerate())
}

/// The rows of the nodes of `incidence`. They are the owned nodes of `free_rows`, in their frames; or
/// without it, nodes that have no frames.
fn gather<const R: usize, const C: usize>(
    incidence: Jagged<u32>,
    row_nodes: &Jagged<u32>,
    free_rows: Option<&DofMap>,
    (columns, wanted): (CellDofs, Option<&Wanted>),
    kernel: &mut Kernel,
) -> Csr {
    let mut rows_left = vec![0u8; row_nodes.len()];
    incidence
        .items()
        .iter()
        .for_each(|packed| rows_left[(packed >> NODE_BITS) as usize] += 1);
    let ties = columns.dofs.ties();
    let dirichlet = columns.dofs.len() + ties;
    let is_square = free_rows.is_some_and(|rows| std::ptr::eq(rows, columns.dofs));
    let has_frames =
        C > 1 && (free_rows.is_some_and(|rows| rows.has_frames) || columns.dofs.has_frames);

    // This is enough for linear simplices.
    let mut entries = Csr::with_capacity(
        incidence.len() * R,
        (incidence.items().len() + 2 * incidence.len()) * R * C,
    );
    let mut pool = Vec::<Pending>::new();
    let mut idle = Vec::new();
    let mut slots = vec![NONE; row_nodes.len()];
    let mut accumulator = Accumulator::<R, C> {
        sums: vec![Sum::ZERO; dirichlet + 1],
        touched: Vec::new(),
    };
    for (row, cells) in incidence.iter().enumerate() {
        for &packed in cells {
            let cell = (packed >> NODE_BITS) as usize;
            if slots[cell] == NONE {
                slots[cell] = idle.pop().unwrap_or_else(|| {
                    pool.push(Pending::default());
                    pool.len() as u32 - 1
                });
                let pending = &mut pool[slots[cell] as usize];
                let place = |&node: &u32| columns.dofs.of_node[node as usize].min(dirichlet as u32);
                pending.columns.clear();
                pending
                    .columns
                    .extend(columns.nodes[cell].iter().map(place));
                if ties > 0 {
                    pending.place_ties(&columns.nodes[cell], columns.dofs);
                }
                pending
                    .matrix
                    .reset(row_nodes[cell].len(), pending.columns.len(), [R, C]);
                kernel(cell, &mut pending.matrix);
                pending.largest = largest(&pending.matrix.entries).max(f64::MIN_POSITIVE);
            }
            accumulator.add(
                &pool[slots[cell] as usize],
                (packed % (1 << NODE_BITS)) as usize,
            );
            rows_left[cell] -= 1;
            if rows_left[cell] == 0 {
                idle.push(slots[cell]);
            }
        }
        if ties > 0 {
            accumulator.fold_ties(columns.dofs);
        }
        accumulator.finish(&mut entries, |column, block| {
            if wanted.is_some_and(|wanted| !wanted(row, column)) {
                *block = [[0.0; C]; R];
            } else if has_frames {
                let constraints = [
                    free_rows.and_then(|rows| rows.constraint(row)),
                    columns.dofs.constraint(column),
                ];
                constrain(block, constraints, is_square && column == row);
            }
        });
    }
    entries
}

/// The largest magnitude, in four independent chains so that it vectorises.
fn largest(values: &[f64]) -> f64 {
    let larger = |a: f64, b: &f64| if b.abs() > a { b.abs() } else { a };
    let (fours, rest) = values.as_chunks::<4>();
    let lanes = fours.iter().fold([0.0; 4], |lanes, four| {
        from_fn(|k| larger(lanes[k], &four[k]))
    });
    lanes.iter().chain(rest).fold(0.0, larger)
}

/// Turns a block into its nodes' frames, and zeroes the couplings of their fixed components.
fn constrain<const R: usize, const C: usize>(
    block: &mut [[f64; C]; R],
    [row, column]: [Option<&NodeConstraint>; 2],
    is_diagonal: bool,
) {
    if let Some(constraint) = row {
        *block =
            from_fn(|a| from_fn(|b| (0..R).map(|k| constraint.frame[a][k] * block[k][b]).sum()));
    }
    if let Some(constraint) = column {
        *block =
            block.map(|row| from_fn(|b| (0..C).map(|k| constraint.frame[b][k] * row[k]).sum()));
    }
    let is_fixed = |constraint: Option<&NodeConstraint>, k: usize| {
        constraint.is_some_and(|constraint| constraint.fixed[k])
    };
    for (a, values) in block.iter_mut().enumerate() {
        for (b, value) in values.iter_mut().enumerate() {
            if (is_fixed(row, a) || is_fixed(column, b)) && !(is_diagonal && a == b) {
                *value = 0.0;
            }
        }
    }
}
