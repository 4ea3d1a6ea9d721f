//! The product of matrices whose entries come in small dense blocks. Finding an entry's place then
//! costs once for a block, and not once for each of its multiplications.

use std::array::from_fn;

use super::{Csr, Matrix};
use crate::comm::Halo;

impl Matrix {
    /// Collective. [`Matrix::times`] for layouts made of whole nodes of `size` rows.
    pub(crate) fn times_in_blocks(&self, right: &Self, size: usize) -> Self {
        match size {
            _ if self.lanes() > 1 && right.lanes() > 1 => self.times(right),
            2 => product::<2>(&self.expanded(), &right.expanded()),
            3 => product::<3>(&self.expanded(), &right.expanded()),
            _ => self.times(right),
        }
    }
}

fn product<const D: usize>(left: &Matrix, right: &Matrix) -> Matrix {
    let (inner_ghosts, inner_places) = whole_nodes::<D>(left.columns().len(), left.halo().ghosts());
    let (ghosts, rows) = right.with_ghost_rows(&Halo::new(right.rows(), inner_ghosts));
    let (ghosts, places) = whole_nodes::<D>(right.columns().len(), &ghosts);

    let mut sums = Accumulator::<D>::new((right.columns().len() + ghosts.len()) / D);
    let mut starts = vec![0];
    let mut blocks = Vec::new();
    for node in 0..rows.rows() / D {
        for a in 0..D {
            let (columns, values) = rows.row(node * D + a);
            columns
                .iter()
                .zip(values)
                .for_each(|(&j, &value)| sums.set(a, places[j as usize], value));
        }
        blocks.extend(sums.drain());
        starts.push(blocks.len());
    }

    let mut factors = Accumulator::<D>::new(rows.rows() / D);
    drop(rows);
    let mut product = Csr::with_capacity(left.rows().len(), 0);
    let mut row = Vec::new();
    for node in 0..left.rows().len() / D {
        for a in 0..D {
            left.visit_row(node * D + a, |j, value| {
                factors.set(a, inner_places[j], value)
            });
        }
        for (k, factor) in factors.drain() {
            for (j, block) in &blocks[starts[k as usize]..starts[k as usize + 1]] {
                for (sum, factor) in sums.at(*j).iter_mut().zip(&factor) {
                    for (factor, block) in factor.iter().zip(block) {
                        *sum = from_fn(|b| sum[b] + factor * block[b]);
                    }
                }
            }
        }
        row.clear();
        row.extend(sums.drain());
        for a in 0..D {
            for (j, block) in &row {
                (0..D)
                    .filter(|&b| block[a][b] != 0.0)
                    .for_each(|b| product.push(*j as usize * D + b, block[a][b]));
            }
            product.end_row();
        }
    }
    Matrix::from_local(left.rows(), right.columns(), &ghosts, product)
}

/// The sorted `ghosts` filled up to whole nodes, and each local column's number after that.
fn whole_nodes<const D: usize>(owned: usize, ghosts: &[u64]) -> (Vec<u64>, Vec<u32>) {
    let mut whole = Vec::new();
    let mut places = (0..owned as u32).collect::<Vec<_>>();
    for node in ghosts.chunk_by(|a, b| a / D as u64 == b / D as u64) {
        let first = node[0] - node[0] % D as u64;
        places.extend(
            node.iter()
                .map(|ghost| (owned + whole.len()) as u32 + (ghost - first) as u32),
        );
        whole.extend(first..first + D as u64);
    }
    (whole, places)
}

/// One row of blocks while it is summed.
struct Accumulator<const D: usize> {
    blocks: Vec<[[f64; D]; D]>,
    is_touched: Vec<bool>,
    touched: Vec<u32>,
}

impl<const D: usize> Accumulator<D> {
    fn new(nodes: usize) -> Self {
        Self {
            blocks: vec![[[0.0; D]; D]; nodes],
            is_touched: vec![false; nodes],
            touched: Vec::new(),
        }
    }

    #[inline(always)]
    fn at(&mut self, node: u32) -> &mut [[f64; D]; D] {
        if !std::mem::replace(&mut self.is_touched[node as usize], true) {
            self.touched.push(node);
        }
        &mut self.blocks[node as usize]
    }

    #[inline(always)]
    fn set(&mut self, row: usize, column: u32, value: f64) {
        self.at(column / D as u32)[row][column as usize % D] = value;
    }

    /// Takes the blocks out in column order, and leaves the row empty.
    fn drain(&mut self) -> impl Iterator<Item = (u32, [[f64; D]; D])> {
        self.touched.sort_unstable();
        self.touched.drain(..).map(|node| {
            self.is_touched[node as usize] = false;
            (
                node,
                std::mem::replace(&mut self.blocks[node as usize], [[0.0; D]; D]),
            )
        })
    }
}
