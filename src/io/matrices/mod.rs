//! Matrices and vectors, in whichever format a file has: Matrix Market, SciPy's, NumPy's or PETSc's.

pub(super) mod numpy;
mod petsc;
mod scipy;

use std::path::Path;

use super::matrix_market::{self, MAX_ROWS, Triplets, overflow};
use super::text::{into_text, read_bytes};
use crate::error::{Result, bad_input};

const FORMATS: &str =
    "give Matrix Market text, SciPy's .npz, NumPy's .npy or PETSc's binary format";

/// Binary formats that are not read, by their first bytes.
const OTHERS: [(&[u8], &str); 7] = [
    (b"\x89HDF", "an HDF5 file"),
    (b"MATLAB", "a MATLAB file"),
    (b"\x80\x04\x95", "a Python pickle"),
    (b"\x80\x05\x95", "a Python pickle"),
    (b"\xfd7zXZ", "compressed with xz"),
    (b"BZh9", "compressed with bzip2"),
    (b"\x28\xb5\x2f\xfd", "compressed with Zstandard"),
];

/// What a reader is to find, in a file that may hold a matrix and then a vector.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Wanted {
    Matrix,
    Vector,
}

/// Whether the `bytes` are in a binary format for matrices.
pub fn is_binary_matrix(bytes: &[u8]) -> bool {
    bytes.starts_with(scipy::MAGIC)
        || bytes.starts_with(numpy::MAGIC)
        || petsc::index_bytes(bytes).is_some()
}

/// Refuses `bytes` that are not text, by the name of their format if it is known.
pub fn check_text(bytes: &[u8]) -> Result<()> {
    let known = OTHERS.iter().find(|(magic, _)| bytes.starts_with(magic));
    let is_binary = bytes.iter().take(512).any(|&byte| byte < 7);
    match known
        .map(|(_, name)| *name)
        .or(is_binary.then_some("a binary file of an unknown format"))
    {
        Some(name) => Err(bad_input!(
            "this is {name}; for a matrix or a vector, {FORMATS}"
        )),
        None => Ok(()),
    }
}

/// The contents of a file in a binary format, or nothing if it is text.
pub fn parse_binary(bytes: &[u8], wanted: Wanted) -> Result<Option<Triplets>> {
    let found = match bytes {
        _ if bytes.starts_with(scipy::MAGIC) => scipy::parse(bytes)?,
        _ if bytes.starts_with(numpy::MAGIC) => numpy::Array::parse(bytes)?.into_matrix()?,
        _ if petsc::index_bytes(bytes).is_some() => petsc::parse(bytes, wanted)?,
        _ => return check_text(bytes).map(|()| None),
    };
    Ok(Some(found))
}

/// Reads a matrix. The error names the file and the place.
pub fn read_matrix(path: &Path) -> Result<Triplets> {
    let bytes = read_bytes(path)?;
    let read = || match parse_binary(&bytes, Wanted::Matrix)? {
        Some(matrix) => Ok(matrix),
        None => matrix_market::parse_matrix(&into_text(path, bytes)),
    };
    read().map_err(|error| error.within(path.display()))
}

/// Reads a vector, as one row, one column or bare numbers, that must have `length` entries.
pub fn read_vector(path: &Path, length: usize) -> Result<Vec<f64>> {
    let bytes = read_bytes(path)?;
    let read = || match parse_binary(&bytes, Wanted::Vector)? {
        Some(matrix) => matrix.into_vector(length),
        None => matrix_market::parse_vector(&into_text(path, bytes), length),
    };
    read().map_err(|error| error.within(path.display()))
}

/// Reads a table of up to `most` rows and `widest` columns, and returns its width and its entries by rows.
pub fn read_table(path: &Path, [most, widest]: [usize; 2]) -> Result<(usize, Vec<f64>)> {
    let Triplets {
        rows,
        columns,
        entries,
    } = read_matrix(path)?;
    if rows > most || !(1..=widest).contains(&columns) {
        return Err(bad_input!(
            "{}: this is {rows} by {columns}; give no more than {most} rows and {widest} columns",
            path.display()
        ));
    }
    let mut table = vec![0.0; rows * columns];
    entries
        .into_iter()
        .for_each(|(i, j, value)| table[i as usize * columns + j as usize] += value);
    match table.iter().position(|value| value.is_infinite()) {
        Some(k) => Err(overflow(k / columns).within(path.display())),
        None => Ok((columns, table)),
    }
}

/// The matrix of this `shape` with these `(row, column, value)`s, which count from 0.
fn checked(shape: [i64; 2], entries: impl Iterator<Item = (i64, i64, f64)>) -> Result<Triplets> {
    let [rows, columns] = shape;
    if !shape
        .iter()
        .all(|size| (0..=MAX_ROWS as i64).contains(size))
    {
        return Err(bad_input!(
            "{rows} by {columns} is past the limit of {MAX_ROWS} rows for a file"
        ));
    }
    let entry = |(i, j, value): (i64, i64, f64)| {
        let place = || {
            format!(
                "row {}, column {}",
                i.saturating_add(1),
                j.saturating_add(1)
            )
        };
        match (
            (0..rows).contains(&i) && (0..columns).contains(&j),
            value.is_finite(),
        ) {
            (false, _) => Err(bad_input!(
                "{} is outside the {rows} by {columns} matrix; save the file again",
                place()
            )),
            (_, false) => Err(bad_input!("{} has {value}; give finite numbers", place())),
            _ => Ok((i as u32, j as u32, value)),
        }
    };
    let entries = entries
        .filter(|entry| entry.2 != 0.0)
        .map(entry)
        .collect::<Result<_>>()?;
    Ok(Triplets {
        rows: rows as usize,
        columns: columns as usize,
        entries,
    })
}
