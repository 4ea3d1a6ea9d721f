//! Packed rows and their product with a vector.

use std::cell::RefCell;

use super::entry::{Entry, add};
use crate::comm::Halo;
use crate::linalg::Matrix;
use crate::linalg::simd::{Real, dispatch};

/// Compressed rows of nodes.
pub struct Rows<E> {
    starts: Vec<u32>,
    entries: Vec<(u32, E)>,
}

impl<E> Rows<E> {
    pub fn with_capacity(entries: usize) -> Self {
        Self {
            starts: vec![0],
            entries: Vec::with_capacity(entries),
        }
    }

    /// Room for one of so many `parts` of a `matrix`. Blocks have zeros that it lacks, and room that is
    /// never written costs less than the hole which growing leaves.
    pub fn for_matrix<T: Real, const L: usize>(matrix: &Matrix, parts: usize) -> Self
    where
        E: Entry<T, L>,
    {
        let blocks = matrix.nnz() / (E::SIZE * E::SIZE * parts);
        Self::with_capacity(blocks + usize::from(E::SIZE > 1) * blocks / 4)
    }

    pub fn push_row(&mut self, entries: impl IntoIterator<Item = (u32, E)>) {
        self.entries.extend(entries);
        self.starts.push(self.entries.len() as u32);
    }

    /// Collective. All of a matrix, with its ghost nodes after the owned columns, and their halo.
    pub fn with_ghost_columns<T: Real, const L: usize>(matrix: &Matrix) -> (Self, Halo)
    where
        E: Entry<T, L>,
    {
        let (halo, places) = node_halo(matrix, E::SIZE);
        let (size, owned) = (E::SIZE as u32, (matrix.columns().len() / E::SIZE) as u32);
        let mut rows = Self::for_matrix::<T, L>(matrix, 1);
        let mut row = Vec::new();
        for first in (0..matrix.rows().len()).step_by(E::SIZE) {
            gather(
                &mut row,
                1.0,
                |k| matrix.owned_row(first + k),
                |j| (j / size, j % size),
            );
            rows.entries.append(&mut row);
            gather(
                &mut row,
                1.0,
                |k| matrix.ghost_row(first + k),
                |j| places[j as usize],
            );
            rows.push_row(row.iter().map(|&(node, entry)| (owned + node, entry)));
        }
        (rows, halo)
    }

    /// The transpose, which has `len` rows. Row `i` becomes its column `column(i)`.
    pub fn transposed<T: Real, const L: usize>(
        &self,
        len: usize,
        column: impl Fn(u32) -> u32,
    ) -> Self
    where
        E: Entry<T, L>,
    {
        let mut starts = vec![0; len + 1];
        self.entries
            .iter()
            .for_each(|&(j, _)| starts[j as usize + 1] += 1);
        (0..len).for_each(|j| starts[j + 1] += starts[j]);
        let mut next = starts.clone();
        let mut entries = vec![(0, E::ZERO); self.entries.len()];
        for (span, i) in self.starts.windows(2).zip(0..) {
            for &(j, entry) in &self.entries[span[0] as usize..span[1] as usize] {
                entries[next[j as usize] as usize] = (column(i), entry.transposed());
                next[j as usize] += 1;
            }
        }
        Self { starts, entries }
    }

    /// Adds the [terms](Entry::add_terms) of the transpose's product with `x` to those of each column.
    #[inline(always)]
    pub fn add_terms<T: Real, const L: usize>(&self, x: &[[T; L]], terms: &mut [[T; L]])
    where
        E: Entry<T, L>,
    {
        for (span, &x) in self.starts.windows(2).zip(x) {
            for (j, entry) in &self.entries[span[0] as usize..span[1] as usize] {
                entry.add_terms(&x, &mut terms[*j as usize * E::SIZE..][..E::SIZE]);
            }
        }
    }

    /// Row `i` times `x`.
    #[inline(always)]
    pub fn dot<T: Real, const L: usize>(&self, i: usize, x: &[[T; L]]) -> [T; L]
    where
        E: Entry<T, L>,
    {
        let mut sum = [T::ZERO; L];
        for (j, entry) in &self.entries[self.starts[i] as usize..self.starts[i + 1] as usize] {
            sum = add(sum, entry.times(&x[*j as usize]));
        }
        sum
    }
}

/// The rows that reach into other ranks, with the exchange that feeds them.
pub struct Border<T, E, const L: usize> {
    pub nodes: Vec<u32>,
    /// Their columns are the ghost nodes.
    pub rows: Rows<E>,
    pub halo: Halo,
    ghosts: RefCell<Vec<[T; L]>>,
}

