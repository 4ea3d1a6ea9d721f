//! A checkpoint: named vectors, whose entries are known by keys that no partition changes.

use std::cmp::Ordering;
use std::collections::BTreeMap;
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::envelope::{Contents, name};
use super::{Folder, ensure};
use crate::comm::Comm;
use crate::error::{Result, bad_input};

/// The key of a DOF. With 128 bits, no two of a trillion are likely to share a key.
pub type Key = [u64; 2];

/// The manifest of a checkpoint.
#[derive(Serialize, Deserialize)]
pub struct Checkpoint {
    /// The name of the case or the matrix, for people.
    pub source: String,
    pub files: Vec<String>,
    /// A digest of each thing that makes the problem what it is.
    pub problem: BTreeMap<String, String>,
    /// Where each loop has got to.
    pub counters: BTreeMap<String, u64>,
    pub values: BTreeMap<String, f64>,
}

/// What one rank has saved.
#[derive(Serialize, Deserialize)]
pub struct StatePart {
    pub vectors: Vec<Vector>,
}

#[derive(Serialize, Deserialize)]
pub struct Vector {
    #[serde(deserialize_with = "name")]
    pub name: String,
    pub entries: Vec<(Key, f64)>,
}

impl Contents for StatePart {
    const KIND: [u8; 4] = *b"STAT";
}

/// A hash of some words, by the mixing step of SplitMix64.
pub fn digest(words: impl IntoIterator<Item = u64>) -> u64 {
    words.into_iter().fold(0, |hash: u64, word| {
        let mut z = (hash ^ word).wrapping_add(0x9E37_79B9_7F4A_7C15);
        z = (z ^ (z >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
        z = (z ^ (z >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
        z ^ (z >> 31)
    })
}

pub fn key(words: &[u64]) -> Key {
    [0, 1].map(|seed| digest([seed].into_iter().chain(words.iter().copied())))
}

/// A key, and then a value's bits or the rank and row that want the value.
type Record = [u64; 3];

/// Collective. The stored vector `name` at this rank's `keys`, and zero where there is no key.
///
/// A vector that `is_guess` need not have just these keys: an earlier release may have constrained
/// other DOFs of the same problem.
pub fn read_vector(
    comm: &Comm,
    path: &Path,
    manifest: &Checkpoint,
    name: &str,
    keys: &[Option<Key>],
    is_guess: bool,
) -> Result<Vec<f64>> {
    let folder = Folder::checkpoint(path);
    let mut stored = Vec::new();
    folder.read_share(comm, &manifest.files, |part: StatePart, portion| {
        let found = part.vectors.iter().find(|vector| vector.name == name);
        let entries = &found.ok_or("a vector is missing")?.entries;
        let finite = entries.iter().all(|(_, value)| value.is_finite());
        let share = entries[portion.of(entries.len())].iter();
        stored.extend(share.map(|&([a, b], value)| [a, b, value.to_bits()]));
        ensure(finite, "a value is not finite")
    })?;
    let rank = (comm.rank() as u64) << 32;
    let wanted = (rank..).zip(keys);
    let wanted = wanted.filter_map(|(place, key)| key.map(|[a, b]| [a, b, place]));

    // With an unchanged partition everything is found at home, and nothing travels.
    let (mut found, stored, wanted) = pair_up(stored, wanted.collect());
    let meet = |records: Vec<Record>| {
        let host = |record: Record| ((record[0] % comm.size() as u64) as usize, record);
        comm.route(records.into_iter().map(host))
    };
    let (answers, stored, wanted) = pair_up(meet(stored), meet(wanted));
    if !is_guess && comm.any(!stored.is_empty() || !wanted.is_empty()) {
        return Err(bad_input!(
            "{}: this checkpoint belongs to another problem, with other unknowns; leave out --restart",
            folder.manifest_path().display()
        ));
    }
    let home = |answer: [u64; 2]| ((answer[0] >> 32) as usize, answer);
    found.extend(comm.route(answers.into_iter().map(home)));
    let mut vector = vec![0.0; keys.len()];
    for [place, bits] in found {
        vector[(place - rank) as usize] = f64::from_bits(bits);
    }
    Ok(vector)
}

/// Matches records one to one by key. Returns each place with its value, and the records left over.
fn pair_up(
    mut stored: Vec<Record>,
    mut wanted: Vec<Record>,
) -> (Vec<[u64; 2]>, Vec<Record>, Vec<Record>) {
    // Being stable, this keeps the nodes on the two faces of a slit in their order.
    stored.sort_by_key(|&[a, b, _]| [a, b]);
    wanted.sort_by_key(|&[a, b, _]| [a, b]);
    let mut pairs = Vec::new();
    let mut spare = Vec::new();
    let mut unmet = Vec::new();
    while let (Some(&have), Some(&want)) = (stored.last(), wanted.last()) {
        match have[..2].cmp(&want[..2]) {
            Ordering::Greater => spare.extend(stored.pop()),
            Ordering::Less => unmet.extend(wanted.pop()),
            Ordering::Equal => {
                pairs.push([want[2], have[2]]);
                stored.pop();
                wanted.pop();
            }
        }
    }
    spare.append(&mut stored);
    unmet.append(&mut wanted);
    (pairs, spare, unmet)
}
