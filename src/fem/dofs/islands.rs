//! Sets of nodes that can move apart from all others, such as sealed pores and loose grains.

use super::space::Space;
use crate::mesh::{Mesh, NONE};

/// The sets of nodes that have modes. All ranks number them alike.
#[derive(Clone, Default)]
pub struct Islands {
    /// The island of each local node, or `NONE`.
    pub of_node: Vec<u32>,
    /// The number of each island's modes.
    pub counts: Vec<usize>,
}

impl Islands {
    /// The islands with `counts` modes, where `of_cell` gives a cell's or `NONE`.
    pub fn new(space: &Space, counts: Vec<usize>, of_cell: impl Fn(usize) -> u32) -> Self {
        if counts.is_empty() {
            return Self::default();
        }
        let mut of_node = vec![NONE; space.nodes.len()];
        for (cell, nodes) in space.nodes.of_cell.iter().enumerate() {
            let island = of_cell(cell);
            for &node in nodes {
                of_node[node as usize] = of_node[node as usize].min(island);
            }
        }
        Self { of_node, counts }
    }

    /// Each of the first `nodes` that is on an island, with that island.
    pub fn members(&self, nodes: usize) -> impl Iterator<Item = (usize, usize)> {
        let all = self.of_node.iter().take(nodes).enumerate();
        all.filter_map(|(node, &island)| (island != NONE).then_some((node, island as usize)))
    }

    /// Collective. For each island, the sum of a `term` over the nodes, of which a rank has `owned`.
    pub fn sums(&self, mesh: &Mesh, owned: usize, term: impl Fn(usize) -> f64) -> Vec<f64> {
        let mut sums = vec![0.0; self.counts.len()];
        self.members(owned)
            .for_each(|(node, island)| sums[island] += term(node));
        mesh.comm().sum_each(&mut sums);
        sums
    }

    /// `y ← y + a x`, with each island's own factor `a`. The vectors have `width` entries a node.
    pub fn axpy(&self, factor: impl Fn(usize) -> f64, x: &[f64], y: &mut [f64], width: usize) {
        for (node, island) in self.members(x.len() / width) {
            (node * width..(node + 1) * width).for_each(|k| y[k] += factor(island) * x[k]);
        }
    }
}
