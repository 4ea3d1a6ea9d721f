//! What is measured of a solution: norms, boundary integrals, probes and output fields.

pub mod boundary_integrals;
pub mod grid;
pub mod measurements;
pub mod norms;
pub mod probes;
pub mod solution;

pub use grid::{Array, Grid};
pub use measurements::Measurements;
