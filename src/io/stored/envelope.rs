//! What surrounds the contents of a stored file: a magic number, a format version and a checksum.

use std::fmt::Display;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Deserializer, Serialize};

use crate::comm::codec;
use crate::error::{Error, Result, bad_input};

const MAGIC: &str = "SADDLERY";
/// The latest format. A file has the earliest version that can hold its contents.
const VERSION: u32 = 3;

/// The header has the magic number, the version, the kind and the length of the contents.
const HEADER_BYTES: usize = 24;
const CHECKSUM_BYTES: usize = 4;

/// The contents of one binary file. The layout of such a type never changes within a version.
pub trait Contents: Serialize + DeserializeOwned {
    const KIND: [u8; 4];

    /// The format version and the bytes.
    fn encode(&self) -> (u32, Vec<u8>) {
        (1, codec::encode(self))
    }

    fn decode(_version: u32, bytes: &[u8]) -> Result<Self> {
        codec::decode(bytes).map_err(damaged)
    }
}

/// Decodes a string that the file does hold. `String` itself would first allocate the length claimed.
pub fn name<'de, D: Deserializer<'de>>(decoder: D) -> Result<String, D::Error> {
    <&str>::deserialize(decoder).map(str::to_owned)
}

pub fn optional_name<'de, D: Deserializer<'de>>(decoder: D) -> Result<Option<String>, D::Error> {
    Ok(Option::<&str>::deserialize(decoder)?.map(str::to_owned))
}

/// The bytes of a binary file, and the checksum that ends them.
pub fn seal<T: Contents>(contents: &T) -> (Vec<u8>, u32) {
    let (version, payload) = contents.encode();
    let mut bytes = [
        MAGIC.as_bytes(),
        &version.to_le_bytes(),
        &T::KIND,
        &(payload.len() as u64).to_le_bytes(),
        &payload,
    ]
    .concat();
    let checksum = crc32fast::hash(&bytes);
    bytes.extend(checksum.to_le_bytes());
    (bytes, checksum)
}

/// Checks and decodes the bytes that [`seal`] made.
pub fn unseal<T: Contents>(bytes: &[u8]) -> Result<(T, u32)> {
    if !bytes.iter().zip(MAGIC.bytes()).all(|(&a, b)| a == b) {
        return Err(foreign());
    }
    let truncated = || damaged(format_args!("it is cut short after {} bytes", bytes.len()));
    let (sealed, checksum) = bytes
        .split_last_chunk::<CHECKSUM_BYTES>()
        .ok_or_else(truncated)?;
    let (header, payload) = sealed
        .split_first_chunk::<HEADER_BYTES>()
        .ok_or_else(truncated)?;
    let version = u32::from_le_bytes(std::array::from_fn(|k| header[8 + k]));
    check_version(version)?;
    if u64::from_le_bytes(std::array::from_fn(|k| header[16 + k])) > payload.len() as u64 {
        return Err(truncated());
    }
    let checksum = u32::from_le_bytes(*checksum);
    if crc32fast::hash(sealed) != checksum {
        return Err(damaged("its checksum does not match"));
    }
    if header[12..16] != T::KIND {
        return Err(damaged("it holds another kind of data"));
    }
    Ok((T::decode(version, payload)?, checksum))
}

/// The text of a manifest: TOML, of which the first three lines guard the rest.
pub fn seal_text(manifest: &impl Serialize) -> String {
    let body = toml::to_string_pretty(manifest).expect("a manifest is plain data");
    let checksum = crc32fast::hash(body.as_bytes());
    format!("magic = \"{MAGIC}\"\nformat = 1\nchecksum = \"{checksum:08x}\"\n{body}")
}

/// Whether these bytes start as a manifest does, whatever has become of the rest.
pub fn has_magic(text: &[u8]) -> bool {
    let text = text.strip_prefix("\u{FEFF}".as_bytes()).unwrap_or(text);
    text.starts_with(format!("magic = \"{MAGIC}\"").as_bytes())
}

/// Checks and parses the text that [`seal_text`] made.
pub fn unseal_text<M: DeserializeOwned>(text: &str) -> Result<M> {
    let text = text.replace("\r\n", "\n");
    let mut lines = text.splitn(4, '\n');
    let mut value = |key: &str| lines.next()?.strip_prefix(key);
    if value("magic = ") != Some(&format!("\"{MAGIC}\"")) {
        return Err(foreign());
    }
    let version = value("format = ").and_then(|number| number.parse().ok());
    check_version(version.ok_or_else(|| damaged("line 2 gives no format version"))?)?;
    if version != Some(1) {
        return Err(damaged("line 2 gives a format that no manifest has"));
    }
    let checksum = value("checksum = ");
    let body = value("").unwrap_or_default();
    if checksum != Some(&format!("\"{:08x}\"", crc32fast::hash(body.as_bytes()))) {
        return Err(damaged("its checksum does not match"));
    }
    toml::from_str(body).map_err(|error| damaged(error.message()))
}

fn check_version(version: u32) -> Result<()> {
    match version {
        1..=VERSION => Ok(()),
        0 => Err(damaged("its format version is 0")),
        _ => Err(bad_input!(
            "this file has format version {version}, which is newer than the version {VERSION} that this \
             program reads; use a newer Saddlery, or write the folder again with this one"
        )),
    }
}

fn foreign() -> Error {
    damaged(format_args!("it lacks the magic number {MAGIC}"))
}

pub fn damaged(how: impl Display) -> Error {
    bad_input!("this file is damaged: {how}; copy the folder again, or write it anew")
}

#[cfg(test)]
mod tests {
    use serde::Deserialize;

    use super::*;

    #[derive(Debug, PartialEq, Serialize, Deserialize)]
    struct Numbers {
        values: Vec<u32>,
    }

    impl Contents for Numbers {
        const KIND: [u8; 4] = *b"TEST";
    }

    fn assert_guarded(bytes: &[u8], read: impl Fn(&[u8]) -> Result<Numbers>) {
        assert_eq!(read(bytes).unwrap().values, [3, 1, 4]);
        for len in 0..bytes.len() {
            assert!(read(&bytes[..len]).is_err(), "cut at {len}");
        }
        for bit in 0..8 * bytes.len() {
            let mut flipped = bytes.to_vec();
            flipped[bit / 8] ^= 1 << (bit % 8);
            assert!(read(&flipped).is_err(), "bit {bit}");
        }
    }

    #[test]
    fn every_truncation_and_every_flipped_bit_is_noticed() {
        let values = vec![3, 1, 4];
        let numbers = Numbers { values };
        assert_guarded(&seal(&numbers).0, |bytes| Ok(unseal(bytes)?.0));
        assert_guarded(seal_text(&numbers).as_bytes(), |bytes| {
            unseal_text(&String::from_utf8_lossy(bytes))
        });
    }
}
