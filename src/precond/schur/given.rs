//! The matrix that came with the system, such as the pressure mass matrix over the viscosity.

use super::inverse::{inverse, sweep};
use crate::error::{Result, bad_input};
use crate::linalg::SaddleSystem;
use crate::precond::{Precision, Shared};

/// The inverse of the matrix that came with the system.
pub fn given(system: &SaddleSystem, precision: Precision) -> Result<Shared> {
    let missing =
        || bad_input!("solver.schur is \"given\", but no matrix is; name one as system.schur");
    let matrix = system.hints.schur.matrix.as_ref().ok_or_else(missing)?;
    match system.c().filter(|_| system.hints.schur.vertices.is_some()) {
        // The `C` of a flow stabilises a few cells, where it may be hundreds of times the mass matrix.
        Some(c) => sweep(&matrix.plus(1.0, c), precision),
        None => inverse(system, matrix, precision),
    }
}
