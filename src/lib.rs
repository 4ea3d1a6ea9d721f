//! A distributed-memory solver for saddle-point systems `[A Bᵀ; B −C] (u, p) = (f, g)`.
//!
//! Each rank gives its own rows, with global column numbers:
//!
//! ```
//! use saddlery::{Comm, Matrix, MatrixSolver, Settings};
//!
//! let comm = Comm::serial(); // or Comm::from_mpi(&world)
//! let (starts, columns) = ([0, 2, 4, 6], [0, 2, 1, 2, 0, 1]);
//! let k = Matrix::from_csr(&comm, &starts, &columns, &[2.0, 1.0, 2.0, 1.0, 1.0, 1.0])?;
//! let mut solver = MatrixSolver::new(&k, &Settings::default())?;
//! let mut x = [0.0; 3];
//! let outcome = solver.solve(&[3.0, 3.0, 2.0], &mut x)?;
//! assert!(outcome.relative_residual < 1e-8 && (x[2] - 1.0).abs() < 1e-7);
//! # Ok::<(), saddlery::SolveError>(())
//! ```
//!
//! | You have | Start from |
//! |---|---|
//! | an assembled matrix | [`MatrixSolver`] |
//! | its blocks, and perhaps preconditioners or coarse levels for them | [`SaddleSystem`], [`Solver`] and [`Parts`] |
//! | only products with it | [`Solver::from_operator`] |
//! | a nonlinear first equation | [`NonlinearSolver`] |
//! | contact, friction or yield | [`InequalitySolver`] |
//! | a case file | [`Case`] |
//!
//! A vector is the slice of its entries that a rank owns. A function whose documentation says
//! *collective* must be called by every rank of the [`Comm`], in the same order, and fails on all
//! of them or on none. No other function communicates. Messages go to the `log` crate.

mod case;
mod cli;
mod comm;
mod direct;
mod embed;
mod error;
mod expression;
mod fem;
#[cfg(any(test, fuzzing))]
#[doc(hidden)]
pub mod fuzzing;
mod graph;
mod io;
mod linalg;
mod memory;
mod mesh;
mod model;
mod postprocess;
mod precond;
mod run;
mod solver;
mod time;
mod tools;
mod wide;
mod words;

#[doc(hidden)]
pub use cli::{exit_out_of_memory, run_command_line};
pub use comm::{Comm, Layout};
pub use embed::{
    Case, CaseError, Discretised, Field, MatrixSolver, MatrixSolverBuilder, Monitor, Results,
};
pub use error::{Error, Result};
pub use linalg::lanczos::{Spectrum, spectrum};
pub use linalg::{Description, Matrix, Operator, SaddleSystem};
pub use precond::Precision;
pub use precond::multigrid::{
    Approximation, CoarseMatrices, CycleKind, Patch, SmootherKind, Smoothing,
};
pub use precond::schur::SchurApproximation;
pub use solver::{
    Acceleration, Damping, Factoriser, Inequality, InequalitySolver, InnerMethod, Linearised,
    Method, NonlinearSolver, Nonlinearity, NotConverged, Order, Outcome, Parts, Preconditioner,
    Progress, Reason, Settings, Slope, SolveError, Solver,
};
