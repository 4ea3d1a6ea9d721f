//! The unit square.

use super::{ReferenceCell, Shape, lagrange, rules};

#[rustfmt::skip]
pub static TABLE: ReferenceCell = ReferenceCell {
    shape: Shape::Quadrilateral,
    plural: "quadrilaterals",
    dim: 2,
    volume: 1.0,
    centre: [0.5, 0.5, 0.0],
    vertices: &[
        [0.0, 0.0, 0.0], [1.0, 0.0, 0.0], [1.0, 1.0, 0.0], [0.0, 1.0, 0.0],
    ],
    nodes: &[
        &[0], &[1], &[2], &[3],
        &[0, 1], &[1, 2], &[2, 3], &[3, 0],
        &[0, 1, 2, 3],
    ],
    edges: 4,
    facets: &[&[0, 1], &[1, 2], &[2, 3], &[3, 0]],
    facet_shapes: &[Some(Shape::Interval); 4],
    lagrange: lagrange::on_cube,
    quadrature: |degree| rules::tensor_gauss(2, degree),
    children: &[
        (Shape::Quadrilateral, &[0, 4, 8, 7]), (Shape::Quadrilateral, &[4, 1, 5, 8]),
        (Shape::Quadrilateral, &[8, 5, 2, 6]), (Shape::Quadrilateral, &[7, 8, 6, 3]),
    ],
    diagonals: &[],
};
