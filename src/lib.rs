//! A distributed-memory solver for saddle-point systems `[A Bᵀ; B −C] (u, p) = (f, g)`.

mod case;
mod cli;
mod comm;
mod error;
mod expression;
mod fem;
mod graph;
mod io;
mod linalg;
mod mesh;
mod physics;
mod precond;
mod solver;

#[doc(hidden)]
pub use cli::run_command_line;
pub use comm::{Comm, Layout};
pub use error::{Error, Result};
pub use linalg::lanczos::{Spectrum, spectrum};
pub use linalg::{Description, Matrix, Operator, SaddleSystem};
pub use precond::Precision;
pub use precond::multigrid::{
    Approximation, CoarseMatrices, CycleKind, Patch, SmootherKind, Smoothing,
};
pub use precond::schur::SchurApproximation;
pub use solver::{
    Damping, InnerMethod, Method, NotConverged, Outcome, Parts, Preconditioner, Progress, Reason,
    Settings, Solver,
};
