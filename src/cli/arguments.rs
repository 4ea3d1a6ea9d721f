//! The commands and their options.

use std::path::PathBuf;

use clap::{Args, Parser, Subcommand};

use crate::case::SplitRule;
use crate::io::text::did_you_mean;
use crate::solver::Method;

const EXAMPLES: &str = "Examples:
  saddlery new stokes > flow.toml
  mpirun -n 8 saddlery solve flow.toml --output out
  mpirun -n 8 saddlery solve K.mtx --rhs b.mtx --solution x.mtx

Exit status: 0 converged, 2 bad input, 3 not converged, 1 anything else.";

/// Solves saddle-point problems, alone or under mpirun.
#[derive(Debug, Parser)]
#[command(name = "saddlery", version, after_help = EXAMPLES)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
    /// Log only warnings and errors
    #[arg(
        short,
        long,
        global = true,
        conflicts_with = "verbose",
        display_order = 100
    )]
    pub quiet: bool,
    /// Also log every iteration, the solver tree and a table of timings
    #[arg(short, long, global = true, action = clap::ArgAction::Count, display_order = 100)]
    pub verbose: u8,
}

#[derive(Debug, Subcommand)]
pub enum Command {
    /// Solve a case file or a Matrix Market system
    #[command(after_help = EXAMPLES)]
    Solve(Box<Solve>),
    /// Write a case's system as K.mtx, b.mtx and split.mtx, over the free unknowns
    Export {
        /// The case file
        case: PathBuf,
        /// The folder to write to
        #[arg(short, long, value_name = "DIR")]
        output: PathBuf,
        #[command(flatten)]
        changes: Changes,
    },
    /// Time the default method's kernels on a case, for run/bench
    #[command(hide = true)]
    Kernels {
        case: PathBuf,
        #[command(flatten)]
        changes: Changes,
    },
    /// Show a mesh's groups and sizes, or a matrix's blocks
    Info {
        /// A Gmsh mesh or a Matrix Market matrix
        file: PathBuf,
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
    /// Print a commented case file that runs as it is
    New {
        /// The kind of problem, such as stokes
        kind: String,
    },
    /// List the methods, what each needs, and its source
    Methods,
}

#[derive(Debug, Args)]
pub struct Changes {
    /// Set any key of the case, such as mesh.refine=2; may be repeated
    #[arg(long, value_name = "KEY=VALUE")]
    pub set: Vec<String>,
}

#[derive(Debug, Args)]
#[command(args_override_self = true, allow_negative_numbers = true)]
pub struct Solve {
    /// A case file (.toml) or a matrix (.mtx, .mtx.gz)
    pub input: PathBuf,
    /// The right-hand side of a matrix [default: the matrix times a vector of ones]
    #[arg(long, value_name = "FILE")]
    pub rhs: Option<PathBuf>,
    /// Which rows of a matrix are multipliers: auto, none, last:M, stride:S:K, or a file of 0 and 1
    #[arg(long)]
    pub split: Option<SplitRule>,
    /// One of those that `saddlery methods` lists [default: auto]
    #[arg(long, value_name = "NAME", value_parser = method)]
    pub method: Option<Method>,
    /// The relative tolerance on the true residual [default: 1e-8]
    #[arg(long, value_name = "R", allow_hyphen_values = true)]
    pub rtol: Option<f64>,
    /// The absolute tolerance on the true residual [default: 0]
    #[arg(long, value_name = "A", allow_hyphen_values = true)]
    pub atol: Option<f64>,
    /// Give up after this many iterations
    #[arg(long, value_name = "N")]
    pub max_iterations: Option<usize>,
    #[command(flatten)]
    pub changes: Changes,
    /// Write solution.pvtu (solution.mtx for a matrix), report.json and convergence.svg here
    #[arg(short, long, value_name = "DIR")]
    pub output: Option<PathBuf>,
    /// Write the JSON report here; - is standard output
    #[arg(long, value_name = "FILE")]
    pub report: Option<PathBuf>,
    /// Write the solution as a Matrix Market array, in the row order of the input or of `export`
    #[arg(long, value_name = "FILE")]
    pub solution: Option<PathBuf>,
}

fn method(name: &str) -> Result<Method, String> {
    let names: Vec<_> = Method::ALL.iter().map(Method::to_string).collect();
    let position = names
        .iter()
        .position(|known| known.eq_ignore_ascii_case(name));
    position.map(|i| Method::ALL[i]).ok_or_else(|| {
        did_you_mean(name, names.iter().map(String::as_str))
            .unwrap_or_else(|| format!("the methods are {}", names.join(", ")))
    })
}
