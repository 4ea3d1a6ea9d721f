//! The case file: its tables, their parsing, and the checks that need no mesh.

mod kinds;
mod parse;
mod spelling;
mod split_rule;
mod system;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::comm::Comm;
use crate::error::{Result, bad_input};
use crate::expression::Constants;
use crate::io::data::DataTable;
use crate::io::matrices::{check_text, is_binary_matrix};
use crate::io::matrix_market::has_banner;
use crate::io::stored::{Folder, Partition, Subject};
use crate::io::text::{decode, read_bytes, read_text};
use crate::mesh::MeshTable;
use crate::model::{Boundary, Exact, Kind, Problem, Statement};
use crate::solver::Settings;
use crate::time::Time;

pub use kinds::Tables;
pub use parse::parse;
pub use system::SystemTable;

pub use split_rule::SplitRule;

/// Everything that a run is asked to do: a problem on a mesh, or an assembled system.
///
/// The parameters are the types of the three tables whose keys depend on the kind of problem. They
/// differ from their defaults only while a case is read, and in the report.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Case<P = Problem, B = Boundary, E = Exact> {
    /// The file that it came from.
    #[serde(skip)]
    pub path: PathBuf,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub mesh: Option<MeshTable>,
    pub constants: Constants,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub data: BTreeMap<String, DataTable>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub problem: Option<P>,
    pub boundary: Vec<B>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub exact: Option<E>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub system: Option<SystemTable>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub time: Option<Time>,
    pub solver: Settings,
    pub output: Output,
}

impl<P, B, E> Case<P, B, E> {
    /// The same case, with other types for the tables of its kind.
    pub fn map<Q, C, F>(
        self,
        problem: impl FnOnce(P) -> Option<Q>,
        boundary: impl FnMut(B) -> C,
        exact: impl FnOnce(E) -> F,
    ) -> Case<Q, C, F> {
        Case {
            path: self.path,
            mesh: self.mesh,
            constants: self.constants,
            data: self.data,
            problem: self.problem.and_then(problem),
            boundary: self.boundary.into_iter().map(boundary).collect(),
            exact: self.exact.map(exact),
            system: self.system,
            time: self.time,
            solver: self.solver,
            output: self.output,
        }
    }
}

/// The `[output]` table.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Output {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub directory: Option<PathBuf>,
    pub probes: Vec<Vec<f64>>,
    /// The steps in time from one frame of the series to the next.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub every: Option<u64>,
}

/// What a file named on the command line holds.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum FileKind {
    Case,
    Matrix,
    Mesh,
}

impl FileKind {
    /// The kind of a file, by its ending or else by its first line. A stored partition
    /// is of the kind that was partitioned.
    pub fn of(path: &Path) -> Result<Self> {
        if let Some(manifest) = stored_partition(path)? {
            return Ok(match manifest.kind {
                Subject::Mesh => Self::Mesh,
                Subject::Matrix => Self::Matrix,
            });
        }
        let name = path.to_string_lossy().to_lowercase();
        Ok(match name.trim_end_matches(".gz").rsplit('.').next() {
            Some("toml") => Self::Case,
            Some("mtx" | "mm" | "npz" | "npy") => Self::Matrix,
            Some("msh") => Self::Mesh,
            // A pipe can be read only once.
            _ if path.exists() && !path.is_file() => Self::Case,
            _ => {
                let bytes = read_bytes(path)?;
                match decode(&bytes[..bytes.len().min(200)]).trim_start() {
                    start if has_banner(start) || is_binary_matrix(&bytes) => Self::Matrix,
                    start if start.starts_with('$') => Self::Mesh,
                    _ => check_text(&bytes)
                        .map(|()| Self::Case)
                        .map_err(|error| error.within(path.display()))?,
                }
            }
        })
    }
}

impl Case {
    /// Collective. Reads a case file, or makes the case of a bare matrix, and applies each
    /// `KEY=VALUE` of `settings`. Paths become relative to the working folder.
    pub fn load(comm: &Comm, path: &Path, settings: &[String]) -> Result<Self> {
        let name = path.display().to_string();
        let read = || match FileKind::of(path)? {
            FileKind::Case => read_text(path).map(Some),
            FileKind::Matrix => Ok(None),
            FileKind::Mesh => Err(bad_input!(
                "{name}: this is a mesh, which a case file must name; `saddlery new {}` prints one to start from",
                Kind::default()
            )),
        };
        let text: Option<String> = comm.broadcast(0, comm.on_root(read)?);
        let mut case = Self::from_text(path, text.as_deref().unwrap_or_default(), settings)?;
        if text.is_none() {
            case.system.get_or_insert_default().matrix = Some(path.to_owned());
            return Ok(case);
        }
        let folder = path.parent().unwrap_or(Path::new(""));
        let mesh = case.mesh.iter_mut().flat_map(|mesh| &mut mesh.file);
        let system = case.system.iter_mut().flat_map(SystemTable::files_mut);
        let data = case.data.values_mut().map(|table| &mut table.file);
        for file in mesh
            .chain(system)
            .chain(data)
            .chain(&mut case.output.directory)
        {
            *file = folder.join(file.to_string_lossy().replace('\\', "/"));
        }
        Ok(case)
    }

