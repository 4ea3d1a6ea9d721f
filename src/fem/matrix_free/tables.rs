//! What the kernels read of each cell, stored a batch of cells side by side.

use std::ops::Range;

use crate::comm::{Halo, Parcel, Way};
use crate::linalg::lanes::{LaneWork, Lanes};
use crate::linalg::simd::Real;

/// Cells are stored in batches as wide as the widest register; narrower ones take several turns.
pub const BATCH: usize = 16;

/// One value for each cell of a batch, on a cache line's boundary.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub struct Row<T>(pub [T; BATCH]);

/// One field's nodes on each cell. A vector holds the owned nodes, then a spare one that stands for
/// every Dirichlet node and reads as zero, and then the ghosts.
pub struct Nodes {
    pub per_cell: usize,
    /// The padded number of components.
    pub width: usize,
    /// Where each node starts in a vector: by batch, then by its place in the cell, then by cell.
    pub table: Vec<Row<u32>>,
    pub owned: usize,
    pub halo: Halo,
}

impl Nodes {
    /// The nodes of the cells in `order`. A gap in it has only the spare node.
    pub fn new(
        order: &[Option<u32>],
        NodeSource {
            per_cell,
            width,
            nodes,
            owned,
            halo,
        }: NodeSource,
    ) -> Self {
        let mut table = batched(order, per_cell, owned as u32, nodes);
        assert!((owned + 1 + halo.ghosts().len()) * width < 1 << 32);
        table
            .iter_mut()
            .for_each(|row| row.0 = row.0.map(|place| place * width as u32));
        Self {
            per_cell,
            width,
            table,
            owned,
            halo,
        }
    }

    /// The length of a vector.
    pub fn len(&self) -> usize {
        (self.owned + 1 + self.halo.ghosts().len()) * self.width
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

    /// The transfer of a vector's ghosts. An empty vector is not in use, and stays.
    pub fn parcel<'a, T: Real>(&'a self, x: &'a mut [T], way: Way) -> Parcel<'a, T> {
        let way = if x.is_empty() { Way::Stay } else { way };
        let (near, ghosts) = x.split_at_mut(x.len().min((self.owned + 1) * self.width));
        self.clear_tail(near);
        Parcel {
            halo: &self.halo,
            way,
            owned: near,
            ghosts,
            stride: self.width,
        }
    }

    pub fn clear_tail<T: Real>(&self, y: &mut [T]) {
        y.get_mut(self.owned * self.width..)
            .unwrap_or_default()
            .fill(T::ZERO);
    }
}

/// A field's nodes as the discretisation knows them.
pub struct NodeSource<'a> {
    pub per_cell: usize,
    pub width: usize,
    /// Writes the places of a cell's nodes, as [`Nodes`] lays vectors out.
    pub nodes: &'a dyn Fn(usize, &mut [u32]),
    pub owned: usize,
    pub halo: Halo,
}

/// A few numbers for each cell, by batch, then by number, then by cell.
pub struct Table<T> {
    pub per_cell: usize,
    pub rows: Vec<Row<T>>,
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
