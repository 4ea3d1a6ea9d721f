//! The partial factorisation `L D U` of one dense front, with threshold pivoting.
//!
//! Pivots come from the first rows and columns, which are fully summed. A column is brought up to
//! date with its panel only when it is tried, so one that fails can wait. Matrices are by columns.

use std::ops::Range;

use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::{Accum, MatMut, MatRef, Par};

use crate::linalg::simd::dispatch;

/// A pivot is at least this share of the largest entry of its column.
const THRESHOLD: f64 = 0.01;

/// A column of the scaled matrix with nothing above this belongs to a null vector.
const NULL: f64 = 32.0 * f64::EPSILON;

/// The pivots after which the other fully summed rows and columns are updated.
const PANEL: usize = 48;

/// A product with fewer operations than this is not worth faer's set-up.
const SMALL_PRODUCT: usize = 4000;

#[derive(Default)]
pub struct Front {
    pub is_symmetric: bool,
    /// The unknowns of its rows and of its columns. A symmetric front keeps both the same.
    pub rows: Vec<u32>,
    pub columns: Vec<u32>,
    /// Its entries, or their lower triangle. `L` takes the place of the pivots' columns.
    pub entries: Vec<f64>,
    /// A column for each pivot: its row of `DU`.
    pub upper: Vec<f64>,
    /// For each pivot, its entry on the diagonal of `D⁻¹` and the one below that.
    pub inverses: Vec<[f64; 2]>,
    pub null_pivots: u64,
    summed: usize,
    /// The first pivot that the other fully summed rows and columns have yet to hear of.
    panel: usize,
}

impl Front {
    pub fn len(&self) -> usize {
        self.rows.len()
    }

    /// The first row that is stored of a `column`.
    pub fn top_of(&self, column: usize) -> usize {
        if self.is_symmetric { column } else { 0 }
    }

    /// Sets the entries to zero, once the rows and columns are listed.
    pub fn clear(&mut self, summed: usize) {
        let len = self.len();
        for (room, needed) in [
            (&mut self.entries, len * len),
            (&mut self.upper, len * (summed + 1)),
        ] {
            if room.len() < needed {
                // Fresh pages cost nothing until they are written, and half of them may never be.
                *room = Vec::new();
                *room = vec![0.0; needed + needed / 2];
            }
        }
        for j in 0..len {
            let top = self.top_of(j);
            self.entries[j * len + top..(j + 1) * len].fill(0.0);
        }
        self.inverses.clear();
        (self.summed, self.panel) = (summed, 0);
    }

    /// Takes as many pivots as are safe, and leaves the Schur complement in the other rows and columns.
    pub fn eliminate(&mut self) {
        let mut before = usize::MAX;
        while self.inverses.len() != before {
            before = self.inverses.len();
            let mut untried = self.summed;
            while self.inverses.len() < untried {
                let k = self.inverses.len();
                let is_taken = if self.is_symmetric {
                    self.try_symmetric(k)
                } else {
                    self.try_column(k)
                };
                if !is_taken {
                    untried -= 1;
                    self.exchange(k, untried);
                } else if self.inverses.len() >= self.panel + PANEL {
                    self.end_panel();
                }
            }
        }
        self.end_panel();
        let (len, summed) = (self.len(), self.summed);
        // With no later front to turn to, only a null column is ever left.
        for k in (self.inverses.len()..len).filter(|_| summed == len) {
            self.take_null(k);
        }
        self.update(summed..len, summed..len, 0);
    }

    fn end_panel(&mut self) {
        let (k, len, summed) = (self.inverses.len(), self.len(), self.summed);
        self.update(k..summed, k..summed, self.panel);
        self.update(summed..len, k..summed, self.panel);
        if !self.is_symmetric {
            self.update(k..summed, summed..len, self.panel);
        }
        self.panel = k;
    }

