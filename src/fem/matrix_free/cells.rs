//! The loop over a rank's cells, a register of them at a time, around the halo exchanges.
#![allow(unsafe_code)]

use std::ops::Range;

use crate::comm::Halo;
use crate::linalg::lanes::{LaneWork, Lanes};
use crate::linalg::simd::Real;

/// Cells are stored in batches as wide as the widest register; narrower ones take several turns.
pub const BATCH: usize = 16;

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
    /// By batch, then by the node's place in the cell, then by cell.
    table: Vec<[u32; BATCH]>,
    pub owned: usize,
    halo: Halo,
}

impl Nodes {
    /// Missing cells have only the spare node.
    fn new(order: &[Option<u32>], NodeSource { per_cell, nodes, owned, halo }: NodeSource) -> Self {
        let table = batched(order, per_cell, owned as u32, nodes);
        Self { per_cell, table, owned, halo }
    }

    pub fn len(&self) -> usize {
        self.owned + 1 + self.halo.ghosts().len()
    }

    fn of_batch(&self, batch: usize) -> &[[u32; BATCH]] {
        &self.table[batch * self.per_cell..][..self.per_cell]
    }

    /// How long a vector must be for these batches.
    fn reach(&self, batches: Range<usize>) -> usize {
        let nodes = batches.flat_map(|batch| self.of_batch(batch).as_flattened());
        nodes.max().map_or(0, |&last| last as usize + 1)
    }

    /// Runs `work` on the part of `x` before the ghosts, while those are fetched.
    fn fill_during<T: Real>(&self, x: &mut [T], width: usize, work: impl FnOnce(&[T])) {
        if x.is_empty() {
            return work(x);
        }
        let (near, ghosts) = x.split_at_mut((self.owned + 1) * width);
        near[self.owned * width..].fill(T::ZERO);
        self.halo.fill_during(near, ghosts, width, || work(near));
    }

    fn clear_tail<T: Real>(&self, y: &mut [T], width: usize) {
        y.get_mut(self.owned * width..).unwrap_or_default().fill(T::ZERO);
    }

    /// Runs `work` on the part of `y` before the ghosts, while those are added to their owners.
    fn accumulate_during<T: Real>(&self, y: &mut [T], width: usize, work: impl FnOnce(&mut [T])) {
        if y.is_empty() {
            return work(y);
        }
        let (near, ghosts) = y.split_at_mut((self.owned + 1) * width);
        self.halo.combine_during(ghosts, near, width, |own, other| *own += other, work);
    }
}

/// A field's nodes as the discretisation knows them.
pub struct NodeSource<'a> {
    pub per_cell: usize,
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
}

struct Stage {
    batches: Range<usize>,
    /// The least lengths of velocity and pressure vectors.
    reach: [usize; 2],
}

/// A few numbers for each cell, by batch, then by number, then by cell.
pub struct Table<T> {
    pub per_cell: usize,
    pub rows: Vec<[T; BATCH]>,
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
        let (mut border, mut interior): (Vec<_>, Vec<_>) = (0..cells as u32)
            .map(Some)
            .partition(|cell| cell.is_some_and(|cell| has_ghosts(&velocity, cell as usize) || has_ghosts(&pressure, cell as usize)));
        for list in [&mut border, &mut interior] {
            list.resize(list.len().next_multiple_of(BATCH), None);
        }
        let (middle, end) = (interior.len() / BATCH, (interior.len() + border.len()) / BATCH);
        let order = [interior, border].concat();

        let rows = batched(&order, per_cell, 0.0, numbers);
        let (velocity, pressure) = (Nodes::new(&order, velocity), Nodes::new(&order, pressure));
        let stages = [0..middle / 2, middle..end, middle / 2..middle].map(|batches| Stage {
            reach: [velocity.reach(batches.clone()), pressure.reach(batches.clone())],
            batches,
        });
        (Self { velocity, pressure, stages }, Table { per_cell, rows })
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
            T::on_lanes(Sweep { job, kernel, cells: self, stage, table, vectors });
        };
        self.velocity.clear_tail(f, L);
        self.pressure.clear_tail(g, 1);
        self.velocity.fill_during(u, L, |u| self.pressure.fill_during(p, 1, |p| stage(0, u, p, f, g)));
        stage(1, u, p, f, g);
        self.velocity.accumulate_during(f, L, |f| self.pressure.accumulate_during(g, 1, |g| stage(2, u, p, f, g)));
    }
}

