//! Matrix Market files: coordinate and array; real and integer; general, symmetric and skew.
//!
//! A vector may also be a file of bare numbers.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::Path;

use super::text::{parse_number, read_text, write_atomic};
use crate::comm::Comm;
use crate::error::{Error, Result, bad_input};

/// METIS counts in 32 signed bits.
const MAX_ROWS: usize = i32::MAX as usize;

const ENTRIES_PER_ROUND: usize = 1 << 18;

/// A matrix as its file lists it, from index 0, with both triangles and any duplicates.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Triplets {
    pub rows: usize,
    pub columns: usize,
    pub entries: Vec<(u32, u32, f64)>,
}

/// Reads a matrix. The error names the file and the line.
pub fn read_matrix(path: &Path) -> Result<Triplets> {
    parse_matrix(&read_text(path)?).map_err(|error| error.within(path.display()))
}

/// Reads a vector, as one row, one column or bare numbers, that must have `length` entries.
pub fn read_vector(path: &Path, length: usize) -> Result<Vec<f64>> {
    parse_vector(&read_text(path)?, length).map_err(|error| error.within(path.display()))
}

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
    comm.agree(if comm.is_root() {
        write_atomic(path, write)
    } else {
        Ok(())
    })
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
    let (count, mut mine) = (comm.sum(stored().count() as u64), stored().peekable());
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

#[derive(Clone, Copy, PartialEq)]
enum Symmetry {
    General,
    Symmetric,
    Skew,
}

/// Whether `text` starts like a Matrix Market file.
pub fn has_banner(text: &str) -> bool {
    let start = text.trim_start().trim_start_matches(['%', ' ']);
    start
        .get(..12)
        .is_some_and(|word| word.eq_ignore_ascii_case("MatrixMarket"))
}

/// Whether the file is an array, and its symmetry.
fn parse_banner(text: &str) -> Result<(bool, Symmetry)> {
    const EXAMPLE: &str = "%%MatrixMarket matrix coordinate real general";
    if !has_banner(text) {
        return Err(bad_input!(
            "line 1: this is not a Matrix Market file, which starts like `{EXAMPLE}`"
        ));
    }
    let banner = text
        .trim_start()
        .lines()
        .next()
        .unwrap_or_default()
        .to_lowercase();
    let words: Vec<_> = banner
        .trim_start_matches(['%', ' '])
        .split_whitespace()
        .collect();
    let wrong = |what: &str| Err(bad_input!("line 1: {what}"));
    let [
        _,
        "matrix",
        format @ ("coordinate" | "array"),
        field,
        ref symmetry @ ..,
    ] = words[..]
    else {
        return wrong(&format!(
            "expected a header like `{EXAMPLE}`, with `coordinate` or `array`"
        ));
    };
    match field {
        "real" | "double" | "integer" => {}
        "complex" => {
            return wrong(
                "the entries are complex; write the real system [Re -Im; Im Re] of twice the size",
            );
        }
        "pattern" => return wrong("a `pattern` file holds no values; save the matrix as `real`"),
        _ => return wrong(&format!("expected `real` or `integer`, found `{field}`")),
    }
    let symmetry = match symmetry.first().copied().unwrap_or("general") {
        "general" => Symmetry::General,
        "symmetric" | "hermitian" => Symmetry::Symmetric,
        "skew-symmetric" => Symmetry::Skew,
        other => {
            return wrong(&format!(
                "expected `general`, `symmetric` or `skew-symmetric`, found `{other}`"
            ));
        }
    };
    Ok((format == "array", symmetry))
}

/// A line that holds data, without its comment.
#[derive(Clone, Copy)]
struct Line<'a> {
    number: usize,
    text: &'a str,
}

fn data_lines(text: &str) -> impl Iterator<Item = Line<'_>> {
    text.lines()
        .zip(1..)
        .map(|(line, number)| Line {
            number,
            text: line.split('%').next().unwrap_or_default().trim(),
        })
        .filter(|line| !line.text.is_empty() && !line.text.starts_with('#'))
}

