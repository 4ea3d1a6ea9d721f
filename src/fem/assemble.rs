//! The one loop that turns cell matrices into a rank's rows of a distributed matrix.
//!
//! It goes row by row, so it needs no sparsity pattern and no search, and writes only the entries
//! that are not zero. A cell's matrix is made when its first row comes, and dropped after its last.

use std::array::from_fn;

use super::constraints::Hold;
use super::local::Local;
use super::unknowns::Unknowns;
use crate::linalg::{Csr, Matrix};
use crate::mesh::{Jagged, NONE};

/// An entry this far below the largest in its cells' matrices is rounding.
const ROUNDING: f64 = 2e-14;
/// The low bits that hold a node's number within its cell, beside the cell's own.
const NODE_BITS: u32 = 5;

/// The unknowns that the rows or the columns of each cell's matrix stand for.
#[derive(Clone, Copy)]
pub struct CellUnknowns<'a> {
    pub nodes: &'a Jagged<u32>,
    pub unknowns: &'a Unknowns,
}

/// Adds a cell's matrix to one of the right size that is zero.
pub type Kernel<'a> = dyn FnMut(usize, &mut Local) + 'a;

/// Collective. Sums the cells' matrices, which have `widths` unknowns to a node.
///
/// Fixed nodes are left out. A fixed component of a node that is otherwise free keeps only its
/// diagonal entry, and that only where rows and columns are the same unknowns.
pub fn assemble(
    rows: CellUnknowns,
    columns: CellUnknowns,
    widths: [usize; 2],
    kernel: &mut Kernel,
) -> Matrix {
    let entries = match widths {
        [1, 1] => gather::<1, 1>(rows, columns, kernel),
        [1, 2] => gather::<1, 2>(rows, columns, kernel),
        [1, 3] => gather::<1, 3>(rows, columns, kernel),
        [2, 2] => gather::<2, 2>(rows, columns, kernel),
        [3, 3] => gather::<3, 3>(rows, columns, kernel),
        _ => unreachable!("no form has blocks of {widths:?}"),
    };
    let width = widths[1] as u64;
    let ghosts: Vec<u64> = columns
        .unknowns
        .ghosts
        .iter()
        .flat_map(|ghost| ghost * width..(ghost + 1) * width)
        .collect();
    Matrix::from_local(
        &rows.unknowns.layout.widened(widths[0]),
        &columns.unknowns.layout.widened(widths[1]),
        &ghosts,
        entries,
    )
}

/// A cell's matrix while some of its rows are still to come.
#[derive(Default)]
struct Pending {
    local: Local,
    /// The unknown of each column; one past the last for a fixed node.
    columns: Vec<u32>,
    largest: f64,
    rows_left: usize,
}

/// The sum so far for one column node of the current row node.
struct Sum<const R: usize, const C: usize> {
    column: u32,
    scale: f64,
    block: [[f64; C]; R],
}

