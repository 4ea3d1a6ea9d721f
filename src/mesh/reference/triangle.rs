//! The unit triangle.

use super::rules::{self, WeightedPoints, orbit};
use super::{ReferenceCell, Shape, lagrange};

#[rustfmt::skip]
pub static TABLE: ReferenceCell = ReferenceCell {
    shape: Shape::Triangle,
    plural: "triangles",
    dim: 2,
    volume: 0.5,
    centre: [1.0 / 3.0, 1.0 / 3.0, 0.0],
    vertices: &[
        [0.0, 0.0, 0.0], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0],
    ],
    nodes: &[
        &[0], &[1], &[2],
        &[0, 1], &[1, 2], &[2, 0],
    ],
    edges: 3,
    // Facet `k` lies opposite vertex `k`.
    facets: &[&[1, 2], &[0, 2], &[0, 1]],
    facet_shapes: &[Some(Shape::Interval); 3],
    lagrange: lagrange::on_simplex,
    quadrature,
    children: &[
        (Shape::Triangle, &[0, 3, 5]), (Shape::Triangle, &[3, 1, 4]),
        (Shape::Triangle, &[5, 4, 2]), (Shape::Triangle, &[3, 5, 4]),
    ],
    diagonals: &[],
};

fn quadrature(degree: usize) -> WeightedPoints {
    let root = 15f64.sqrt();
    match degree {
        2 => orbit(&[1.0 / 6.0; 2], 1.0 / 6.0),
        // Radon (1948).
        3..=5 => [
            vec![(Shape::Triangle.centre(), 9.0 / 80.0)],
            orbit(&[(6.0 - root) / 21.0; 2], (155.0 - root) / 2400.0),
            orbit(&[(6.0 + root) / 21.0; 2], (155.0 + root) / 2400.0),
        ]
        .concat(),
        _ => rules::collapsed_gauss(2, degree),
    }
}
