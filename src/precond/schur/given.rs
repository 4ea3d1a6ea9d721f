//! The matrix that came with the system, such as the pressure mass matrix over the viscosity.

use super::inverse::inverse;
use crate::error::{Result, bad_input};
use crate::linalg::SaddleSystem;
use crate::precond::{Precision, Shared};

/// The inverse of the matrix that came with the system.
pub fn given(system: &SaddleSystem, precision: Precision) -> Result<Shared> {
    let missing =
        || bad_input!("solver.schur is \"given\", but no matrix is; name one as system.schur");
    inverse(
        system,
        system.hints.schur.matrix.as_ref().ok_or_else(missing)?,
        precision,
    )
}
