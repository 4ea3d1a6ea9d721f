//! The `.npz` files of `scipy.sparse.save_npz` and `numpy.savez`: ZIP archives of NumPy arrays.

use std::io::{Cursor, Read};

use zip::ZipArchive;

use super::checked;
use super::numpy::Array;
use crate::error::{Error, Result, bad_input};
use crate::io::matrix_market::Triplets;
use crate::io::text::{check_fits, room};

pub const MAGIC: &[u8] = b"PK\x03\x04";

struct Archive<'a>(ZipArchive<Cursor<&'a [u8]>>);

pub fn parse(bytes: &[u8]) -> Result<Triplets> {
    let mut archive = Archive(ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?);
    let names: Vec<String> = archive
        .0
        .file_names()
        .flatten()
        .map(|name| name.trim_end_matches(".npy").into())
        .collect();
    let has = |name: &str| names.iter().any(|other| other == name);
    match &names[..] {
        [only] => return Array::parse(&archive.member(only)?)?.into_matrix(),
        _ if has("format") => {}
        _ => {
            return Err(bad_input!(
                "this archive has {} files, and no sparse matrix; save one with scipy.sparse.save_npz, or a single array",
                names.len()
            ));
        }
    }
    let format = Array::parse(&archive.member("format")?)?.text();
    let shape: [i64; 2] = match archive.indices("shape")?[..] {
        [rows, columns] => [rows, columns],
        _ => {
            return Err(bad_input!(
                "the sparse array does not have two dimensions; give a matrix"
            ));
        }
    };
    let data = archive.member("data")?;
    let data = Array::parse(&data)?;
    let values = data.numbers()?;
    let unfit = || {
        bad_input!(
            "the arrays of this {} matrix do not fit each other; save it again",
            format.escape_debug()
        )
    };
    match (&format[..], &data.shape[..]) {
        ("coo", _) => {
            let places = match has("coords") {
                true => archive.indices("coords")?,
                false => [archive.indices("row")?, archive.indices("col")?].concat(),
            };
            let (rows, columns) = places
                .split_at_checked(values.len())
                .filter(|(rows, columns)| rows.len() == columns.len())
                .ok_or_else(unfit)?;
            checked(
                shape,
                rows.iter()
                    .zip(columns)
                    .zip(values)
                    .map(|((&i, &j), value)| (i, j, value)),
            )
        }
        ("csr" | "csc" | "bsr", [count, block @ ..]) => {
            let [high, wide] = <[usize; 2]>::try_from(block).unwrap_or([1; 2]);
            let (starts, indices) = (archive.indices("indptr")?, archive.indices("indices")?);
            let is_within = starts.first() == Some(&0)
                && starts.last().is_some_and(|&end| end <= *count as i64);
            if !is_within
                || !starts.is_sorted()
                || indices.len() != *count
                || high
                    .checked_mul(wide)
                    .and_then(|size| size.checked_mul(*count))
                    != Some(values.len())
            {
                return Err(unfit());
            }
            let blocks = (0..).zip(starts.windows(2)).flat_map(|(line, span)| {
                (span[0] as usize..span[1] as usize).map(move |k| (line, k))
            });
            let entries = blocks.flat_map(|(line, k): (i64, usize)| {
                let (i, j) = if format == "csc" {
                    (indices[k], line)
                } else {
                    (line, indices[k])
                };
                let place = |block: i64, size: usize, within: usize| {
                    block
                        .saturating_mul(size as i64)
                        .saturating_add(within as i64)
                };
                let block = values[k * high * wide..][..high * wide].iter().enumerate();
                block.map(move |(n, &value)| {
                    (place(i, high, n / wide), place(j, wide, n % wide), value)
                })
            });
            checked(shape, entries)
        }
        ("dia", &[count, length]) => {
            let offsets = Some(archive.indices("offsets")?)
                .filter(|offsets| offsets.len() == count)
                .ok_or_else(unfit)?;
            let entry = |(k, value): (usize, f64)| {
                let j = (k % length) as i64;
                (j.saturating_sub(offsets[k / length]), j, value)
            };
            let entries = values.into_iter().enumerate().map(entry);
            checked(
                shape,
                entries.filter(|&(i, j, _)| (0..shape[0]).contains(&i) && j < shape[1]),
            )
        }
        _ => Err(unfit()),
    }
}

impl Archive<'_> {
    fn member(&mut self, name: &str) -> Result<Vec<u8>> {
        let file = self.0.by_name(&format!("{name}.npy"));
        let file = file.map_err(|error| {
            bad_input!(
                "the array `{}` cannot be read ({error}); save the file again",
                name.escape_debug()
            )
        })?;
        let (room, mut bytes) = (room(), Vec::new());
        file.take(room.saturating_add(1))
            .read_to_end(&mut bytes)
            .map_err(damaged)?;
        check_fits(bytes.len() as u64, room).map(|()| bytes)
    }

    fn indices(&mut self, name: &str) -> Result<Vec<i64>> {
        Ok(Array::parse(&self.member(name)?)?
            .numbers()?
            .into_iter()
            .map(|index| index as i64)
            .collect())
    }
}

fn damaged(error: impl std::fmt::Display) -> Error {
    bad_input!("the archive is truncated or damaged ({error}); copy the file again")
}
