//! The Lagrange functions of degree 1 and 2 on the unit simplices and cubes.

use std::array::from_fn;

use super::Shape;
use crate::mesh::point::{self, IDENTITY, Point};

/// The value and gradient at `xi` of the P1 or P2 function of the node on `entity`.
pub fn on_simplex(shape: Shape, degree: usize, entity: &[u8], xi: Point) -> (f64, Point) {
    match (degree, entity) {
        (1, _) => barycentric(shape.dim(), entity[0], xi),
        (_, &[vertex]) => {
            let (l, gradient) = barycentric(shape.dim(), vertex, xi);
            (l * (2.0 * l - 1.0), point::scaled(4.0 * l - 1.0, gradient))
        }
        _ => {
            let (a, da) = barycentric(shape.dim(), entity[0], xi);
            let (b, db) = barycentric(shape.dim(), entity[1], xi);
            (
                4.0 * a * b,
                point::add_scaled(point::scaled(4.0 * b, da), 4.0 * a, db),
            )
        }
    }
}

/// The value and gradient at `xi` of the Q1 or Q2 function of the node on `entity`.
pub fn on_cube(shape: Shape, degree: usize, entity: &[u8], xi: Point) -> (f64, Point) {
    let node = shape.centre_of(entity);
    let [(a, da), (b, db), (c, dc)] = from_fn(|k| {
        if k < shape.dim() {
            on_line(degree, node[k], xi[k])
        } else {
            (1.0, 0.0)
        }
    });
    (a * b * c, [da * b * c, a * db * c, a * b * dc])
}

/// The barycentric coordinate of a vertex of the unit simplex at `xi`, and its gradient.
#[inline]
fn barycentric(dim: usize, vertex: u8, xi: Point) -> (f64, Point) {
    match (vertex as usize).checked_sub(1) {
        Some(axis) => (xi[axis], IDENTITY[axis]),
        None => (
            1.0 - xi.iter().sum::<f64>(),
            from_fn(|k| if k < dim { -1.0 } else { 0.0 }),
        ),
    }
}

/// The value and slope at `x` of the function that is one at `node`, which is 0, ½ or 1.
pub fn on_line(degree: usize, node: f64, x: f64) -> (f64, f64) {
    match (degree, (2.0 * node) as usize) {
        (1, 0) => (1.0 - x, -1.0),
        (1, _) => (x, 1.0),
        (_, 0) => ((1.0 - x) * (1.0 - 2.0 * x), 4.0 * x - 3.0),
        (_, 1) => (4.0 * x * (1.0 - x), 4.0 - 8.0 * x),
        _ => (x * (2.0 * x - 1.0), 4.0 * x - 1.0),
    }
}
