//! Where results go. All of it is tried before the work starts, so that no solve is wasted.

use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf, absolute};

use super::checkpoint::Checkpoints;
use super::history::HISTORY;
use super::report::Report;
use super::series::SERIES;
use crate::comm::Comm;
use crate::error::{Result, bad_input};
use crate::io::plot::write_convergence;
use crate::io::stored::Folder;
use crate::io::text::{close, json, write_atomic};

#[derive(Clone, Debug, Default)]
pub struct Destinations {
    pub directory: Option<PathBuf>,
    pub report: Option<PathBuf>,
    pub solution: Option<PathBuf>,
    pub checkpoints: Checkpoints,
    /// Whether the caller wants the fields in memory.
    pub keeps_grid: bool,
}

impl Destinations {
    /// The file `name` in the output folder, if there is one.
    pub fn within(&self, name: &str) -> Option<PathBuf> {
        self.directory
            .as_ref()
            .map(|directory| directory.join(name))
    }

    /// Collective. Tries every destination. `fields` names the file in the output folder that will hold the solution.
    pub fn prepare(&self, comm: &Comm, fields: &str, inputs: &[PathBuf]) -> Result<()> {
        let results = self.results(fields);
        let checkpoint = self.checkpoints.save.as_deref().map(Folder::checkpoint);
        let manifest = checkpoint.map(|folder| ("checkpoint", folder.manifest_path()));
        check_distinct(&[manifest.as_slice(), &results].concat())?;
        if let Some(folder) = checkpoint {
            comm.on_root(|| folder.check_replaceable())?;
        }
        // The pieces and frames are too many to list, so only those named like an input are tried.
        let pieces = inputs
            .iter()
            .filter_map(|input| input.file_name()?.to_str())
            .filter(|name| name.starts_with("solution") && name.ends_with("vtu"))
            .filter_map(|name| self.within(name));
        let files = results.into_iter().map(|(_, path)| path).chain(pieces);
        let inputs = [inputs, self.checkpoints.restart.as_slice()].concat();
        prepare_files(comm, files, &inputs)?;
        // Every rank writes a piece, and not every host need have the folder.
        let mut folders = self.directory.iter().chain(&self.checkpoints.save);
        comm.agree(folders.try_for_each(|folder| try_folder(comm, folder, folder)))
    }

    /// What is written and where, in the order of writing.
    fn results(&self, fields: &str) -> Vec<(&'static str, PathBuf)> {
        let is_vector = fields.ends_with(".mtx");
        let all = [
            (
                if is_vector { "solution" } else { "fields" },
                self.within(fields),
            ),
            ("history", self.within(HISTORY).filter(|_| fields == SERIES)),
            ("solution", self.solution.clone()),
            ("report", self.report.clone()),
            ("report", self.within("report.json")),
            ("plot", self.within("convergence.svg")),
        ];
        all.into_iter()
            .filter_map(|(what, path)| Some((what, path?)))
            .collect()
    }

    /// Collective. Writes the report and the plot of the residuals.
    pub fn write_report(&self, comm: &Comm, report: &Report) -> Result<()> {
        let write = || {
            for path in self.report.iter().chain(&self.within("report.json")) {
                write_atomic(path, |file| file.write_all(json(report).as_bytes()))?;
            }
            let title = format!("{}, {} unknowns", report.outcome.method, report.unknowns);
            let plot = self.within("convergence.svg");
            plot.map_or(Ok(()), |path| {
                write_convergence(&path, &title, &report.outcome.residual_history)
            })
        };
        comm.on_root(write).map(drop)
    }
}

/// Refuses one file for two results.
fn check_distinct(results: &[(&str, PathBuf)]) -> Result<()> {
    for (k, (later, path)) in results.iter().enumerate() {
        let clashes = |(earlier, other): &&(&str, PathBuf)| {
            earlier != later
                && absolute(other).is_ok_and(|other| absolute(path).is_ok_and(|path| path == other))
        };
        if let Some((earlier, _)) = results[..k].iter().find(clashes) {
            return Err(bad_input!(
                "{}: the {later} would overwrite the {earlier}; name two files",
                path.display()
            ));
        }
    }
    Ok(())
}

/// Collective. Makes the files' folders, and refuses a file that cannot be written or is an input.
pub fn prepare_files(
    comm: &Comm,
    mut files: impl Iterator<Item = PathBuf>,
    inputs: &[PathBuf],
) -> Result<()> {
    let prepare = |file: PathBuf| {
        if file.is_dir() {
            return Err(bad_input!(
                "{}: cannot be written, because it is a folder; name a file",
                file.display()
            ));
        }
        if file.exists() && !file.is_file() {
            return Ok(());
        }
        let is_input = |real: PathBuf| {
            let mut inputs = inputs.iter().flat_map(fs::canonicalize);
            inputs.any(|input| input == real || Folder::is_stored_in(&input, &real))
        };
        if fs::canonicalize(&file).is_ok_and(is_input) {
            return Err(bad_input!(
                "{}: the output would overwrite this input; choose another name",
                file.display()
            ));
        }
        try_folder(comm, file.parent().unwrap_or(Path::new("")), &file)
    };
    comm.on_root(|| files.try_for_each(prepare)).map(drop)
}

/// Permissions do not tell of read-only mounts or of quotas; only writing a file does.
fn try_folder(comm: &Comm, folder: &Path, wanted: &Path) -> Result<()> {
    let trial = folder.join(format!(".saddlery-{}-{}", std::process::id(), comm.rank()));
    let tried = fs::create_dir_all(folder).and_then(|()| {
        let mut file = File::create(&trial)?;
        let written = file.write_all(b"\n").and_then(|()| close(file));
        written.and(fs::remove_file(&trial))
    });
    tried.map_err(|error| {
        bad_input!(
            "{}: cannot be written: {error}; choose another place",
            wanted.display()
        )
    })
}
