//! The loop over a rank's cells, a register of them at a time, around the halo exchanges.
#![allow(unsafe_code, clippy::needless_range_loop)]

use std::ops::Range;

use crate::comm::Halo;
use crate::linalg::lanes::{LaneWork, Lanes};
use crate::linalg::simd::Real;

/// Cells are stored in batches as wide as the widest register; narrower ones take several turns.
pub const BATCH: usize = 16;

/// How many batches ahead memory is asked for.
const AHEAD: usize = 3;

/// One value for each cell of a batch, on a cache line's boundary.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub struct Row<T>(pub [T; BATCH]);

/// What a cell does with its nodes' values. `L` is the padded number of velocity components.
pub trait Kernel<const L: usize>: Copy + 'static {
    /// Subtracts `Au` from the forces if `U`, `Bᵀp` if `P`, and `Bu` from the divergences if both.
    fn apply<V: Lanes, const U: bool, const P: bool>(self, cells: &mut Cells<V, L>);

    /// Subtracts the diagonal of `A` from the forces.
    fn diagonal<V: Lanes>(self, cells: &mut Cells<V, L>);
}

/// One field's nodes on each cell. A vector holds the owned nodes, then a spare one that stands for
/// every fixed node and reads as zero, and then the ghosts.
pub struct Nodes {
    per_cell: usize,
    /// The padded number of components.
    width: usize,
    /// Where each node starts in a vector: by batch, then by its place in the cell, then by cell.
    table: Vec<Row<u32>>,
    pub owned: usize,
    halo: Halo,
}