impl<'a> Line<'a> {
    fn error(self, what: std::fmt::Arguments<'_>) -> Error {
        bad_input!("line {}: {what}", self.number)
    }

    fn words<const N: usize>(self, meaning: &str) -> Result<[&'a str; N]> {
        let mut rest = self.text.split_ascii_whitespace();
        let words: [&str; N] = std::array::from_fn(|_| rest.next().unwrap_or_default());
        if words.contains(&"") || rest.next().is_some() {
            return Err(self.error(format_args!(
                "expected {meaning}, found `{:.60}`",
                self.text
            )));
        }
        Ok(words)
    }

    /// MATLAB's `save -ascii` writes indices as reals.
    fn count(self, word: &str) -> Result<usize> {
        let whole = || {
            parse_number(word)
                .filter(|v| v.fract() == 0.0 && *v >= 0.0)
                .map(|v| v as usize)
        };
        let count = word.parse().ok().or_else(whole);
        count.ok_or_else(|| {
            self.error(format_args!(
                "expected a whole number that is not negative, found `{word:.30}`"
            ))
        })
    }

    fn index(self, word: &str, name: &str, size: usize) -> Result<u32> {
        match self.count(word)? {
            index if (1..=size).contains(&index) => Ok(index as u32 - 1),
            0 => Err(self.error(format_args!(
                "{name} 0 is out of range: indices count from 1"
            ))),
            index => Err(self.error(format_args!(
                "{name} {index} is out of range: the header gives {size} {name}s"
            ))),
        }
    }

    fn value(self, word: &str) -> Result<f64> {
        match parse_number(word) {
            Some(value) if value.is_finite() => Ok(value),
            Some(_) => Err(self.error(format_args!(
                "the value `{word:.30}` is not finite; check the code that wrote it"
            ))),
            None if word.contains(',') => Err(self.error(format_args!(
                "`{word:.30}` is not a number; use a decimal point, and spaces between numbers"
            ))),
            None => Err(self.error(format_args!("`{word:.30}` is not a number"))),
        }
    }
}

fn parse_matrix(text: &str) -> Result<Triplets> {
    let (is_array, symmetry) = parse_banner(text)?;
    let mut lines = data_lines(text);
    let header = lines.next().ok_or_else(|| {
        bad_input!("the file ends after line 1, before the sizes; it is truncated")
    })?;
    let [rows, columns, listed] = if is_array {
        header
            .words("the numbers of rows and columns")
            .map(|[rows, columns]| [rows, columns, "0"])?
    } else {
        header.words("the numbers of rows, columns and entries")?
    };
    let (rows, columns) = (header.count(rows)?, header.count(columns)?);
    if rows.max(columns) > MAX_ROWS {
        return Err(header.error(format_args!(
            "{rows} by {columns} is past the limit of {MAX_ROWS} rows for a file"
        )));
    }
    if symmetry != Symmetry::General && rows != columns {
        return Err(header.error(format_args!(
            "a {rows} by {columns} matrix has no symmetry; mark it `general`"
        )));
    }
    let expected = match symmetry {
        _ if !is_array => header.count(listed)?,
        Symmetry::General => rows * columns,
        Symmetry::Symmetric => rows * (rows + 1) / 2,
        Symmetry::Skew => rows * rows.saturating_sub(1) / 2,
    };
    let mut matrix = Collector::new(symmetry, expected.min(text.len() / 6));
    let (mut found, mut last) = (0, header);
    let mut count = |line: Line<'_>| {
        found += 1;
        if found > expected {
            return Err(line.error(format_args!(
                "more than the {expected} entries that the header gives"
            )));
        }
        Ok(())
    };
    let mut places = (0..columns as u32).flat_map(|j| {
        let first = if symmetry == Symmetry::General {
            0
        } else {
            j + u32::from(symmetry == Symmetry::Skew)
        };
        (first..rows as u32).map(move |i| (i, j))
    });
    for line in lines {
        last = line;
        if is_array {
            for word in line.text.split_ascii_whitespace() {
                count(line)?;
                let (i, j) = places.next().unwrap_or_default();
                matrix.add(line, i, j, line.value(word)?)?;
            }
        } else {
            count(line)?;
            let [i, j, value] = line.words("a row, a column and a value")?;
            matrix.add(
                line,
                line.index(i, "row", rows)?,
                line.index(j, "column", columns)?,
                line.value(value)?,
            )?;
        }
    }
    if found < expected {
        return Err(last.error(format_args!(
            "the file ends after {found} of {expected} entries; it is truncated"
        )));
    }
    Ok(Triplets {
        rows,
        columns,
        entries: matrix.finish()?,
    })
}

