//! The numbers of the nodes that are not wholly fixed.

use super::constraints::{NodeConstraint, NodeConstraints};
use crate::comm::Layout;
use crate::mesh::{NONE, Numbering};

/// The free nodes of a space: those that this rank owns, and then the ghosts.
pub struct DofMap {
    /// For each local node its number among the free ones, or [`NONE`].
    pub of_node: Vec<u32>,
    pub layout: Layout,
    pub ghosts: Vec<u64>,
    /// Whether any rank has a free node of which some components are fixed.
    pub has_frames: bool,
    /// For each free node an index into `partial`, or [`NONE`]; empty without frames.
    constraint_index: Vec<u32>,
    partial: Vec<NodeConstraint>,
}

/// A free node as any rank can refer to it: its global number, and what is fixed there.
pub type GlobalNode = (u64, Option<NodeConstraint>);

impl DofMap {
    /// No unknowns yet, on `layout`.
    pub fn empty(layout: Layout, has_frames: bool) -> Self {
        let constraint_index = if has_frames {
            vec![NONE; layout.len()]
        } else {
            Vec::new()
        };
        Self {
            of_node: Vec::new(),
            layout,
            ghosts: Vec::new(),
            has_frames,
            constraint_index,
            partial: Vec::new(),
        }
    }

    /// Collective.
    pub fn new(nodes: &Numbering, constraints: &NodeConstraints, width: usize) -> Self {
        let comm = nodes.layout.comm();
        let mut global = vec![0; nodes.owned()];
        let whole = constraints
            .range(..nodes.owned() as u32)
            .filter(|(_, constraint)| constraint.is_whole(width));
        whole
            .clone()
            .for_each(|(&node, _)| global[node as usize] = u64::MAX);
        let layout = Layout::new(comm, nodes.owned() - whole.count());
        global
            .iter_mut()
            .filter(|id| **id == 0)
            .zip(layout.range())
            .for_each(|(id, number)| *id = number);
        let mut dofs = Self::empty(
            layout,
            comm.any(
                constraints
                    .values()
                    .any(|constraint| !constraint.is_whole(width)),
            ),
        );
        dofs.of_node.reserve_exact(nodes.len());
        for (id, node) in nodes.halo.extended(&global, 1).into_iter().zip(0..) {
            let constraint = if dofs.has_frames {
                constraints.get(&node).copied()
            } else {
                None
            };
            dofs.push((id != u64::MAX).then_some((id, constraint)));
        }
        dofs
    }

    /// Adds a local node, which is `None` if it is fixed.
    #[inline]
    pub fn push(&mut self, node: Option<GlobalNode>) {
        let Some((id, constraint)) = node else {
            return self.of_node.push(NONE);
        };
        let unknown = self.layout.local(id).unwrap_or_else(|| {
            self.ghosts.push(id);
            self.constraint_index
                .extend(self.has_frames.then_some(NONE));
            self.len() - 1
        });
        self.of_node.push(unknown as u32);
        if let Some(constraint) = constraint {
            self.constraint_index[unknown] = self.partial.len() as u32;
            self.partial.push(constraint);
        }
    }

    /// What [`DofMap::push`] needs to copy a local node.
    pub fn global(&self, node: usize) -> Option<GlobalNode> {
        let unknown = Some(self.of_node[node]).filter(|&unknown| unknown != NONE)? as usize;
        let ghost = unknown.checked_sub(self.layout.len());
        Some((
            ghost.map_or(self.layout.start() + unknown as u64, |ghost| {
                self.ghosts[ghost]
            }),
            self.constraint(unknown).copied(),
        ))
    }

    /// The number of free nodes, ghosts included.
    pub fn len(&self) -> usize {
        self.layout.len() + self.ghosts.len()
    }

    /// What is fixed at a free node.
    #[inline]
    pub fn constraint(&self, unknown: usize) -> Option<&NodeConstraint> {
        self.partial
            .get(*self.constraint_index.get(unknown)? as usize)
    }
}
