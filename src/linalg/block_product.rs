//! The product of matrices whose entries come in small dense blocks. Finding an entry's place then
//! costs once for a block, and not once for each of its multiplications.
#![allow(clippy::needless_range_loop)]

use std::array::from_fn;

use super::simd::dispatch;
use super::{Csr, Matrix};
use crate::comm::Halo;

impl Matrix {
    /// Collective. [`Matrix::times`] for layouts made of whole nodes of `size` rows.
    pub(crate) fn times_in_blocks(&self, right: &Self, size: usize) -> Self {
        match size {
            _ if self.lanes() > 1 && right.lanes() > 1 => self.times(right),
            2 => product::<2>(&self.expanded(), &[&right.expanded()]),
            3 => product::<3>(&self.expanded(), &[&right.expanded()]),
            _ => self.times(right),
        }
    }

    /// Collective. `self · middle · right` on such layouts. In blocks it keeps no product of two.
    pub(crate) fn sandwich(&self, middle: &Self, right: &Self, size: usize) -> Self {
        let has_lanes = [self, middle, right]
            .iter()
            .all(|matrix| matrix.lanes() > 1);
        match size {
            2 if !has_lanes => {
                product::<2>(&self.expanded(), &[&middle.expanded(), &right.expanded()])
            }
            3 if !has_lanes => {
                product::<3>(&self.expanded(), &[&middle.expanded(), &right.expanded()])
            }
            _ => self.times(&middle.times(right)),
        }
    }
}

type Block<const D: usize> = [[f64; D]; D];

/// The rows of a factor that a product needs, in blocks.
struct Factor<const D: usize> {
    starts: Vec<usize>,
    blocks: Vec<(u32, Block<D>)>,
    /// One row of the product up to this factor, while it is summed.
    sums: Accumulator<D>,
}

impl<const D: usize> Factor<D> {
    /// Collective. The own rows of `matrix` and those `wanted` of other ranks, and their ghost columns.
    fn new(matrix: &Matrix, wanted: Vec<u64>) -> (Self, Vec<u64>) {
        let (ghosts, rows) = matrix.ghost_rows(&Halo::new(matrix.rows(), wanted));
        let owned = matrix.columns().len();
        let own_ghosts = matrix
            .halo()
            .ghosts()
            .iter()
            .map(|j| owned + ghosts.partition_point(|g| g < j));
        let own_columns = Vec::from_iter((0..owned).chain(own_ghosts));
        let (ghosts, places) = whole_nodes::<D>(owned, &ghosts);
        let mut sums = Accumulator::<D>::new((owned + ghosts.len()) / D);
        let (mut starts, mut blocks) = (
            vec![0],
            Vec::with_capacity((matrix.nnz() + rows.values.len()) * 5 / (4 * D * D)),
        );
        let own_rows = matrix.rows().len();
        for i in 0..own_rows + rows.rows() {
            match i.checked_sub(own_rows) {
                None => {
                    matrix.visit_row(i, |j, value| sums.set(i % D, places[own_columns[j]], value))
                }
                Some(k) => rows
                    .entries(k)
                    .for_each(|(j, value)| sums.set(i % D, places[j], value)),
            }
            if i % D == D - 1 {
                blocks.extend(sums.drain());
                starts.push(blocks.len());
            }
        }
        (
            Self {
                starts,
                blocks,
                sums,
            },
            ghosts,
        )
    }

    /// Replaces a `row` by its product with this factor.
    fn multiply(&mut self, row: &mut Vec<(u32, Block<D>)>) {
        let Self {
            starts,
            blocks,
            sums,
        } = self;
        dispatch(
            #[inline(always)]
            || {
                for &(k, factor) in &*row {
                    for (j, block) in &blocks[starts[k as usize]..starts[k as usize + 1]] {
                        let sum = sums.at(*j);
                        let mut new = *sum;
                        for a in 0..D {
                            for c in 0..D {
                                new[a] = from_fn(|b| new[a][b] + factor[a][c] * block[c][b]);
                            }
                        }
                        *sum = new;
                    }
                }
            },
        );
        row.clear();
        row.extend(sums.drain());
    }
}

/// `left` times each of the `others` in turn, row by row.
fn product<const D: usize>(left: &Matrix, others: &[&Matrix]) -> Matrix {
    let (mut ghosts, places) = whole_nodes::<D>(left.columns().len(), left.halo().ghosts());
    let mut first = Accumulator::<D>::new((left.columns().len() + ghosts.len()) / D);
    let mut factors = Vec::new();
    for matrix in others {
        let factor;
        (factor, ghosts) = Factor::<D>::new(matrix, ghosts);
        factors.push(factor);
    }
    // Room that stays empty costs no memory, where growing would leave holes in the heap.
    let mut product = Csr::with_capacity(left.rows().len(), left.nnz().max(others[0].nnz()));
    let mut row = Vec::new();
    for node in 0..left.rows().len() / D {
        for a in 0..D {
            left.visit_row(node * D + a, |j, value| first.set(a, places[j], value));
        }
        row.clear();
        row.extend(first.drain());
        factors
            .iter_mut()
            .for_each(|factor| factor.multiply(&mut row));
        for a in 0..D {
            for (j, block) in &row {
                (0..D)
                    .filter(|&b| block[a][b] != 0.0)
                    .for_each(|b| product.push(*j as usize * D + b, block[a][b]));
            }
            product.end_row();
        }
    }
    drop(factors);
    Matrix::from_local(
        left.rows(),
        others[others.len() - 1].columns(),
        &ghosts,
        product,
    )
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
