//! `history.csv`: a row for each step in time, with the boundaries' integrals and the probes' values.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use crate::error::Result;
use crate::io::text::{close, store, unwritable, write_atomic};
use crate::postprocess::{Measurements, Numbers};
use crate::solver::Outcome;

pub const HISTORY: &str = "history.csv";

/// The columns that come before the measured ones.
const COUNTS: [&str; 4] = ["time", "step", "iterations", "inner_iterations"];

pub struct History {
    path: PathBuf,
}

impl History {
    /// Starts the file, with the columns that `measurements` have. It keeps the rows of an earlier
    /// run up to the step `first`, from which this one goes on.
    pub fn open(folder: &Path, first: u64, measurements: &Measurements) -> Result<Self> {
        let path = folder.join(HISTORY);
        let measured = columns(measurements).into_iter().map(|(name, _)| name);
        let names: Vec<String> = COUNTS
            .into_iter()
            .map(String::from)
            .chain(measured)
            .collect();
        let earlier = earlier_rows(&path, first);
        write_atomic(&path, |file| {
            file.write_all(&line(&names)?)?;
            earlier.iter().try_for_each(|row| {
                let cells = names
                    .iter()
                    .map(|name| row.get(name).map_or("", String::as_str));
                file.write_all(&line(cells)?)
            })
        })?;
        Ok(Self { path })
    }

    /// Appends the row of a step, in one write, so that a reader never sees half of it.
    pub fn add(&mut self, measurements: &Measurements, outcome: &Outcome) -> Result<()> {
        let (time, step) = measurements
            .time
            .as_ref()
            .map_or((0.0, 0), |reached| (reached.time, reached.steps));
        let counts = [
            format!("{time:?}"),
            step.to_string(),
            outcome.iterations.to_string(),
            outcome.inner_iterations.to_string(),
        ];
        let measured = columns(measurements)
            .into_iter()
            .map(|(_, value)| format!("{value:?}"));
        let append = || {
            let row = line(counts.into_iter().chain(measured))?;
            let mut file = self.reopen()?;
            file.write_all(&row)?;
            close(file)
        };
        append().map_err(|error| unwritable(&self.path, error))
    }

    /// Waits until the rows are on the disk, which takes too long to do after each.
    pub fn store(&self) -> Result<()> {
        let stored = self.reopen().and_then(store);
        stored.map_err(|error| unwritable(&self.path, error))
    }

    fn reopen(&self) -> io::Result<File> {
        File::options().append(true).open(&self.path)
    }
}

fn line(cells: impl IntoIterator<Item = impl AsRef<[u8]>>) -> io::Result<Vec<u8>> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    writer.write_record(cells)?;
    writer.into_inner().map_err(|error| error.into_error())
}

/// The whole rows of the file at `path` up to the step `last`, each by its columns' names.
fn earlier_rows(path: &Path, last: u64) -> Vec<BTreeMap<String, String>> {
    let is_earlier = |row: &BTreeMap<String, String>| {
        let step = row.get("step").and_then(|step| step.parse::<u64>().ok());
        step.is_some_and(|step| step <= last)
    };
    let reader = (last > 0 && path.is_file())
        .then(|| csv::Reader::from_path(path).ok())
        .flatten();
    reader
        .into_iter()
        .flat_map(|reader| reader.into_deserialize().map_while(|row| row.ok()))
        .filter(is_earlier)
        .collect()
}

/// The name and the value of each measured column.
fn columns(measurements: &Measurements) -> Vec<(String, f64)> {
    let integrals = measurements
        .time
        .iter()
        .flat_map(|reached| &reached.integrals);
    let mut columns: Vec<_> = integrals
        .map(|&(name, value)| (name.into(), value))
        .collect();
    for (group, integrals) in &measurements.boundaries {
        columns.push((format!("{group}.flux"), integrals.flux));
        if let Some(force) = &integrals.force {
            columns.extend(components(&format!("{group}.force"), force));
        }
    }
    for (probe, number) in measurements.probes.iter().zip(1..) {
        for (field, value) in &probe.values {
            columns.extend(components(&format!("probe{number}.{field}"), value));
        }
    }
    columns
}

/// The one column of a scalar, or a column for each component of a vector.
fn components(name: &str, numbers: &Numbers) -> Vec<(String, f64)> {
    match numbers.length {
        None => vec![(name.into(), numbers.values[0])],
        Some(length) => {
            let names = ["x", "y", "z"].map(|axis| format!("{name}.{axis}"));
            names.into_iter().zip(numbers.values).take(length).collect()
        }
    }
}
