//! Preconditioners for a system without matrices, all in single precision.

mod chebyshev;
mod midpoints;
mod triangular;

pub use chebyshev::ChebyshevCycle;
pub use triangular::MatrixFreeTriangular;
