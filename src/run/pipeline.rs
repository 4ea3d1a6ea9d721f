//! Read, partition, assemble, set up, solve, measure, write. Everything here is collective.

use std::time::Instant;

use super::checkpoint::RunState;
use super::dof_order::DofOrder;
use super::identity::Identity;
use super::lock::Lock;
use super::machine::{Placement, peak_memory};
use super::meshes::{check_memory, discretise, is_folder, load_meshes, load_meshes_of_checkpoint};
use super::report::{FORMAT, Report};
use super::series::SERIES;
use super::stopwatch::{Phase, Stopwatch};
use super::triggers::Triggers;
use super::{Destinations, scatter, warnings};
use crate::case::{Case, SystemTable};
use crate::comm::Comm;
use crate::error::{Result, bad_input};
use crate::io::{matrix_market, vtu};
use crate::memory;
use crate::model::Driver;
use crate::postprocess::Wanted;
use crate::solver::{AssembledSolver, NotConverged, Outcome, Prepared, Progress};

/// Runs a case. Not converging is no error: the report tells of it, and the files are written.
pub fn solve(
    comm: &Comm,
    case: &Case,
    destinations: &Destinations,
    start: Instant,
    monitor: &mut dyn FnMut(Progress),
) -> Result<Report> {
    case.blame(case.check())?;
    warn(comm, case.warnings());
    memory::forget();
    let fields = if case.system.is_some() {
        "solution.mtx"
    } else if case.time.is_some() {
        SERIES
    } else {
        "solution.pvtu"
    };
    destinations.prepare(comm, fields, &case.inputs())?;
    let checkpoints = &destinations.checkpoints;
    let lock = checkpoints
        .save
        .as_ref()
        .map(|folder| Lock::take(comm, folder));
    let _lock = lock.transpose()?;
    let triggers = checkpoints
        .save
        .as_ref()
        .map(|_| Triggers::new(checkpoints.interval));
    let mut run = Run {
        comm,
        case,
        destinations,
        monitor,
        watch: Stopwatch::new(comm, start),
        triggers: comm.agree(triggers.transpose())?,
    };
    let mut report = match &case.system {
        Some(table) => run.assembled(table)?,
        None => run.on_mesh()?,
    };
    (report.seconds, report.phases) = run.watch.finish();
    report.peak_memory_bytes = peak_memory(comm);
    if case.system.is_none() {
        let estimate = memory::expected().map_or(0, |need| need.bytes as u64);
        report.estimated_memory_bytes = Some(comm.all_gather(estimate));
    }
    destinations.write_report(comm, &report)?;
    destinations
        .directory
        .iter()
        .for_each(|folder| log::info!("wrote {}", folder.join(fields).display()));
    Ok(report)
}

pub struct Run<'a> {
    pub comm: &'a Comm,
    pub case: &'a Case,
    pub destinations: &'a Destinations,
    pub monitor: &'a mut dyn FnMut(Progress),
    pub watch: Stopwatch,
    triggers: Option<Triggers>,
}

impl<'a> Run<'a> {
    fn on_mesh(&mut self) -> Result<Report> {
        let Self {
            comm,
            case,
            destinations,
            ..
        } = *self;
        let meshes = match &destinations.checkpoints.restart {
            Some(path) => load_meshes_of_checkpoint(comm, case, path, &mut self.watch)?,
            None => load_meshes(comm, case, &mut self.watch)?,
        };
        let discretisation = self
            .watch
            .time(Phase::Assemble, || discretise(case, &meshes))?;
        check_memory(comm, case, &discretisation)?;
        let mut state = self.start(|| Identity::on_mesh(case, &discretisation))?;
        let set_up = case.blame(
            self.watch
                .time(Phase::Assemble, || discretisation.prepare(&case.solver)),
        )?;
        let mut driver = case.blame(self.watch.time(Phase::Setup, set_up))?;
        let free = discretisation.free_len();
        self.watch.time(Phase::Read, || {
            let own_keys = driver.own_keys();
            let mut first = case.blame(discretisation.first_guess(free + own_keys.len()))?;
            driver.begin(&mut first);
            state.begin(first, own_keys)
        })?;
        if let Some(time) = discretisation.time
            && *state.time_steps.get_or_insert(0) > time.steps as u64
        {
            return case.blame(Err(bad_input!(
                "time.end is before the time of the checkpoint; raise it and time.steps, or leave \
                 out --restart"
            )));
        }

        let outcome = self.march(&mut *driver, &mut state)?;

        let mut report = self.report(outcome, &state, &*driver, discretisation.unknowns());
        report.settings.problem = Some(discretisation.model.to_json());
        report.settings.time = discretisation.time;
        report.outcome.suspect = discretisation.suspect();
        // The fields of a run in time are on disk already, as the frames of its series.
        let folder = destinations
            .directory
            .as_ref()
            .filter(|_| case.time.is_none());
        let wanted = Wanted {
            norms: true,
            grid: destinations.keeps_grid || folder.is_some(),
        };
        self.watch.time(Phase::Output, || {
            let findings =
                case.blame(driver.finish(state.time_steps.unwrap_or(1), &state.x, wanted))?;
            let (measurements, grid) = findings.unzip();
            (report.measurements, report.grid) = (measurements, grid.flatten());
            if let Some((folder, grid)) = folder.zip(report.grid.as_ref()) {
                vtu::write(comm, folder, "solution", grid)?;
            }
            if let Some(path) = &destinations.solution {
                DofOrder::new(comm, &discretisation).write_vector(path, &state.x[..free])?;
            }
            Ok(report)
        })
    }

