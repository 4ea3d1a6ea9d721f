//! Read, partition, assemble, set up, solve, measure, write. Everything here is collective.

use std::time::Instant;

use super::checkpoint::State;
use super::identity::Identity;
use super::machine::{Placement, peak_memory};
use super::meshes::{discretise, is_folder, load_meshes};
use super::report::{FORMAT, Report};
use super::stopwatch::{Phase, Stopwatch};
use super::triggers::Triggers;
use super::{Destinations, scatter, warnings};
use crate::case::{Case, SystemTable};
use crate::comm::Comm;
use crate::error::Result;
use crate::io::{matrix_market, vtu};
use crate::solver::{AssembledSolver, Outcome, Pause, Prepared, Progress};
use crate::tools::export;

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
    let fields = if case.system.is_some() {
        "solution.mtx"
    } else if case.time.is_some() {
        crate::run::stepping::SERIES
    } else {
        "solution.pvtu"
    };
    destinations.prepare(comm, fields, &case.inputs())?;
    let checkpoints = &destinations.checkpoints;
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
        let meshes = load_meshes(comm, case, &mut self.watch)?;
        let discretisation = self
            .watch
            .time(Phase::Assemble, || discretise(case, &meshes))?;
        if let Some(time) = case.time {
            return self.in_time(&discretisation, time);
        }
        let mut state = self.start(|| Identity::on_mesh(case, &discretisation))?;
        let set_up = case.blame(
            self.watch
                .time(Phase::Assemble, || discretisation.prepare(&case.solver)),
        )?;
        let mut driver = case.blame(self.watch.time(Phase::Setup, set_up))?;
        self.announce(driver.solver());
        let (own_keys, free) = (driver.own_keys(), discretisation.free_len());
        let zeros = vec![0.0; free + own_keys.len()];
        self.watch
            .time(Phase::Read, || state.begin(zeros, own_keys))?;

        let limits = limits(driver.solver());
        let outcome = state.advance(
            &mut |x, monitor| driver.solve(x, monitor),
            limits,
            self.monitor,
            &mut self.watch,
        )?;
        let mut report = self.report(outcome, &state, discretisation.unknowns());
        report.settings.solver = driver.solver().settings().clone();
        report.settings.problem = Some(discretisation.resolved());

        self.watch.time(Phase::Output, || {
            let wants_grid = destinations.keeps_grid || destinations.directory.is_some();
            let (measurements, grid) = case.blame(driver.finish(&state.x, wants_grid))?;
            if let Some((directory, grid)) = destinations.directory.as_ref().zip(grid.as_ref()) {
                vtu::write(comm, directory, "solution", grid)?;
            }
            if let Some(path) = &destinations.solution {
                export::Order::new(comm, &discretisation).write_vector(path, &state.x[..free])?;
            }
            (report.measurements, report.grid) = (Some(measurements), grid);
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
        let (system, b) = if is_folder(comm, table.first_file()) {
            self.watch
                .time(Phase::Read, || scatter::open(comm, table))?
        } else {
            let whole = self
                .watch
                .time(Phase::Read, || comm.on_root(|| table.read()))?;
            self.watch
                .time(Phase::Partition, || scatter::distribute(comm, whole))?
        };
        let mut state = self.start(|| Identity::of_system(&system, &b))?;
        self.watch
            .time(Phase::Read, || state.begin(vec![0.0; b.len()], Vec::new()))?;
        let rows = system.labels.clone();

        let mut solver = case.blame(
            self.watch
                .time(Phase::Setup, || AssembledSolver::new(system, &case.solver)),
        )?;
        self.announce(&solver);
        let limits = limits(&solver);
        let outcome = state.advance(
            &mut |x, monitor| solver.solve(&b, x, monitor),
            limits,
            self.monitor,
            &mut self.watch,
        )?;
        let mut report = self.report(outcome, &state, solver.structure().rows);
        let x = state.x;
        report.settings.solver = solver.settings().clone();
        report.fallback = solver.fallback().cloned();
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

    pub fn start(&mut self, identify: impl FnOnce() -> Identity) -> Result<State<'a>> {
        let (options, triggers) = (&self.destinations.checkpoints, self.triggers.take());
        self.watch.time(Phase::Read, || {
            State::new(self.comm, options, triggers, &self.case.path, identify)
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
    pub fn report(&self, outcome: Outcome, state: &State, unknowns: u64) -> Report {
        Report {
            format: FORMAT,
            version: env!("CARGO_PKG_VERSION"),
            converged: outcome.reason.is_converged(),
            ranks: self.comm.size(),
            placement: Placement::find(self.comm),
            unknowns,
            outcome,
            fallback: None,
            earlier_iterations: state.earlier_iterations,
            seconds: Default::default(),
            phases: Default::default(),
            peak_memory_bytes: Vec::new(),
            measurements: None,
            matrix: None,
            grid: None,
            settings: self.case.clone(),
        }
    }
}

fn warn(comm: &Comm, warnings: impl IntoIterator<Item = String>) {
    if comm.is_root() {
        warnings.into_iter().for_each(|doubt| log::warn!("{doubt}"));
    }
}

/// How a solver is paused, and after how many steps it gives up.
fn limits(solver: &dyn Prepared) -> (Pause, usize) {
    (solver.pause(), solver.settings().iteration_limit())
}
