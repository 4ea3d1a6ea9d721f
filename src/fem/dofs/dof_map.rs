//! The numbers of the free nodes, and every other node as a weighted sum of them.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::constraints::{NodeConstraint, NodeConstraints};
use super::ties::Ties;
use crate::comm::Layout;
use crate::mesh::point::{IDENTITY, Tensor};
use crate::mesh::{Jagged, NONE, Numbering};

/// Stands for the global number of a node that is not free.
const CONSTRAINED: u64 = u64::MAX;

/// The free nodes of a space: those that this rank owns, and then the ghosts. A node is free unless
/// it is tied, or Dirichlet conditions fix all its components.
#[derive(Clone)]
pub struct DofMap {
    /// For each local node its number among the free ones, or [`NONE`].
    pub of_node: Vec<u32>,
    pub layout: Layout,
    /// The global number of each ghost, in any order and perhaps more than once.
    pub ghosts: Vec<u64>,
    /// Whether on any rank the components of a node are not all alike: some of a free node's are
    /// fixed, or a tie mixes them.
    pub has_frames: bool,
    /// Whether any rank has a tied node.
    pub has_ties: bool,
    /// For each free node an index into `partial`, or [`NONE`]; empty without frames.
    constraint_index: Vec<u32>,
    partial: Vec<NodeConstraint>,
    /// The local nodes whose sums are not empty, ascending.
    tied_nodes: Vec<u32>,
    /// For each of the `tied_nodes`, the free nodes of its sum with their weights.
    sums: Jagged<(u32, Tensor)>,
    /// How many of the `tied_nodes` this rank owns.
    owned_ties: usize,
}

/// A free node as any rank can refer to it: its global number, and which components are fixed there.
pub type GlobalNode = (u64, Option<NodeConstraint>);

/// How a node depends on the free nodes, in terms that hold on any rank.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Expansion {
    Free(GlobalNode),
    /// The weights act on values along the coordinate axes. A Dirichlet node has no terms.
    Sum(Vec<(GlobalNode, Tensor)>),
}

impl Expansion {
    /// The terms of the sum, of which a free node is its own only one.
    pub fn into_terms(self) -> Vec<(GlobalNode, Tensor)> {
        match self {
            Self::Free(node) => vec![(node, IDENTITY)],
            Self::Sum(terms) => terms,
        }
    }
}

/// The DOFs that the rows or the columns of each cell's matrix stand for.
#[derive(Clone, Copy)]
pub struct CellDofs<'a> {
    pub nodes: &'a Jagged<u32>,
    pub dofs: &'a DofMap,
}

impl DofMap {
    /// A map with no local nodes yet, over the free nodes of `layout`.
    pub(super) fn empty(layout: Layout, has_frames: bool, has_ties: bool) -> Self {
        Self {
            of_node: Vec::new(),
            constraint_index: vec![NONE; if has_frames { layout.len() } else { 0 }],
            layout,
            ghosts: Vec::new(),
            has_frames,
            has_ties,
            partial: Vec::new(),
            tied_nodes: Vec::new(),
            sums: Jagged::default(),
            owned_ties: 0,
        }
    }

    /// A map over the same free nodes, with no local nodes yet. It can serve the columns of a matrix.
    pub fn without_nodes(&self) -> Self {
        Self::empty(self.layout.clone(), self.has_frames, self.has_ties)
    }

    /// Collective. For `width` DOFs at each of `nodes`.
    pub fn new(
        nodes: &Numbering,
        constraints: &NodeConstraints,
        ties: Option<&Ties>,
        width: usize,
    ) -> Self {
        let comm = nodes.layout.comm();
        let mut global = vec![0; nodes.owned()];
        let dirichlet = constraints
            .range(..nodes.owned() as u32)
            .filter_map(|(node, constraint)| constraint.is_whole(width).then_some(node));
        let tied = ties.iter().flat_map(|ties| ties.of_node.keys());
        dirichlet
            .chain(tied)
            .for_each(|&node| global[node as usize] = CONSTRAINED);
        let layout = Layout::new(comm, global.iter().filter(|&&id| id != CONSTRAINED).count());
        let free = global.iter_mut().filter(|id| **id != CONSTRAINED);
        free.zip(layout.range())
            .for_each(|(id, number)| *id = number);
        let global = nodes.halo.extended(&global, 1);

        let has_frames = comm.any(
            constraints
                .values()
                .any(|constraint| !constraint.is_whole(width))
                || ties.is_some_and(|ties| ties.mix_components(width)),
        );
        let free_node = |node: usize| {
            let constraint = || has_frames.then(|| constraints.get(&(node as u32)).copied())?;
            (global[node] != CONSTRAINED).then(|| (global[node], constraint()))
        };
        let mut sums = ties.map_or_else(BTreeMap::new, |ties| tied_sums(nodes, ties, free_node));
        let mut dofs = Self::empty(layout, has_frames, ties.is_some());
        dofs.of_node.reserve_exact(nodes.len());
        dofs.partial
            .reserve_exact(if has_frames { constraints.len() } else { 0 });
        for node in 0..nodes.len() {
            dofs.push(match free_node(node) {
                Some(free) => Expansion::Free(free),
                None => Expansion::Sum(sums.remove(&node).unwrap_or_default()),
            });
        }
        dofs.owned_ties = dofs
            .tied_nodes
            .partition_point(|&node| (node as usize) < nodes.owned());
        dofs
    }