impl<T: Real, E: Entry<T, L>, const L: usize> Border<T, E, L> {
    /// Collective. Packs `scale · matrix`, and hands each node's row of owned columns to `owned`.
    pub fn split_from(
        matrix: &Matrix,
        scale: f64,
        mut owned: impl FnMut(usize, &[(u32, E)]),
    ) -> Self {
        let (halo, places) = node_halo(matrix, E::SIZE);
        let mut nodes = Vec::new();
        let mut rows = Rows::with_capacity(0);
        let mut row = Vec::new();
        for node in 0..matrix.rows().len() / E::SIZE {
            let size = E::SIZE as u32;
            gather(
                &mut row,
                scale,
                |k| matrix.owned_row(node * E::SIZE + k),
                |j| (j / size, j % size),
            );
            owned(node, &row);
            gather(
                &mut row,
                scale,
                |k| matrix.ghost_row(node * E::SIZE + k),
                |j| places[j as usize],
            );
            if !row.is_empty() {
                nodes.push(node as u32);
                rows.push_row(row.iter().copied());
            }
        }
        Self {
            nodes,
            rows,
            ghosts: RefCell::new(vec![[T::ZERO; L]; halo.ghosts().len()]),
            halo,
        }
    }

    /// Runs `interior` while the ghosts of `x` travel, and then replaces `y` on the `k`-th border
    /// node by `merge(k, y, its row times the ghosts)`.
    #[inline(always)]
    pub fn overlap(
        &self,
        x: &[[T; L]],
        y: &mut [[T; L]],
        interior: impl FnOnce(&mut [[T; L]]),
        merge: impl Fn(usize, [T; L], [T; L]) -> [T; L],
    ) {
        let ghosts = &mut self.ghosts.borrow_mut()[..];
        self.halo
            .fill_during(x.as_flattened(), ghosts.as_flattened_mut(), L, || {
                interior(y)
            });
        for (k, &node) in self.nodes.iter().enumerate() {
            y[node as usize] = merge(k, y[node as usize], self.rows.dot(k, ghosts));
        }
    }
}

/// Collective. The halo of a matrix's ghost nodes, which have `size` columns each; and the node and
/// the component of each ghost column.
pub fn node_halo(matrix: &Matrix, size: usize) -> (Halo, Vec<(u32, u32)>) {
    let (mut nodes, mut places) = (Vec::new(), Vec::new());
    for j in matrix.halo().ghosts() {
        if nodes.last() != Some(&(j / size as u64)) {
            nodes.push(j / size as u64);
        }
        places.push((nodes.len() as u32 - 1, (j % size as u64) as u32));
    }
    let halo = match size {
        1 => matrix.halo().clone(),
        _ => Halo::new(&matrix.columns().narrowed(size), nodes),
    };
    (halo, places)
}

/// Merges a node's sorted scalar rows into entries; `place` gives a column's node and component.
fn gather<'a, T: Real, E: Entry<T, L>, const L: usize>(
    row: &mut Vec<(u32, E)>,
    scale: f64,
    scalar_row: impl Fn(usize) -> (&'a [u32], &'a [f64]),
    place: impl Fn(u32) -> (u32, u32),
) {
    row.clear();
    for k in 0..E::SIZE {
        let (columns, values) = scalar_row(k);
        let mut slot = 0;
        for (&j, &value) in columns.iter().zip(values) {
            let (node, component) = place(j);
            while slot < row.len() && row[slot].0 < node {
                slot += 1;
            }
            if slot == row.len() {
                row.push((node, E::ZERO));
            } else if row[slot].0 != node {
                row.insert(slot, (node, E::ZERO));
            }
            *row[slot].1.at(k, component as usize) = T::of(scale * value);
        }
    }
}

/// A whole packed matrix: its owned columns, and its border.
pub struct Packed<T, E, const L: usize> {
    owned: Rows<E>,
    border: Border<T, E, L>,
}

impl<T: Real, E: Entry<T, L>, const L: usize> Packed<T, E, L> {
    /// Collective.
    pub fn new(matrix: &Matrix, scale: f64) -> Self {
        let mut owned = Rows::for_matrix::<T, L>(matrix, 1);
        let border =
            Border::split_from(matrix, scale, |_, row| owned.push_row(row.iter().copied()));
        Self { owned, border }
    }

    /// `y ← y + Mx`
    pub fn apply_add(&self, x: &[T], y: &mut [T]) {
        let x = x.as_chunks::<L>().0;
        let interior = |y: &mut [[T; L]]| {
            dispatch(
                #[inline(always)]
                || {
                    for (i, y) in y.iter_mut().enumerate() {
                        *y = add(*y, self.owned.dot(i, x));
                    }
                },
            );
        };
        self.border
            .overlap(x, y.as_chunks_mut().0, interior, |_, y, outside| {
                add(y, outside)
            });
    }
}
