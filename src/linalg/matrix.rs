//! The row-block sparse matrix.

use std::cell::{OnceCell, RefCell};
use std::rc::Rc;

use sprs::CsMatI;

use super::simd::dispatch;
use super::{Csr, Description, Operator};
use crate::comm::{Comm, Halo, Layout};

/// A sparse matrix of which each rank owns a block of rows. Clones share the entries.
///
/// It multiplies a vector through [`Operator::apply`].
// With `lanes` above one it stands for `M ⊗ I`: the stored `M` acts on each of that many
// interleaved components. Layouts, rows and columns are always those of the stored `M`.
// Local columns count the owned ones first, and then the ghosts of the halo.
#[derive(Clone, Debug)]
pub struct Matrix {
    stored: Rc<Stored>,
    lanes: usize,
}

#[derive(Debug)]
struct Stored {
    rows: Layout,
    columns: Layout,
    owned_part: CsMatI<f64, u32>,
    ghost_part: CsMatI<f64, u32>,
    /// The rows that have entries in the ghost part.
    border: Vec<u32>,
    halo: Halo,
    ghost_values: RefCell<Vec<f64>>,
    /// What a set-up asks many times, once it has been found.
    diagonal: OnceCell<Vec<f64>>,
    is_symmetric: OnceCell<bool>,
}

impl Matrix {
    /// Collective. Column `columns.len() + k` of `entries` is the global column `ghosts[k]`.
    ///
    /// The ghosts may come in any order, repeat, or go unused. Repeated entries are summed.
    pub(crate) fn from_local(
        rows: &Layout,
        columns: &Layout,
        ghosts: &[u64],
        mut entries: Csr,
    ) -> Self {
        assert_eq!(entries.rows(), rows.len());
        let mut outside = entries.split_off(columns.len());
        let mut is_used = vec![false; ghosts.len()];
        outside
            .columns
            .iter()
            .for_each(|&k| is_used[k as usize] = true);
        let used = sorted_set((0..ghosts.len()).filter(|&k| is_used[k]).map(|k| ghosts[k]));
        let position: Vec<u32> = ghosts
            .iter()
            .map(|g| used.partition_point(|u| u < g) as u32)
            .collect();
        outside
            .columns
            .iter_mut()
            .for_each(|k| *k = position[*k as usize]);
        let border = (0..rows.len() as u32).filter(|&i| !outside.row(i as usize).0.is_empty());
        let stored = Stored {
            rows: rows.clone(),
            columns: columns.clone(),
            border: border.collect(),
            owned_part: entries.into_block(columns.len()),
            ghost_part: outside.into_block(used.len()),
            halo: Halo::new(columns, used),
            ghost_values: RefCell::default(),
            diagonal: OnceCell::new(),
            is_symmetric: OnceCell::new(),
        };
        Self {
            stored: Rc::new(stored),
            lanes: 1,
        }
    }

    /// Collective. `row(i)` gives the `(global column, value)`s of local row `i`, in any order.
    /// Repeated columns are summed.
    ///
    /// # Panics
    /// If a column lies outside `columns`.
    pub fn from_rows<I>(rows: &Layout, columns: &Layout, mut row: impl FnMut(usize) -> I) -> Self
    where
        I: IntoIterator<Item = (u64, f64)>,
    {
        let mut entries = Csr::with_capacity(rows.len(), 0);
        let mut ghosts = Vec::new();
        for i in 0..rows.len() {
            for (column, value) in row(i) {
                entries.push(local_column(columns, &mut ghosts, column), value);
            }
            entries.end_row();
        }
        Self::from_local(rows, columns, &ghosts, entries)
    }

    /// Collective. From `(row, column, value)`s with global indices, which any rank may pass.
    pub(crate) fn from_triplets(
        rows: &Layout,
        columns: &Layout,
        triplets: impl IntoIterator<Item = (u64, u64, f64)>,
    ) -> Self {
        let addressed = triplets
            .into_iter()
            .map(|(i, j, value)| (rows.owner(i), [i, j, value.to_bits()]));
        let mut mine = rows.comm().route(addressed);
        let mut ghosts = Vec::new();
        for [i, j, _] in &mut mine {
            *i -= rows.start();
            *j = local_column(columns, &mut ghosts, *j) as u64;
        }
        let entries = Csr::from_entries(rows.len(), || {
            mine.iter()
                .map(|&[i, j, bits]| (i as usize, j as usize, f64::from_bits(bits)))
        });
        drop(mine);
        Self::from_local(rows, columns, &ghosts, entries)
    }

    /// Collective.
    pub(crate) fn from_diagonal(layout: &Layout, diagonal: &[f64]) -> Self {
        Self::from_rows(layout, layout, |i| {
            [(layout.start() + i as u64, diagonal[i])]
        })
    }

    /// Collective. The identity between two layouts of one size.
    pub(crate) fn identity(rows: &Layout, columns: &Layout) -> Self {
        Self::from_rows(rows, columns, |i| [(rows.start() + i as u64, 1.0)])
    }

    /// Collective.
    pub(crate) fn zero(rows: &Layout, columns: &Layout) -> Self {
        Self::from_rows(rows, columns, |_| [])
    }

