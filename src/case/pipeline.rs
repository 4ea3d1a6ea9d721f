//! Read, partition, assemble, set up, solve, measure, write. Everything here is collective.

use std::time::Instant;

use super::report::{FORMAT, Report};
use super::stopwatch::{Phase, Stopwatch, peak_memory};
use super::{Case, Destinations, SystemTable, export, on_root, scatter};
use crate::comm::Comm;
use crate::error::Result;
use crate::io::{gmsh, matrix_market, vtu};
use crate::mesh::{self, Hierarchy, Source};
use crate::physics::{Discretisation, Model};
use crate::solver::{AssembledSolver, NotConverged, Outcome, Progress, Solver};

/// Runs a case. Not converging is no error: the report tells of it, and the files are written.
pub fn solve(
    comm: &Comm,
    case: &Case,
    destinations: &Destinations,
    start: Instant,
    monitor: &mut dyn FnMut(Progress),
) -> Result<Report> {
    case.blame(case.check())?;
    let fields = if case.system.is_some() {
        "solution.mtx"
    } else {
        "solution.pvtu"
    };
    destinations.prepare(comm, fields, &case.inputs())?;
    let mut run = Run {
        comm,
        case,
        destinations,
        monitor,
        watch: Stopwatch::new(comm, start),
    };
    let mut report = match &case.system {
        Some(table) => run.assembled(table)?,
        None => run.on_mesh()?,
    };
    report.seconds = run.watch.finish();
    report.peak_memory_bytes = peak_memory(comm);
    destinations.write_report(comm, &report)?;
    destinations
        .directory
        .iter()
        .for_each(|folder| log::info!("wrote {}", folder.join(fields).display()));
    Ok(report)
}

struct Run<'a> {
    comm: &'a Comm,
    case: &'a Case,
    destinations: &'a Destinations,
    monitor: &'a mut dyn FnMut(Progress),
    watch: Stopwatch,
}

impl Run<'_> {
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
        let needs = case.solver.needs();
        let (mut system, b) = case.blame(
            self.watch
                .time(Phase::Assemble, || discretisation.assemble(needs)),
        )?;

        let mut solver = case.blame(self.watch.time(Phase::Setup, || {
            discretisation.add_coarse_operators(&mut system, needs)?;
            Solver::new(&system, &case.solver)
        }))?;
        log::debug!("{}", solver.describe());
        let mut x = vec![0.0; b.len()];
        let result = self
            .watch
            .time(Phase::Solve, || solver.solve(&b, &mut x, self.monitor));
        let mut report = self.report(result, discretisation.unknowns());
        report.settings.solver = solver.settings().clone();
        report.settings.problem = Some(discretisation.resolved());
        // The output then reuses the solver's memory, and does not raise the peak.
        drop((solver, system, b));

        self.watch.time(Phase::Output, || {
            let solution = discretisation.solution(&x);
            report.measurements = Some(solution.measure());
            if let Some(directory) = &destinations.directory {
                vtu::write(comm, directory, "solution", &solution.grid())?;
            }
            if let Some(path) = &destinations.solution {
                export::Order::new(comm, &discretisation).write_vector(path, &x)?;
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
        let whole = self
            .watch
            .time(Phase::Read, || on_root(comm, || table.read()))?;
        let (system, b) = self
            .watch
            .time(Phase::Partition, || scatter::distribute(comm, whole))?;
        let rows = system.labels.clone();

        let mut solver = case.blame(
            self.watch
                .time(Phase::Setup, || AssembledSolver::new(system, &case.solver)),
        )?;
        log::debug!("{}", solver.describe());
        let mut x = vec![0.0; b.len()];
        let result = self
            .watch
            .time(Phase::Solve, || solver.solve(&b, &mut x, self.monitor));
        let mut report = self.report(result, solver.structure().rows);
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

    /// The part of the report that every run has.
    fn report(&self, result: Result<Outcome, NotConverged>, unknowns: u64) -> Report {
        Report {
            format: FORMAT,
            version: env!("CARGO_PKG_VERSION"),
            converged: result.is_ok(),
            ranks: self.comm.size(),
            unknowns,
            outcome: result.unwrap_or_else(|failure| failure.outcome),
            fallback: None,
            seconds: Default::default(),
            peak_memory_bytes: Vec::new(),
            measurements: None,
            matrix: None,
            settings: self.case.clone(),
        }
    }
}

pub(super) fn load_meshes(comm: &Comm, case: &Case, watch: &mut Stopwatch) -> Result<Hierarchy> {
    let (table, _) = case.mesh_and_problem()?;
    let mesh = match case.blame(table.source())? {
        Source::File(path) => {
            let whole = watch.time(Phase::Read, || on_root(comm, || gmsh::read(path)))?;
            watch
                .time(Phase::Partition, || mesh::distribute(comm, whole))
                .map_err(|error| error.within(path.display()))?
        }
        Source::Box(spec) => case.blame(watch.time(Phase::Partition, || spec.build(comm)))?,
    };
    let meshes = case.blame(watch.time(Phase::Partition, || Hierarchy::new(mesh, table.refine)))?;
    let (cells, dimension) = (meshes.finest().global_cells(), meshes.finest().dim());
    log::info!("mesh: {cells} cells in {dimension}D");
    Ok(meshes)
}

pub(super) fn discretise<'m>(case: &Case, meshes: &'m Hierarchy) -> Result<Discretisation<'m>> {
    let model = Model {
        problem: case.mesh_and_problem()?.1,
        boundaries: &case.boundary,
        exact: &case.exact.clone().unwrap_or_default(),
        probes: &case.output.probes,
        constants: &case.constants,
    };
    let discretisation = case.blame(Discretisation::new(&model, meshes))?;
    let (description, unknowns) = (discretisation.description(), discretisation.unknowns());
    log::info!("problem: {description}, {unknowns} unknowns");
    Ok(discretisation)
}