    /// Takes the pivots from `first` on out of a block.
    fn update(&mut self, rows: Range<usize>, columns: Range<usize>, first: usize) {
        let (len, k) = (self.len(), self.inverses.len());
        let is_triangle = self.is_symmetric && rows == columns;
        let (lower, rest) = self.entries[..len * len].split_at_mut(k * len);
        let (lower, upper) = (&lower[first * len..], &self.upper[first * len..k * len]);
        if rows.len() * columns.len() * (k - first) < SMALL_PRODUCT {
            for j in columns {
                let top = if is_triangle { j } else { rows.start };
                let target = &mut rest[(j - k) * len..][top..rows.end];
                subtract_columns(target, (lower, top), (upper, j), len);
            }
            return;
        }
        let [lower, upper] =
            [lower, upper].map(|part| MatRef::from_column_major_slice(part, len, k - first));
        let (left, right) = (
            lower.subrows(rows.start, rows.len()),
            upper.subrows(columns.start, columns.len()),
        );
        let target = MatMut::from_column_major_slice_mut(rest, len, len - k);
        let target = target.submatrix_mut(rows.start, columns.start - k, rows.len(), columns.len());
        let full = BlockStructure::Rectangular;
        let shape = if is_triangle {
            BlockStructure::TriangularLower
        } else {
            full
        };
        triangular::matmul(
            target,
            shape,
            Accum::Add,
            left,
            full,
            right.transpose(),
            full,
            -1.0,
            Par::Seq,
        );
    }

    /// Puts column `j`, from its diagonal down and up to date, in the same place of `upper`.
    fn refresh(&mut self, j: usize) {
        let (len, pivots) = (self.len(), self.panel..self.inverses.len());
        let (earlier, own) = self.upper.split_at_mut(j * len);
        let target = &mut own[j..len];
        target.copy_from_slice(&self.entries[j * len + j..(j + 1) * len]);
        let panel = pivots.start * len..pivots.end * len;
        subtract_columns(
            target,
            (&self.entries[panel.clone()], j),
            (&earlier[panel], j),
            len,
        );
    }

    /// Rows `first..` of the refreshed column `j`.
    fn refreshed(&self, j: usize, first: usize) -> &[f64] {
        &self.upper[j * self.len()..][first..self.len()]
    }

    /// The fully summed row from `first` on that has the largest entry of the refreshed column `j`.
    fn best_row(&self, j: usize, first: usize) -> Option<usize> {
        let column = self.refreshed(j, 0);
        (first..self.summed).max_by(|&a, &b| column[a].abs().total_cmp(&column[b].abs()))
    }

    /// Tries column `k` as a pivot, alone or with the column of its largest entry.
    fn try_symmetric(&mut self, k: usize) -> bool {
        let len = self.len();
        self.refresh(k);
        let (own, below) = (self.upper[k * len + k], largest(self.refreshed(k, k + 1)));
        if own.abs().max(below) <= NULL {
            self.take_null(k);
            return true;
        }
        if own.abs() >= THRESHOLD * below {
            self.take(k);
            return true;
        }
        let Some(partner) = self.best_row(k, k + 1) else {
            return false;
        };
        self.exchange(k + 1, partner);
        self.upper.swap(k * len + k + 1, k * len + partner);
        self.refresh(k + 1);
        let [joint, other] = [k, k + 1].map(|j| self.upper[j * len + k + 1]);
        let [first, second] = [k, k + 1].map(|j| largest(self.refreshed(j, k + 2)));
        let determinant = own * other - joint * joint;
        let growth = (other.abs() * first + joint.abs() * second)
            .max(joint.abs() * first + own.abs() * second);
        if other.abs() > NULL && other.abs() >= THRESHOLD * second.max(joint.abs()) {
            self.exchange(k, k + 1);
            self.refresh(k);
            self.take(k);
        } else if determinant.abs() > (THRESHOLD * growth).max(0.5 * joint * joint) {
            self.take_pair(k, [other, -joint, own].map(|entry| entry / determinant));
        } else {
            self.exchange(k + 1, partner);
            return false;
        }
        true
    }

    /// Tries column `k` with any fully summed row, and its own first.
    fn try_column(&mut self, k: usize) -> bool {
        let len = self.len();
        self.refresh(k);
        let least = (THRESHOLD * largest(self.refreshed(k, k))).max(NULL);
        let size = |row: usize| self.upper[k * len + row].abs();
        let row = if size(k) > 10.0 * least {
            k
        } else {
            self.best_row(k, k).unwrap_or(k)
        };
        if size(row) <= least {
            return false;
        }
        if row != k {
            self.rows.swap(k, row);
            self.upper.swap(k * len + k, k * len + row);
            self.entries[..len * len]
                .chunks_exact_mut(len)
                .for_each(|column| column.swap(k, row));
        }
        self.take(k);
        let (earlier, own) = self.upper.split_at_mut(k * len);
        let target = &mut own[k + 1..len];
        for (entry, j) in target.iter_mut().zip(k + 1..) {
            *entry = self.entries[j * len + k];
        }
        let panel = self.panel * len..k * len;
        subtract_columns(
            target,
            (&earlier[panel.clone()], k + 1),
            (&self.entries[panel], k),
            len,
        );
        true
    }

