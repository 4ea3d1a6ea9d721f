//! The one loop that turns cell matrices into a rank's rows of a distributed matrix.
//!
//! It goes row by row, so it needs no sparsity pattern and no search, and writes only the entries
//! that are not zero. A cell's matrix is made when its first row comes, and dropped after its last.

use std::array::from_fn;

use crate::fem::dofs::constraints::NodeConstraint;
use crate::fem::dofs::dof_map::DofMap;
use crate::fem::element::element_matrix::ElementMatrix;
use crate::linalg::{Csr, Matrix};
use crate::mesh::{Jagged, NONE};

/// An entry this far below the largest in its cells' matrices is rounding.
const ROUNDING: f64 = 2e-14;
/// The low bits that hold a node's number within its cell, beside the cell's own.
const NODE_BITS: u32 = 5;

/// The unknowns that the rows or the columns of each cell's matrix stand for.
#[derive(Clone, Copy)]
pub struct CellDofs<'a> {
    pub nodes: &'a Jagged<u32>,
    pub dofs: &'a DofMap,
}

/// What becomes of a row that several cells have.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Overlap {
    Sum,
    /// They all agree, so the first will do.
    First,
}

/// Adds a cell's matrix to one of the right size that is zero.
pub type Kernel<'a> = dyn FnMut(usize, &mut ElementMatrix) + 'a;

/// Collective. Sums the cells' matrices, which have `widths` unknowns to a node.
///
/// Fixed nodes are left out. A fixed component of a node that is otherwise free keeps only its
/// diagonal entry, and that only where rows and columns are the same unknowns.
pub fn assemble(
    rows: CellDofs,
    columns: CellDofs,
    widths: [usize; 2],
    overlap: Overlap,
    kernel: &mut Kernel,
) -> Matrix {
    let entries = match widths {
        [1, 1] => gather::<1, 1>(rows, columns, overlap, kernel),
        [1, 2] => gather::<1, 2>(rows, columns, overlap, kernel),
        [1, 3] => gather::<1, 3>(rows, columns, overlap, kernel),
        [2, 2] => gather::<2, 2>(rows, columns, overlap, kernel),
        [3, 3] => gather::<3, 3>(rows, columns, overlap, kernel),
        _ => unreachable!("no form has blocks of {widths:?}"),
    };
    let width = widths[1] as u64;
    let ghosts: Vec<u64> = columns
        .dofs
        .ghosts
        .iter()
        .flat_map(|ghost| ghost * width..(ghost + 1) * width)
        .collect();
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
    local: ElementMatrix,
    /// The unknown of each column; one past the last for a fixed node.
    columns: Vec<u32>,
    largest: f64,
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
    /// One for each column node, and a last one for all the fixed nodes, which is never read.
    sums: Vec<Sum<R, C>>,
    /// The columns that the current row has added to.
    touched: Vec<u32>,
}

impl<const R: usize, const C: usize> Accumulator<R, C> {
    #[inline]
    fn add(&mut self, cell: &Pending, row: usize) {
        let (columns, sums) = (&cell.columns[..], &mut self.sums[..]);
        let values: [[&[f64]; C]; R] =
            from_fn(|a| from_fn(|b| &cell.local.row([a, b], row)[..columns.len()]));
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

    /// Appends the rows to `entries`, after `adjust` has seen each free column, and starts afresh.
    fn finish(&mut self, entries: &mut Csr, adjust: impl Fn(usize, &mut [[f64; C]; R])) {
        let fixed = self.sums.len() as u32 - 1;
        self.touched.sort_unstable();
        self.touched
            .truncate(self.touched.partition_point(|&column| column < fixed));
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

/// For each owned row its cells, each packed with the row's number in it.
fn incidence(rows: CellDofs, overlap: Overlap) -> Jagged<u32> {
    let owned = rows.dofs.layout.len();
    let pairs = || {
        let cells = rows.nodes.iter().zip(0u32..);
        let nodes = cells.flat_map(|(nodes, cell)| nodes.iter().zip(cell << NODE_BITS..));
        nodes
            .map(|(&node, packed)| (rows.dofs.of_node[node as usize] as usize, packed))
            .filter(|&(row, _)| row < owned)
    };
    if overlap == Overlap::Sum {
        return Jagged::grouped(owned, pairs);
    }
    let mut firsts = vec![NONE; owned];
    pairs().for_each(|(row, packed)| firsts[row] = firsts[row].min(packed));
    Jagged::grouped(owned, || firsts.iter().copied().enumerate())
}

fn gather<const R: usize, const C: usize>(
    rows: CellDofs,
    columns: CellDofs,
    overlap: Overlap,
    kernel: &mut Kernel,
) -> Csr {
    let incidence = incidence(rows, overlap);
    let mut rows_left = vec![0u8; rows.nodes.len()];
    incidence
        .items()
        .iter()
        .for_each(|packed| rows_left[(packed >> NODE_BITS) as usize] += 1);
    let fixed = columns.dofs.len();
    let is_square = std::ptr::eq(rows.dofs, columns.dofs);
    let has_frames = C > 1 && (rows.dofs.has_frames || columns.dofs.has_frames);

    let mut entries = Csr::with_capacity(incidence.len() * R, 0);
    let (mut pool, mut idle) = (Vec::<Pending>::new(), Vec::new());
    let mut slots = vec![NONE; rows.nodes.len()];
    let mut accumulator = Accumulator::<R, C> {
        sums: vec![Sum::ZERO; fixed + 1],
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
                let unknown = |&node: &u32| columns.dofs.of_node[node as usize].min(fixed as u32);
                pending.columns.clear();
                pending
                    .columns
                    .extend(columns.nodes[cell].iter().map(unknown));
                pending
                    .local
                    .reset(rows.nodes[cell].len(), pending.columns.len(), [R, C]);
                kernel(cell, &mut pending.local);
                pending.largest = largest(&pending.local.entries).max(f64::MIN_POSITIVE);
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
        accumulator.finish(&mut entries, |column, block| {
            if has_frames {
                let constraints = [rows.dofs.constraint(row), columns.dofs.constraint(column)];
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

/// Turns a block into its nodes' frames, and cuts the fixed components loose.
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
