//! The pyramid over the unit square, with its apex at a height of 1 above the square's centre.
//!
//! No polynomials match both a hexahedron's on the base and a tetrahedron's on the sides. The
//! functions here are the rational ones of Bergot, Cohen and Duruflé (2010), which are polynomials
//! on the cube that collapses onto the pyramid.

use super::rules::{self, WeightedPoints};
use super::{ReferenceCell, Shape};
use crate::mesh::point::{self, IDENTITY, Point};

const APEX: u8 = 4;

/// Nearer than this to the apex, rounding decides from which direction a point approaches it.
const AT_APEX: f64 = 1e-10;

#[rustfmt::skip]
pub static TABLE: ReferenceCell = ReferenceCell {
    shape: Shape::Pyramid,
    plural: "pyramids",
    dim: 3,
    volume: 1.0 / 3.0,
    centre: [0.5, 0.5, 0.25],
    vertices: &[
        [0.0, 0.0, 0.0], [1.0, 0.0, 0.0], [1.0, 1.0, 0.0], [0.0, 1.0, 0.0], [0.5, 0.5, 1.0],
    ],
    nodes: &[
        &[0], &[1], &[2], &[3], &[4],
        &[0, 1], &[1, 2], &[2, 3], &[3, 0], &[0, 4], &[1, 4], &[2, 4], &[3, 4],
        &[0, 1, 2, 3],
    ],
    edges: 8,
    facets: &[&[0, 1, 4], &[1, 2, 4], &[2, 3, 4], &[3, 0, 4], &[0, 1, 2, 3]],
    facet_shapes: &[
        Some(Shape::Triangle), Some(Shape::Triangle), Some(Shape::Triangle), Some(Shape::Triangle),
        Some(Shape::Quadrilateral),
    ],
    lagrange: function,
    quadrature,
    // A pyramid at each vertex, one that hangs from the top one, and a tetrahedron behind each side.
    children: &[
        (Shape::Pyramid, &[0, 5, 13, 8, 9]), (Shape::Pyramid, &[5, 1, 6, 13, 10]),
        (Shape::Pyramid, &[13, 6, 2, 7, 11]), (Shape::Pyramid, &[8, 13, 7, 3, 12]),
        (Shape::Pyramid, &[9, 10, 11, 12, 4]), (Shape::Pyramid, &[9, 12, 11, 10, 13]),
        (Shape::Tetrahedron, &[5, 9, 10, 13]), (Shape::Tetrahedron, &[6, 10, 11, 13]),
        (Shape::Tetrahedron, &[7, 11, 12, 13]), (Shape::Tetrahedron, &[8, 12, 9, 13]),
    ],
    diagonals: &[],
};

/// Where the ray from the apex through `xi` meets the base, from the base's centre. The apex itself
/// takes the axis, and rays far outside the cell are held back, so that all functions stay finite.
pub fn ray_from_apex([x, y, z]: Point) -> [f64; 2] {
    match 1.0 - z {
        depth if depth.abs() < AT_APEX => [0.0; 2],
        depth => [x, y].map(|along| ((along - 0.5) / depth).clamp(-1.0, 1.0)),
    }
}

/// The value and gradient of a vertex's function of degree 1.
fn linear(vertex: u8, xi: Point) -> (f64, Point) {
    if vertex == APEX {
        return (xi[2], IDENTITY[2]);
    }
    let [a, b] = ray_from_apex(xi);
    let [sx, sy, _] = TABLE.vertices[vertex as usize].map(|end| 2.0 * end - 1.0);
    let plane = [0.5 * sx, 0.5 * sy, -0.25];
    let gradient = point::add_scaled(plane, sx * sy, [b, a, a * b]);
    let from_apex = point::difference(xi, TABLE.vertices[APEX as usize]);
    let twist = sx * sy * a * b * (1.0 - xi[2]);
    (point::dot(plane, from_apex) + twist, gradient)
}

/// Those of degree 2 are a simplex's, but for a multiple of the base's bubble.
fn function(_: Shape, degree: usize, entity: &[u8], xi: Point) -> (f64, Point) {
    if degree == 1 {
        return linear(entity[0], xi);
    }
    let add = |(value, gradient): (f64, Point), factor: f64, [i, j]: [u8; 2]| {
        let ((a, da), (b, db)) = (linear(i, xi), linear(j, xi));
        let gradient = point::add_scaled(gradient, factor * b, da);
        (
            value + factor * a * b,
            point::add_scaled(gradient, factor * a, db),
        )
    };
    let zero = (0.0, [0.0; 3]);
    let (plain, bubbles) = match *entity {
        [vertex] => {
            let (l, slope) = linear(vertex, xi);
            let negated = (-l, point::scaled(-1.0, slope));
            (add(negated, 2.0, [vertex; 2]), 1.0)
        }
        [from, to] => (add(zero, 4.0, [from, to]), -2.0),
        _ => (zero, 8.0),
    };
    match entity.contains(&APEX) {
        true => plain,
        false => add(add(plain, bubbles, [0, 2]), bubbles, [1, 3]),
    }
}

/// Gauss points of the collapsed cube. The area of a section adds two to the degree along z.
fn quadrature(degree: usize) -> WeightedPoints {
    let base = rules::tensor_gauss(2, degree);
    let layer = |([z, ..], height): (Point, f64)| {
        let shrunk = move |along: f64| 0.5 + (1.0 - z) * (along - 0.5);
        base.iter().map(move |&([x, y, _], area)| {
            ([shrunk(x), shrunk(y), z], area * height * (1.0 - z).powi(2))
        })
    };
    let heights = rules::tensor_gauss(1, degree + 2);
    heights.into_iter().flat_map(layer).collect()
}
