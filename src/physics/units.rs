//! Bringing the two equations of a mixed problem to comparable sizes.

use crate::fem::Coefficient;
use crate::mesh::{Mesh, point};

/// Collective. The power of 1000 nearest to a typical `coefficient` times the mesh's width to the
/// given `power`. The first equation is divided by it.
pub fn equation_unit(coefficient: &Coefficient, power: f64, mesh: &Mesh) -> f64 {
    let cells = mesh.cells();
    let at_centre = |cell: usize| {
        coefficient.0[cells.labels[cell] as usize]
            .at(cells.map(cell).centre())
            .log10()
    };
    let mean = mesh
        .comm()
        .sum((0..mesh.owned_cells()).map(at_centre).sum::<f64>())
        / mesh.global_cells() as f64;
    let [low, high] = mesh.bounds();
    let digits = mean + power * point::norm(point::difference(high, low)).log10();
    1000f64.powi((digits / 3.0).round() as i32)
}
