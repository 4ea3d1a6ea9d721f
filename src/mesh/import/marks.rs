//! Matching the points and edges that a file lists with those of the cells.

use std::collections::BTreeMap;

use super::Listing;
use crate::mesh::{LocalMesh, Mark};

impl Listing {
    /// The marks of the groups below the facets' dimension. What is on no cell is left out.
    pub(super) fn marks(
        &self,
        piece: &LocalMesh,
        vertex_of: &[u32],
        groups_of: impl Fn(usize) -> Vec<u32>,
    ) -> Vec<Mark> {
        let key = |a: u32, b: u32| [a.min(b), a.max(b)];
        // For each point or edge, its groups, and whether no cell has had it yet.
        let mut listed = BTreeMap::<[u32; 2], (Vec<u32>, bool)>::new();
        let mut is_listed = vec![false; piece.points.len()];
        for (index, element) in self.elements.iter().enumerate() {
            if element.dim() + 1 >= piece.dim || self.tag_sets[element.tags as usize].is_empty() {
                continue;
            }
            let corners = element.corners(&self.nodes[index]);
            let [a, b] = [0, corners.len() - 1].map(|end| vertex_of[corners[end] as usize]);
            if (a.max(b) as usize) < is_listed.len() {
                (is_listed[a as usize], is_listed[b as usize]) = (true, true);
                let (groups, _) = listed.entry(key(a, b)).or_insert((Vec::new(), true));
                groups.extend(groups_of(index));
                groups.sort_unstable();
                groups.dedup();
            }
        }
        let mut marks = Vec::new();
        if listed.is_empty() {
            return marks;
        }
        for (corners, cell) in piece.corners.iter().zip(0..) {
            if !corners.iter().any(|&vertex| is_listed[vertex as usize]) {
                continue;
            }
            let points = (0..corners.len() as u8).map(|vertex| [vertex; 2]);
            let edges = piece.shapes[cell as usize]
                .edges()
                .iter()
                .map(|edge| [edge[0], edge[1]]);
            for ends in points.chain(edges) {
                if let Some((groups, is_new)) =
                    listed.get_mut(&key(corners[ends[0] as usize], corners[ends[1] as usize]))
                {
                    let is_first = std::mem::take(is_new);
                    marks.extend(groups.iter().map(|&group| Mark {
                        cell,
                        ends,
                        group,
                        is_first,
                    }));
                }
            }
        }
        marks
    }
}
