//! A distributed-memory solver for saddle-point systems `[A Bᵀ; B −C] (u, p) = (f, g)`.

mod error;

pub use error::{Error, Result};
