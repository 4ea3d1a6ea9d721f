//! The command line. The summary goes to standard output, and the log to standard error.

mod arguments;
mod out_of_memory;
mod progress;
mod schema;

use std::fmt::Display;
use std::fs::File;
use std::io::{ErrorKind, Write};
use std::os::fd::AsFd;
use std::path::Path;
use std::process::ExitCode;
use std::time::Instant;

use clap::Parser;
use clap_complete::Shell;
use log::LevelFilter;
use serde::Serialize;

use crate::case::{self, Case, FileKind};
use crate::comm::{Comm, Task};
use crate::error::{Error, Result, bad_input};
use crate::io;
use crate::model::Kind;
use crate::run::{Checkpoints, Destinations};
use crate::solver::Method;
use crate::tools::{Plan, Whole};
use arguments::{Arguments, Command, Partition, Scale, Solve, System};

pub use out_of_memory::exit_out_of_memory;

const SUCCESS: u8 = 0;
const FAILURE: u8 = 1;
const BAD_INPUT: u8 = 2;
const NOT_CONVERGED: u8 = 3;

/// The whole of the `saddlery` program.
pub fn run_command_line() -> ExitCode {
    let start = Instant::now();
    let task = Task::find();
    let is_first = task.is_none_or(|task| task.rank == 0);
    let refuse = |status: u8| {
        task.inspect(Task::let_the_first_speak);
        ExitCode::from(status)
    };
    let arguments = match Arguments::try_parse() {
        Ok(arguments) => arguments,
        Err(error) if is_first && error.print().is_err() => return FAILURE.into(),
        Err(error) if error.use_stderr() => return refuse(BAD_INPUT),
        Err(_) => return SUCCESS.into(),
    };
    let level = match arguments {
        Arguments { quiet: true, .. } => LevelFilter::Warn,
        Arguments { verbose: 0, .. } => LevelFilter::Info,
        _ => LevelFilter::Debug,
    };
    let start_log = |speaks| progress::start_log(if speaks { level } else { LevelFilter::Off });
    let command = arguments.command;
    let is_parallel = matches!(
        command,
        Command::Solve(_) | Command::Export { .. } | Command::Kernels { .. }
    );
    let is_nested =
        matches!(command, Command::Scale(_)) && task.is_some_and(|task| task.least_count() > 1);
    let work = |comm: &Comm| {
        start_log(comm.is_root());
        out_of_memory::prepare(comm);
        crate::memory::own_allocator();
        run(comm, command, start).unwrap_or_else(complain)
    };
    let status = match (is_parallel, is_first) {
        (true, _) => Comm::launch_as(task, work),
        _ if is_nested => Err(bad_input!(
            "`saddlery scale` starts its own runs; run it alone, and give the launcher with --launcher"
        )),
        // MPI starts only once in a job, so it is left to the commands that need it.
        (false, true) => Ok(work(&Comm::serial())),
        (false, false) => Ok(SUCCESS),
    };
    status.map(ExitCode::from).unwrap_or_else(|error| {
        start_log(is_first);
        refuse(complain(error))
    })
}

/// Logs an error, and returns its exit status.
fn complain(error: Error) -> u8 {
    log::error!("{error}");
    if matches!(error, Error::Input(_)) {
        BAD_INPUT
    } else {
        FAILURE
    }
}

fn run(comm: &Comm, command: Command, start: Instant) -> Result<u8> {
    match command {
        Command::Solve(options) => return solve(comm, *options, start),
        Command::Export {
            case,
            output,
            changes,
        } => {
            let rows =
                crate::tools::export(comm, &Case::load(comm, &case, &changes.set)?, &output)?;
            print(comm, || {
                Ok(format!(
                    "wrote K.mtx, b.mtx and split.mtx, of {rows} rows, to {}",
                    output.display()
                ))
            })
        }
        Command::Kernels { case, changes } => {
            let times = crate::tools::time_kernels(comm, &Case::load(comm, &case, &changes.set)?)?;
            print(comm, || Ok(serde_json::json!(times).to_string()))
        }
        Command::Partition(options) => print(comm, || partition(options)),
        Command::Scale(options) => return scale(comm, options),
        Command::Info { file, json } => print(comm, || info(&file, json)),
        Command::New { kind } => print(comm, || {
            Ok(Kind::named(&kind)?.definition().template.into())
        }),
        Command::Methods => print(comm, || Ok(methods())),
        Command::Schema => print(comm, || Ok(io::text::json(&schema::of_case()))),
        Command::Completions { shell } => print(comm, || Ok(completions(shell))),
    }?;
    Ok(SUCCESS)
}

