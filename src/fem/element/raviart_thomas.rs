//! The lowest-order Raviart–Thomas element. A DOF is the flux through a facet.

use std::array::from_fn;

use super::family::{BasisValue, Conformity, Element, Family, Functional};
use super::orientation::facet_sign;
use crate::mesh::point::{self, Point};
use crate::mesh::{CellMap, Shape, Site};

pub const ELEMENT: Element = Element {
    conformity: Conformity::Hdiv,
    degree: 1,
    has_low_order_space: false,
    is_nested: true,
    exists_on: |shape| shape.is_simplex() || shape.is_tensor(),
    sites: |shape| Site::centres(shape.facets()),
    basis,
    functional: |map, node| normal_component(Family::RaviartThomas, map, node),
    dirichlet_dofs: |trace, _| [trace.flux(|_| 1.0), 0.0, 0.0],
};

fn basis(shape: Shape, xi: Point) -> Vec<BasisValue> {
    let function = |facet| {
        if shape.is_simplex() {
            return simplex_flux(shape, facet, xi, |_| 1.0);
        }
        let normal = shape.facet_normal(facet);
        let height = 0.5 + point::dot(normal, point::difference(xi, shape.centre()));
        (
            point::scaled(height, normal),
            normal.map(|n| point::scaled(n, normal)),
        )
    };
    (0..shape.facets().len()).map(function).collect()
}

/// The linear field on a simplex with no flux but through `facet`, where its normal component at
/// each vertex is `density` over the facet's measure.
pub fn simplex_flux(
    shape: Shape,
    facet: usize,
    xi: Point,
    density: impl Fn(u8) -> f64,
) -> BasisValue {
    let mut value = [0.0; 3];
    let mut gradient = [[0.0; 3]; 3];
    for &vertex in shape.facets()[facet] {
        let (l, slope) = shape.vertex_function(vertex, xi);
        let edge = point::difference(shape.vertices()[vertex as usize], shape.vertices()[facet]);
        let edge = point::scaled(
            density(vertex) / (shape.dim() as f64 * shape.volume()),
            edge,
        );
        value = point::add_scaled(value, l, edge);
        gradient = from_fn(|c| point::add_scaled(gradient[c], edge[c], slope));
    }
    (value, gradient)
}

/// The component along the agreed normal at a node of a flux family, times the facet's measure.
pub fn normal_component(family: Family, map: &CellMap, node: usize) -> Functional {
    let facet = family.facet_of(map.shape, node);
    let (point, jacobian) = map.at(family.node_place(map.shape, node));
    let outward = jacobian.normal(map.shape.facet_normal(facet));
    Functional {
        point,
        direction: Some(point::scaled(facet_sign(map, facet), outward)),
    }
}
