//! Coarsening by degree: a matrix-free level on top of the algebraic hierarchy of the low-order
//! space on the same mesh, whose matrix is stored.

mod midpoints;

use std::rc::Rc;

use super::hierarchy::Level;
use super::transfer::packed_transfer;
use super::{Amg, Cycle};
use crate::error::Result;
use crate::linalg::{Description, Kernels, LowOrder, MatrixFree, Padding, SaddleSystem, Units};
use crate::precond::smoothers::{Chebyshev, MatrixFreeLevel, Smoother};

/// The most smoothing steps on each side of the coarse correction.
const MOST_STEPS: usize = 48;

/// Collective. A cycle for the `A` of a matrix-free system, whose `kernels` are in these `units`.
pub fn cycle(
    system: &SaddleSystem,
    cells: &dyn MatrixFree,
    kernels: Rc<dyn Kernels>,
    units: Units,
) -> Result<Cycle<f32>> {
    let Some(LowOrder {
        interpolation,
        matrix: Some(matrix),
        ..
    }) = &system.hints.low_order
    else {
        unreachable!("a matrix-free system has a low-order matrix")
    };
    let padding = Padding {
        components: cells.components(),
    };
    let midpoints = midpoints::transfer(interpolation, kernels.primal_halo());
    let is_overlapped = midpoints.is_some() && kernels.primal_halo().is_some();
    let transfer = midpoints.unwrap_or_else(|| {
        packed_transfer(
            interpolation,
            &interpolation.transpose(),
            padding.components,
            1.0,
        )
    });
    let scale = 1.0 / units.stiffness;
    let mut hierarchy = Amg::new(matrix)
        .below_low_order(&system.hints)
        .loosely()
        .hierarchy(scale)?;

    let layout = system.primal();
    let products = kernels.describe();
    let operator = Box::new(MatrixFreeLevel {
        kernels,
        owned: padding.len(layout.len()),
        is_overlapped,
    });
    let steps = smoothing_steps(cells.stretch());
    let smoother = Chebyshev::new(operator, (scale, cells.diagonal()), layout, padding, steps);
    let finest = Level {
        description: Description::new(smoother.name()).with("products", products),
        smoother: Box::new(smoother),
        transfer,
        len: layout.len(),
        visits: 1,
    };
    hierarchy.levels.insert(0, finest);
    Ok(Cycle::new("multigrid", hierarchy))
}

/// On a stretched cell, what the low-order space misses has eigenvalues down to the largest over
/// the square of the stretch, so the polynomial's degree grows with the stretch.
fn smoothing_steps(stretch: f64) -> usize {
    if stretch < 2.5 {
        2
    } else {
        (2 * (0.7 * stretch).round() as usize).min(MOST_STEPS)
    }
}