fn solve(comm: &Comm, options: Solve, start: Instant) -> Result<u8> {
    let mut case = Case::load(comm, &options.input, &options.changes.set)?;
    let solver = &mut case.solver;
    solver.method = options.method.unwrap_or(solver.method);
    solver.rtol = options.rtol.unwrap_or(solver.rtol);
    solver.atol = options.atol.unwrap_or(solver.atol);
    solver.max_iterations = options.max_iterations.or(solver.max_iterations);
    case.output.directory = options.output.or(case.output.directory);
    options.system.apply(&mut case)?;
    let prints_report = options.report.as_deref() == Some(Path::new("-"));
    let destinations = Destinations {
        directory: case.output.directory.clone(),
        report: options.report.filter(|_| !prints_report),
        solution: options.solution,
        checkpoints: Checkpoints {
            save: options.checkpoint,
            interval: options.checkpoint_interval,
            restart: options.restart,
            ..Checkpoints::default()
        },
        keeps_grid: false,
    };

    let mut display = progress::Display::new(case.solver.rtol);
    let report = crate::run::solve(comm, &case, &destinations, start, &mut |progress| {
        display.show(progress)
    })?;
    drop(display);
    print(comm, || Ok(render(&report, prints_report)))?;
    Ok(report.failure().map_or(SUCCESS, |failure| {
        log::error!("{failure}");
        NOT_CONVERGED
    }))
}

impl System {
    fn check_unused(&self) -> Result<()> {
        match (&self.rhs, &self.split) {
            (None, None) => Ok(()),
            _ => Err(bad_input!(
                "--rhs and --split go with a matrix, but this case has a mesh; leave them out"
            )),
        }
    }

    fn apply(&self, case: &mut Case) -> Result<()> {
        let Some(system) = &mut case.system else {
            return self.check_unused();
        };
        system.rhs = self.rhs.clone().or(system.rhs.take());
        system.split = self.split.clone().or(system.split.take());
        Ok(())
    }
}

fn partition(options: Partition) -> Result<String> {
    let whole = Whole::new(&options.input, || {
        let mut case = Case::load(&Comm::serial(), &options.input, &[])?;
        options.system.apply(&mut case).map(|()| case)
    })?;
    if let Whole::Mesh(_) = whole {
        options.system.check_unused()?;
    }
    let folder = options
        .output
        .unwrap_or_else(|| whole.default_folder(options.parts));
    let (manifest, view) = whole.store(options.parts, &folder)?;
    let (folder, view) = (folder.display(), view.display());
    Ok(format!("{manifest}wrote {folder}; {view} shows the parts"))
}

fn scale(comm: &Comm, options: Scale) -> Result<u8> {
    let plan = Plan {
        case: options.case,
        settings: options.changes.set,
        ranks: options.ranks,
        is_weak: options.weak,
        launcher: options.launcher,
        repeats: options.repeats,
        directory: options.output.clone(),
    };
    let study = plan.run()?;
    print(comm, || {
        Ok(format!("{study}wrote {}", options.output.display()))
    })?;
    Ok(if study.has_converged() {
        SUCCESS
    } else {
        NOT_CONVERGED
    })
}

fn info(file: &Path, json: bool) -> Result<String> {
    if let Some(manifest) = case::stored_partition(file)? {
        return Ok(render(&manifest, json));
    }
    match FileKind::of(file)? {
        FileKind::Matrix => Ok(render(&crate::run::describe_matrix(file)?, json)),
        FileKind::Mesh => {
            let summary = io::gmsh::read(file)?.summary();
            Ok(render(&summary, json))
        }
        FileKind::Case => Err(bad_input!(
            "{}: this is neither a Gmsh mesh nor a Matrix Market matrix; name one of those",
            file.display()
        )),
    }
}

fn methods() -> String {
    let entry = |method: &Method| {
        let name = method.to_string();
        let summary = method.summary();
        let needs = method.needs();
        let source = method.source();
        format!(
            "{name:20}{summary}\n{:20}  needs: {needs}\n{:20}  source: {source}\n",
            "", ""
        )
    };
    Method::ALL.iter().map(entry).collect()
}

fn completions(shell: Shell) -> String {
    let mut script = Vec::new();
    clap_complete::generate(
        shell,
        &mut arguments::for_completion(),
        "saddlery",
        &mut script,
    );
    String::from_utf8_lossy(&script).into_owned()
}

fn render(value: &(impl Display + Serialize), as_json: bool) -> String {
    if as_json {
        io::text::json(value)
    } else {
        value.to_string()
    }
}

/// Collective. Rank 0 makes the text and prints it. A reader that stops early, like `head`, is no fault.
fn print(comm: &Comm, text: impl FnOnce() -> Result<String>) -> Result<()> {
    let write = |text: String| {
        let mut output = std::io::stdout();
        writeln!(output, "{}", text.trim_end())?;
        // The shell that closes a redirected output does not look for errors.
        let file = File::from(output.as_fd().try_clone_to_owned()?);
        match file.metadata()?.is_file() {
            true => io::text::store(file),
            false => Ok(()),
        }
    };
    let print = || match write(text()?) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(Error::System(format!("standard output: {error}")))
        }
        _ => Ok(()),
    };
    comm.on_root(print).map(drop)
}
