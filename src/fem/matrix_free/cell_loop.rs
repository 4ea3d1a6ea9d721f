//! The loop over some of a rank's cells, a register of them at a time, which share a kernel.

use std::ops::Range;

use super::cells::{Cells, Kernel, prefetch};
use super::tables::{BATCH, NodeSource, Nodes, Row, Table, batched};
use crate::linalg::lanes::{LaneWork, Lanes};
use crate::linalg::simd::Real;

/// How many batches ahead memory is asked for.
const AHEAD: usize = 3;

/// Owned cells in three stages: one hides the fetching of ghosts, one needs them, and one
/// hides the sending of what was added to them.
pub struct CellLoop {
    pub velocity: Nodes,
    pub pressure: Nodes,
    stages: [Stage; 3],
    /// For each batch, the stretch of a velocity vector that it is the first to use.
    new_entries: Vec<[u32; 2]>,
}

struct Stage {
    batches: Range<usize>,
    /// The least lengths of velocity and pressure vectors.
    reach: [usize; 2],
}

/// The vectors of a product. Those that it does not use are empty.
pub struct Vectors<I, O> {
    pub u: I,
    pub p: I,
    pub f: O,
    pub g: O,
}

/// Which of a kernel's jobs a loop runs.
pub trait Job: Copy {
    fn run<K: Kernel<L>, V: Lanes, const L: usize>(kernel: K, cells: &mut Cells<V, L>);
}

#[derive(Clone, Copy)]
pub struct Product<const U: bool, const P: bool>;

impl<const U: bool, const P: bool> Job for Product<U, P> {
    #[inline(always)]
    fn run<K: Kernel<L>, V: Lanes, const L: usize>(kernel: K, cells: &mut Cells<V, L>) {
        kernel.apply::<V, U, P>(cells);
    }
}

#[derive(Clone, Copy)]
pub struct Diagonal;

impl Job for Diagonal {
    #[inline(always)]
    fn run<K: Kernel<L>, V: Lanes, const L: usize>(kernel: K, cells: &mut Cells<V, L>) {
        kernel.diagonal(cells);
    }
}

impl CellLoop {
    /// The loop over some `cells`, and the rows that `numbers(cell, row)` fills.
    pub fn new(
        cells: &[u32],
        sources: [NodeSource; 2],
        per_cell: usize,
        numbers: impl Fn(usize, &mut [f64]),
    ) -> (Self, Vec<Row<f64>>) {
        let has_ghosts = |cell: u32| sources.iter().any(|field| field.has_ghosts(cell as usize));
        let (mut border, mut interior): (Vec<_>, Vec<_>) = cells
            .iter()
            .copied()
            .map(Some)
            .partition(|cell| cell.is_some_and(has_ghosts));
        for list in [&mut border, &mut interior] {
            list.resize(list.len().next_multiple_of(BATCH), None);
        }
        let middle = interior.len() / BATCH;
        let end = (interior.len() + border.len()) / BATCH;
        let order = [interior, border].concat();

        let rows = batched(&order, per_cell, 0.0, numbers);
        let [velocity, pressure] = sources.each_ref().map(|source| Nodes::new(&order, source));
        let spare = (sources[0].owned * velocity.width) as u32;
        let new_entries = (0..end).scan(0, |seen: &mut u32, batch| {
            let entries = velocity.of_batch(batch).iter().flat_map(|row| row.0);
            let last = entries.filter(|&entry| entry < spare).fold(*seen, u32::max);
            Some([std::mem::replace(seen, last), last])
        });
        let new_entries = new_entries.collect();
        let stages = [0..middle / 2, middle..end, middle / 2..middle].map(|batches| Stage {
            reach: [
                velocity.reach(batches.clone()),
                pressure.reach(batches.clone()),
            ],
            batches,
        });
        let cells = Self {
            velocity,
            pressure,
            stages,
            new_entries,
        };
        (cells, rows)
    }

    /// Runs a job of `kernel` on the cells of one `stage`.
    pub fn run<J: Job, K: Kernel<L>, T: Real, const L: usize>(
        &self,
        (job, kernel): (J, K),
        table: &Table<T>,
        stage: usize,
        vectors: Vectors<&[T], &mut [T]>,
    ) {
        assert_eq!(self.velocity.width, L);
        T::on_lanes(CellPass {
            job,
            kernel,
            cells: self,
            stage: &self.stages[stage],
            table,
            vectors,
        });
    }
}

struct CellPass<'a, J, K, T, const L: usize> {
    job: J,
    kernel: K,
    cells: &'a CellLoop,
    stage: &'a Stage,
    table: &'a Table<T>,
    vectors: Vectors<&'a [T], &'a mut [T]>,
}

impl<J: Job, K: Kernel<L>, T: Real, const L: usize> LaneWork<T> for CellPass<'_, J, K, T, L> {
    #[inline(always)]
    fn run<V: Lanes<Number = T>>(self, zero: V) {
        let Self {
            job: _job,
            kernel,
            cells,
            stage,
            table,
            vectors: Vectors { u, p, f, g },
        } = self;
        for batch in stage.batches.clone() {
            // A batch is read in a burst, which the hardware's own prefetching is too slow for.
            prefetch_rows(
                &cells.velocity.table,
                cells.velocity.per_cell,
                batch + AHEAD,
            );
            prefetch_rows(&table.rows, table.per_cell, batch + AHEAD);
            if !p.is_empty() {
                prefetch_rows(
                    &cells.pressure.table,
                    cells.pressure.per_cell,
                    batch + AHEAD,
                );
            }
            if let Some(&[first, end]) = cells.new_entries.get(batch + AHEAD) {
                prefetch(u, first as usize..end as usize);
                prefetch(f, first as usize..end as usize);
            }
            for turn in 0..BATCH / V::WIDTH {
                let mut view = Cells {
                    zero,
                    first: turn * V::WIDTH,
                    velocity_nodes: cells.velocity.of_batch(batch),
                    pressure_nodes: cells.pressure.of_batch(batch),
                    numbers: &table.rows[batch * table.per_cell..][..table.per_cell],
                    shared: &table.shared,
                    reach: stage.reach,
                    u,
                    p,
                    f,
                    g,
                };
                J::run(kernel, &mut view);
            }
        }
    }
}

#[inline(always)]
fn prefetch_rows<T>(rows: &[Row<T>], per_cell: usize, batch: usize) {
    prefetch(rows, batch * per_cell..(batch + 1) * per_cell);
}
