//! The loop over a rank's cells, a register of them at a time, around the halo exchanges.

use std::ops::Range;

use super::cells::{Cells, Kernel, prefetch};
use super::tables::{BATCH, NodeSource, Nodes, Row, Table, batched};
use crate::comm::{Bundle, Way};
use crate::linalg::Exchanges;
use crate::linalg::lanes::{LaneWork, Lanes};
use crate::linalg::simd::Real;
use crate::mesh::MAX_NODES;

/// How many batches ahead memory is asked for.
const AHEAD: usize = 3;

/// The owned cells in three stages: one hides the fetching of ghosts, one needs them, and one
/// hides the sending of what was added to them.
pub struct CellLoop {
    pub velocity: Nodes,
    pub pressure: Nodes,
    stages: [Stage; 3],
    /// For each batch, the stretch of a velocity vector that it is the first to use.
    new_entries: Vec<[u32; 2]>,
    bundle: Bundle,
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
    /// The loop over `cells` cells, and the table that `numbers(cell, row)` fills.
    pub fn new(
        cells: usize,
        [velocity, pressure]: [NodeSource; 2],
        per_cell: usize,
        numbers: impl Fn(usize, &mut [f64]),
    ) -> (Self, Table<f64>) {
        let has_ghosts = |source: &NodeSource, cell: usize| {
            let places = &mut [0; MAX_NODES][..source.per_cell];
            (source.nodes)(cell, places);
            places.iter().any(|&place| place as usize > source.owned)
        };
        let (mut border, mut interior): (Vec<_>, Vec<_>) =
            (0..cells as u32).map(Some).partition(|cell| {
                cell.is_some_and(|cell| {
                    has_ghosts(&velocity, cell as usize) || has_ghosts(&pressure, cell as usize)
                })
            });
        for list in [&mut border, &mut interior] {
            list.resize(list.len().next_multiple_of(BATCH), None);
        }
        let middle = interior.len() / BATCH;
        let end = (interior.len() + border.len()) / BATCH;
        let order = [interior, border].concat();

        let rows = batched(&order, per_cell, 0.0, numbers);
        let velocity = Nodes::new(&order, velocity);
        let pressure = Nodes::new(&order, pressure);
        let spare = (velocity.owned * velocity.width) as u32;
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
        (
            Self {
                velocity,
                pressure,
                stages,
                new_entries,
                bundle: Bundle::default(),
            },
            Table { per_cell, rows },
        )
    }

    /// Collective. Runs a job of `kernel` on every cell.
    pub fn run<J: Job, K: Kernel<L>, T: Real, const L: usize>(
        &self,
        (job, kernel): (J, K),
        table: &Table<T>,
        exchanges: Exchanges,
        Vectors { u, p, f, g }: Vectors<&mut [T], &mut [T]>,
    ) {
        let stage = |stage: usize, u: &[T], p: &[T], f: &mut [T], g: &mut [T]| {
            let stage = &self.stages[stage];
            let vectors = Vectors { u, p, f, g };
            T::on_lanes(CellPass {
                job,
                kernel,
                cells: self,
                stage,
                table,
                vectors,
            });
        };
        assert_eq!(self.velocity.width, L);
        self.velocity.clear_tail(f);
        self.pressure.clear_tail(g);
        let [before, after] = match exchanges {
            Exchanges::Both => [Way::Fill, Way::Accumulate],
            Exchanges::Before => [Way::Fill, Way::Stay],
            Exchanges::After => [Way::Stay, Way::Accumulate],
        };
        let inputs = [
            self.velocity.parcel(u, before),
            self.pressure.parcel(p, before),
        ];
        self.bundle.carry(inputs, |[u, p]| stage(0, u, p, f, g));
        stage(1, u, p, f, g);
        let outputs = [
            self.velocity.parcel(f, after),
            self.pressure.parcel(g, after),
        ];
        self.bundle.carry(outputs, |[f, g]| stage(2, u, p, f, g));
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
