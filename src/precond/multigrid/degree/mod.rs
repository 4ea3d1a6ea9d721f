//! Coarsening by degree: a matrix-free level on top of the algebraic hierarchy of the low-order
//! space on the same mesh, whose matrix is stored.

mod midpoints;

use std::rc::Rc;

use super::hierarchy::Level;
use super::transfer::transposing_transfer;
use super::{Amg, Cycle};
use crate::error::Result;
use crate::linalg::{Description, Kernels, MatrixFree, Padding, SaddleSystem, Units};
use crate::precond::smoothers::{Chebyshev, MatrixFreeLevel, Smoother, stacks};

/// Collective. A cycle for the `A` of a matrix-free system, and its kernels, both in these `units`.
pub fn cycle(
    system: &SaddleSystem,
    cells: &dyn MatrixFree,
    units: Units,
    is_symmetric: bool,
) -> Result<(Cycle<f32>, Rc<dyn Kernels>)> {
    let low_order = system.hints.low_order.as_ref();
    let parts = low_order.and_then(|hints| Some((&hints.interpolation, hints.matrix.take()?)));
    let (interpolation, matrix) =
        parts.expect("a matrix-free system has a low-order matrix, for one set-up");
    let padding = Padding {
        components: cells.components(),
    };
    let scale = 1.0 / units.stiffness;
    let amg = Amg::new(&matrix).below_low_order(&system.hints);
    drop(matrix);
    let mut hierarchy = if is_symmetric { amg } else { amg.loosely() }.hierarchy(scale)?;

    // The kernels come after the set-up's peak in memory.
    let kernels: Rc<dyn Kernels> = cells.in_single(units).into();
    let has_frames = interpolation.lanes() < padding.components;
    let midpoints = (!has_frames)
        .then(|| midpoints::transfer(interpolation, kernels.primal_halo()))
        .flatten();
    let is_overlapped = midpoints.is_some() && kernels.primal_halo().is_some();
    let with_frames =
        || has_frames.then(|| midpoints::with_frames(interpolation, padding.components))?;
    let transfer = midpoints
        .or_else(with_frames)
        .unwrap_or_else(|| transposing_transfer(interpolation, padding.components, 1.0));

    let layout = system.primal();
    let products = kernels.describe();
    let operator = Box::new(MatrixFreeLevel {
        kernels: kernels.clone(),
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
        stacks::STEPS,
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
    Ok((Cycle::new("multigrid", hierarchy), kernels))
}
