//! Parts of a mesh that touch, but share no nodes, as volumes do that were never fragmented.

use crate::mesh::point::{self, Point};
use crate::mesh::{Facing, LocalMesh};

/// A point this far outside a cell, in the cell's own widths, still touches it.
const GAP: f64 = 1e-6;

/// The direction along which facets are sorted. Few faces are square to it.
const SWEEP: Point = [0.81, 0.5, 0.31];

/// Warns if a part's boundary lies on or inside a cell of another part.
pub(super) fn warn_of_touching_parts(cells: &LocalMesh) {
    if let Some(place) = touching_place(cells) {
        log::warn!(
            "the mesh is in {} separate parts, and two of them touch at {} but share no nodes, so \
             nothing passes between them; to join them in Gmsh, use BooleanFragments or Coherence",
            cells.groups.parts(),
            point::show(&place[..cells.dim])
        );
    }
}

/// The centre of a boundary facet that lies in a boundary cell of another part.
fn touching_place(cells: &LocalMesh) -> Option<Point> {
    if cells.groups.parts() < 2 {
        return None;
    }
    let exterior = || {
        cells
            .sides
            .iter()
            .filter(|side| side.facing == Facing::Exterior)
    };
    let mut centres: Vec<(f64, u32, Point)> = exterior()
        .map(|side| {
            let centre = cells.map(side.cell as usize).facet_centre(side.facet);
            (
                point::dot(SWEEP, centre),
                cells.label(side.cell as usize).part,
                centre,
            )
        })
        .collect();
    centres.sort_by(|a, b| a.0.total_cmp(&b.0));
    exterior().find_map(|side| {
        let map = cells.map(side.cell as usize);
        let part = cells.label(side.cell as usize).part;
        let [low, high] = point::bounds(map.nodes());
        let margin = GAP * point::distance(high, low);
        let first = centres.partition_point(|centre| centre.0 < point::dot(SWEEP, low) - margin);
        let last = point::dot(SWEEP, high) + margin;
        let is_in_box =
            |x: &Point| (0..3).all(|k| low[k] - margin <= x[k] && x[k] <= high[k] + margin);
        centres[first..]
            .iter()
            .take_while(|centre| centre.0 <= last)
            .filter(|(_, other, x)| *other != part && is_in_box(x))
            .map(|&(_, _, x)| x)
            .find(|&x| map.locate(x).is_some_and(|xi| map.shape.excess(xi) <= GAP))
    })
}
