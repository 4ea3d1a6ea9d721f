//! A distributed-memory solver for saddle-point systems `[A Bᵀ; B −C] (u, p) = (f, g)`.
//!
//! Each rank gives its own rows of the blocks. Its share of a vector is its part of `u`, followed
//! by its part of `p`.
//!
//! ```
//! use saddlery::{Comm, Layout, Matrix, SaddleSystem, Settings, Solver};
//!
//! // The point nearest to the origin whose 100 coordinates add up to 50.
//! Comm::launch(|comm| {
//!     let (primal, multipliers) = (Layout::even(comm, 100), Layout::even(comm, 1));
//!     let first = primal.range().start;
//!     let a = Matrix::from_rows(&primal, &primal, |i| [(first + i as u64, 1.0)]);
//!     let b = Matrix::from_rows(&multipliers, &primal, |_| (0..100).map(|j| (j, 1.0)));
//!     let load: Vec<f64> = primal.range().map(|_| 0.0).chain(multipliers.range().map(|_| 50.0)).collect();
//!
//!     let mut solver = Solver::new(&SaddleSystem::new(a, b, None), &Settings::default())?;
//!     let mut x = vec![0.0; load.len()];
//!     solver.solve(&load, &mut x, &mut |_| ())?;
//!     assert!(x[..primal.range().count()].iter().all(|u| (u - 0.5).abs() < 1e-6));
//!     Ok::<(), Box<dyn std::error::Error>>(())
//! })
//! .unwrap();
//! ```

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

pub use case::embedded::{Case, CaseError, Discretised, Field, Results};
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
    Acceleration, Damping, Inequality, InequalitySolver, InnerMethod, Linearised, Method,
    NonlinearSolver, Nonlinearity, NotConverged, Order, Outcome, Parts, Preconditioner, Progress,
    Reason, Settings, Slope, SolveError, Solver,
};