/// Gathers entries, and mirrors those of a symmetric file.
struct Collector {
    symmetry: Symmetry,
    entries: Vec<(u32, u32, f64)>,
}

impl Collector {
    fn new(symmetry: Symmetry, capacity: usize) -> Self {
        Self {
            symmetry,
            entries: Vec::with_capacity(capacity),
        }
    }

    fn add(&mut self, line: Line<'_>, i: u32, j: u32, value: f64) -> Result<()> {
        if value != 0.0 {
            if i == j && self.symmetry == Symmetry::Skew {
                return Err(line.error(format_args!(
                    "a skew-symmetric matrix has no diagonal; mark the file `general`"
                )));
            }
            self.entries.push((i, j, value));
        }
        Ok(())
    }

    fn finish(mut self) -> Result<Vec<(u32, u32, f64)>> {
        let sign = match self.symmetry {
            Symmetry::General => return Ok(self.entries),
            Symmetry::Symmetric => 1.0,
            Symmetry::Skew => -1.0,
        };
        // Either triangle may be stored, but an entry listed in both would be counted twice.
        let mut upper: Vec<_> = self
            .entries
            .iter()
            .filter(|e| e.0 < e.1)
            .map(|e| (e.1, e.0))
            .collect();
        upper.sort_unstable();
        if let Some((i, j, _)) = self
            .entries
            .iter()
            .find(|e| upper.binary_search(&(e.0, e.1)).is_ok())
        {
            let (i, j) = (i + 1, j + 1);
            return Err(bad_input!(
                "row {i}, column {j} and its mirror image are both listed, but line 1 says that only one triangle is; \
                 mark the file `general`"
            ));
        }
        for k in 0..self.entries.len() {
            let (i, j, value) = self.entries[k];
            if i != j {
                self.entries.push((j, i, sign * value));
            }
        }
        Ok(self.entries)
    }
}

