//! The unit cube.

use super::{ReferenceCell, Shape, lagrange, rules};

#[rustfmt::skip]
pub static TABLE: ReferenceCell = ReferenceCell {
    shape: Shape::Hexahedron,
    plural: "hexahedra",
    dim: 3,
    volume: 1.0,
    centre: [0.5; 3],
    vertices: &[
        [0.0, 0.0, 0.0], [1.0, 0.0, 0.0], [1.0, 1.0, 0.0], [0.0, 1.0, 0.0],
        [0.0, 0.0, 1.0], [1.0, 0.0, 1.0], [1.0, 1.0, 1.0], [0.0, 1.0, 1.0],
    ],
    nodes: &[
        &[0], &[1], &[2], &[3], &[4], &[5], &[6], &[7],
        &[0, 1], &[1, 2], &[2, 3], &[3, 0], &[4, 5], &[5, 6], &[6, 7], &[7, 4],
        &[0, 4], &[1, 5], &[2, 6], &[3, 7],
        &[0, 3, 7, 4], &[1, 2, 6, 5], &[0, 1, 5, 4], &[3, 2, 6, 7], &[0, 1, 2, 3], &[4, 5, 6, 7],
        &[0, 1, 2, 3, 4, 5, 6, 7],
    ],
    edges: 12,
    facets: &[
        &[0, 3, 7, 4], &[1, 2, 6, 5], &[0, 1, 5, 4], &[3, 2, 6, 7], &[0, 1, 2, 3], &[4, 5, 6, 7],
    ],
    facet_shapes: &[Some(Shape::Quadrilateral); 6],
    lagrange: lagrange::on_cube,
    quadrature: |degree| rules::tensor_gauss(3, degree),
    children: &[
        (Shape::Hexahedron, &[0, 8, 24, 11, 16, 22, 26, 20]),
        (Shape::Hexahedron, &[8, 1, 9, 24, 22, 17, 21, 26]),
        (Shape::Hexahedron, &[24, 9, 2, 10, 26, 21, 18, 23]),
        (Shape::Hexahedron, &[11, 24, 10, 3, 20, 26, 23, 19]),
        (Shape::Hexahedron, &[16, 22, 26, 20, 4, 12, 25, 15]),
        (Shape::Hexahedron, &[22, 17, 21, 26, 12, 5, 13, 25]),
        (Shape::Hexahedron, &[26, 21, 18, 23, 25, 13, 6, 14]),
        (Shape::Hexahedron, &[20, 26, 23, 19, 15, 25, 14, 7]),
    ],
    diagonals: &[],
};