    fn assembled(&mut self, table: &SystemTable) -> Result<Report> {
        let Self {
            comm,
            case,
            destinations,
            ..
        } = *self;
        let (mut system, b) = if is_folder(comm, table.first_file()) {
            self.watch
                .time(Phase::Read, || scatter::open(comm, table))?
        } else {
            let whole = self
                .watch
                .time(Phase::Read, || comm.on_root(|| table.read()))?;
            self.watch
                .time(Phase::Partition, || scatter::distribute(comm, whole))?
        };
        self.watch.time(Phase::Read, || {
            scatter::add_near_null_space(&mut system, table)
        })?;
        let mut state = self.start(|| Identity::of_system(&system, &b))?;
        self.watch
            .time(Phase::Read, || state.begin(vec![0.0; b.len()], Vec::new()))?;
        let rows = system.labels.clone();

        let solver = case.blame(
            self.watch
                .time(Phase::Setup, || AssembledSolver::new(system, &case.solver)),
        )?;
        let mut driver = Bare { solver, rhs: b };
        let outcome = self.march(&mut driver, &mut state)?;

        let solver = &driver.solver;
        let mut report = self.report(outcome, &state, &driver, solver.structure().rows);
        let x = state.x;

        report.matrix = Some(solver.structure().clone());

        self.watch.time(Phase::Output, || {
            for path in destinations
                .solution
                .iter()
                .chain(&destinations.within("solution.mtx"))
            {
                matrix_market::write_vector(
                    comm,
                    path,
                    rows.iter().copied().zip(x.iter().copied()),
                )?;
            }
            Ok(report)
        })
    }

    fn start(&mut self, identify: impl FnOnce() -> Identity) -> Result<RunState<'a>> {
        let options = &self.destinations.checkpoints;
        let triggers = self.triggers.take();
        self.watch.time(Phase::Read, || {
            RunState::new(self.comm, options, triggers, &self.case.path, identify)
        })
    }

    pub fn announce(&self, solver: &dyn Prepared) {
        log::debug!("{}", solver.describe());
        warn(
            self.comm,
            warnings::of_settings(&self.case.solver, solver.settings()),
        );
    }

    /// The part of the report that every run has.
    fn report(
        &self,
        outcome: Outcome,
        state: &RunState,
        driver: &dyn Driver,
        unknowns: u64,
    ) -> Report {
        let case = self.case.with_data_filled_in();
        let mut settings = case.map(|_| None, |entry| entry, |exact| exact);
        settings.solver = driver.solver().settings().clone();
        Report {
            format: FORMAT,
            version: env!("CARGO_PKG_VERSION"),
            converged: outcome.reason.is_converged(),
            ranks: self.comm.size(),
            placement: Placement::find(self.comm),
            unknowns,
            outcome,
            fallback: driver.solver().fallback().cloned(),
            earlier_iterations: state.earlier_iterations,
            seconds: Default::default(),
            phases: Default::default(),
            peak_memory_bytes: Vec::new(),
            estimated_memory_bytes: None,
            measurements: None,
            matrix: None,
            grid: None,
            settings,
        }
    }
}

fn warn(comm: &Comm, warnings: impl IntoIterator<Item = String>) {
    if comm.is_root() {
        warnings
            .into_iter()
            .for_each(|warning| log::warn!("{warning}"));
    }
}

/// The driver of an assembled system.
struct Bare {
    solver: AssembledSolver,
    rhs: Vec<f64>,
}

impl Driver for Bare {
    fn solver(&self) -> &dyn Prepared {
        &self.solver
    }

    fn solve(
        &mut self,
        x: &mut [f64],
        monitor: &mut dyn FnMut(Progress),
    ) -> Result<Outcome, NotConverged> {
        self.solver.solve(&self.rhs, x, monitor)
    }
}
