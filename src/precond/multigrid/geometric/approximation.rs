//! Cheap stand-ins for the inverse of one block of a level. Everything here is collective.

use std::rc::Rc;

use super::Grid;
use crate::direct::Direct;
use crate::error::Result;
use crate::linalg::dense::invert;
use crate::linalg::{Matrix, positive_diagonal, with_regular_diagonal};
use crate::precond::multigrid::{Amg, Approximation};
use crate::precond::smoothers::{Jacobi, SweepOrder, gauss_seidel};
use crate::precond::{Precision, Shared};

/// An approximate inverse of `A` on the first of `grids`. A diagonal or block inverse also comes as a matrix.
pub fn primal_inverse(grids: &[Grid], kind: Approximation) -> Result<(Shared, Option<Matrix>)> {
    let system = &grids[0].system;
    let node_size = system
        .hints
        .nodes
        .node_size
        .or(system.hints.nodes.block_size)
        .unwrap_or(1);
    let matrix = match kind {
        Approximation::Diagonal => block_inverse(system.a(), 1)?,
        Approximation::Block => block_inverse(
            system.a(),
            if system.a().lanes() > 1 { 1 } else { node_size },
        )?,
        _ => return Ok((inverse(system.a(), grids, 0, kind)?, None)),
    };
    Ok((Rc::new(matrix.clone()), Some(matrix)))
}

/// An approximate inverse of a matrix on the multipliers of the first of `grids`. A multiplier that
/// touches only Dirichlet unknowns may have an empty row.
pub fn schur_inverse(matrix: &Matrix, grids: &[Grid], kind: Approximation) -> Result<Shared> {
    inverse(&with_regular_diagonal(matrix), grids, 1, kind)
}

fn inverse(matrix: &Matrix, grids: &[Grid], field: usize, kind: Approximation) -> Result<Shared> {
    match kind {
        Approximation::Diagonal | Approximation::Block => Ok(Rc::new(Jacobi::new(matrix)?)),
        Approximation::GaussSeidel => {
            gauss_seidel(matrix, SweepOrder::Symmetric, Precision::Double)
        }
        Approximation::Cycle => {
            let prolongations = grids[1..]
                .iter()
                .map(|grid| grid.prolongations()[field].clone());
            Amg::new(matrix).through(prolongations.collect()).build()
        }
        Approximation::Exact => Ok(Rc::new(Direct::semidefinite(matrix)?)),
    }
}

/// The inverse of the diagonal blocks of `size` rows.
fn block_inverse(a: &Matrix, size: usize) -> Result<Matrix> {
    positive_diagonal(a)?;
    let mut block = vec![0.0; size * size];
    let inverse = Matrix::from_rows(a.rows(), a.rows(), |i| {
        let first = i - i % size;
        if i == first {
            block.fill(0.0);
            for k in 0..size {
                let inside = a
                    .row(first + k)
                    .filter(|&(j, _)| (first..first + size).contains(&j));
                inside.for_each(|(j, value)| block[k * size + j - first] = value);
            }
            invert(&mut block, size);
        }
        (a.rows().start() + first as u64..).zip(block[i % size * size..][..size].to_vec())
    });
    Ok(inverse.with_lanes(a.lanes()))
}
