//! Writing what is spread over the ranks.

use std::io::Write;
use std::path::Path;

use crate::comm::Comm;
use crate::error::Result;
use crate::io::text::write_atomic;

/// Rank 0 receives this many entries at a time, so it never holds the whole.
const ENTRIES_PER_ROUND: usize = if cfg!(test) { 1 << 4 } else { 1 << 16 };

/// Collective. Writes a vector of which each rank has some `(row, value)`s, in the order of the rows.
pub fn write_vector(
    comm: &Comm,
    path: &Path,
    entries: impl Iterator<Item = (u64, f64)>,
) -> Result<()> {
    let mut entries: Vec<_> = entries.map(|(row, value)| [row, value.to_bits()]).collect();
    entries.sort_unstable();
    let count = comm.sum(entries.len() as u64);
    let mut left = &entries[..];
    let rounds = std::iter::from_fn(|| {
        let end = comm.least(left.first().map(|&[row, _]| row))? + ENTRIES_PER_ROUND as u64;
        let now;
        (now, left) = left.split_at(left.partition_point(|&[row, _]| row < end));
        let mut received = comm.route(now.iter().map(|&entry| (0, entry)));
        received.sort_unstable();
        let mut text = Vec::new();
        for [_, bits] in received {
            writeln!(text, "{:?}", f64::from_bits(bits)).expect("a vector takes any text");
        }
        Some(text)
    });
    write_rounds(
        comm,
        path,
        &format!("array real general\n{count} 1"),
        rounds,
    )
}

/// Collective. Writes a square matrix of which each rank has some entries.
pub fn write_matrix<I>(
    comm: &Comm,
    path: &Path,
    rows: u64,
    is_symmetric: bool,
    entries: impl Fn() -> I,
) -> Result<()>
where
    I: Iterator<Item = (u64, u64, f64)>,
{
    let stored = || entries().filter(|&(i, j, value)| value != 0.0 && (j <= i || !is_symmetric));
    let count = comm.sum(stored().count() as u64);
    let mut mine = stored().peekable();
    let rounds = std::iter::from_fn(|| {
        comm.any(mine.peek().is_some()).then(|| {
            let mut text = Vec::new();
            for (i, j, value) in mine.by_ref().take(ENTRIES_PER_ROUND / comm.size() + 1) {
                writeln!(text, "{} {} {value:?}", i + 1, j + 1).expect("a vector takes any text");
            }
            let texts = comm.exchange([(0, text)]).into_iter();
            texts.flat_map(|(_, text)| text).collect()
        })
    });
    let symmetry = if is_symmetric { "symmetric" } else { "general" };
    let header = format!("coordinate real {symmetry}\n{rows} {rows} {count}");
    write_rounds(comm, path, &header, rounds)
}

/// Collective, as is each of the `rounds`. Rank 0 writes the text that they give it.
fn write_rounds(
    comm: &Comm,
    path: &Path,
    header: &str,
    rounds: impl Iterator<Item = Vec<u8>>,
) -> Result<()> {
    let mut rounds = rounds.fuse();
    let written = if comm.is_root() {
        write_atomic(path, |file| {
            writeln!(file, "%%MatrixMarket matrix {header}")?;
            rounds.try_for_each(|text| file.write_all(&text))
        })
    } else {
        Ok(())
    };
    // The other ranks take part here, and so does rank 0 after a failure.
    rounds.for_each(drop);
    comm.agree(written)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::comm::testing::on_ranks;

    #[test]
    fn a_vector_of_many_rounds_is_written_in_order_or_fails_on_all_ranks() {
        on_ranks(&[1, 2, 3], |comm| {
            let folder = tempfile::tempdir().unwrap();
            let own = (0..100u64)
                .rev()
                .filter(|row| (row * row / 5) as usize % comm.size() == comm.rank());
            let entries = own.map(|row| (row, row as f64 + 0.5));
            let path = folder.path().join("x.mtx");
            assert!(write_vector(comm, &path.join("x"), entries.clone()).is_err());
            write_vector(comm, &path, entries).unwrap();
            if comm.is_root() {
                let values: String = (0..100).map(|row| format!("{row}.5\n")).collect();
                let expected = format!("%%MatrixMarket matrix array real general\n100 1\n{values}");
                assert_eq!(std::fs::read_to_string(path).unwrap(), expected);
            }
        });
    }
}
