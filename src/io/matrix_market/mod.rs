//! Matrix Market files: matrix and vector; coordinate and array; real and integer; general, symmetric and skew.
//!
//! A vector may also be a file of bare numbers.

mod scanner;
#[cfg(test)]
mod tests;
mod write;

use crate::error::{Error, Result, bad_input};
use scanner::{Banner, Line, Symmetry, data_lines, parse_banner};

pub use scanner::has_banner;
pub use write::{write_matrix, write_vector};

/// The most rows of a matrix, since METIS counts in 32 signed bits.
pub const MAX_ROWS: usize = i32::MAX as usize;

/// A matrix as its file lists it, from index 0, with both triangles and any duplicates.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Triplets {
    pub rows: usize,
    pub columns: usize,
    pub entries: Vec<(u32, u32, f64)>,
}

pub fn parse_matrix(text: &str) -> Result<Triplets> {
    let Banner {
        is_vector,
        is_array,
        symmetry,
    } = parse_banner(text)?;
    let mut lines = data_lines(text);
    let header = lines.next().ok_or_else(|| {
        bad_input!("the file ends after line 1, before the sizes; it is truncated")
    })?;
    let [rows, columns, listed] = match (is_vector, is_array) {
        (false, false) => header.words("the numbers of rows, columns and entries"),
        (false, true) => header
            .words("the numbers of rows and columns")
            .map(|[rows, columns]| [rows, columns, "0"]),
        (true, false) => header
            .words("the numbers of rows and entries")
            .map(|[rows, listed]| [rows, "1", listed]),
        (true, true) => header
            .words("the number of rows")
            .map(|[rows]| [rows, "1", "0"]),
    }?;
    let (rows, columns) = (header.count(rows)?, header.count(columns)?);
    if rows.max(columns) > MAX_ROWS {
        return Err(header.error(format_args!(
            "{rows} by {columns} is past the limit of {MAX_ROWS} rows for a file"
        )));
    }
    if symmetry != Symmetry::General && rows != columns {
        return Err(header.error(format_args!(
            "a {rows} by {columns} matrix has no symmetry; mark it `general`"
        )));
    }
    let expected = match symmetry {
        _ if !is_array => header.count(listed)?,
        Symmetry::General => rows * columns,
        Symmetry::Symmetric => rows * (rows + 1) / 2,
        Symmetry::Skew => rows * rows.saturating_sub(1) / 2,
    };
    let mut matrix = Collector {
        symmetry,
        entries: Vec::with_capacity(expected.min(text.len() / 6)),
    };
    let mut found = 0;
    let mut last = header;
    let mut count = |line: Line<'_>| {
        found += 1;
        if found > expected {
            return Err(line.error(format_args!(
                "more than the {expected} entries that the header gives"
            )));
        }
        Ok(())
    };
    let mut places = (0..columns as u32).flat_map(|j| {
        let first = if symmetry == Symmetry::General {
            0
        } else {
            j + u32::from(symmetry == Symmetry::Skew)
        };
        (first..rows as u32).map(move |i| (i, j))
    });
    for line in lines {
        last = line;
        if is_array {
            for word in line.text.split_ascii_whitespace() {
                count(line)?;
                let (i, j) = places.next().unwrap_or_default();
                matrix.add(line, i, j, line.value(word)?)?;
            }
        } else {
            count(line)?;
            let [i, j, value] = if is_vector {
                line.words("a row and a value")
                    .map(|[i, value]| [i, "1", value])
            } else {
                line.words("a row, a column and a value")
            }?;
            matrix.add(
                line,
                line.index(i, "row", rows)?,
                line.index(j, "column", columns)?,
                line.value(value)?,
            )?;
        }
    }
    if found < expected {
        return Err(last.error(format_args!(
            "the file ends after {found} of {expected} entries; it is truncated"
        )));
    }
    Ok(Triplets {
        rows,
        columns,
        entries: matrix.finish()?,
    })
}

/// Gathers entries, and mirrors those of a symmetric file.
struct Collector {
    symmetry: Symmetry,
    entries: Vec<(u32, u32, f64)>,
}

impl Collector {
    fn add(&mut self, line: Line<'_>, i: u32, j: u32, value: f64) -> Result<()> {
        if value != 0.0 {
            if i == j && self.symmetry == Symmetry::Skew {
                return Err(line.error(format_args!(
                    "a skew-symmetric matrix has no diagonal; mark the file `general`"
                )));
            }
            self.entries.push((i, j, value));
        }
        Ok(())
    }

    fn finish(mut self) -> Result<Vec<(u32, u32, f64)>> {
        let sign = match self.symmetry {
            Symmetry::General => return Ok(self.entries),
            Symmetry::Symmetric => 1.0,
            Symmetry::Skew => -1.0,
        };
        // Either triangle may be stored, but an entry listed in both would be counted twice.
        let mut upper: Vec<_> = self
            .entries
            .iter()
            .filter(|e| e.0 < e.1)
            .map(|e| (e.1, e.0))
            .collect();
        upper.sort_unstable();
        if let Some((i, j, _)) = self
            .entries
            .iter()
            .find(|e| upper.binary_search(&(e.0, e.1)).is_ok())
        {
            let (i, j) = (i + 1, j + 1);
            return Err(bad_input!(
                "row {i}, column {j} and its mirror image are both listed, but line 1 says that only one triangle is; \
                 mark the file `general`"
            ));
        }
        for k in 0..self.entries.len() {
            let (i, j, value) = self.entries[k];
            if i != j {
                self.entries.push((j, i, sign * value));
            }
        }
        Ok(self.entries)
    }
}

pub fn parse_vector(text: &str, length: usize) -> Result<Vec<f64>> {
    if !has_banner(text) {
        let words = data_lines(text).flat_map(|line| {
            line.text
                .split_ascii_whitespace()
                .map(move |word| line.value(word))
        });
        let values = words.collect::<Result<Vec<_>>>()?;
        return if values.len() == length {
            Ok(values)
        } else {
            Err(disagreement(values.len(), length))
        };
    }
    parse_matrix(text)?.into_vector(length)
}

fn disagreement(found: usize, length: usize) -> Error {
    bad_input!("this vector has {found} entries, but the matrix has {length} rows")
}

impl Triplets {
    /// One row or one column, which must have `length` entries.
    pub fn into_vector(self, length: usize) -> Result<Vec<f64>> {
        let Self {
            rows,
            columns,
            entries,
        } = self;
        if rows != 1 && columns != 1 {
            return Err(bad_input!(
                "this is a {rows} by {columns} matrix; a vector of one column is needed"
            ));
        }
        if rows * columns != length {
            return Err(disagreement(rows * columns, length));
        }
        let mut values = vec![0.0; length];
        for (i, j, value) in entries {
            values[(i + j) as usize] += value;
        }
        if let Some(i) = values.iter().position(|value| value.is_infinite()) {
            return Err(overflow(i));
        }
        Ok(values)
    }
}

/// The error for a row, from 0, whose duplicate entries have an infinite sum.
pub fn overflow(row: usize) -> Error {
    bad_input!(
        "row {}: the sum of its duplicate entries overflows; scale the system",
        row + 1
    )
}
