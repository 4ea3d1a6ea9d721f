//! What the kernels read of each cell, stored a batch of cells side by side.

use std::ops::Range;

use crate::linalg::lanes::{LaneWork, Lanes};
use crate::linalg::simd::Real;
use crate::mesh::Jagged;

/// Cells are stored in batches as wide as the widest register; narrower ones take several turns.
pub const BATCH: usize = 16;

/// One value for each cell of a batch, on a cache line's boundary.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub struct Row<T>(pub [T; BATCH]);

/// One field's nodes on each cell.
pub struct Nodes {
    pub per_cell: usize,
    /// The padded number of components.
    pub width: usize,
    /// Where each node starts in a vector: by batch, then by its place in the cell, then by cell.
    pub table: Vec<Row<u32>>,
}

impl Nodes {
    /// The nodes of the cells in `order`. A gap in it has only the spare node.
    pub fn new(order: &[Option<u32>], source: &NodeSource) -> Self {
        let mut table = batched(
            order,
            source.order.len(),
            source.owned as u32,
            |cell, row| source.write(cell, row),
        );
        table
            .iter_mut()
            .for_each(|row| row.0 = row.0.map(|place| place * source.width as u32));
        Self {
            per_cell: source.order.len(),
            width: source.width,
            table,
        }
    }

    pub fn table_bytes(&self) -> usize {
        size_of_val(&self.table[..])
    }

    pub fn of_batch(&self, batch: usize) -> &[Row<u32>] {
        &self.table[batch * self.per_cell..][..self.per_cell]
    }

    /// How long a vector must be for these batches.
    pub fn reach(&self, batches: Range<usize>) -> usize {
        let nodes = batches
            .flat_map(|batch| self.of_batch(batch))
            .flat_map(|row| &row.0);
        nodes.max().map_or(0, |&last| last as usize + self.width)
    }
}

/// A field's nodes as the discretisation knows them.
pub struct NodeSource<'a> {
    pub of_cell: &'a Jagged<u32>,
    /// A cell's nodes in the order of its kernel. There are none of a field that the problem lacks.
    pub order: Vec<usize>,
    /// Each local node's place, as [`Places`](super::places::Places) lays vectors out.
    pub places: &'a [u32],
    pub width: usize,
    pub owned: usize,
}

impl NodeSource<'_> {
    fn write(&self, cell: usize, row: &mut [u32]) {
        let nodes = &self.of_cell[cell];
        row.iter_mut()
            .zip(&self.order)
            .for_each(|(place, &node)| *place = self.places[nodes[node] as usize]);
    }

    pub fn has_ghosts(&self, cell: usize) -> bool {
        let nodes = &self.of_cell[cell];
        let is_ghost = |&node: &usize| self.places[nodes[node] as usize] as usize > self.owned;
        self.order.iter().any(is_ghost)
    }
}

/// A few numbers for each cell, by batch, then by number, then by cell.
pub struct Table<T> {
    pub per_cell: usize,
    pub rows: Vec<Row<T>>,
    /// The numbers that all cells have in common.
    pub shared: Vec<T>,
}

impl<T: Real> Table<T> {
    /// Puts each cell's numbers in the lane where its nodes of `L` components will be.
    pub fn arranged<const L: usize>(mut self) -> Self {
        let lanes = lanes_of_cells::<T, L>();
        for row in &mut self.rows {
            lanes
                .iter()
                .zip(row.0)
                .for_each(|(&lane, number)| row.0[lane] = number);
        }
        self
    }
}

/// The lane in which [`Lanes::gather`] leaves each cell of a batch.
pub fn lanes_of_cells<T: Real, const L: usize>() -> [usize; BATCH] {
    struct Trace<'a, T, const L: usize>(&'a mut [T; BATCH]);
    impl<T: Real, const L: usize> LaneWork<T> for Trace<'_, T, L> {
        #[inline(always)]
        fn run<V: Lanes<Number = T>>(self, zero: V) {
            for turn in self.0.chunks_exact_mut(V::WIDTH) {
                zero.gather(|k| [turn[k]; L])[0].store(turn);
            }
        }
    }
    let mut cells = std::array::from_fn(|cell| T::of(cell as f64));
    T::on_lanes(Trace::<T, L>(&mut cells));
    let mut lanes = [0; BATCH];
    (0..BATCH).for_each(|lane| lanes[cells[lane].into() as usize] = lane);
    lanes
}

/// The rows that `fill` writes for the cells of `order`, each batch's side by side.
pub fn batched<T: Copy>(
    order: &[Option<u32>],
    per_cell: usize,
    missing: T,
    fill: impl Fn(usize, &mut [T]),
) -> Vec<Row<T>> {
    let mut rows = Vec::with_capacity(order.len() / BATCH * per_cell);
    let mut row = vec![missing; per_cell];
    let mut batch = vec![Row([missing; BATCH]); per_cell];
    for cells in order.chunks(BATCH) {
        for (lane, cell) in cells.iter().enumerate() {
            match cell {
                Some(cell) => fill(*cell as usize, &mut row),
                None => row.fill(missing),
            }
            batch
                .iter_mut()
                .zip(&row)
                .for_each(|(lanes, &value)| lanes.0[lane] = value);
        }
        rows.extend_from_slice(&batch);
    }
    rows
}
