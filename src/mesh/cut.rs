//! Numberings in which a node has a copy for each side of a cut, so that a field may jump there.

use std::collections::BTreeMap;

use super::distributed::Mesh;
use super::entities::Facets;
use super::jagged::Jagged;
use super::numbering::Numbering;
use super::point;
use crate::comm::{Halo, Layout};

/// Where a field may jump. All ranks must give the same answers for the same label or facet.
#[derive(Clone, Copy)]
pub struct Cut<'a> {
    /// The region of a cell at one of its nodes. Cells of different regions do not share the node.
    pub region: &'a dyn Fn(usize, usize) -> u32,
    /// The indices of the sides that are walls. The cells around a node share it only as far as
    /// they are joined without crossing a wall, so a wall's free edge stays whole.
    pub walls: &'a [usize],
    /// Whether cells that meet only at a vertex or an edge are parted too.
    pub at_pinches: bool,
}

/// By cell and by the node's place in it, which of the sectors between the walls at that node the
/// cell is in. Sector 0, which is the only one at a node that is on no wall, is left out.
type Sectors = BTreeMap<(usize, usize), u32>;

impl Numbering {
    /// Collective. A copy of each node for each side of `cut`. The owner of a node, which has all
    /// its cells, owns all its copies.
    pub fn cut(&self, mesh: &Mesh, cut: Cut) -> Self {
        let sectors = self.sectors(mesh, cut);
        let (of_cell, sides_at) = self.copies(|cell, local| {
            let region = (cut.region)(cell, local);
            u64::from(region) << 32 | u64::from(*sectors.get(&(cell, local)).unwrap_or(&0))
        });

        let owned = sides_at.iter().take(self.owned()).map(<[u64]>::len).sum();
        let layout = Layout::new(mesh.comm(), owned);
        // A rank may see only some sides of a ghost node, so it asks the owner for all of them.
        let of_owners = self.layout.fetch(self.halo.ghosts(), |node| {
            (
                layout.start() + sides_at.span(node).start as u64,
                sides_at[node].to_vec(),
            )
        });
        let mut ghosts = Vec::new();
        for (seen, (first, all)) in sides_at.iter().skip(self.owned()).zip(of_owners) {
            let id = |side| first + all.partition_point(|other| other < side) as u64;
            ghosts.extend(seen.iter().map(id));
        }
        let copies = sides_at
            .iter()
            .take(self.owned())
            .flat_map(|sides| 0..sides.len() as u8);
        Self {
            of_cell,
            halo: Halo::new(&layout, ghosts),
            layout,
            copy_numbers: Some(copies.collect()),
        }
    }

    /// A copy of each local node for each side that `side_of(cell, local)` gives it among its cells.
    /// Returns the copies of each cell, and the sides of each node, whose items the copies count.
    pub fn copies(&self, side_of: impl Fn(usize, usize) -> u64) -> (Jagged<u32>, Jagged<u64>) {
        let side_of = &side_of;
        let sided_nodes = |cell: usize| {
            let nodes = self.of_cell[cell].iter().enumerate();
            nodes.map(move |(local, &node)| (node as usize, side_of(cell, local)))
        };
        let cells = 0..self.of_cell.len();
        let around = Jagged::grouped(self.len(), || cells.clone().flat_map(sided_nodes));
        let mut sides_at = Jagged::with_capacity(self.len(), self.len());
        let mut distinct = Vec::new();
        for sides in around.iter() {
            sides.clone_into(&mut distinct);
            distinct.sort_unstable();
            distinct.dedup();
            sides_at.push(distinct.iter().copied());
        }
        drop(around);
        let copy = |(node, side): (usize, u64)| {
            sides_at.span(node).start + sides_at[node].partition_point(|&other| other < side)
        };
        let mut of_cell = Jagged::with_capacity(cells.len(), self.of_cell.items().len());
        cells.for_each(|cell| of_cell.push(sided_nodes(cell).map(|node| copy(node) as u32)));
        (of_cell, sides_at)
    }

    /// Collective. Finds the sectors, and numbers them by their lowest cell centre, which no partition
    /// changes.
    fn sectors(&self, mesh: &Mesh, cut: Cut) -> Sectors {
        let cells = mesh.cells();

        let mut sectors = Sectors::new();
        if !cut.at_pinches && !mesh.comm().any(!cut.walls.is_empty()) {
            return sectors;
        }
        let facets = Facets::new(cells);
        let is_closed = facets.closed_by(cells, cut.walls);
        let mut is_on_wall = vec![false; self.len()];
        for side in cells.sides.iter().filter(|_| cut.at_pinches) {
            self.of_cell[side.cell as usize]
                .iter()
                .for_each(|&node| is_on_wall[node as usize] = true);
        }
        for side in cut.walls.iter().map(|&side| cells.sides[side]) {
            let (cell, facet) = (side.cell as usize, side.facet as usize);

            if let Some((beyond, _)) = facets.across(cell, facet) {
                for &node in &self.of_cell[cell] {
                    is_on_wall[node as usize] |= self.of_cell[beyond].contains(&node);
                }
            }
        }

        let mut stars = BTreeMap::<u32, Vec<(usize, usize)>>::new();
        for (cell, nodes) in self.of_cell.iter().enumerate() {
            for (local, &node) in nodes.iter().enumerate() {
                if is_on_wall[node as usize] {
                    stars.entry(node).or_default().push((cell, local));
                }
            }
        }
        let are_joined = |a: usize, b: usize| {
            let is_open_to_b =
                |facet: &u32| !is_closed[*facet as usize] && facets.of_cell[b].contains(facet);
            facets.of_cell[a].iter().any(is_open_to_b)
        };
        for mut star in stars.into_values() {
            star.sort_by(|a, b| point::compare(&cells.map(b.0).centre(), &cells.map(a.0).centre()));
            let mut sector = 0;
            while let Some(seed) = star.pop() {
                let mut front = vec![seed];
                while let Some((cell, local)) = front.pop() {
                    front.extend(star.extract_if(.., |&mut (other, _)| are_joined(cell, other)));
                    if sector > 0 && cell < mesh.owned_cells() {
                        sectors.insert((cell, local), sector);
                    }
                }
                sector += 1;
            }
        }
        // Only the owner of a cell is sure to see all cells around its nodes.
        let of_cell = |cell: usize| {
            let listed = sectors.range((cell, 0)..(cell + 1, 0));
            listed
                .map(|(&(_, local), &sector)| (local, sector))
                .collect::<Vec<_>>()
        };
        for (cell, listed) in mesh.fetch_for_ghosts(of_cell) {
            sectors.extend(
                listed
                    .into_iter()
                    .map(|(local, sector)| ((cell, local), sector)),
            );
        }
        sectors
    }
}
