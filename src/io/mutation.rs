//! Seeded damage to good files, for the tests of the readers. `run/fuzz` keeps it up for longer.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Instant;

use super::stored::digest;
use crate::error::{Error, Result};

const LEAST_INPUTS: u64 = 3000;

/// The files have a few kilobytes, so a reader that takes this much has believed a damaged count.
const MOST_BYTES: u64 = 16 << 20;

const WORDS: [&str; 20] = [
    "",
    "0",
    "1",
    "2",
    "3",
    "9",
    "-1",
    "2147483647",
    "4294967296",
    "18446744073709551615",
    "1e308",
    "1e-320",
    "nan",
    "1,5",
    "é",
    "\"",
    "\n",
    "(",
    ")",
    "^",
];
const COUNTS: [u64; 8] = [0, 1, 2, 5, 255, 1 << 30, u32::MAX as u64, u64::MAX];

/// Has `read` take each of `files`, and then damaged copies. It must accept the former, and accept
/// or refuse the latter as bad input, without a panic and in little memory.
pub fn survives_damage(
    reader: &str,
    files: &[impl AsRef<[u8]>],
    read: impl Fn(&[u8]) -> Result<()>,
) {
    files.iter().for_each(|file| read(file.as_ref()).unwrap());
    let (seconds, seed) = (
        setting("SADDLERY_FUZZ_SECONDS"),
        setting("SADDLERY_FUZZ_SEED"),
    );
    let (start, mut tried, mut accepted) = (Instant::now(), 0, 0);
    while tried < LEAST_INPUTS || start.elapsed().as_secs() < seconds {
        let mut draws = 0;
        let mut below = |bound: usize| {
            draws += 1;
            (digest([seed, tried, draws]) % bound as u64) as usize
        };
        let mut bytes = files[below(files.len())].as_ref().to_vec();
        (0..=below(3)).for_each(|_| damage(&mut bytes, &mut below));
        let mut outcome = None;
        let memory = allocation_counter::measure(|| {
            outcome = catch_unwind(AssertUnwindSafe(|| read(&bytes))).ok();
        });
        assert!(
            matches!(outcome, Some(Ok(()) | Err(Error::Input(_)))) && memory.bytes_max < MOST_BYTES,
            "{reader}, seed {seed}, input {tried}: {outcome:?} in {} bytes of memory from b\"{}\"",
            memory.bytes_max,
            bytes.escape_ascii()
        );
        tried += 1;
        accepted += u64::from(matches!(outcome, Some(Ok(()))));
    }
    println!("{reader}: seed {seed}, {tried} damaged inputs, of which {accepted} were accepted");
    assert!(
        0 < accepted && accepted < tried,
        "the damage is too harsh or too mild to test anything"
    );
}

fn setting(name: &str) -> u64 {
    std::env::var(name).map_or(0, |text| text.parse().expect("a whole number"))
}

/// One change. `below(n)` draws a number less than `n`.
fn damage(bytes: &mut Vec<u8>, below: &mut impl FnMut(usize) -> usize) {
    if bytes.is_empty() {
        return;
    }
    let at = below(bytes.len());
    let end = bytes.len().min(at + 1 + below(24));
    match below(12) {
        0 => bytes.truncate(at),
        1 => drop(bytes.drain(at..end)),
        2 => {
            let (copy, place) = (bytes[at..end].to_vec(), below(bytes.len()));
            bytes.splice(place..place, copy);
        }
        3 | 4 => bytes[at] ^= 1 << below(8),
        5 | 6 => {
            let count = COUNTS[below(COUNTS.len())].to_le_bytes();
            let places = bytes[at..].iter_mut().take(4 << below(2));
            places.zip(count).for_each(|(byte, new)| *byte = new);
        }
        _ => {
            let word = bytes[at..]
                .iter()
                .take_while(|byte| byte.is_ascii_alphanumeric());
            let end = at + word.count();
            bytes.splice(at..end, WORDS[below(WORDS.len())].bytes());
        }
    }
}
