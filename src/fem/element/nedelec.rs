//! The lowest-order edge element (Nédélec 1980). A DOF is the circulation along an edge.

use std::array::from_fn;

use super::family::{BasisValue, Conformity, Element, Functional};
use super::orientation::edge_sign;
use super::trace::{self, Trace};
use crate::mesh::point::{self, IDENTITY, Point, Tensor};
use crate::mesh::{CellMap, Entity, Shape, Site, quadrature};

pub(super) const ELEMENT: Element = Element {
    conformity: Conformity::Hcurl,
    degree: 1,
    has_low_order_space: false,
    is_nested: true,
    exists_on: |shape| shape.is_simplex() || shape.is_tensor(),
    sites: |shape| Site::centres(shape.edges()),
    basis: |shape, xi| {
        shape
            .edges()
            .iter()
            .map(|edge| function(shape, edge, xi))
            .collect()
    },
    functional: |map, edge| Functional {
        point: map.node(map.corners.len() + edge),
        direction: Some(tangent(map, edge)),
    },
    dirichlet_dofs: |trace, edge| [circulation(trace, edge), 0.0, 0.0],
};

/// The function whose circulation along `edge` is one, and along every other edge zero.
fn function(shape: Shape, edge: Entity, xi: Point) -> BasisValue {
    let [(a, da), (b, db)] = [0, 1].map(|end| shape.vertex_function(edge[end], xi));
    if shape.is_simplex() {
        return (
            from_fn(|c| a * db[c] - b * da[c]),
            from_fn(|c| from_fn(|axis| da[axis] * db[c] - db[axis] * da[c])),
        );
    }
    let [from, to] = [0, 1].map(|end| shape.vertices()[edge[end] as usize]);
    let tangent = point::difference(to, from);
    let slope = point::add_scaled(da, 1.0, db);
    (
        point::scaled(a + b, tangent),
        tangent.map(|along| point::scaled(along, slope)),
    )
}

/// The vector between the ends of an edge, in its agreed direction.
fn tangent(map: &CellMap, edge: usize) -> Point {
    let ends = map.shape.edges()[edge];
    let [from, to] = [0, 1].map(|end| map.vertex(ends[end] as usize));
    point::scaled(edge_sign(map, ends), point::difference(to, from))
}

/// The integral of the field's tangential component along an edge, in its agreed direction.
fn circulation(trace: &Trace, edge: usize) -> f64 {
    let map = trace.map();
    let ends = map.shape.edges()[edge];
    let [from, to] = [0, 1].map(|end| map.shape.vertices()[ends[end] as usize]);
    let along = point::difference(to, from);
    let term = |(s, weight): (Point, f64)| {
        let (x, jacobian) = map.at(point::add_scaled(from, s[0], along));
        let tangent = point::apply_transposed(&jacobian.tangents, along);
        weight * point::dot((trace.field)(x, [0.0; 3]), tangent)
    };
    let rule = quadrature::on_cell(Shape::Interval, trace::DEGREE);
    edge_sign(&map, ends) * rule.into_iter().map(term).sum::<f64>()
}

/// The curl of a field with this gradient. In the plane only its third component is not zero.
pub fn curl(gradient: &Tensor) -> Point {
    (0..3).fold([0.0; 3], |sum, c| {
        point::add_scaled(sum, 1.0, point::cross(gradient[c], IDENTITY[c]))
    })
}