fn gather<const R: usize, const C: usize>(
    rows: CellUnknowns,
    columns: CellUnknowns,
    kernel: &mut Kernel,
) -> Csr {
    let owned = rows.unknowns.layout.len();
    let owned_rows = |cell: usize| {
        let unknowns = rows.nodes[cell]
            .iter()
            .map(|&node| rows.unknowns.of_node[node as usize] as usize);
        unknowns
            .zip((cell as u32) << NODE_BITS..)
            .filter(|&(row, _)| row < owned)
    };
    let incidence = Jagged::grouped(owned, || (0..rows.nodes.len()).flat_map(owned_rows));
    let fixed = columns.unknowns.len() as u32;
    let is_square = std::ptr::eq(rows.unknowns, columns.unknowns);

    let mut entries = Csr::with_capacity(owned * R, 0);
    let (mut pool, mut idle) = (Vec::<Pending>::new(), Vec::new());
    let mut slot_of_cell = vec![NONE; rows.nodes.len()];
    let mut sum_of_column = vec![NONE; fixed as usize + 1];
    let (mut sums, mut order) = (Vec::<Sum<R, C>>::new(), Vec::new());
    for row in 0..owned {
        for &packed in &incidence[row] {
            let (cell, i) = (
                (packed >> NODE_BITS) as usize,
                (packed % (1 << NODE_BITS)) as usize,
            );
            if slot_of_cell[cell] == NONE {
                slot_of_cell[cell] = idle.pop().unwrap_or_else(|| {
                    pool.push(Pending::default());
                    pool.len() as u32 - 1
                });
                let pending = &mut pool[slot_of_cell[cell] as usize];
                pending.columns.clear();
                pending.columns.extend(
                    columns.nodes[cell]
                        .iter()
                        .map(|&node| columns.unknowns.of_node[node as usize].min(fixed)),
                );
                pending
                    .local
                    .reset(rows.nodes[cell].len(), pending.columns.len(), [R, C]);
                kernel(cell, &mut pending.local);
                pending.largest = largest(&pending.local.entries);
                pending.rows_left = owned_rows(cell).count();
            }
            let pending = &mut pool[slot_of_cell[cell] as usize];
            let values: [[&[f64]; C]; R] =
                from_fn(|a| from_fn(|b| &pending.local.row([a, b], i)[..pending.columns.len()]));
            for (j, &column) in pending.columns.iter().enumerate() {
                let position = &mut sum_of_column[column as usize];
                if *position == NONE {
                    *position = sums.len() as u32;
                    sums.push(Sum {
                        column,
                        scale: 0.0,
                        block: [[0.0; C]; R],
                    });
                }
                let sum = &mut sums[*position as usize];
                sum.scale += pending.largest;
                for (sums, values) in sum.block.iter_mut().zip(&values) {
                    sums.iter_mut()
                        .zip(values)
                        .for_each(|(sum, values)| *sum += values[j]);
                }
            }
            pending.rows_left -= 1;
            if pending.rows_left == 0 {
                idle.push(slot_of_cell[cell]);
            }
        }

        order.clear();
        for (position, sum) in (0u64..).zip(&mut sums) {
            sum_of_column[sum.column as usize] = NONE;
            if sum.column == fixed {
                continue;
            }
            if C > 1 && (rows.unknowns.has_frames || columns.unknowns.has_frames) {
                let holds = [
                    rows.unknowns.hold(row),
                    columns.unknowns.hold(sum.column as usize),
                ];
                constrain(
                    &mut sum.block,
                    holds,
                    is_square && sum.column as usize == row,
                );
            }
            if sum
                .block
                .as_flattened()
                .iter()
                .any(|&value| sum.keeps(value))
            {
                order.push(u64::from(sum.column) << 32 | position);
            }
        }
        order.sort_unstable();
        for a in 0..R {
            for sum in order.iter().map(|&key| &sums[key as u32 as usize]) {
                let kept = (0..C).filter(|&b| sum.keeps(sum.block[a][b]));
                kept.for_each(|b| entries.push(sum.column as usize * C + b, sum.block[a][b]));
            }
            entries.end_row();
        }
        sums.clear();
    }
    entries
}

impl<const R: usize, const C: usize> Sum<R, C> {
    #[inline]
    fn keeps(&self, value: f64) -> bool {
        value.abs() > ROUNDING * self.scale || !value.is_finite()
    }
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
    [row, column]: [Option<&Hold>; 2],
    is_diagonal: bool,
) {
    if let Some(hold) = row {
        *block = from_fn(|a| from_fn(|b| (0..R).map(|k| hold.frame[a][k] * block[k][b]).sum()));
    }
    if let Some(hold) = column {
        *block = block.map(|row| from_fn(|b| (0..C).map(|k| hold.frame[b][k] * row[k]).sum()));
    }
    let is_fixed = |hold: Option<&Hold>, k: usize| hold.is_some_and(|hold| hold.fixed[k]);
    for (a, values) in block.iter_mut().enumerate() {
        for (b, value) in values.iter_mut().enumerate() {
            if (is_fixed(row, a) || is_fixed(column, b)) && !(is_diagonal && a == b) {
                *value = 0.0;
            }
        }
    }
}
