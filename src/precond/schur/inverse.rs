//! An approximate inverse of a definite matrix on the multipliers.

use std::collections::BTreeMap;
use std::rc::Rc;

use crate::error::Result;
use crate::linalg::{Hints, Matrix, NodeHints, SaddleSystem, image};
use crate::precond::multigrid::Amg;
use crate::precond::smoothers::{SweepOrder, gauss_seidel};
use crate::precond::{Precision, Shared};

/// Two ranks barely touch if either has this many times their couplings with another.
const SLIGHT_CONTACT: usize = 4;

/// [`definite_inverse`] of a matrix on the multipliers.
pub fn inverse(system: &SaddleSystem, matrix: &Matrix, precision: Precision) -> Result<Shared> {
    definite_inverse(matrix, constant(system), precision)
}

/// The multipliers that stand for a constant.
pub fn constant(system: &SaddleSystem) -> Vec<f64> {
    let mode = system.hints.schur.multiplier_mode.as_deref().cloned();
    mode.unwrap_or_else(|| vec![1.0; system.multipliers().len()])
}

/// A symmetric sweep if `matrix` is like a mass matrix, and AMG if it is like a Laplacian.
pub fn definite_inverse(
    matrix: &Matrix,
    constant: Vec<f64>,
    precision: Precision,
) -> Result<Shared> {
    let is_like_laplacian = has_low_energy(matrix, &constant);
    let hints = Hints {
        nodes: NodeHints {
            near_null_space: Rc::new(vec![constant]),
            ..NodeHints::default()
        },
        ..Hints::default()
    };
    let amg = Amg::new(matrix)
        .with_hints(&hints)
        .second()
        .in_precision(precision);
    if is_like_laplacian {
        amg.build()
    } else {
        sweep(matrix, precision)
    }
}

/// A symmetric sweep on a matrix that is like a mass matrix.
pub fn sweep(matrix: &Matrix, precision: Precision) -> Result<Shared> {
    gauss_seidel(
        &without_slight_contacts(matrix),
        SweepOrder::Symmetric,
        precision,
    )
}

/// Whether `mode` has, somewhere, much less energy than the diagonal suggests.
fn has_low_energy(matrix: &Matrix, mode: &[f64]) -> bool {
    matrix.comm().any(
        image(matrix, mode, mode.len())
            .iter()
            .zip(matrix.diagonal())
            .zip(mode)
            .any(|((image, d), mode)| *image < 0.5 * d * mode),
    )
}

/// Collective. A mass matrix whose couplings between ranks that barely touch are lumped. They would
/// take about half of a sweep's messages, and gain it nothing.
fn without_slight_contacts(mass: &Matrix) -> Matrix {
    if mass.rows().active_ranks() <= 2 {
        return mass.clone();
    }
    let (halo, owned) = (mass.halo(), mass.rows().len());
    let owners: Vec<usize> = halo
        .ghosts()
        .iter()
        .map(|&j| mass.rows().owner(j))
        .collect();
    let mut couplings = BTreeMap::<usize, usize>::new();
    for &ghost in (0..owned).flat_map(|i| mass.ghost_row(i).0) {
        *couplings.entry(owners[ghost as usize]).or_default() += 1;
    }
    let most = halo.extended(
        &vec![couplings.values().copied().max().unwrap_or(0); owned],
        1,
    );
    let is_slight = |i: usize, j: usize| {
        j >= owned && SLIGHT_CONTACT * couplings[&owners[j - owned]] < most[i].max(most[j])
    };
    let diagonal = halo.extended(&mass.stored_diagonal(), 1);
    // In the diagonal's scale, so that the matrix stays definite whatever the viscosity does.
    let lumped = |i: usize| {
        let slight = mass.row(i).filter(|&(j, _)| is_slight(i, j));
        slight
            .map(|(j, value)| value.abs() * (diagonal[i] / diagonal[j]).sqrt())
            .sum::<f64>()
    };
    mass.filter_map(|i, j, value| match i == j {
        true => Some(value + lumped(i)),
        false => (!is_slight(i, j)).then_some(value),
    })
}
