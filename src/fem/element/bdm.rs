//! The Brezzi–Douglas–Marini element: all linear vector fields on a simplex.
//!
//! A facet has a node near each of its vertices; on an edge, a third of the way along. A DOF is the
//! normal component there times the facet's measure.

use super::family::{BasisValue, Conformity, Element, Family};
use super::raviart_thomas::{normal_component, simplex_flux};
use super::trace::Trace;
use crate::mesh::point::Point;
use crate::mesh::{Shape, Site};

pub const ELEMENT: Element = Element {
    conformity: Conformity::Hdiv,
    degree: 1,
    has_low_order_space: true,
    is_nested: false,
    exists_on: Shape::is_simplex,
    sites,
    basis,
    functional: |map, node| normal_component(Family::Bdm, map, node),
    dirichlet_dofs,
};

/// For each node, its facet and the vertex that it is near.
fn nodes(shape: Shape) -> impl Iterator<Item = (usize, u8)> {
    let facets = shape.facets().iter().enumerate();
    facets.flat_map(|(facet, vertices)| vertices.iter().map(move |&near| (facet, near)))
}

fn sites(shape: Shape) -> Vec<Site> {
    let site = |(facet, near): (usize, u8)| Site {
        entity: shape.facets()[facet],
        near: Some(near),
    };
    nodes(shape).map(site).collect()
}

fn basis(shape: Shape, xi: Point) -> Vec<BasisValue> {
    let dim = shape.dim() as f64;
    let function =
        |(facet, near)| simplex_flux(shape, facet, xi, |v| if v == near { dim } else { -1.0 });
    nodes(shape).map(function).collect()
}

/// The moment of the flux with the barycentric coordinate of the node's vertex.
fn dirichlet_dofs(trace: &Trace, node: usize) -> Point {
    let shape = trace.map().shape;
    let (_, near) = nodes(shape).nth(node).expect("the cell has this node");
    [
        trace.flux(|xi| shape.dim() as f64 * shape.vertex_function(near, xi).0),
        0.0,
        0.0,
    ]
}
