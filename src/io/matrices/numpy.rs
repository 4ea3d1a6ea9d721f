//! NumPy's `.npy` format: a header that is a Python dictionary, and then the numbers.

use super::checked;
use crate::error::{Result, bad_input};
use crate::io::matrix_market::Triplets;

pub const MAGIC: &[u8] = b"\x93NUMPY";

/// How the bytes of one entry make a number.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Encoding {
    /// NumPy's letter for the type.
    pub kind: u8,
    pub size: usize,
    pub is_big_endian: bool,
}

pub struct Header {
    pub shape: Vec<usize>,
    pub is_by_columns: bool,
    pub encoding: Encoding,
    /// Where the numbers start in the file.
    pub start: usize,
}

pub struct Array<'a> {
    pub shape: Vec<usize>,
    is_by_columns: bool,
    encoding: Encoding,
    data: &'a [u8],
}

impl Encoding {
    /// Refuses a type that is no real number.
    pub fn check(self) -> Result<()> {
        match (self.kind, self.size) {
            (b'f', 2 | 4 | 8) | (b'i' | b'u' | b'b', 1 | 2 | 4 | 8) => Ok(()),
            (b'c', _) => Err(bad_input!(
                "the numbers are complex; only real systems are solved"
            )),
            (kind, size) => Err(bad_input!(
                "an array has the type {}{size}; save it as float64",
                kind.escape_ascii()
            )),
        }
    }

    /// The number in the `bytes` of one entry, whose type has passed the check.
    #[inline]
    pub fn number(self, bytes: &[u8]) -> f64 {
        let append = |bits: u64, &byte: &u8| bits << 8 | u64::from(byte);
        let bits = match self.is_big_endian {
            true => bytes.iter().fold(0, append),
            false => bytes.iter().rfold(0, append),
        };
        let unused = 64 - 8 * self.size;
        match (self.kind, self.size) {
            (b'f', 8) => f64::from_bits(bits),
            (b'f', 4) => f32::from_bits(bits as u32).into(),
            (b'f', _) => half::f16::from_bits(bits as u16).into(),
            (b'i', _) => ((bits << unused) as i64 >> unused) as f64,
            _ => bits as f64,
        }
    }
}

impl Header {
    /// The header at the start of `bytes`, if a file of `len` bytes holds all that it announces.
    pub fn parse(bytes: &[u8], len: u64) -> Result<Self> {
        let header = Self::read(bytes).ok_or_else(|| {
            bad_input!("the header of a NumPy array is damaged, or its type is not a plain one; save an array of numbers")
        })?;
        let present = len.saturating_sub(header.start as u64);
        match header.data_len() {
            Some(needed) if needed as u64 <= present => Ok(header),
            _ => Err(bad_input!(
                "a NumPy array of the shape {:?} has only {present} bytes; it is truncated",
                header.shape
            )),
        }
    }

    fn data_len(&self) -> Option<usize> {
        let mut extents = self.shape.iter();
        extents.try_fold(self.encoding.size, |len, &extent| len.checked_mul(extent))
    }

    fn read(bytes: &[u8]) -> Option<Self> {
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
            encoding: Encoding {
                kind,
                size: usize::from(size.parse::<u8>().ok()?) * if kind == b'U' { 4 } else { 1 },
                is_big_endian: order == b'>',
            },
            start: bytes.len() - data.len(),
        })
    }
}

impl<'a> Array<'a> {
    pub fn parse(bytes: &'a [u8]) -> Result<Self> {
        let header = Header::parse(bytes, bytes.len() as u64)?;
        Ok(Self {
            data: &bytes[header.start..][..header.data_len().unwrap_or(0)],
            shape: header.shape,
            is_by_columns: header.is_by_columns,
            encoding: header.encoding,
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
        self.encoding.check()?;
        let entries = self.data.chunks_exact(self.encoding.size);
        let stored: Vec<f64> = entries.map(|bytes| self.encoding.number(bytes)).collect();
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