impl Nodes {
    /// Missing cells have only the spare node.
    fn new(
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

    fn of_batch(&self, batch: usize) -> &[Row<u32>] {
        &self.table[batch * self.per_cell..][..self.per_cell]
    }

    /// How long a vector must be for these batches.
    fn reach(&self, batches: Range<usize>) -> usize {
        let nodes = batches
            .flat_map(|batch| self.of_batch(batch))
            .flat_map(|row| &row.0);
        nodes.max().map_or(0, |&last| last as usize + self.width)
    }

    /// Runs `work` on the part of `x` before the ghosts, while those are fetched.
    fn fill_during<T: Real>(&self, x: &mut [T], work: impl FnOnce(&[T])) {
        if x.is_empty() {
            return work(x);
        }
        let (near, ghosts) = x.split_at_mut((self.owned + 1) * self.width);
        near[self.owned * self.width..].fill(T::ZERO);
        self.halo
            .fill_during(near, ghosts, self.width, || work(near));
    }

    fn clear_tail<T: Real>(&self, y: &mut [T]) {
        y.get_mut(self.owned * self.width..)
            .unwrap_or_default()
            .fill(T::ZERO);
    }

    /// Runs `work` on the part of `y` before the ghosts, while those are added to their owners.
    fn accumulate_during<T: Real>(&self, y: &mut [T], work: impl FnOnce(&mut [T])) {
        if y.is_empty() {
            return work(y);
        }
        let (near, ghosts) = y.split_at_mut((self.owned + 1) * self.width);
        self.halo
            .combine_during(ghosts, near, self.width, |own, other| *own += other, work);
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

/// The owned cells in three stages: one hides the fetching of ghosts, one needs them, and one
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
            let places = &mut [0; 27][..source.per_cell];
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
        let (middle, end) = (
            interior.len() / BATCH,
            (interior.len() + border.len()) / BATCH,
        );
        let order = [interior, border].concat();

        let rows = batched(&order, per_cell, 0.0, numbers);
        let (velocity, pressure) = (Nodes::new(&order, velocity), Nodes::new(&order, pressure));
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
            },
            Table { per_cell, rows },
        )
    }

    /// Collective. Runs a job of `kernel` on every cell.
    pub fn run<J: Job, K: Kernel<L>, T: Real, const L: usize>(
        &self,
        (job, kernel): (J, K),
        table: &Table<T>,
        Vectors { u, p, f, g }: Vectors<&mut [T], &mut [T]>,
    ) {
        let stage = |stage: usize, u: &[T], p: &[T], f: &mut [T], g: &mut [T]| {
            let (stage, vectors) = (&self.stages[stage], Vectors { u, p, f, g });
            T::on_lanes(Sweep {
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
        self.velocity.fill_during(u, |u| {
            self.pressure.fill_during(p, |p| stage(0, u, p, f, g))
        });
        stage(1, u, p, f, g);
        self.velocity.accumulate_during(f, |f| {
            self.pressure.accumulate_during(g, |g| stage(2, u, p, f, g))
        });
    }
}

/// The rows that `fill` writes for the cells of `order`, each batch's side by side.
fn batched<T: Copy>(
    order: &[Option<u32>],
    per_cell: usize,
    missing: T,
    fill: impl Fn(usize, &mut [T]),
) -> Vec<Row<T>> {
    let mut rows = Vec::with_capacity(order.len() / BATCH * per_cell);
    let (mut row, mut batch) = (
        vec![missing; per_cell],
        vec![Row([missing; BATCH]); per_cell],
    );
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

struct Sweep<'a, J, K, T, const L: usize> {
    job: J,
    kernel: K,
    cells: &'a CellLoop,
    stage: &'a Stage,
    table: &'a Table<T>,
    vectors: Vectors<&'a [T], &'a mut [T]>,
}

impl<J: Job, K: Kernel<L>, T: Real, const L: usize> LaneWork<T> for Sweep<'_, J, K, T, L> {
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

/// One register of cells, as a kernel sees them.
pub struct Cells<'a, V: Lanes, const L: usize> {
    pub zero: V,
    first: usize,
    velocity_nodes: &'a [Row<u32>],
    pressure_nodes: &'a [Row<u32>],
    numbers: &'a [Row<V::Number>],
    /// Every node above ends within these lengths, which is all that the unchecked accesses rely on.
    reach: [usize; 2],
    u: &'a [V::Number],
    p: &'a [V::Number],
    f: &'a mut [V::Number],
    g: &'a mut [V::Number],
}

impl<V: Lanes, const L: usize> Cells<'_, V, L> {
    #[inline(always)]
    pub fn number(&self, k: usize) -> V {
        self.zero.load(&self.numbers[k].0[self.first..])
    }

    #[inline(always)]
    pub fn velocity(&self, node: usize) -> [V; L] {
        let (u, nodes) = (
            &self.u[..self.reach[0]],
            &self.velocity_nodes[node].0[self.first..][..V::WIDTH],
        );
        // SAFETY: the nodes end within `reach`. A check for each would double the cost of the loads.
        self.zero
            .gather(|k| unsafe { *u.as_ptr().add(nodes[k] as usize).cast() })
    }

    #[inline(always)]
    pub fn pressure(&self, node: usize) -> V {
        let (p, nodes) = (
            &self.p[..self.reach[1]],
            &self.pressure_nodes[node].0[self.first..][..V::WIDTH],
        );
        // SAFETY: as in `velocity`.
        self.zero
            .gather(|k| [unsafe { *p.get_unchecked(nodes[k] as usize) }; L])[0]
    }

    #[inline(always)]
    pub fn subtract_force(&mut self, node: usize, mut force: [V; L]) {
        let (f, nodes) = (
            &mut self.f[..self.reach[0]],
            &self.velocity_nodes[node].0[self.first..][..V::WIDTH],
        );
        // An addition, unlike a subtraction, can take the old value straight from memory.
        for component in &mut force {
            *component = self.zero - *component;
        }
        V::scatter(force, |k, force| {
            // SAFETY: as in `velocity`.
            let target = unsafe {
                &mut *f
                    .as_mut_ptr()
                    .add(nodes[k] as usize)
                    .cast::<[V::Number; L]>()
            };
            let mut sum = *target;
            for c in 0..L {
                sum[c] += force[c];
            }
            *target = sum;
        });
    }

    #[inline(always)]
    pub fn subtract_divergence(&mut self, node: usize, divergence: V) {
        let (g, nodes) = (
            &mut self.g[..self.reach[1]],
            &self.pressure_nodes[node].0[self.first..][..V::WIDTH],
        );
        // SAFETY: as in `velocity`.
        V::scatter([divergence; L], |k, value| unsafe {
            *g.get_unchecked_mut(nodes[k] as usize) -= value[0]
        });
    }
}

#[inline(always)]
fn prefetch_rows<T>(rows: &[Row<T>], per_cell: usize, batch: usize) {
    prefetch(rows, batch * per_cell..(batch + 1) * per_cell);
}

/// Asks for the first 8 kB of these items, if there are such items.
#[inline(always)]
fn prefetch<T>(items: &[T], range: Range<usize>) {
    let items = items.get(range).unwrap_or_default();
    for line in 0..size_of_val(items).div_ceil(64).min(128) {
        let _address = items.as_ptr().cast::<i8>().wrapping_add(64 * line);
        #[cfg(target_arch = "x86_64")]
        // SAFETY: a prefetch is a hint that never faults, and every x86-64 processor has it.
        unsafe {
            std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(_address)
        };
    }
}
