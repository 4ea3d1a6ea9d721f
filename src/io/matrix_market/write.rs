//! Writing what is spread over the ranks.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::Path;

use crate::comm::Comm;
use crate::error::Result;
use crate::io::text::write_atomic;

const ENTRIES_PER_ROUND: usize = 1 << 18;

/// Collective. Writes a vector of which each rank has some `(row, value)`s, in the order of the rows.
pub fn write_vector(
    comm: &Comm,
    path: &Path,
    entries: impl Iterator<Item = (u64, f64)>,
) -> Result<()> {
    let mut entries = comm.route(entries.map(|(row, value)| (0, [row, value.to_bits()])));
    entries.sort_unstable();
    let write = |file: &mut BufWriter<File>| {
        writeln!(
            file,
            "%%MatrixMarket matrix array real general\n{} 1",
            entries.len()
        )?;
        entries
            .iter()
            .try_for_each(|&[_, bits]| writeln!(file, "{:?}", f64::from_bits(bits)))
    };
    comm.on_root(|| write_atomic(path, write)).map(drop)
}

/// Collective. Writes a square matrix of which each rank has some entries. Rank 0 receives the
/// text a little at a time, so it never holds the whole.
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
            comm.exchange([(0, text)])
        })
    });
    let mut rounds = rounds.fuse();
    let write = |file: &mut BufWriter<File>| {
        let symmetry = if is_symmetric { "symmetric" } else { "general" };
        writeln!(
            file,
            "%%MatrixMarket matrix coordinate real {symmetry}\n{rows} {rows} {count}"
        )?;
        rounds.try_for_each(|text| text.iter().try_for_each(|(_, text)| file.write_all(text)))
    };
    let written = if comm.is_root() {
        write_atomic(path, write)
    } else {
        Ok(())
    };
    // The other ranks take part here, and so does rank 0 after a failure.
    rounds.for_each(drop);
    comm.agree(written)
}
