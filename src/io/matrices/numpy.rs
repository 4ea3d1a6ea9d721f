//! NumPy's `.npy` format: a header that is a Python dictionary, and then the numbers.

use super::checked;
use crate::error::{Result, bad_input};
use crate::io::matrix_market::Triplets;

pub const MAGIC: &[u8] = b"\x93NUMPY";

pub struct Array<'a> {
    pub shape: Vec<usize>,
    is_by_columns: bool,
    is_big_endian: bool,
    /// NumPy's letter for the type, and the bytes of an item.
    kind: u8,
    size: usize,
    data: &'a [u8],
}

impl<'a> Array<'a> {
    pub fn parse(bytes: &'a [u8]) -> Result<Self> {
        let array = Self::with_header(bytes).ok_or_else(|| {
            bad_input!("the header of a NumPy array is damaged, or its type is not a plain one; save an array of numbers")
        })?;
        let len = array
            .shape
            .iter()
            .try_fold(array.size, |len, &extent| len.checked_mul(extent));
        match len.and_then(|len| array.data.get(..len)) {
            Some(data) => Ok(Self { data, ..array }),
            None => Err(bad_input!(
                "a NumPy array of the shape {:?} has only {} bytes; it is truncated",
                array.shape,
                array.data.len()
            )),
        }
    }

    fn with_header(bytes: &'a [u8]) -> Option<Self> {
        let (header, data) = match *bytes.strip_prefix(MAGIC)? {
            [1, _, a, b, ref rest @ ..] => {
                rest.split_at_checked(u16::from_le_bytes([a, b]).into())?
            }
            [2 | 3, _, a, b, c, d, ref rest @ ..] => {
                rest.split_at_checked(u32::from_le_bytes([a, b, c, d]) as usize)?
            }
            _ => return None,
        };
        let header = str::from_utf8(header).ok()?;
        let value = |key: &str| Some(header.split_once(key)?.1.split_once(':')?.1.trim_start());
        let (name, size) = value("'descr'")?
            .strip_prefix('\'')?
            .split('\'')
            .next()?
            .split_at_checked(2)?;
        let [order, kind] = name.as_bytes().try_into().ok()?;
        let extents = value("'shape'")?
            .strip_prefix('(')?
            .split(')')
            .next()?
            .split(',');
        let extents = extents
            .map(|extent| extent.trim().trim_end_matches('L'))
            .filter(|extent| !extent.is_empty());
        Some(Self {
            shape: extents
                .map(|extent| extent.parse().ok())
                .collect::<Option<_>>()?,
            is_by_columns: value("'fortran_order'")?.starts_with("True"),
            is_big_endian: order == b'>',
            kind,
            size: usize::from(size.parse::<u8>().ok()?) * if kind == b'U' { 4 } else { 1 },
            data,
        })
    }

    /// The letters of an array that is one ASCII string.
    pub fn text(&self) -> String {
        self.data
            .iter()
            .take(64)
            .filter(|&&byte| byte != 0)
            .map(|&byte| char::from(byte))
            .collect()
    }

    /// The numbers, with the last index running fastest.
    pub fn numbers(&self) -> Result<Vec<f64>> {
        let unused = 64u32.saturating_sub(8 * self.size as u32);
        let number: fn(u64, u32) -> f64 = match (self.kind, self.size) {
            (b'f', 8) => |bits, _| f64::from_bits(bits),
            (b'f', 4) => |bits, _| f32::from_bits(bits as u32).into(),
            (b'i', 1 | 2 | 4 | 8) => |bits, unused| ((bits << unused) as i64 >> unused) as f64,
            (b'u' | b'b', 1 | 2 | 4 | 8) => |bits, _| bits as f64,
            (b'c', _) => {
                return Err(bad_input!(
                    "the numbers are complex; only real systems are solved"
                ));
            }
            (kind, size) => {
                return Err(bad_input!(
                    "an array has the type {}{size}; save it as float64",
                    kind.escape_ascii()
                ));
            }
        };
        let item = |bytes: &[u8]| {
            let append = |bits: u64, &byte: &u8| bits << 8 | u64::from(byte);
            number(
                if self.is_big_endian {
                    bytes.iter().fold(0, append)
                } else {
                    bytes.iter().rfold(0, append)
                },
                unused,
            )
        };
        let stored: Vec<f64> = self.data.chunks_exact(self.size).map(item).collect();
        if !self.is_by_columns {
            return Ok(stored);
        }
        let place = |k: usize| {
            self.shape
                .iter()
                .rfold((k, 0), |(k, place), extent| {
                    (k / extent, place * extent + k % extent)
                })
                .1
        };
        Ok((0..stored.len()).map(|k| stored[place(k)]).collect())
    }

    /// A vector, as a column, or a dense matrix.
    pub fn into_matrix(self) -> Result<Triplets> {
        let [rows, columns] = match self.shape[..] {
            [rows] => [rows, 1],
            [rows, columns] => [rows, columns],
            _ => {
                return Err(bad_input!(
                    "the array has the shape {:?}; give a vector or a matrix",
                    self.shape
                ));
            }
        }
        .map(|extent| extent as i64);
        checked(
            [rows, columns],
            (0..)
                .zip(self.numbers()?)
                .map(|(k, value)| (k / columns, k % columns, value)),
        )
    }
}
