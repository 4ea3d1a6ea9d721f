//! The unit interval.

use super::{ReferenceCell, Shape, lagrange, rules};

#[rustfmt::skip]
pub static TABLE: ReferenceCell = ReferenceCell {
    shape: Shape::Interval,
    plural: "intervals",
    dim: 1,
    volume: 1.0,
    centre: [0.5, 0.0, 0.0],
    vertices: &[
        [0.0, 0.0, 0.0], [1.0, 0.0, 0.0],
    ],
    nodes: &[
        &[0], &[1],
        &[0, 1],
    ],
    edges: 1,
    // Facet `k` lies opposite vertex `k`.
    facets: &[&[1], &[0]],
    facet_shapes: &[None; 2],
    lagrange: lagrange::on_simplex,
    quadrature: |degree| rules::collapsed_gauss(1, degree),
    children: &[
        (Shape::Interval, &[0, 2]), (Shape::Interval, &[2, 1]),
    ],
    diagonals: &[],
};
