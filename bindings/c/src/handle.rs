//! What a solver handle holds, and what each call does with it. All of that is collective.

use std::ffi::{c_int, c_void};
use std::ops::ControlFlow;

use saddlery::{
    Case, CaseError, Comm, Matrix, MatrixSolver, Operator, Progress, Result, Settings, SolveError,
};

use crate::results::Latest;
use crate::rows::{Pattern, Rows};
use crate::status::{Fault, Status, input};

/// Hears of every step. If it returns other than 0 on any rank, the solve ends on all of them with
/// SADDLERY_NOT_CONVERGED. It must not call the library with the same solver.
pub type Monitor = Option<
    unsafe extern "C" fn(context: *mut c_void, iteration: i64, relative_residual: f64) -> c_int,
>;

/// A solver: its ranks, its matrix, its options and its latest results.
pub struct Handle {
    pub(crate) comm: Comm,
    pub(crate) settings: Settings,
    split: String,
    marks: Option<Vec<bool>>,
    matrix: Option<(Pattern, Matrix)>,
    schur: Option<Matrix>,
    null_space: Vec<Vec<f64>>,
    near_null_space: Vec<Vec<f64>>,
    /// The primal rows of a node, and the nodes' coordinates.
    nodes: Option<(usize, Option<Vec<f64>>)>,
    /// The solver for the matrix and options, once a solve has needed it.
    solver: Option<MatrixSolver>,
    /// This rank's monitor and its context, if any rank has a monitor.
    pub(crate) monitor: Option<(Monitor, *mut c_void)>,
    pub(crate) latest: Latest,
}

pub type Done = Result<(), Fault>;

impl Handle {
    pub(crate) fn new(comm: Comm) -> Self {
        Self {
            comm,
            settings: Settings::default(),
            split: "auto".into(),
            marks: None,
            matrix: None,
            schur: None,
            null_space: Vec::new(),
            near_null_space: Vec::new(),
            nodes: None,
            solver: None,
            monitor: None,
            latest: Latest::default(),
        }
    }

    /// Whether `condition` holds on any rank.
    fn any(&self, condition: bool) -> bool {
        self.comm
            .agree(if condition { Err(input("")) } else { Ok(()) })
            .is_err()
    }

    pub(crate) fn set_option(&mut self, key: Result<&str>, value: Result<&str>) -> Done {
        let (key, value) = self.comm.agree(key.and_then(|key| Ok((key, value?))))?;
        let is_split = matches!(key, "split" | "system.split");
        let mut settings = self.settings.clone();
        if matches!(key, "block_size" | "system.block_size") {
            let size = value
                .parse()
                .map_err(|_| input(format!("block_size is `{value}`; give 1, 2 or 3")));
            self.nodes = Some((self.comm.agree(size)?, None));
        } else {
            self.comm.agree(if is_split {
                Ok(())
            } else {
                settings.set(key, value)
            })?;
        }
        if is_split {
            (self.split, self.marks) = (value.into(), None);
        }
        // Ranks that differ find that out when they set up.
        let is_tolerance = matches!(key.trim_start_matches("solver."), "rtol" | "atol");
        let is_kept = !self.any(!is_tolerance) && self.comm.all_have(&format!("{key}={value}"));
        match &mut self.solver {
            Some(solver) if is_kept => solver.set_tolerances(settings.rtol, settings.atol)?,
            solver => *solver = None,
        }
        self.settings = settings;
        Ok(())
    }

    pub(crate) fn set_matrix(&mut self, rows: Result<Rows>) -> Done {
        let Rows { pattern, values } = self.comm.agree(rows)?;
        let matrix = pattern.matrix(&self.comm, values)?;
        (self.matrix, self.solver) = (Some((pattern, matrix)), None);
        Ok(())
    }

    pub(crate) fn set_schur(&mut self, rows: Result<Rows>) -> Done {
        let Rows { pattern, values } = self.comm.agree(rows)?;
        (self.schur, self.solver) = (Some(pattern.matrix(&self.comm, values)?), None);
        Ok(())
    }

    pub(crate) fn set_multipliers(&mut self, marks: Result<&[i32]>) -> Done {
        let marks = self.comm.agree(marks)?.iter().map(|&mark| mark != 0);
        (self.marks, self.solver) = (Some(marks.collect()), None);
        Ok(())
    }

    pub(crate) fn set_null_space(&mut self, vectors: Result<&[f64]>, count: i64) -> Done {
        (self.null_space, self.solver) = (self.apart(vectors, count)?, None);
        Ok(())
    }

    pub(crate) fn set_near_null_space(&mut self, vectors: Result<&[f64]>, count: i64) -> Done {
        (self.near_null_space, self.solver) = (self.apart(vectors, count)?, None);
        Ok(())
    }

    pub(crate) fn set_coordinates(&mut self, points: Result<&[f64]>, dimension: c_int) -> Done {
        let nodes = (
            dimension.max(0) as usize,
            Some(self.comm.agree(points)?.to_vec()),
        );
        (self.nodes, self.solver) = (Some(nodes), None);
        Ok(())
    }

    /// So many `vectors` that come one after another.
    fn apart(&self, vectors: Result<&[f64]>, count: i64) -> Result<Vec<Vec<f64>>> {
        let count = match usize::try_from(count) {
            Ok(count @ 0..=1000) => Ok(count),
            _ => Err(input(format!(
                "there are {count} null vectors; give 0 to 1000"
            ))),
        };
        let (count, vectors) = self
            .comm
            .agree(count.and_then(|count| Ok((count, vectors?))))?;
        let len = vectors.len() / count.max(1);
        Ok((0..count)
            .map(|k| vectors[k * len..][..len].to_vec())
            .collect())
    }