    /// Adds a local node.
    #[inline]
    pub fn push(&mut self, node: Expansion) {
        let free = match node {
            Expansion::Free(node) => self.local_number(node),
            Expansion::Sum(terms) => {
                if !terms.is_empty() {
                    let local = |(node, weight)| (self.local_number(node), weight);
                    let terms: Vec<(u32, Tensor)> = terms.into_iter().map(local).collect();
                    self.tied_nodes.push(self.of_node.len() as u32);
                    self.sums.push(terms);
                }
                NONE
            }
        };
        self.of_node.push(free);
    }

    /// The number here of a free node, which becomes a new ghost if another rank owns it.
    #[inline]
    fn local_number(&mut self, (id, constraint): GlobalNode) -> u32 {
        let free = self.layout.local(id).unwrap_or_else(|| {
            self.ghosts.push(id);
            self.constraint_index
                .extend(self.has_frames.then_some(NONE));
            self.len() - 1
        });
        if let Some(constraint) = constraint {
            self.constraint_index[free] = self.partial.len() as u32;
            self.partial.push(constraint);
        }
        free as u32
    }

    /// How a local node depends on the free nodes.
    pub fn expansion(&self, node: usize) -> Expansion {
        let global = |free: u32| {
            (
                self.global_number(free as usize),
                self.constraint(free as usize).copied(),
            )
        };
        match self.of_node[node] {
            NONE => {
                let terms = self
                    .tie_at(node as u32)
                    .map_or(&[][..], |tie| self.sum(tie));
                Expansion::Sum(
                    terms
                        .iter()
                        .map(|&(free, weight)| (global(free), weight))
                        .collect(),
                )
            }
            free => Expansion::Free(global(free)),
        }
    }

    /// The global number of a free node.
    pub fn global_number(&self, free: usize) -> u64 {
        match free.checked_sub(self.layout.len()) {
            None => self.layout.start() + free as u64,
            Some(ghost) => self.ghosts[ghost],
        }
    }

    /// The number of free nodes, ghosts included.
    pub fn len(&self) -> usize {
        self.layout.len() + self.ghosts.len()
    }

    /// The frame and the fixed components of a free node, if it has any.
    #[inline]
    pub fn constraint(&self, free: usize) -> Option<&NodeConstraint> {
        self.partial.get(*self.constraint_index.get(free)? as usize)
    }

    /// Whether a local node's values depend on no free DOF.
    pub fn is_fixed(&self, node: usize) -> bool {
        self.of_node[node] == NONE && self.tie_at(node as u32).is_none()
    }

    /// The free node whose values a local node has as they are, or [`NONE`].
    pub fn alias(&self, node: usize) -> u32 {
        match self.of_node[node] {
            NONE => match self.tie_at(node as u32).map(|tie| self.sum(tie)) {
                Some(&[(free, weight)]) if weight == IDENTITY => free,
                _ => NONE,
            },
            free => free,
        }
    }

    /// The number of local nodes that are tied to free ones. The owned ones come first.
    pub fn ties(&self) -> usize {
        self.tied_nodes.len()
    }

    /// How many of those [`DofMap::ties`] this rank owns.
    pub fn owned_ties(&self) -> usize {
        self.owned_ties
    }

    /// Which of the [`DofMap::ties`] a local node has, if any.
    pub fn tie_at(&self, node: u32) -> Option<usize> {
        self.tied_nodes.binary_search(&node).ok()
    }

    /// The free nodes of a tie, with weights that act on values along the coordinate axes.
    pub fn sum(&self, tie: usize) -> &[(u32, Tensor)] {
        &self.sums[tie]
    }
}

/// Collective. The terms of each tied local node. `free_node` describes an owned node if it is free;
/// the masters that are not belong to the constant.
fn tied_sums(
    nodes: &Numbering,
    ties: &Ties,
    free_node: impl Fn(usize) -> Option<GlobalNode>,
) -> BTreeMap<usize, Vec<(GlobalNode, Tensor)>> {
    let ids = ties.masters();
    let masters: BTreeMap<u64, _> = ids
        .iter()
        .copied()
        .zip(nodes.layout.fetch(&ids, free_node))
        .collect();
    let terms = |node: usize| {
        let listed = ties
            .of_node
            .get(&(node as u32))
            .into_iter()
            .flat_map(|tie| &tie.masters);
        listed
            .filter_map(|(id, weight)| Some((masters[id]?, *weight)))
            .collect::<Vec<_>>()
    };
    let owned = ties
        .of_node
        .keys()
        .map(|&node| (node as usize, terms(node as usize)));
    let ghosts = (nodes.owned()..).zip(nodes.layout.fetch(nodes.halo.ghosts(), terms));
    owned
        .chain(ghosts)
        .filter(|(_, terms)| !terms.is_empty())
        .collect()
}