    /// The case in `text`, which messages say is from `path`, after each `KEY=VALUE` of `settings`.
    pub fn from_text(path: &Path, text: &str, settings: &[String]) -> Result<Self> {
        let mut case = kinds::read(&path.display().to_string(), text, settings)?;
        case.path = path.to_owned();
        case.data
            .keys()
            .for_each(|name| case.constants.declare(name));
        if let Some(folder) = case
            .output
            .directory
            .as_mut()
            .filter(|path| path.as_os_str().is_empty())
        {
            folder.push(".");
        }
        Ok(case)
    }

    /// Refuses what is wrong whatever the files hold.
    pub fn check(&self) -> Result<()> {
        self.solver.check()?;
        self.constants.check()?;
        self.check_time()?;
        // The report repeats the case, and JSON has no place for a path that is not text.
        serde_json::to_value(self)
            .map_err(|error| bad_input!("{error}; rename the file or folder"))?;
        let mesh_tables = [
            ("[mesh]", self.mesh.is_some()),
            ("[data]", !self.data.is_empty()),
            ("[problem]", self.problem.is_some()),
            ("[[boundary]]", !self.boundary.is_empty()),
            ("[exact]", self.exact.is_some()),
            ("output.probes", !self.output.probes.is_empty()),
        ];
        match (
            &self.system,
            mesh_tables.iter().find(|(_, is_given)| *is_given),
        ) {
            (Some(_), Some((table, _))) => Err(bad_input!(
                "{table} does not go with an assembled system; remove one of them"
            )),
            (Some(system), None) => system.check(),
            (None, _) => self.mesh_and_problem().map(drop),
        }
    }

    /// Refuses a `[time]` table that is wrong, missing or out of place.
    fn check_time(&self) -> Result<()> {
        let kind = self.problem.as_ref().map(|problem| problem.kind);
        let schemes = kind.map_or(&[][..], |kind| kind.definition().time_schemes);
        let Some(time) = self.time else {
            return match (
                kind.filter(|kind| !kind.definition().has_steady_state),
                self.output.every,
            ) {
                (Some(kind), _) => Err(bad_input!(
                    "{kind} steps in time; add a [time] table with `end` and `steps`"
                )),
                (None, Some(_)) => Err(bad_input!(
                    "output.every counts steps in time, and there is no [time] table; remove the key"
                )),
                (None, None) => Ok(()),
            };
        };
        if schemes.is_empty() {
            let others = Kind::names(|kind| !kind.definition().time_schemes.is_empty());
            return Err(bad_input!(
                "the only kinds that step in time are {others}; remove [time] and output.every"
            ));
        }
        if let Some((kind, scheme)) = kind.zip(time.scheme)
            && !schemes.contains(&scheme)
        {
            return Err(bad_input!(
                "time.scheme: {kind} has no scheme `{scheme}`; use `{}`",
                schemes[0]
            ));
        }
        if self.output.every == Some(0) {
            return Err(bad_input!("output.every is 0; give 1 or more"));
        }
        time.check()
    }

    /// What a case on a mesh asks to have solved and measured.
    pub fn statement(&self) -> Result<Statement<'_>> {
        Ok(Statement {
            problem: self.mesh_and_problem()?.1,
            boundaries: &self.boundary,
            exact: self.exact.as_ref(),
            probes: &self.output.probes,
            constants: &self.constants,
            time: self.time,
            has_cut: self
                .mesh
                .iter()
                .flat_map(|mesh| &mesh.grid)
                .any(|grid| grid.keep.is_some()),
        })
    }

    pub fn mesh_and_problem(&self) -> Result<(&MeshTable, &Problem)> {
        let missing = |table| {
            bad_input!(
                "the {table} table is missing; `saddlery new {}` prints a whole case",
                Kind::default()
            )
        };
        Ok((
            self.mesh.as_ref().ok_or_else(|| missing("[mesh]"))?,
            self.problem.as_ref().ok_or_else(|| missing("[problem]"))?,
        ))
    }

    /// Every file that the run reads.
    pub fn inputs(&self) -> Vec<PathBuf> {
        let system = self.system.iter().flat_map(SystemTable::files);
        let mesh = self.mesh.iter().flat_map(|mesh| mesh.file.clone());
        let data = self.data.values().map(|table| table.file.clone());
        system
            .chain(mesh)
            .chain(data)
            .chain([self.path.clone()])
            .collect()
    }

    /// Puts the case's file in front of an error that names only a key or a row.
    pub fn blame<T>(&self, result: Result<T>) -> Result<T> {
        result.map_err(|error| error.within(self.path.display()))
    }
}

/// The manifest, if `path` is a folder.
pub fn stored_partition(path: &Path) -> Result<Option<Partition>> {
    let read = || Folder::partition(path).read_manifest(&Comm::serial());
    path.is_dir().then(read).transpose()
}

/// The last part of a path, which says nothing of the machine that it is on.
pub fn file_name(path: &Path) -> String {
    let name = path.file_name().unwrap_or(path.as_os_str());
    name.to_string_lossy().into_owned()
}
