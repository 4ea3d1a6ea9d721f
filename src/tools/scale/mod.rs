//! Scaling studies: one case, run again and again through a launcher.

mod growth;
mod study;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use crate::case::Case;
use crate::comm::Comm;
use crate::error::{Error, Result, bad_input};
use crate::run::destinations::prepare_files;
use study::{Measured, Study};

/// Stands for the rank count in the launcher and in the settings.
const RANKS: &str = "{ranks}";

/// Lets Open MPI 4 and 5 start more ranks than cores, which the study then marks.
const OVERSUBSCRIBE: [(&str, &str); 2] = [
    ("OMPI_MCA_rmaps_base_oversubscribe", "1"),
    ("PRTE_MCA_rmaps_default_mapping_policy", ":oversubscribe"),
];

pub struct Plan {
    pub case: PathBuf,
    pub settings: Vec<String>,
    pub ranks: Vec<usize>,
    pub is_weak: bool,
    pub launcher: String,
    pub repeats: usize,
    pub directory: PathBuf,
}

impl Plan {
    /// Runs the study. Its files are brought up to date after each rank count, so a job that runs
    /// out of time keeps what it has measured.
    pub fn run(mut self) -> Result<Study> {
        self.ranks.sort_unstable();
        self.ranks.dedup();
        let launcher = self.launcher_words()?;
        let settings = (self.ranks.iter())
            .map(|&ranks| self.settings_for(ranks))
            .collect::<Result<Vec<_>>>()?;
        let files = Study::FILES.iter().map(|name| self.directory.join(name));
        let files = files.chain([self.report_path(self.ranks[0], 1)]);
        prepare_files(&Comm::serial(), files, std::slice::from_ref(&self.case))?;

        let mut study = Study::new(&self);
        for (&ranks, settings) in self.ranks.iter().zip(settings) {
            let runs = (1..=self.repeats).map(|repeat| {
                log::info!("ranks: {ranks}, run {repeat} of {}", self.repeats);
                let report = self.report_path(ranks, repeat);
                self.measure(&launcher, ranks, &settings, &report)
            });
            study.add(runs.collect::<Result<_>>()?, settings);
            study.write(&self.directory)?;
        }
        Ok(study)
    }

    fn launcher_words(&self) -> Result<Vec<String>> {
        let words = shell_words::split(&self.launcher).ok();
        words.filter(|_| self.launcher.contains(RANKS)).ok_or_else(|| {
            bad_input!(
                "--launcher `{}`: expected a command with {RANKS} in it, such as \"srun -n {RANKS}\"",
                self.launcher
            )
        })
    }

    fn settings_for(&self, ranks: usize) -> Result<Vec<String>> {
        let mut settings = fill_in(&self.settings, ranks);
        let case = Case::load(&Comm::serial(), &self.case, &settings)?;
        case.blame(case.check())?;
        // A setting that follows the rank count is the user's own way to grow the problem.
        if self.is_weak && settings == self.settings {
            settings.push(growth::setting(&case, self.ranks[0], ranks)?);
        }
        Ok(settings)
    }

    fn report_path(&self, ranks: usize, repeat: usize) -> PathBuf {
        let name = format!("ranks-{ranks}-run-{repeat}.json");
        self.directory.join("reports").join(name)
    }

    fn measure(
        &self,
        launcher: &[String],
        ranks: usize,
        settings: &[String],
        report: &Path,
    ) -> Result<Measured> {
        let program = std::env::current_exe()
            .map_err(|error| Error::System(format!("this program cannot find itself: {error}")))?;
        let words = fill_in(launcher, ranks);
        let is_unset = |(name, _): &(&str, &str)| std::env::var_os(name).is_none();
        let mut command = Command::new(&words[0]);
        command.envs(OVERSUBSCRIBE.into_iter().filter(is_unset));
        command.args(&words[1..]).arg(program);
        command.args(["solve", "-q"]).arg(as_word(&self.case));
        command.args(settings.iter().map(|setting| format!("--set={setting}")));
        command
            .arg("--report")
            .arg(as_word(report))
            .stdin(Stdio::null());

        // Launchers differ in the status they pass on, so it is the report that tells of success.
        let _ = fs::remove_file(report);
        let launch = words.join(" ");
        let output = command.output().map_err(|error| {
            bad_input!("`{launch}` cannot be started: {error}; load MPI, or correct --launcher")
        })?;
        let text = fs::read_to_string(report).unwrap_or_default();
        match serde_json::from_str::<Measured>(&text) {
            Ok(run) if run.ranks == ranks => Ok(run),
            Ok(run) => Err(bad_input!(
                "`{launch}` gave a job of {} ranks, not {ranks}; use the launcher of the MPI that \
                 this program was built with",
                run.ranks
            )),
            Err(_) => {
                let log = String::from_utf8_lossy(&output.stderr);
                let message = log.lines().find_map(|line| line.strip_prefix("error: "));
                Err(match (message, output.status.code()) {
                    (Some(message), Some(2)) => bad_input!("{message}"),
                    _ => Error::System(format!(
                        "`{launch}` failed ({}): {}",
                        output.status,
                        message.unwrap_or(log.trim())
                    )),
                })
            }
        }
    }
}

/// The path in a form that cannot be taken for an option, or for a launcher's `:`.
fn as_word(path: &Path) -> PathBuf {
    Path::new(".").join(path)
}

fn fill_in(words: &[String], ranks: usize) -> Vec<String> {
    let fill = |word: &String| word.replace(RANKS, &ranks.to_string());
    words.iter().map(fill).collect()
}
