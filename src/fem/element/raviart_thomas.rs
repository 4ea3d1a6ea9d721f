//! The lowest-order Raviart–Thomas element. A DOF is the flux through a facet.

use std::array::from_fn;

use super::family::{BasisValue, Conformity, Element, Family, Functional};
use super::orientation::facet_sign;
use crate::mesh::point::{self, IDENTITY, Point};
use crate::mesh::{CellMap, Shape, Site, ray_from_apex};

pub const ELEMENT: Element = Element {
    conformity: Conformity::Hdiv,
    degree: 1,
    has_low_order_space: false,
    is_nested: true,
    exists_on: |_| true,
    sites: |shape| Site::centres(shape.facets()),
    basis,
    functional: |map, node| normal_component(Family::RaviartThomas, map, node),
    dirichlet_dofs: |trace, _| [trace.flux(|_| 1.0), 0.0, 0.0],
};

fn basis(shape: Shape, xi: Point) -> Vec<BasisValue> {
    let function = |facet| match (shape, shape.facet_shape(facet)) {
        _ if shape.is_simplex() => simplex_flux(shape, facet, xi, |_| 1.0),
        (Shape::Prism, Some(Shape::Quadrilateral)) => {
            simplex_flux(Shape::Triangle, facet, [xi[0], xi[1], 0.0], |_| 1.0)
        }
        (Shape::Pyramid, _) => pyramid_flux(facet, xi),
        _ => axial_flux(shape, facet, xi),
    };
    (0..shape.facets().len()).map(function).collect()
}

/// The field along a facet's normal that vanishes on the parallel facet.
fn axial_flux(shape: Shape, facet: usize, xi: Point) -> BasisValue {
    // The facets are a unit apart, so the cell's volume is their measure.
    let normal = point::unit(shape.facet_normal(facet));
    let density = point::scaled(1.0 / shape.volume(), normal);
    let height = 0.5 + point::dot(normal, point::difference(xi, shape.centre()));
    (
        point::scaled(height, density),
        density.map(|n| point::scaled(n, normal)),
    )
}

/// A tetrahedron's four fields, and a rational one without divergence that enters by two opposite
/// sides and leaves by the others (Gradinaru and Hiptmair 1999).
fn pyramid_flux(facet: usize, xi: Point) -> BasisValue {
    let [nx, ny, nz] = Shape::Pyramid.facet_normal(facet);
    let [x, y, z] = point::difference(xi, [0.5, 0.5, 0.0]);
    if nz < 0.0 {
        return ([x, y, z - 1.0], IDENTITY);
    }
    let sign = if nx == 0.0 { -1.0 } else { 1.0 };
    let [a, b] = ray_from_apex(xi);
    let slope = if z == 1.0 { 0.0 } else { sign / (1.0 - z) };
    (
        [2.0 * nx + x + sign * a, 2.0 * ny + y - sign * b, z],
        [
            [1.0 + slope, 0.0, slope * a],
            [0.0, 1.0 - slope, -slope * b],
            IDENTITY[2],
        ],
    )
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
