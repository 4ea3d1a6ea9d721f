//! The Crouzeix–Raviart element: linear on a simplex. A DOF is the mean over a facet.

use super::family::{BasisValue, Conformity, Element, Functional, scalar};
use crate::mesh::point::{self, Point};
use crate::mesh::{Shape, Site};

pub const ELEMENT: Element = Element {
    conformity: Conformity::FacetMeans,
    degree: 1,
    has_low_order_space: true,
    is_nested: false,
    exists_on: Shape::is_simplex,
    sites: |shape| Site::centres(shape.facets()),
    basis,
    functional: |map, facet| Functional {
        point: map.at(map.shape.centre_of(map.shape.facets()[facet])).0,
        direction: None,
    },
    dirichlet_dofs: |trace, _| trace.mean(),
};

/// `1 − dλ` for the barycentric coordinate `λ` of the vertex opposite each facet.
fn basis(shape: Shape, xi: Point) -> Vec<BasisValue> {
    let dim = shape.dim() as f64;
    shape
        .lagrange(1, xi)
        .map(|(l, gradient)| scalar((1.0 - dim * l, point::scaled(-dim, gradient))))
        .collect()
}