    pub(crate) fn update(&mut self, values: Result<&[f64]>, keeps_preconditioner: bool) -> Done {
        let keeps_preconditioner = !self.any(!keeps_preconditioner);
        let (pattern, matrix) = self.matrix.as_mut().ok_or_else(no_matrix)?;
        let updated = pattern.matrix(&self.comm, self.comm.agree(values)?)?;
        match &mut self.solver {
            Some(solver) if keeps_preconditioner => {
                solver.update_keeping_preconditioner(&updated)?
            }
            Some(solver) => solver.update(&updated)?,
            None => {}
        }
        *matrix = updated;
        Ok(())
    }

    pub(crate) fn set_monitor(&mut self, monitor: Monitor, context: *mut c_void) -> Done {
        self.monitor = self.any(monitor.is_some()).then_some((monitor, context));
        Ok(())
    }

    fn set_up(&self) -> Result<MatrixSolver> {
        let (_, matrix) = self.matrix.as_ref().ok_or_else(no_matrix)?;
        let mut builder = MatrixSolver::builder(matrix)
            .settings(&self.settings)
            .split(&self.split);
        if let Some(marks) = &self.marks {
            builder = builder.multipliers(marks.clone());
        }
        if let Some(schur) = &self.schur {
            builder = builder.schur(schur);
        }
        builder = match self.nodes.clone() {
            Some((dimension, Some(points))) => builder.coordinates(dimension, points),
            Some((size, None)) => builder.block_size(size),
            None => builder,
        };
        builder = self.null_space.iter().fold(builder, |builder, vector| {
            builder.null_vector(vector.clone())
        });
        self.near_null_space
            .iter()
            .fold(builder, |builder, vector| {
                builder.near_null_vector(vector.clone())
            })
            .build()
    }

    fn solver(&mut self) -> Result<&mut MatrixSolver> {
        let solver = self.solver.take().map_or_else(|| self.set_up(), Ok)?;
        Ok(self.solver.insert(solver))
    }

    pub(crate) fn solve(&mut self, b: Result<Vec<f64>>, x: Result<&mut [f64]>, count: i64) -> Done {
        let (b, x) = self.comm.agree(b.and_then(|b| Ok((b, x?))))?;
        if self.any(count < 1) || !self.comm.all_have(&count.to_string()) {
            return Err(input(
                "give all ranks the same number of right-hand sides, and at least one",
            )
            .into());
        }
        let (len, monitor) = (b.len() / count as usize, self.monitor);
        let mut verdict = Ok(());
        for k in 0..count as usize {
            let (solver, b, x) = (
                self.solver()?,
                &b[k * len..][..len],
                &mut x[k * len..][..len],
            );
            let result = match monitor {
                Some(monitor) => {
                    solver.solve_with_monitor(b, x, &mut |progress| tell(monitor, progress))
                }
                None => solver.solve(b, x),
            };
            let is_stopped = matches!(&result, Err(SolveError::NotConverged(failure)) if failure.outcome.reason == saddlery::Reason::Interrupted);
            if verdict.is_ok() {
                (self.latest, verdict) = (Latest::of_solver(solver), result.map(drop));
            }
            if is_stopped {
                break;
            }
        }
        Ok(verdict?)
    }

    pub(crate) fn precondition(&mut self, r: Result<Vec<f64>>, z: Result<&mut [f64]>) -> Done {
        let (r, z) = self.comm.agree(r.and_then(|r| Ok((r, z?))))?;
        let (_, matrix) = self.matrix.as_ref().ok_or_else(no_matrix)?;
        if self.any(r.len() != matrix.rows().range().count()) {
            return Err(input(
                "r does not have an entry for each of a rank's rows; check its length",
            )
            .into());
        }
        self.solver()?.preconditioner()?.apply(&r, z);
        Ok(())
    }

    pub(crate) fn run_case(&mut self, path: Result<&str>, changes: Result<Vec<&str>>) -> Done {
        let (path, changes) = self
            .comm
            .agree(path.and_then(|path| Ok((path, changes?))))?;
        if !self.comm.all_have(&format!("{path} {changes:?}")) {
            return Err(
                input("the ranks differ in the case or its changes; give all the same").into(),
            );
        }
        let case = changes.iter().fold(Case::from_file(path), |case, change| {
            let (key, value) = change.split_once('=').unwrap_or((change, ""));
            case.set(key, value)
        });
        let result = match self.monitor {
            Some(monitor) => {
                case.run_with_monitor(&self.comm, &mut |progress| tell(monitor, progress))
            }
            None => case.run(&self.comm),
        };
        let message = result.as_ref().err().map(CaseError::to_string);
        self.latest = Latest::of_case(match result {
            Ok(results) => results,
            Err(CaseError::NotConverged(results)) => *results,
            Err(CaseError::Failed(error)) => return Err(error.into()),
            Err(other) => return Err(Fault(Status::SaddleryFailure, other.to_string())),
        });
        message.map_or(Ok(()), |message| {
            Err(Fault(Status::SaddleryNotConverged, message))
        })
    }
}

fn no_matrix() -> saddlery::Error {
    input("there is no matrix yet; give one with saddlery_set_matrix32 or saddlery_set_matrix64")
}

pub fn tell((monitor, context): (Monitor, *mut c_void), progress: Progress) -> ControlFlow<()> {
    let step = progress.iteration as i64;
    let residual = progress.relative_residual;
    // SAFETY: the caller gave this function for this context.
    match monitor.map_or(0, |monitor| unsafe { monitor(context, step, residual) }) {
        0 => ControlFlow::Continue(()),
        _ => ControlFlow::Break(()),
    }
}
