//! Checks of a coefficient that is a matrix.

use std::array::from_fn;

use crate::error::{Result, bad_input};
use crate::fem::{CellValues, Coefficient, Detail, Family, Rule, tensor_at};
use crate::mesh::Mesh;
use crate::mesh::point::{self, Point, Tensor};

/// Collective. Refuses the matrix of a `key` if it lacks a `property` somewhere.
pub fn require(
    key: &str,
    rows: &[Vec<Coefficient>],
    mesh: &Mesh,
    property: &str,
    holds: fn(&Tensor) -> bool,
) -> Result<()> {
    let mut fault = None;
    visit_points(mesh, rows.iter().flatten().any(varies), |label, x| {
        fault = fault.or_else(|| (!holds(&tensor_at(rows, label, x))).then_some(x));
    });
    mesh.comm().agree(fault.map_or(Ok(()), |x| {
        Err(bad_input!(
            "{key}: must be {property}, but is not at {}; check the entries there",
            point::show(&x[..mesh.dim()])
        ))
    }))
}

/// Whether a coefficient varies within some region.
pub fn varies(coefficient: &Coefficient) -> bool {
    (0..coefficient.0.len()).any(|label| coefficient.varies_on(label))
}

/// Sylvester's test of the symmetric part.
pub fn is_definite(k: &Tensor) -> bool {
    let k: Tensor = from_fn(|a| from_fn(|b| k[a][b] + k[b][a]));
    let minors = point::cross(k[0], k[1]);
    k[0][0] > 0.0 && minors[2] > 0.0 && point::dot(minors, k[2]) > 0.0
}

pub fn is_symmetric(k: &Tensor) -> bool {
    let skew = |(a, b): (usize, usize)| (k[a][b] - k[b][a]).abs() / (k[a][a] * k[b][b]).sqrt();
    [(0, 1), (0, 2), (1, 2)]
        .into_iter()
        .all(|pair| skew(pair) < 1e-12)
}

/// Visits the centre of each owned cell and, for a function that `varies`, its quadrature points.
pub fn visit_points(mesh: &Mesh, varies: bool, mut visit: impl FnMut(usize, Point)) {
    let cells = mesh.cells();
    let mut sample = CellValues::default();
    for cell in 0..mesh.owned_cells() {
        let label = cells.labels[cell] as usize;
        visit(label, cells.map(cell).centre());
        if varies {
            let rule = Rule::of_degree(cells.shapes[cell], None, 2);
            sample.update(cells, cell, rule, Family::Linear, Detail::Geometry);
            sample.points.iter().for_each(|&x| visit(label, x));
        }
    }
}
