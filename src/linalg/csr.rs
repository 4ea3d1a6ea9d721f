//! Sparse rows under construction.

use sprs::CsMatI;

/// Rows with local column numbers, in any order and perhaps repeated, on their way to a matrix.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub struct Csr {
    /// Row `i` is `starts[i]..starts[i + 1]` of `columns` and `values`.
    pub starts: Vec<u32>,
    pub columns: Vec<u32>,
    pub values: Vec<f64>,
}

impl Default for Csr {
    fn default() -> Self {
        Self::with_capacity(0, 0)
    }
}

impl Csr {
    pub fn with_capacity(rows: usize, entries: usize) -> Self {
        let mut starts = Vec::with_capacity(rows + 1);
        starts.push(0);
        Self {
            starts,
            columns: Vec::with_capacity(entries),
            values: Vec::with_capacity(entries),
        }
    }

    /// From `(row, column, value)`s in any order. `entries` is called twice.
    pub fn from_entries<I>(rows: usize, entries: impl Fn() -> I) -> Self
    where
        I: Iterator<Item = (usize, usize, f64)>,
    {
        let mut starts = vec![0u32; rows + 2];
        entries().for_each(|(row, ..)| starts[row + 2] += 1);
        for row in 2..starts.len() {
            starts[row] = starts[row].checked_add(starts[row - 1]).expect(TOO_MANY);
        }
        let len = starts[rows + 1] as usize;
        let mut columns = vec![0; len];
        let mut values = vec![0.0; len];
        entries().for_each(|(row, column, value)| {
            let slot = starts[row + 1] as usize;
            (columns[slot], values[slot]) = (column as u32, value);
            starts[row + 1] += 1;
        });
        starts.pop();
        Self {
            starts,
            columns,
            values,
        }
    }

    pub fn rows(&self) -> usize {
        self.starts.len() - 1
    }

    /// Adds an entry to the open row.
    #[inline]
    pub fn push(&mut self, column: usize, value: f64) {
        self.columns.push(column as u32);
        self.values.push(value);
    }

    /// Closes the open row.
    #[inline]
    pub fn end_row(&mut self) {
        self.starts
            .push(self.columns.len().try_into().expect(TOO_MANY));
    }

    #[inline]
    pub fn row(&self, row: usize) -> (&[u32], &[f64]) {
        let span = self.starts[row] as usize..self.starts[row + 1] as usize;
        (&self.columns[span.clone()], &self.values[span])
    }

    /// The `(column, value)`s of a row.
    #[inline]
    pub fn entries(&self, row: usize) -> impl Iterator<Item = (usize, f64)> + Clone {
        let (columns, values) = self.row(row);
        columns
            .iter()
            .zip(values)
            .map(|(&j, &value)| (j as usize, value))
    }

    /// The transpose of a square matrix, with its rows sorted.
    pub fn transposed(&self) -> Self {
        let mirrored = |i: usize| self.entries(i).map(move |(j, value)| (j, i, value));
        Self::from_entries(self.rows(), || (0..self.rows()).flat_map(mirrored))
    }

    /// Sorts each row and sums its repeats, in place.
    pub fn normalise(&mut self) {
        let mut sorted: Vec<(u32, f64)> = Vec::new();
        let (mut start, mut kept) = (0, 0);
        for row in 0..self.rows() {
            let span = start..self.starts[row + 1] as usize;
            start = span.end;
            if kept == span.start && self.columns[span.clone()].is_sorted_by(|a, b| a < b) {
                kept = span.end;
                continue;
            }
            sorted.clear();
            sorted.extend(span.map(|k| (self.columns[k], self.values[k])));
            sorted.sort_unstable_by_key(|&(column, _)| column);
            for repeats in sorted.chunk_by(|a, b| a.0 == b.0) {
                self.columns[kept] = repeats[0].0;
                self.values[kept] = repeats.iter().map(|&(_, value)| value).sum();
                kept += 1;
            }
            self.starts[row + 1] = kept as u32;
        }
        self.columns.truncate(kept);
        self.values.truncate(kept);
    }

    /// Moves the columns from `first` on into rows of their own, numbered from zero.
    pub(super) fn split_off(&mut self, first: usize) -> Self {
        let mut tail = Self::with_capacity(self.rows(), 0);
        if self
            .columns
            .iter()
            .max()
            .is_none_or(|&last| (last as usize) < first)
        {
            tail.starts.resize(self.starts.len(), 0);
            return tail;
        }
        let (mut start, mut kept) = (0, 0);
        for row in 0..self.rows() {
            for k in start..self.starts[row + 1] as usize {
                let (column, value) = (self.columns[k], self.values[k]);
                if (column as usize) < first {
                    (self.columns[kept], self.values[kept]) = (column, value);
                    kept += 1;
                } else {
                    tail.push(column as usize - first, value);
                }
            }
            start = self.starts[row + 1] as usize;
            self.starts[row + 1] = kept as u32;
            tail.end_row();
        }
        self.columns.truncate(kept);
        self.values.truncate(kept);
        tail
    }

    /// The finished block, whose constructor checks the indices that the kernels then trust.
    pub(super) fn into_block(mut self, columns: usize) -> CsMatI<f64, u32> {
        self.normalise();
        self.columns.shrink_to_fit();
        self.values.shrink_to_fit();
        CsMatI::new(
            (self.rows(), columns),
            self.starts,
            self.columns,
            self.values,
        )
    }
}

const TOO_MANY: &str = "a rank holds fewer than 2³² entries of a matrix: use more ranks";
