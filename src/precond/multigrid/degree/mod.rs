//! Coarsening by degree: a matrix-free level on top of the algebraic hierarchy of the low-order
//! space on the same mesh, whose matrix is stored.

mod midpoints;

use std::rc::Rc;

use super::hierarchy::Level;
use super::transfer::packed_transfer;
use super::{Amg, Cycle};
use crate::error::Result;
use crate::linalg::{Description, Kernels, LowOrder, MatrixFree, Padding, SaddleSystem, Units};
use crate::precond::smoothers::{Chebyshev, MatrixFreeLevel, Smoother, stacks};

/// The smoothing steps on each side of the coarse correction.
const STEPS: usize = 2;

/// Collective. A cycle for the `A` of a matrix-free system, whose `kernels` are in these `units`.
pub fn cycle(
    system: &SaddleSystem,
    cells: &dyn MatrixFree,
    kernels: Rc<dyn Kernels>,
    units: Units,
    is_symmetric: bool,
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
    let with_frames = || {
        (interpolation.lanes() == 1)
            .then(|| midpoints::with_frames(interpolation, padding.components))?
    };
    let transfer = midpoints.or_else(with_frames).unwrap_or_else(|| {
        packed_transfer(
            interpolation,
            &interpolation.transpose(),
            padding.components,
            1.0,
        )
    });
    let scale = 1.0 / units.stiffness;
    let amg = Amg::new(matrix).below_low_order(&system.hints);
    let mut hierarchy = if is_symmetric { amg } else { amg.loosely() }.hierarchy(scale)?;

    let layout = system.primal();
    let products = kernels.describe();
    let operator = Box::new(MatrixFreeLevel {
        kernels,
        owned: padding.len(layout.len()),
        is_overlapped,
    });
    let stacked = system
        .hints
        .primal
        .stacked_rows
        .as_ref()
        .zip(system.hints.nodes.stacks.as_ref());
    let stacks = stacked.map(|(rows, found)| stacks::factorised(rows, found, (scale, padding)));
    let diagonal = (scale, cells.diagonal());
    let smoother = Chebyshev::on_stacks(
        operator,
        diagonal,
        stacks.transpose()?,
        layout,
        padding,
        STEPS,
    );
    let smoother = if is_symmetric {
        smoother.symmetric()
    } else {
        smoother
    };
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