/// The rows that `fill` writes for the cells of `order`, each batch's side by side.
fn batched<T: Copy>(order: &[Option<u32>], per_cell: usize, missing: T, fill: impl Fn(usize, &mut [T])) -> Vec<[T; BATCH]> {
    let mut rows = Vec::with_capacity(order.len() / BATCH * per_cell);
    let (mut row, mut batch) = (vec![missing; per_cell], vec![[missing; BATCH]; per_cell]);
    for cells in order.chunks(BATCH) {
        for (lane, cell) in cells.iter().enumerate() {
            match cell {
                Some(cell) => fill(*cell as usize, &mut row),
                None => row.fill(missing),
            }
            batch.iter_mut().zip(&row).for_each(|(lanes, &value)| lanes[lane] = value);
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
        let Self { job: _job, kernel, cells, stage, table, vectors: Vectors { u, p, f, g } } = self;
        for batch in stage.batches.clone() {
            for turn in 0..BATCH / V::WIDTH {
                let mut view = Cells {
                    zero,
                    first: turn * V::WIDTH,
                    velocity_nodes: cells.velocity.of_batch(batch),
                    pressure_nodes: cells.pressure.of_batch(batch),
                    numbers: &table.rows[batch * table.per_cell..][..table.per_cell],
                    reach: stage.reach,
                    u: u.as_chunks().0,
                    p: p.as_chunks().0,
                    f: f.as_chunks_mut().0,
                    g: g.as_chunks_mut().0,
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
    velocity_nodes: &'a [[u32; BATCH]],
    pressure_nodes: &'a [[u32; BATCH]],
    numbers: &'a [[V::Number; BATCH]],
    /// Every node above lies below these, which is all that the unchecked accesses rely on.
    reach: [usize; 2],
    u: &'a [[V::Number; L]],
    p: &'a [[V::Number; 1]],
    f: &'a mut [[V::Number; L]],
    g: &'a mut [[V::Number; 1]],
}

impl<V: Lanes, const L: usize> Cells<'_, V, L> {
    #[inline(always)]
    pub fn number(&self, k: usize) -> V {
        self.zero.load(&self.numbers[k][self.first..])
    }

    #[inline(always)]
    pub fn velocity(&self, node: usize) -> [V; L] {
        let nodes = &self.velocity_nodes[node][self.first..][..V::WIDTH];
        // SAFETY: the slice has `reach` entries, and the nodes lie below that.
        unsafe { self.zero.gather(&self.u[..self.reach[0]], nodes) }
    }

    #[inline(always)]
    pub fn pressure(&self, node: usize) -> V {
        let nodes = &self.pressure_nodes[node][self.first..][..V::WIDTH];
        // SAFETY: as in `velocity`.
        unsafe { self.zero.gather(&self.p[..self.reach[1]], nodes)[0] }
    }

    #[inline(always)]
    pub fn subtract_force(&mut self, node: usize, force: [V; L]) {
        let nodes = &self.velocity_nodes[node][self.first..][..V::WIDTH];
        // SAFETY: as in `velocity`.
        unsafe { V::scatter_subtract(force, &mut self.f[..self.reach[0]], nodes) }
    }

    #[inline(always)]
    pub fn subtract_divergence(&mut self, node: usize, divergence: V) {
        let nodes = &self.pressure_nodes[node][self.first..][..V::WIDTH];
        // SAFETY: as in `velocity`.
        unsafe { V::scatter_subtract([divergence], &mut self.g[..self.reach[1]], nodes) }
    }
}
