//! The unit triangle, swept along z from 0 to 1.

use super::rules::{self, WeightedPoints};
use super::{ReferenceCell, Shape, lagrange, triangle};
use crate::mesh::point::Point;

#[rustfmt::skip]
pub static TABLE: ReferenceCell = ReferenceCell {
    shape: Shape::Prism,
    plural: "prisms",
    dim: 3,
    volume: 0.5,
    centre: [1.0 / 3.0, 1.0 / 3.0, 0.5],
    vertices: &[
        [0.0, 0.0, 0.0], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0],
        [0.0, 0.0, 1.0], [1.0, 0.0, 1.0], [0.0, 1.0, 1.0],
    ],
    nodes: &[
        &[0], &[1], &[2], &[3], &[4], &[5],
        &[0, 1], &[1, 2], &[2, 0], &[3, 4], &[4, 5], &[5, 3], &[0, 3], &[1, 4], &[2, 5],
        &[0, 1, 4, 3], &[1, 2, 5, 4], &[2, 0, 3, 5],
    ],
    edges: 9,
    // The sides stand on the triangle's facets, in their order.
    facets: &[&[1, 2, 5, 4], &[2, 0, 3, 5], &[0, 1, 4, 3], &[0, 1, 2], &[3, 4, 5]],
    facet_shapes: &[
        Some(Shape::Quadrilateral), Some(Shape::Quadrilateral), Some(Shape::Quadrilateral),
        Some(Shape::Triangle), Some(Shape::Triangle),
    ],
    lagrange: function,
    quadrature,
    children: &[
        (Shape::Prism, &[0, 6, 8, 12, 15, 17]), (Shape::Prism, &[6, 1, 7, 15, 13, 16]),
        (Shape::Prism, &[8, 7, 2, 17, 16, 14]), (Shape::Prism, &[7, 8, 6, 16, 17, 15]),
        (Shape::Prism, &[12, 15, 17, 3, 9, 11]), (Shape::Prism, &[15, 13, 16, 9, 4, 10]),
        (Shape::Prism, &[17, 16, 14, 11, 10, 5]), (Shape::Prism, &[16, 17, 15, 10, 11, 9]),
    ],
    diagonals: &[],
};

/// A function of the triangle times one of the height.
fn function(shape: Shape, degree: usize, entity: &[u8], [x, y, z]: Point) -> (f64, Point) {
    let first = entity[0] % 3;
    let second = entity.iter().map(|vertex| vertex % 3).find(|&v| v != first);
    let below = [first, second.unwrap_or(first)];
    let below = &below[..1 + usize::from(second.is_some())];
    let (a, [dx, dy, _]) = lagrange::on_simplex(Shape::Triangle, degree, below, [x, y, 0.0]);
    let (b, dz) = lagrange::on_line(degree, shape.centre_of(entity)[2], z);
    (a * b, [dx * b, dy * b, a * dz])
}

fn quadrature(degree: usize) -> WeightedPoints {
    let section = (triangle::TABLE.quadrature)(degree);
    let layer = |([z, ..], height): (Point, f64)| {
        let points = section.iter();
        points.map(move |&([x, y, _], area)| ([x, y, z], area * height))
    };
    let heights = rules::tensor_gauss(1, degree);
    heights.into_iter().flat_map(layer).collect()
}
