//! A distributed-memory solver for saddle-point systems `[A Bᵀ; B −C] (u, p) = (f, g)`.

mod comm;
mod error;
mod expression;
mod io;
mod linalg;
mod precond;
mod solver;

pub use comm::Comm;
pub use error::{Error, Result};
