//! What is measured of a solution: norms, boundary integrals, probes and output fields.

mod boundary_integrals;
mod grid;
mod measurements;
pub mod norms;
mod probes;
mod request;
pub mod sampler;
mod solution;

pub use grid::{Array, Grid, NodalField};
pub use measurements::{Complementarity, Findings, Measurements, Numbers, Reached};
pub use probes::Probe;
pub use request::{Outputs, Request, Second, Wanted};
pub use solution::{Quantity, Recovered, Solution};
