//! What PETSc's binary viewer writes: matrices and vectors one after another, big-endian, with real
//! numbers in double precision and indices of 32 or 64 bits.

use super::{Wanted, checked};
use crate::error::{Result, bad_input};
use crate::io::matrix_market::Triplets;

const MATRIX: i64 = 1_211_216;
const VECTOR: i64 = 1_211_214;
const INDEX_SET: i64 = 1_211_218;

/// In place of a matrix's number of entries, this says that all are stored.
const DENSE: i64 = -1;

struct Reader<'a> {
    left: &'a [u8],
    index_bytes: usize,
}

/// The bytes of an index, if the file starts as one of PETSc's does.
pub fn index_bytes(bytes: &[u8]) -> Option<usize> {
    [4, 8].into_iter().find(|&index_bytes| {
        let class = Reader {
            left: bytes,
            index_bytes,
        }
        .index();
        matches!(class, Ok(MATRIX | VECTOR | INDEX_SET))
    })
}

/// The file's first matrix or first vector, as `wanted`; or else the other, if it has only that.
pub fn parse(bytes: &[u8], wanted: Wanted) -> Result<Triplets> {
    let mut reader = Reader {
        left: bytes,
        index_bytes: index_bytes(bytes).unwrap_or(4),
    };
    let mut other = None;
    while !reader.left.is_empty() {
        let (kind, found) = match reader.index()? {
            MATRIX => (Wanted::Matrix, reader.matrix()?),
            VECTOR => {
                let rows = reader.index()?;
                (Wanted::Vector, reader.dense([rows, 1])?)
            }
            _ => {
                let len = reader.index()?;
                reader.indices(len).map(drop)?;
                continue;
            }
        };
        // Numbers of another size show in what follows them.
        if !reader.left.is_empty() && index_bytes(reader.left).is_none() {
            return Err(bad_input!(
                "the file goes on after a PETSc object; it is damaged, or its numbers are not real ones in double precision"
            ));
        }
        if kind == wanted {
            return Ok(found);
        }
        other.get_or_insert(found);
    }
    other.ok_or_else(|| {
        bad_input!("this PETSc file has no matrix and no vector; write one with MatView or VecView")
    })
}

impl<'a> Reader<'a> {
    fn words(&mut self, count: i64, size: usize) -> Result<impl Iterator<Item = u64> + use<'a>> {
        let len = usize::try_from(count)
            .ok()
            .and_then(|count| count.checked_mul(size));
        let bytes = len.and_then(|len| self.left.split_off(..len)).ok_or_else(|| {
            bad_input!("the file ends within a PETSc object; it is truncated, or its numbers are in single precision")
        })?;
        Ok(bytes.chunks_exact(size).map(|word| {
            word.iter()
                .fold(0, |bits, &byte| bits << 8 | u64::from(byte))
        }))
    }

    fn indices(&mut self, count: i64) -> Result<impl Iterator<Item = i64> + use<'a>> {
        let unused = 64 - 8 * self.index_bytes;
        Ok(self
            .words(count, self.index_bytes)?
            .map(move |bits| (bits << unused) as i64 >> unused))
    }

    fn index(&mut self) -> Result<i64> {
        Ok(self.indices(1)?.sum())
    }

    fn dense(&mut self, [rows, columns]: [i64; 2]) -> Result<Triplets> {
        let values = self
            .words(rows.saturating_mul(columns), 8)?
            .map(f64::from_bits);
        checked(
            [rows, columns],
            (0..)
                .zip(values)
                .map(|(k, value)| (k / columns, k % columns, value)),
        )
    }

    fn matrix(&mut self) -> Result<Triplets> {
        let (shape, count) = ([self.index()?, self.index()?], self.index()?);
        if count == DENSE {
            return self.dense(shape);
        }
        let lengths: Vec<i64> = self.indices(shape[0])?.collect();
        let total = lengths.iter().try_fold(0i64, |total, &len| {
            total.checked_add(len).filter(|_| len >= 0)
        });
        if total != Some(count) {
            return Err(bad_input!(
                "the rows of the PETSc matrix do not add up to its {count} entries; write it again"
            ));
        }
        let rows = (0..)
            .zip(lengths)
            .flat_map(|(i, len)| std::iter::repeat_n(i, len as usize));
        let places = rows.zip(self.indices(count)?);
        checked(
            shape,
            places
                .zip(self.words(count, 8)?)
                .map(|((i, j), bits)| (i, j, f64::from_bits(bits))),
        )
    }
}
