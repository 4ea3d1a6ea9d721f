//! Nodes whose values follow those of other nodes, as on a periodic boundary.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::comm::{Halo, Layout};
use crate::mesh::point::{self, Point, Tensor};

/// Each round of substitution halves the chains of ties, so chains of 16 links are resolved.
const MOST_ROUNDS: usize = 4;

/// The values at a node as `Σ W u + constant` over its masters, all along the coordinate axes.
///
/// A master may be tied in turn, as at the corner of a periodic box, but not in a circle. A node that
/// Dirichlet conditions fix wholly ignores its tie. On any other tied node the tie takes the place of
/// the node's own conditions, so its masters must have the like.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Tie {
    /// The global number of each master node, and its weight `W`, such as a rotation.
    pub masters: Vec<(u64, Tensor)>,
    pub constant: Point,
}

impl Tie {
    /// The same tie with each master that is itself tied replaced by its own masters.
    fn substituted(&self, ties: &BTreeMap<u64, Self>) -> Self {
        let mut masters = Vec::new();
        let mut constant = self.constant;
        for &(master, weight) in &self.masters {
            let Some(tie) = ties.get(&master) else {
                masters.push((master, weight));
                continue;
            };
            constant = point::add_scaled(constant, 1.0, point::apply(&weight, tie.constant));
            masters.extend(
                tie.masters
                    .iter()
                    .map(|(master, inner)| (*master, point::product(&weight, inner))),
            );
        }
        Self { masters, constant }
    }
}

/// The ties of a rank's owned nodes, with no master that is itself tied.
pub struct Ties {
    pub(super) of_node: BTreeMap<u32, Tie>,
    /// The owners of the nodes.
    layout: Layout,
    /// Fetches the masters that other ranks own.
    halo: Halo,
}

impl Ties {
    /// Collective. From the ties of the nodes that this rank owns in `layout`; `None` if no rank has any.
    pub(super) fn new(layout: &Layout, mut of_node: BTreeMap<u32, Tie>) -> Option<Self> {
        let comm = layout.comm();
        if !comm.any(!of_node.is_empty()) {
            return None;
        }
        assert!(
            of_node.keys().all(|&node| (node as usize) < layout.len()),
            "a node's owner ties it"
        );
        for _ in 0..=MOST_ROUNDS {
            let mut masters = masters_of(&of_node);
            let theirs = layout.fetch(&masters, |node| of_node.get(&(node as u32)).cloned());
            let chained: BTreeMap<u64, Tie> = masters
                .iter()
                .zip(theirs)
                .filter_map(|(&master, tie)| Some((master, tie?)))
                .collect();
            if !comm.any(!chained.is_empty()) {
                masters.retain(|master| !layout.range().contains(master));
                return Some(Self {
                    of_node,
                    layout: layout.clone(),
                    halo: Halo::new(layout, masters),
                });
            }
            of_node
                .values_mut()
                .for_each(|tie| *tie = tie.substituted(&chained));
        }
        panic!("nodes are tied in a circle");
    }

    /// Whether an owned node is tied.
    pub fn contains(&self, node: usize) -> bool {
        self.of_node.contains_key(&(node as u32))
    }

    /// Whether some weight on this rank treats the first `width` components unalike, or mixes them.
    pub(super) fn mix_components(&self, width: usize) -> bool {
        let mixes = |weight: &Tensor| {
            let scalar = |a: usize, b: usize| if a == b { weight[0][0] } else { 0.0 };
            (0..width).any(|a| (0..width).any(|b| weight[a][b] != scalar(a, b)))
        };
        self.of_node
            .values()
            .flat_map(|tie| &tie.masters)
            .any(|(_, weight)| mixes(weight))
    }

    /// The global numbers of all masters, ascending.
    pub(super) fn masters(&self) -> Vec<u64> {
        masters_of(&self.of_node)
    }

    /// Collective. Gives the tied nodes their values, in a vector of `width` entries for each owned node.
    pub(super) fn distribute(&self, owned: &mut [f64], width: usize) {
        let mut ghosts = vec![0.0; self.halo.ghosts().len() * width];
        self.halo.fill(owned, &mut ghosts, width);
        for (&node, tie) in &self.of_node {
            let mut sum = tie.constant;
            for (master, weight) in &tie.masters {
                let values = padded(self.entries(*master, owned, &mut ghosts, width));
                sum = point::add_scaled(sum, 1.0, point::apply(weight, values));
            }
            owned[node as usize * width..][..width].copy_from_slice(&sum[..width]);
        }
    }

    /// Collective. Adds the loads on the tied nodes to those on their masters: the transpose of the
    /// linear part of [`Ties::distribute`].
    pub(super) fn collect(&self, owned: &mut [f64], width: usize) {
        let mut ghosts = vec![0.0; self.halo.ghosts().len() * width];
        for (&node, tie) in &self.of_node {
            let load = padded(&owned[node as usize * width..][..width]);
            for (master, weight) in &tie.masters {
                let entries = self.entries(*master, owned, &mut ghosts, width);
                for (entry, share) in entries
                    .iter_mut()
                    .zip(point::apply_transposed(weight, load))
                {
                    *entry += share;
                }
            }
        }
        self.halo.accumulate(&ghosts, owned, width);
    }

    /// A master's entries, among the owned nodes' or the halo's.
    fn entries<'a>(
        &self,
        master: u64,
        owned: &'a mut [f64],
        ghosts: &'a mut [f64],
        width: usize,
    ) -> &'a mut [f64] {
        let (vector, node) = match self.layout.local(master) {
            Some(node) => (owned, node),
            None => (
                ghosts,
                self.halo.ghosts().partition_point(|&ghost| ghost < master),
            ),
        };
        &mut vector[node * width..][..width]
    }
}

fn masters_of(ties: &BTreeMap<u32, Tie>) -> Vec<u64> {
    let terms = ties.values().flat_map(|tie| &tie.masters);
    let mut masters: Vec<u64> = terms.map(|&(master, _)| master).collect();
    masters.sort_unstable();
    masters.dedup();
    masters
}

fn padded(values: &[f64]) -> Point {
    std::array::from_fn(|c| values.get(c).copied().unwrap_or(0.0))
}