fn parse_vector(text: &str, length: usize) -> Result<Vec<f64>> {
    let disagree = |found: usize| {
        bad_input!("this vector has {found} entries, but the matrix has {length} rows")
    };
    if !has_banner(text) {
        let words = data_lines(text).flat_map(|line| {
            line.text
                .split_ascii_whitespace()
                .map(move |word| line.value(word))
        });
        let values = words.collect::<Result<Vec<_>>>()?;
        return if values.len() == length {
            Ok(values)
        } else {
            Err(disagree(values.len()))
        };
    }
    let Triplets {
        rows,
        columns,
        entries,
    } = parse_matrix(text)?;
    if rows != 1 && columns != 1 {
        return Err(bad_input!(
            "this is a {rows} by {columns} matrix; a vector of one column is needed"
        ));
    }
    if rows * columns != length {
        return Err(disagree(rows * columns));
    }
    let mut values = vec![0.0; length];
    for (i, j, value) in entries {
        values[(i + j) as usize] += value;
    }
    Ok(values)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn parse(text: &str) -> Result<Triplets> {
        parse_matrix(&format!("%%MatrixMarket matrix {text}"))
    }

    #[test]
    fn every_storage_gives_its_matrix() {
        for (text, expected) in [
            (
                "coordinate real general\n% note\n\n2 2 3\n1 2 1.5\n1 2 5D-1\r\n2.0\t1 3 % why",
                [0, 2, 3, 0],
            ),
            (
                "COORDINATE Integer symmetric\n2 2 2\n1 1 4\n2 1 3\n",
                [4, 3, 3, 0],
            ),
            ("coordinate real symmetric\n2 2 1\n1 2 3\n", [0, 3, 3, 0]),
            (
                "coordinate real skew-symmetric\n2 2 1\n2 1 3\n",
                [0, -3, 3, 0],
            ),
            ("array real general\n2 2\n1\n2\n3 4\n", [1, 3, 2, 4]),
            ("array real symmetric\n2 2\n1\n2\n3\n", [1, 2, 2, 3]),
            ("array real skew-symmetric\n2 2\n7\n", [0, -7, 7, 0]),
        ] {
            let mut dense = [0.0; 4];
            parse(text)
                .unwrap()
                .entries
                .iter()
                .for_each(|&(i, j, v)| dense[(2 * i + j) as usize] += v);
            assert_eq!(dense, expected.map(f64::from), "{text}");
        }
    }

    #[test]
    fn vectors_come_in_four_forms() {
        for text in [
            "1\n0\n2",
            "%%MatrixMarket matrix array real general\n3 1\n1\n0\n2\n",
            "%%MatrixMarket matrix array integer general\n1 3\n1\n0\n2\n",
            "%%MatrixMarket matrix coordinate real general\n3 1 2\n3 1 2\n1 1 1\n",
        ] {
            assert_eq!(parse_vector(text, 3).unwrap(), [1.0, 0.0, 2.0]);
            assert!(
                parse_vector(text, 4)
                    .unwrap_err()
                    .to_string()
                    .contains("3 entries")
            );
        }
    }

    #[test]
    fn faults_are_placed() {
        for (text, expected) in [
            (
                "coordinate complex general\n1 1 1\n1 1 1 1",
                "line 1: the entries are complex",
            ),
            ("coordinate pattern general\n1 1 1\n1 1", "no values"),
            (
                "coordinate real general\n2 2 1\n3 1 1",
                "line 3: row 3 is out of range",
            ),
            ("coordinate real general\n2 2 1\n1 0 1", "count from 1"),
            (
                "coordinate real general\n2 2 1\n1 1 nan",
                "line 3: the value `nan`",
            ),
            ("coordinate real general\n2 2 1\n1 1 1,5", "decimal point"),
            (
                "coordinate real general\n2 2 1\n1 1 1\n2 2 1",
                "line 4: more than",
            ),
            (
                "coordinate real general\n2 2 1000000000000\n1 1 1",
                "line 3: the file ends after 1 of",
            ),
            (
                "coordinate real general\n1000000000000 2 0",
                "past the limit",
            ),
            (
                "coordinate real symmetric\n2 2 2\n1 2 1\n2 1 1",
                "both listed",
            ),
        ] {
            let message = parse(text).unwrap_err().to_string();
            assert!(message.contains(expected), "{text}: {message}");
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(1), ..ProptestConfig::with_cases(2000) })]
        #[test]
        fn what_is_accepted_is_in_range(
            text in "(coordinate|array) real (general|symmetric|skew-symmetric)\n([0-3] ){2,3}(\n((0|1|2|-1|1e99|2000000000|é) ){1,3}){0,4}"
        ) {
            if let Ok(matrix) = parse(&text) {
                let fits = |e: &(u32, u32, f64)| (e.0 as usize) < matrix.rows && (e.1 as usize) < matrix.columns;
                prop_assert!(matrix.entries.iter().all(fits));
            }
        }
    }
}
