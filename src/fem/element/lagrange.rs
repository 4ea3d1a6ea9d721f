//! Continuous Lagrange elements, with the reference cell's own basis. A DOF is the value at a node.

use super::family::{Conformity, Element, Functional, scalar};
use crate::mesh::Site;

pub const LINEAR: Element = of_degree::<1>();
pub const QUADRATIC: Element = of_degree::<2>();

const fn of_degree<const DEGREE: usize>() -> Element {
    Element {
        conformity: Conformity::H1,
        degree: DEGREE,
        has_low_order_space: DEGREE > 1,
        is_nested: true,
        exists_on: |_| true,
        sites: |shape| Site::centres(shape.nodes(DEGREE)),
        basis: |shape, xi| shape.lagrange(DEGREE, xi).map(scalar).collect(),
        functional: |map, node| Functional {
            point: map.node(node),
            direction: None,
        },
        dirichlet_dofs: |trace, node| (trace.field)(trace.map().node(node), [0.0; 3]),
    }
}