    /// The same entries, acting on one, two or three interleaved components.
    pub(crate) fn with_lanes(mut self, lanes: usize) -> Self {
        assert!((1..=3).contains(&lanes));
        self.lanes = lanes;
        self
    }

    pub(crate) fn lanes(&self) -> usize {
        self.lanes
    }

    pub(crate) fn comm(&self) -> &Comm {
        self.stored.rows.comm()
    }

    /// Which rank owns which rows.
    pub fn rows(&self) -> &Layout {
        &self.stored.rows
    }

    /// Which rank owns which entries of a vector that the matrix multiplies.
    pub fn columns(&self) -> &Layout {
        &self.stored.columns
    }

    /// Fetches the ghost columns' entries of a vector.
    pub(crate) fn halo(&self) -> &Halo {
        &self.stored.halo
    }

    /// The number of entries stored on this rank.
    pub(crate) fn nnz(&self) -> usize {
        self.stored.owned_part.nnz() + self.stored.ghost_part.nnz()
    }

    /// The number of local columns, ghosts included.
    pub(crate) fn local_columns(&self) -> usize {
        self.columns().len() + self.halo().ghosts().len()
    }

    pub(crate) fn global_column(&self, local: usize) -> u64 {
        match local.checked_sub(self.columns().len()) {
            None => self.columns().start() + local as u64,
            Some(ghost) => self.halo().ghosts()[ghost],
        }
    }

    /// Row `i` within the owned columns, sorted.
    #[inline(always)]
    pub(crate) fn owned_row(&self, i: usize) -> (&[u32], &[f64]) {
        block_row(&self.stored.owned_part, i)
    }

    /// Row `i` within the ghost columns, which are here numbered from zero.
    #[inline(always)]
    pub(crate) fn ghost_row(&self, i: usize) -> (&[u32], &[f64]) {
        block_row(&self.stored.ghost_part, i)
    }

    /// The number of entries in row `i`.
    pub(crate) fn row_len(&self, i: usize) -> usize {
        self.owned_row(i).0.len() + self.ghost_row(i).0.len()
    }

    /// The `(local column, value)`s of row `i`, sorted.
    #[inline]
    pub(crate) fn row(&self, i: usize) -> impl Iterator<Item = (usize, f64)> + Clone {
        let owned = self.stored.owned_part.cols();
        numbered_from(0, self.owned_row(i)).chain(numbered_from(owned, self.ghost_row(i)))
    }

    /// [`Matrix::row`] as a plain loop, for where the iterator's chain would cost more than the work.
    #[inline(always)]
    pub(crate) fn visit_row(&self, i: usize, mut visit: impl FnMut(usize, f64)) {
        for (first, (columns, values)) in [
            (0, self.owned_row(i)),
            (self.stored.owned_part.cols(), self.ghost_row(i)),
        ] {
            for (&j, &value) in columns.iter().zip(values) {
                visit(first + j as usize, value);
            }
        }
    }

    /// The `(global column, value)`s of row `i`.
    pub(crate) fn global_row(&self, i: usize) -> impl Iterator<Item = (u64, f64)> + Clone {
        self.row(i).map(|(j, value)| (self.global_column(j), value))
    }

    /// This rank's `(row, column, value)`s, with global indices.
    pub(crate) fn triplets(&self) -> impl Iterator<Item = (u64, u64, f64)> {
        let rows = self.rows().range().enumerate();
        rows.flat_map(|(i, row)| self.global_row(i).map(move |(j, value)| (row, j, value)))
    }

    /// The diagonal of a square matrix as a vector, so with each entry repeated for its lanes.
    pub(crate) fn diagonal(&self) -> Vec<f64> {
        let stored = self.stored_diagonal();
        if self.lanes == 1 {
            return stored;
        }
        let repeated = |entry: f64| std::iter::repeat_n(entry, self.lanes);
        stored.into_iter().flat_map(repeated).collect()
    }

    /// The diagonal with one entry for each stored row, whatever the lanes.
    pub(crate) fn stored_diagonal(&self) -> Vec<f64> {
        let entry = |i: usize| {
            let (columns, values) = self.owned_row(i);
            columns
                .binary_search(&(i as u32))
                .map_or(0.0, |k| values[k])
        };
        let find = || (0..self.rows().len()).map(entry).collect();
        self.stored.diagonal.get_or_init(find).clone()
    }

    /// Collective. Whether `(Mx, y) = (x, My)` to rounding for two random vectors.
    pub(crate) fn is_symmetric(&self) -> bool {
        let test = || self.is_transpose_of(self);
        *self.stored.is_symmetric.get_or_init(test)
    }

    /// Whether the two share their entries, as clones do.
    pub(crate) fn is(&self, other: &Self) -> bool {
        Rc::ptr_eq(&self.stored, &other.stored)
    }

    /// This rank's entries, in no order.
    pub(crate) fn values(&self) -> [&[f64]; 2] {
        [self.stored.owned_part.data(), self.stored.ghost_part.data()]
    }

