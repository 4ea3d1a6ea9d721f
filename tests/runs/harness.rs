//! Starts the program in a scratch folder and reads what it says.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Child, Command};
use std::time::{Duration, Instant};

use serde_json::Value;

/// A run that takes this long hangs.
const PATIENCE: Duration = Duration::from_secs(180);

/// Lets Open MPI run as root and on more ranks than cores, and start quickly.
const MPI_ENVIRONMENT: [(&str, &str); 9] = [
    ("OMPI_ALLOW_RUN_AS_ROOT", "1"),
    ("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1"),
    ("OMPI_MCA_rmaps_base_oversubscribe", "1"),
    ("PRTE_MCA_rmaps_default_mapping_policy", ":oversubscribe"),
    ("OMPI_MCA_hwloc_base_binding_policy", "none"),
    ("PRTE_MCA_hwloc_default_binding_policy", "none"),
    ("OMPI_MCA_mpi_yield_when_idle", "1"),
    ("OMPI_MCA_pml", "ob1"),
    ("OMPI_MCA_odls_base_sigkill_timeout", "0"),
];

pub const PROGRAM: &str = env!("CARGO_BIN_EXE_saddlery");
pub const CYLINDER: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/cases/cylinder/cylinder.toml");
pub const CAVITY_2D: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/benches/cavity2d.toml");
pub const CAVITY_3D: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/cases/cavity.toml");

/// The launcher of the MPI that the program was built with.
pub fn launcher() -> String {
    std::env::var("MPIEXEC").unwrap_or("mpirun".into())
}

/// Whether a command succeeds; for finding out what this machine allows.
pub fn succeeds(words: &[&str]) -> bool {
    let output = Command::new(words[0]).args(&words[1..]).output();
    output.is_ok_and(|output| output.status.success())
}

/// A path inside the repository.
pub fn repository(path: &str) -> String {
    format!("{}/{path}", env!("CARGO_MANIFEST_DIR"))
}

/// A path among the public files, or nothing if there are none.
pub fn sample(path: &str) -> Option<String> {
    let folder = std::env::var("SADDLERY_SAMPLES")
        .ok()
        .filter(|folder| !folder.is_empty());
    if folder.is_none() {
        eprintln!("skipped: SADDLERY_SAMPLES is not set");
    }
    Some(
        std::path::absolute(Path::new(&folder?).join(path))
            .unwrap()
            .display()
            .to_string(),
    )
}

/// The setting for a box with `cells` along each of `dimension` sides.
pub fn cells(dimension: usize, cells: usize) -> String {
    format!("--set=mesh.box.cells={:?}", vec![cells; dimension])
}

/// The working folder of some runs, removed at the end.
pub struct Scratch(tempfile::TempDir);

/// A run in progress. It is ended if the test fails first.
pub struct Job<'a> {
    scratch: &'a Scratch,
    child: Child,
}

/// What a run left behind.
#[derive(Debug)]
pub struct Run {
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

/// A JSON report.
#[derive(Debug)]
pub struct Report(pub Value);

impl Scratch {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::write(self.path(name), contents).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    /// The numbers in a file of `--solution`.
    pub fn vector(&self, name: &str) -> Vec<f64> {
        let text = self.read(name);
        text.lines()
            .skip(2)
            .map(|line| line.parse().unwrap())
            .collect()
    }

    /// Runs `saddlery`; one rank needs no launcher.
    pub fn run(&self, ranks: usize, arguments: &[&str]) -> Run {
        self.start(ranks, &[&[PROGRAM], arguments].concat())
            .finish()
    }

    /// Starts any command, under the launcher unless there is one rank.
    pub fn start(&self, ranks: usize, words: &[&str]) -> Job<'_> {
        let (launcher, count) = (launcher(), ranks.to_string());
        let launch = [&launcher, "-n", &count];
        let words = [if ranks > 1 { &launch[..] } else { &[] }, words].concat();
        let capture = |name| File::create(self.path(name)).unwrap();
        let child = Command::new(words[0])
            .args(&words[1..])
            .envs(MPI_ENVIRONMENT)
            // Launchers that start at the same moment race to make a shared session folder.
            .env("TMPDIR", self.0.path())
            .current_dir(self.0.path())
            .stdin(std::process::Stdio::null())
            .stdout(capture(".stdout"))
            .stderr(capture(".stderr"))
            .spawn()
            .unwrap();
        Job {
            scratch: self,
            child,
        }
    }

    /// Runs `saddlery`, which must succeed, and returns what it prints.
    #[track_caller]
    pub fn succeed(&self, ranks: usize, arguments: &[&str]) -> String {
        let run = self.run(ranks, arguments);
        assert_eq!(run.status, Some(0), "{arguments:?}:\n{}", run.stderr);
        run.stdout
    }

    /// The names and contents of the files in a folder.
    pub fn files(&self, folder: &str) -> BTreeMap<String, Vec<u8>> {
        let read = |entry: fs::DirEntry| {
            (
                entry.file_name().into_string().unwrap(),
                fs::read(entry.path()).unwrap(),
            )
        };
        let entries = fs::read_dir(self.path(folder)).unwrap();
        entries.map(Result::unwrap).map(read).collect()
    }

    /// Runs `saddlery solve`, which must converge.
    #[track_caller]
    pub fn solve(&self, ranks: usize, arguments: &[&str]) -> Report {
        let run = self.run(ranks, &[&["solve", "--report", "-"], arguments].concat());
        assert_eq!(
            run.status,
            Some(0),
            "{arguments:?} on {ranks} ranks:\n{}",
            run.stderr
        );
        let report = Report::parse(&run.stdout);
        assert_eq!(report.0["converged"], true);
        assert_eq!(report.number("/ranks"), ranks as f64);
        report
    }

