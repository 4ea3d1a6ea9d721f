//! The directions of edges and facets on which all cells agree. They follow from where the vertices
//! are, so they do not depend on the partition.

use crate::mesh::point::{self, Point};
use crate::mesh::{CellMap, MAX_FACETS};

/// +1 if the agreed normal of a facet points out of the cell, and else −1.
pub fn facet_sign(map: &CellMap, facet: usize) -> f64 {
    handedness(map) * reference_sign(map, map.shape.facets()[facet], map.shape.centre())
}

/// [`facet_sign`] for each facet of a cell.
pub fn facet_signs(map: &CellMap) -> [f64; MAX_FACETS] {
    let handedness = handedness(map);
    let centre = map.shape.centre();
    let mut signs = [1.0; MAX_FACETS];
    for (sign, facet) in signs.iter_mut().zip(map.shape.facets()) {
        *sign = handedness * reference_sign(map, facet, centre);
    }
    signs
}

fn handedness(map: &CellMap) -> f64 {
    if map.is_clockwise() { -1.0 } else { 1.0 }
}

/// +1 if a facet's vertices, in their agreed order, turn about a normal that points away from the
/// reference cell's `centre`, and else −1.
fn reference_sign(map: &CellMap, facet: &[u8], centre: Point) -> f64 {
    let corners = map
        .sorted(facet)
        .map(|vertex| map.shape.vertices()[vertex as usize]);
    let outward = point::difference(corners[0], centre);
    point::dot(point::facet_normal(&corners[..facet.len()]), outward).signum()
}

/// +1 if the agreed direction of an edge is from its first vertex to its second, and else −1.
pub fn edge_sign(map: &CellMap, edge: &[u8]) -> f64 {
    let [from, to] = [0, 1].map(|end| map.vertex(edge[end] as usize));
    if point::compare(&from, &to).is_lt() {
        1.0
    } else {
        -1.0
    }
}