    /// Collective. Each entry replaced by `f(local row, local column, value)`, or dropped.
    pub(crate) fn filter_map(&self, f: impl Fn(usize, usize, f64) -> Option<f64>) -> Self {
        let mut entries = Csr::with_capacity(self.rows().len(), self.nnz());
        for i in 0..self.rows().len() {
            self.visit_row(i, |j, value| {
                if let Some(value) = f(i, j, value) {
                    entries.push(j, value);
                }
            });
            entries.end_row();
        }
        Self::from_local(self.rows(), self.columns(), self.halo().ghosts(), entries)
            .with_lanes(self.lanes)
    }

    /// Collective. The same operator with one lane, every component stored.
    pub(crate) fn expanded(&self) -> Self {
        let lanes = self.lanes;
        if lanes == 1 {
            return self.clone();
        }
        let mut entries = Csr::with_capacity(self.rows().len() * lanes, self.nnz() * lanes);
        for i in 0..self.rows().len() * lanes {
            self.visit_row(i / lanes, |j, value| {
                entries.push(j * lanes + i % lanes, value)
            });
            entries.end_row();
        }
        let wide = lanes as u64;
        let ghosts: Vec<u64> = self
            .halo()
            .ghosts()
            .iter()
            .flat_map(|g| g * wide..(g + 1) * wide)
            .collect();
        Self::from_local(
            &self.rows().widened(lanes),
            &self.columns().widened(lanes),
            &ghosts,
            entries,
        )
    }

    /// `y ← y + α M x`. Collective.
    pub(crate) fn apply_add(&self, alpha: f64, x: &[f64], y: &mut [f64]) {
        self.multiply(alpha, x, true, y);
    }

    fn multiply(&self, alpha: f64, x: &[f64], add: bool, y: &mut [f64]) {
        assert_eq!(x.len(), self.columns().len() * self.lanes);
        assert_eq!(y.len(), self.rows().len() * self.lanes);
        match self.lanes {
            1 => self.stored.multiply::<1>(alpha, x, add, y),
            2 => self.stored.multiply::<2>(alpha, x, add, y),
            _ => self.stored.multiply::<3>(alpha, x, add, y),
        }
    }
}

impl Operator for Matrix {
    fn apply(&self, x: &[f64], y: &mut [f64]) {
        self.multiply(1.0, x, false, y);
    }

    fn describe(&self) -> Description {
        let (rows, columns) = (self.rows().global_len(), self.columns().global_len());
        Description::new(format!("sparse matrix, {rows} × {columns}"))
    }
}

impl Stored {
    fn multiply<const L: usize>(&self, alpha: f64, x: &[f64], add: bool, y: &mut [f64]) {
        let mut ghosts = self.ghost_values.borrow_mut();
        ghosts.resize(self.halo.ghosts().len() * L, 0.0);
        let y = y.as_chunks_mut::<L>().0;
        self.halo.fill_during(x, &mut ghosts, L, || {
            multiply_rows(&self.owned_part, 0..y.len(), alpha, x, add, y);
        });
        let border = self.border.iter().map(|&i| i as usize);
        multiply_rows(&self.ghost_part, border, alpha, &ghosts, true, y);
    }
}

/// Moves 12 bytes an entry, whatever the number of lanes.
fn multiply_rows<const L: usize>(
    block: &CsMatI<f64, u32>,
    rows: impl Iterator<Item = usize>,
    alpha: f64,
    x: &[f64],
    add: bool,
    y: &mut [[f64; L]],
) {
    let x = x.as_chunks::<L>().0;
    dispatch(
        #[inline(always)]
        || {
            for i in rows {
                let (columns, values) = block_row(block, i);
                let mut sum = [0.0; L];
                for (&j, &value) in columns.iter().zip(values) {
                    let x = x[j as usize];
                    sum = std::array::from_fn(|k| sum[k] + value * x[k]);
                }
                let old = if add { y[i] } else { [0.0; L] };
                y[i] = std::array::from_fn(|k| old[k] + alpha * sum[k]);
            }
        },
    );
}

#[inline(always)]
fn block_row(block: &CsMatI<f64, u32>, i: usize) -> (&[u32], &[f64]) {
    let starts = block.indptr().into_raw_storage();
    let span = starts[i] as usize..starts[i + 1] as usize;
    (&block.indices()[span.clone()], &block.data()[span])
}

#[inline(always)]
fn numbered_from<'a>(
    first: usize,
    (columns, values): (&'a [u32], &'a [f64]),
) -> impl Iterator<Item = (usize, f64)> + Clone + 'a {
    columns
        .iter()
        .zip(values)
        .map(move |(&j, &value)| (first + j as usize, value))
}

/// The local number of a global column; one of another rank is added to `ghosts`.
pub(super) fn local_column(columns: &Layout, ghosts: &mut Vec<u64>, column: u64) -> usize {
    columns.local(column).unwrap_or_else(|| {
        ghosts.push(column);
        columns.len() + ghosts.len() - 1
    })
}

pub(super) fn sorted_set(indices: impl Iterator<Item = u64>) -> Vec<u64> {
    let mut set: Vec<u64> = indices.collect();
    set.sort_unstable();
    set.dedup();
    set
}