    /// Runs `saddlery`, which must exit 2 before iterating, with one message that holds `expected`.
    #[track_caller]
    pub fn refuse(&self, ranks: usize, arguments: &[&str], expected: &[&str]) {
        let Run {
            status,
            stdout,
            stderr,
        } = self.run(ranks, arguments);
        let context = format!("{arguments:?} on {ranks} ranks:\n{stderr}");
        assert_eq!(status, Some(2), "{context}");
        assert_eq!(stderr.matches("error: ").count(), 1, "{context}");
        assert!(
            stdout.is_empty() && !stderr.lines().any(|line| line.starts_with("iteration")),
            "{context}"
        );
        let message = stderr.split("error: ").last().unwrap();
        expected
            .iter()
            .for_each(|words| assert!(message.contains(words), "no `{words}` from {context}"));
    }

    /// Has Gmsh mesh a `geometry` as `mesh.msh`, with these `options`.
    #[track_caller]
    pub fn gmsh(&self, geometry: &str, options: &[&str]) {
        assert!(
            succeeds(&["which", "gmsh"]),
            "Gmsh is missing; run `run/setup test`"
        );
        self.write("mesh.geo", format!("{geometry}\n"));
        let run = self
            .start(
                1,
                &[&["gmsh", "mesh.geo", "-o", "mesh.msh"], options].concat(),
            )
            .finish();
        assert_eq!(run.status, Some(0), "{}", run.stderr);
    }

    /// Runs a script of tests/, and parses its JSON.
    #[track_caller]
    pub fn python(&self, script: &str, arguments: &[&str]) -> Report {
        let script = repository(&format!("tests/{script}"));
        Report::parse(&self.run_python(&[&[&script[..]], arguments].concat()))
    }

    /// Runs the Python that `run/setup test` prepares, and returns what it prints.
    #[track_caller]
    pub fn run_python(&self, arguments: &[&str]) -> String {
        let python = std::env::var("SADDLERY_PYTHON")
            .unwrap_or_else(|_| repository("target/venv/bin/python"));
        assert!(
            Path::new(&python).exists(),
            "{python} is missing; run `run/setup test`"
        );
        let run = self
            .start(1, &[&[&python[..]], arguments].concat())
            .finish();
        assert_eq!(run.status, Some(0), "{}", run.stderr);
        run.stdout
    }
}

impl Job<'_> {
    pub fn id(&self) -> u32 {
        self.child.id()
    }

    /// Waits until the log has these words.
    #[track_caller]
    pub fn await_log(&mut self, words: &str) {
        let scratch = self.scratch;
        let has_words = || scratch.read(".stderr").contains(words);
        self.wait(has_words);
        assert!(has_words(), "no `{words}` in:\n{}", scratch.read(".stderr"));
    }

    #[track_caller]
    pub fn finish(mut self) -> Run {
        self.wait(|| false);
        Run {
            status: self.child.wait().unwrap().code(),
            stdout: self.scratch.read(".stdout"),
            stderr: self.scratch.read(".stderr"),
        }
    }

    /// Waits until the run ends or `is_enough`.
    #[track_caller]
    fn wait(&mut self, is_enough: impl Fn() -> bool) {
        let start = Instant::now();
        while self.child.try_wait().unwrap().is_none() && !is_enough() {
            assert!(
                start.elapsed() < PATIENCE,
                "the run hangs:\n{}",
                self.scratch.read(".stderr")
            );
            std::thread::sleep(Duration::from_millis(5));
        }
    }
}

impl Drop for Job<'_> {
    fn drop(&mut self) {
        // SIGTERM, unlike `Child::kill`, lets the launcher take its ranks with it.
        if self.child.try_wait().unwrap().is_none() {
            signal("TERM", self.id());
            self.child.wait().unwrap();
        }
    }
}

pub fn signal(name: &str, process: u32) {
    succeeds(&["sh", "-c", &format!("kill -{name} {process}")]);
}

impl Report {
    #[track_caller]
    pub fn parse(text: &str) -> Self {
        Self(serde_json::from_str(text).unwrap_or_else(|error| panic!("{error} in:\n{text}")))
    }

    /// The number at a JSON pointer such as `/boundaries/wall/force/0`.
    #[track_caller]
    pub fn number(&self, pointer: &str) -> f64 {
        let value = self.0.pointer(pointer).and_then(Value::as_f64);
        value.unwrap_or_else(|| panic!("no number at {pointer} in {:#}", self.0))
    }

    /// Asserts that the number at `pointer` is that of `other`, to seven digits.
    #[track_caller]
    pub fn assert_agrees(&self, other: &Self, pointer: &str) {
        let expected = other.number(pointer);
        assert!(expected != 0.0, "{pointer} compares nothing");
        self.assert_near(pointer, expected, 1e-7 * expected.abs());
    }

    #[track_caller]
    pub fn assert_near(&self, pointer: &str, expected: f64, tolerance: f64) {
        let found = self.number(pointer);
        assert!(
            (found - expected).abs() <= tolerance,
            "{pointer} is {found}, not {expected} ± {tolerance}"
        );
    }
}

/// The report of a folder's `case.toml`, with some keys changed.
#[track_caller]
pub fn solve_with(scratch: &Scratch, ranks: usize, changes: &[&str]) -> Report {
    let changes = changes.iter().flat_map(|change| ["--set", change]);
    scratch.solve(ranks, &changes.chain(["case.toml"]).collect::<Vec<_>>())
}
