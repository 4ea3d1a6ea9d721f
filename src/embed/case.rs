//! Running a case from a program, with its report and fields in memory.

use std::fmt;
use std::path::PathBuf;
use std::time::Instant;

use super::{Monitor, monitored};
use crate::case;
use crate::comm::Comm;
use crate::error::{Error, bad_input};
use crate::linalg::Matrix;
use crate::postprocess::{Array, Grid};
use crate::run::Destinations;
use crate::solver::{Inequality, NotConverged, Outcome, Pause, Progress, Settings};

/// A problem as a case file describes it.
///
/// ```
/// use saddlery::{Case, Comm};
///
/// let case = Case::from_toml(
///     "mesh.box.cells = [8]
///      problem = { kind = 'diffusion', source = 2 }
///      boundary = [{ value = 0 }]",
/// );
/// let results = case.set("mesh.refine", 1).run(&Comm::serial())?;
/// let value = results.field("value").unwrap();
/// for (point, u) in results.points().iter().zip(value.values) {
///     assert!((u - point[0] * (1.0 - point[0])).abs() < 1e-8);
/// }
/// assert_eq!(results.report()["mesh"]["cells"], 16);
/// # Ok::<(), saddlery::CaseError>(())
/// ```
#[derive(Clone, Debug)]
pub struct Case {
    source: Source,
    changes: Vec<String>,
}

#[derive(Clone, Debug)]
enum Source {
    File(PathBuf),
    Text(String),
}

impl Case {
    /// The case in a file, which rank 0 reads when it is run. Not collective.
    pub fn from_file(path: impl Into<PathBuf>) -> Self {
        Self {
            source: Source::File(path.into()),
            changes: Vec::new(),
        }
    }

    /// The case in a text, whose paths are relative to the working folder. Not collective.
    pub fn from_toml(text: impl Into<String>) -> Self {
        Self {
            source: Source::Text(text.into()),
            changes: Vec::new(),
        }
    }

    /// Changes one dotted key, as `--set` does. Not collective.
    #[must_use]
    pub fn set(mut self, key: &str, value: impl fmt::Display) -> Self {
        self.changes.push(format!("{key}={value}"));
        self
    }

    fn read(&self, comm: &Comm) -> Result<case::Case, Error> {
        // Only rank 0's path is read, so those may differ.
        let text = match &self.source {
            Source::File(_) => None,
            Source::Text(text) => Some(text),
        };
        if !comm.all_have(&format!("{text:?} {:?}", self.changes)) {
            return Err(bad_input!(
                "the ranks differ in their case or its changes; give all ranks the same"
            ));
        }
        match &self.source {
            Source::File(path) => case::Case::load(comm, path, &self.changes),
            Source::Text(text) => case::Case::from_text("case".as_ref(), text, &self.changes),
        }
    }

    /// Collective. The algebra of a case with contact, friction or yield, for a caller who drives
    /// an [`InequalitySolver`](crate::InequalitySolver) themselves.
    pub fn inequality(&self, comm: &Comm) -> Result<Discretised, Error> {
        let case = self.read(comm)?;
        crate::run::with_discretisation(comm, &case, |discretisation| {
            if !discretisation.is_inequality() || discretisation.time.is_some() {
                return Err(bad_input!(
                    "this problem has no contact, friction or yield; run it as a case"
                ));
            }
            let (posed, load) = discretisation.pose(&case.solver)?;
            Ok(Discretised {
                inequality: posed.inequality,
                load,
                mass: discretisation.mass_matrix(),
                settings: case.solver.clone(),
            })
        })
    }

    /// Collective. Solves it, and writes files only if the case names an output folder.
    pub fn run(&self, comm: &Comm) -> Result<Results, CaseError> {
        self.observed(comm, Pause::default(), &mut |_| ())
    }

    /// Collective. [`Case::run`] with a monitor, which all ranks must then give.
    pub fn run_with_monitor(
        &self,
        comm: &Comm,
        monitor: &mut Monitor,
    ) -> Result<Results, CaseError> {
        let stop = Pause::default();
        monitored(comm, &stop, monitor, |observer| {
            self.observed(comm, stop.clone(), observer)
        })
    }

    fn observed(
        &self,
        comm: &Comm,
        stop: Pause,
        monitor: &mut dyn FnMut(Progress),
    ) -> Result<Results, CaseError> {
        let start = Instant::now();
        let case = self.read(comm)?;
        let mut destinations = Destinations {
            directory: case.output.directory.clone(),
            keeps_grid: true,
            ..Destinations::default()
        };
        destinations.checkpoints.stop = stop;
        let report = crate::run::solve(comm, &case, &destinations, start, monitor)?;
        let results = Results {
            report: serde_json::to_value(&report).expect("the case was checked to fit in JSON"),
            grid: report.grid.unwrap_or_default(),
            outcome: report.outcome,
        };
        match results.outcome.reason.is_converged() {
            true => Ok(results),
            false => Err(CaseError::NotConverged(Box::new(results))),
        }
    }
}

/// A case's inequality, over the DOFs that no Dirichlet condition fixes.
#[non_exhaustive]
pub struct Discretised {
    /// The system and the law.
    pub inequality: Inequality,
    /// This rank's share of the right-hand side `b`.
    pub load: Vec<f64>,
    /// The mass matrix of the primal unknowns, for their L² norm.
    pub mass: Matrix,
    /// The case's `[solver]` table.
    pub settings: Settings,
}

/// The report of a run, and the fields on this rank's cells. None of its methods is collective.
#[derive(Debug)]
pub struct Results {
    report: serde_json::Value,
    outcome: Outcome,
    grid: Grid,
}

/// A field's values on this rank's points or cells.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Field<'a> {
    /// The field's name, as in the VTK output.
    pub name: &'a str,
    /// Whether it has a value for each cell, and not for each point.
    pub is_on_cells: bool,
    /// The numbers in one value. A vector has three, in any dimension.
    pub components: usize,
    /// The values, one after another.
    pub values: &'a [f64],
}

impl Results {
    /// The report, as `--report` writes it.
    pub fn report(&self) -> &serde_json::Value {
        &self.report
    }

    fn failure(&self) -> NotConverged {
        NotConverged {
            outcome: self.outcome.clone(),
        }
    }

    /// How the solve went.
    pub fn outcome(&self) -> &Outcome {
        &self.outcome
    }

    /// The nodes of this rank's cells. Ranks that meet at a node both have it.
    pub fn points(&self) -> &[[f64; 3]] {
        &self.grid.points
    }

    /// Each of this rank's cells, as indices into [`Results::points`]: its vertices first, and then
    /// any further nodes.
    pub fn cells(&self) -> impl Iterator<Item = &[u32]> {
        self.grid.cells.iter()
    }

    /// All the fields.
    pub fn fields(&self) -> impl Iterator<Item = Field<'_>> {
        let at_points = self.grid.point_data.iter().map(|array| view(array, false));
        at_points.chain(self.grid.cell_data.iter().map(|array| view(array, true)))
    }

    /// The field of this name.
    pub fn field(&self, name: &str) -> Option<Field<'_>> {
        self.fields().find(|field| field.name == name)
    }
}

fn view(array: &Array, is_on_cells: bool) -> Field<'_> {
    Field {
        name: array.name,
        is_on_cells,
        components: array.components,
        values: &array.values,
    }
}

/// Why a case gave no solution. All ranks get the same variant.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum CaseError {
    /// It could not be run.
    #[error(transparent)]
    Failed(#[from] Error),
    /// It ran, and ended above its tolerance with these results.
    #[error("{}", .0.failure())]
    NotConverged(Box<Results>),
}
