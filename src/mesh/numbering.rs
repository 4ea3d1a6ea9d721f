//! Local and global numbers for the nodes of a distributed mesh.

use super::distributed::Mesh;
use super::entities::{Site, number_sites};
use super::jagged::Jagged;
use super::reference::Shape;
use crate::comm::{Halo, Layout};

const UNKNOWN: u64 = u64::MAX;

/// The nodes of a rank's cells: those it owns, in order of first use, and then the ghosts.
///
/// A node belongs to the lowest rank that owns one of its cells, so its owner has all of them.
#[derive(Debug)]
pub struct Numbering {
    /// The local nodes of each cell, ghost cells included.
    pub of_cell: Jagged<u32>,
    pub layout: Layout,
    pub halo: Halo,
    /// After a cut, which copy of its node each owned node is. Copies are consecutive.
    pub(super) copy_numbers: Option<Vec<u8>>,
}

impl Numbering {
    /// Collective. Puts a node on each of the `sites` of each cell.
    pub fn new(mesh: &Mesh, sites: impl Fn(Shape) -> Vec<Site>) -> Self {
        let (mut of_cell, index) = number_sites(mesh.cells(), sites);
        let count = index.len();
        drop(index);
        let on_owned_cells = of_cell
            .iter()
            .take(mesh.owned_cells())
            .flatten()
            .max()
            .map_or(0, |&last| last + 1);
        let mut is_owned: Vec<bool> = (0..count as u32)
            .map(|node| node < on_owned_cells)
            .collect();
        for (cell, _) in mesh
            .ghost_cells()
            .filter(|&(_, owner)| owner < mesh.comm().rank())
        {
            of_cell[cell]
                .iter()
                .for_each(|&node| is_owned[node as usize] = false);
        }
        let owned = || (0..count).filter(|&node| is_owned[node]);
        let layout = Layout::new(mesh.comm(), owned().count());
        let mut global = vec![UNKNOWN; count];
        owned()
            .zip(layout.range())
            .for_each(|(node, id)| global[node] = id);

        // The first round completes the owned cells, so that the second completes the ghosts.
        for _ in 0..2 {
            let ids_on = |cell: usize| {
                of_cell[cell]
                    .iter()
                    .map(|&node| global[node as usize])
                    .collect::<Vec<u64>>()
            };
            for (cell, ids) in mesh.fetch_for_ghosts(ids_on) {
                for (&node, id) in of_cell[cell].iter().zip(ids) {
                    global[node as usize] = global[node as usize].min(id);
                }
            }
        }

        let mut ghosts: Vec<usize> = (0..count).filter(|&node| !is_owned[node]).collect();
        ghosts.sort_unstable_by_key(|&node| global[node]);
        let mut local = vec![0; count];
        owned()
            .chain(ghosts.iter().copied())
            .zip(0..)
            .for_each(|(node, new)| local[node] = new);
        of_cell
            .items_mut()
            .iter_mut()
            .for_each(|node| *node = local[*node as usize]);
        let halo = Halo::new(
            &layout,
            ghosts.into_iter().map(|node| global[node]).collect(),
        );
        Self {
            of_cell,
            layout,
            halo,
            copy_numbers: None,
        }
    }

    /// Which copy of its node an owned node is, from 0, on any partition.
    pub fn copy_number(&self, node: usize) -> u8 {
        self.copy_numbers
            .as_ref()
            .map_or(0, |numbers| numbers[node])
    }

    /// Whether this numbering comes from a [cut](Numbering::cut).
    pub fn is_cut(&self) -> bool {
        self.copy_numbers.is_some()
    }

    pub fn owned(&self) -> usize {
        self.layout.len()
    }

    /// The number of local nodes, ghosts included.
    pub fn len(&self) -> usize {
        self.owned() + self.halo.ghosts().len()
    }

    pub fn global(&self, node: usize) -> u64 {
        match node.checked_sub(self.owned()) {
            None => self.layout.start() + node as u64,
            Some(ghost) => self.halo.ghosts()[ghost],
        }
    }
}
