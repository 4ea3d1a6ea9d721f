//! P0: one value on each cell.

use super::family::{Conformity, Element, Functional, scalar};
use crate::mesh::Site;

pub const ELEMENT: Element = Element {
    conformity: Conformity::L2,
    degree: 0,
    has_low_order_space: false,
    is_nested: true,
    exists_on: |_| true,
    sites: |shape| Site::centres(&[shape.interior()]),
    basis: |_, _| vec![scalar((1.0, [0.0; 3]))],
    functional: |map, _| Functional {
        point: map.at(map.shape.centre()).0,
        direction: None,
    },
    dirichlet_dofs: |_, _| unreachable!("P0 has no node on a facet"),
};