    fn take(&mut self, k: usize) {
        let below = k * self.len() + k + 1..(k + 1) * self.len();
        let inverse = 1.0 / self.upper[below.start - 1];
        let lower = self.entries[below.clone()].iter_mut();
        lower
            .zip(&self.upper[below])
            .for_each(|(lower, entry)| *lower = inverse * entry);
        self.inverses.push([inverse, 0.0]);
    }

    /// Takes the pivot of two rows whose `inverse` has this lower triangle.
    fn take_pair(&mut self, k: usize, inverse: [f64; 3]) {
        let len = self.len();
        self.entries[k * len + k + 1] = 0.0;
        for i in k + 2..len {
            let [first, second] = [k, k + 1].map(|j| self.upper[j * len + i]);
            self.entries[k * len + i] = inverse[0] * first + inverse[1] * second;
            self.entries[(k + 1) * len + i] = inverse[1] * first + inverse[2] * second;
        }
        self.inverses
            .extend([[inverse[0], inverse[1]], [inverse[2], 0.0]]);
    }

    /// Fixes an unknown at zero, and drops its equation.
    fn take_null(&mut self, k: usize) {
        let column = k * self.len() + k..(k + 1) * self.len();
        self.entries[column.clone()].fill(0.0);
        self.upper[column].fill(0.0);
        self.inverses.push([0.0; 2]);
        self.null_pivots += 1;
    }

    /// Exchanges two fully summed columns with `i ≤ j`, and in a symmetric front their rows too.
    fn exchange(&mut self, i: usize, j: usize) {
        let (len, k) = (self.len(), self.inverses.len());
        if i == j {
            return;
        }
        self.columns.swap(i, j);
        self.upper[..k * len]
            .chunks_exact_mut(len)
            .for_each(|column| column.swap(i, j));
        let entries = &mut self.entries;
        let top = if self.is_symmetric { j + 1 } else { 0 };
        let (before, after) = entries.split_at_mut(j * len);
        before[i * len..][top..len].swap_with_slice(&mut after[top..len]);
        if self.is_symmetric {
            self.rows.swap(i, j);
            entries[..i * len]
                .chunks_exact_mut(len)
                .for_each(|column| column.swap(i, j));
            (i + 1..j).for_each(|between| entries.swap(i * len + between, between * len + j));
            entries.swap(i * len + i, j * len + j);
        }
    }
}

fn largest(values: &[f64]) -> f64 {
    // The bits of a size are in its order, and integers' maxima vectorise.
    f64::from_bits(dispatch(
        #[inline(always)]
        || {
            values
                .iter()
                .map(|value| value.abs().to_bits() as i64)
                .max()
                .unwrap_or(0) as u64
        },
    ))
}

/// Subtracts each of the `columns`, from row `top` on, times the entry in that `row` of the same
/// column of `factors`. A column is `len` long.
fn subtract_columns(
    target: &mut [f64],
    (columns, top): (&[f64], usize),
    (factors, row): (&[f64], usize),
    len: usize,
) {
    let rows = target.len();
    dispatch(
        #[inline(always)]
        || {
            let fours = columns
                .chunks_exact(4 * len)
                .zip(factors.chunks_exact(4 * len));
            let done = 4 * len * fours.len();
            for (four, factors) in fours {
                let part = |k: usize| &four[k * len + top..][..rows];
                let (a, b, c, d) = (part(0), part(1), part(2), part(3));
                let f = [
                    factors[row],
                    factors[len + row],
                    factors[2 * len + row],
                    factors[3 * len + row],
                ];
                for i in 0..rows {
                    target[i] -= (f[0] * a[i] + f[1] * b[i]) + (f[2] * c[i] + f[3] * d[i]);
                }
            }
            for (column, factors) in columns[done..]
                .chunks_exact(len)
                .zip(factors[done..].chunks_exact(len))
            {
                let factor = factors[row];
                target
                    .iter_mut()
                    .zip(&column[top..])
                    .for_each(|(entry, value)| *entry -= factor * value);
            }
        },
    );
}
