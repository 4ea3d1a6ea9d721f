//! Places where the boundary touches itself, so that cells are joined only by a vertex or an edge.

use super::point::Point;
use super::{DisjointSets, Mesh};

impl Mesh {
    /// Collective. The lowest vertex at which the boundary touches itself, if there is one.
    pub fn pinch(&self) -> Option<Point> {
        let cells = self.cells();
        let pinched = self.pinched_vertices();
        self.lowest(
            pinched
                .into_iter()
                .map(|vertex| cells.points[vertex as usize]),
        )
    }

    /// The vertices of owned cells around which the boundary facets are not one fan.
    fn pinched_vertices(&self) -> Vec<u32> {
        let cells = self.cells();
        // The vertex at each corner of each facet; and each edge, with the corners at its ends.
        let mut corners = Vec::new();
        let mut edges = Vec::new();
        for side in cells.sides.iter().filter(|side| !side.facing.is_inner()) {
            let facet = cells.shapes[side.cell as usize].facets()[side.facet as usize];
            let first = corners.len();
            corners.extend(
                facet
                    .iter()
                    .map(|&corner| cells.corners[side.cell as usize][corner as usize]),
            );
            for k in (0..facet.len()).filter(|_| cells.dim == 3) {
                let mut ends =
                    [k, (k + 1) % facet.len()].map(|k| (corners[first + k], (first + k) as u32));
                ends.sort_unstable();
                edges.push((ends.map(|end| end.0), ends.map(|end| end.1)));
            }
        }
        edges.sort_unstable();
        let mut fans = DisjointSets::new(corners.len());
        for meeting in edges.chunk_by(|a, b| a.0 == b.0) {
            if let [(_, ours), (_, theirs)] = meeting {
                (0..2).for_each(|end| fans.join(ours[end], theirs[end]));
            }
        }
        let is_fan = |&corner: &u32| fans.root(corner) == corner;
        let mut centres: Vec<u32> = (0..corners.len() as u32)
            .filter(is_fan)
            .map(|corner| corners[corner as usize])
            .collect();
        centres.sort_unstable();
        // In the plane each facet counts as a fan. Only owned cells have all their neighbours.
        let usual = if cells.dim == 3 { 1 } else { 2 };
        let crowded = centres
            .chunk_by(|a, b| a == b)
            .filter(|fans| fans.len() > usual);
        let mut pinched: Vec<u32> = crowded.map(|fans| fans[0]).collect();
        if !pinched.is_empty() {
            let mut is_own = vec![false; cells.points.len()];
            cells
                .corners
                .iter()
                .take(self.owned_cells())
                .flatten()
                .for_each(|&vertex| is_own[vertex as usize] = true);
            pinched.retain(|&vertex| is_own[vertex as usize]);
        }
        pinched
    }
}
