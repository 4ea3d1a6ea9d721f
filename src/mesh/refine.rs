//! Refinement of every cell, on the ranks.

use super::Mark;
use super::children::Child;
use super::distributed::Mesh;
use super::entities::Site;
use super::focus::{Focus, Toward};
use super::jagged::Jagged;
use super::limits::check_size;
use super::local_mesh::{LocalMesh, Origin, Side};
use super::numbering::Numbering;
use super::reference::Shape;
use crate::comm::{Comm, Layout};
use crate::error::Result;

/// Cells move between ranks when one has this many times its share.
const IMBALANCE: f64 = 1.1;

/// A mesh and its refinements.
#[derive(Debug)]
pub struct Hierarchy {
    levels: Vec<Mesh>,
}

impl Hierarchy {
    /// Collective. Refines uniformly.
    #[cfg(test)]
    pub fn new(mesh: Mesh, refinements: u32) -> Result<Self> {
        Self::graded(mesh, refinements, None)
    }

    /// Collective. Refines a mesh, uniformly unless the refinements are graded `toward` a vertex.
    pub fn graded(mesh: Mesh, refinements: u32, toward: Option<&Toward>) -> Result<Self> {
        if refinements > 0 {
            check_size(mesh.comm(), cells_after(&mesh, refinements))
                .map_err(|error| error.within(format_args!("mesh.refine = {refinements}")))?;
        }
        let focus = toward.map(|toward| toward.locate(&mesh, refinements));
        let focus = focus
            .transpose()
            .map_err(|error| error.within("mesh.toward"))?;
        let mut levels = vec![mesh];
        for level in 0..refinements as usize {
            let comm = levels[level].comm();
            let mut fine = Mesh::new(comm, balance(comm, refine(&levels[level], focus)));
            if levels[level].is_periodic() {
                fine.pair_refined_faces()
                    .map_err(|error| error.within("mesh.refine"))?;
            }
            levels.push(fine);
        }
        Ok(Self { levels })
    }

    /// The meshes, from the input mesh to the finest.
    pub fn levels(&self) -> &[Mesh] {
        &self.levels
    }

    pub fn finest(&self) -> &Mesh {
        &self.levels[self.levels.len() - 1]
    }
}

/// Collective. The number of cells after some refinements.
fn cells_after(mesh: &Mesh, refinements: u32) -> f64 {
    let owned = mesh.cells().shapes[..mesh.owned_cells()].iter();
    let pyramids = owned.filter(|&&shape| shape == Shape::Pyramid).count();
    let levels = f64::from(refinements);
    // A pyramid gives 6ⁿ pyramids, and 2(8ⁿ − 6ⁿ) tetrahedra.
    let further = mesh.comm().sum(pyramids as f64) * (1.0 - 0.75f64.powf(levels));
    (mesh.global_cells() as f64 + further) * (mesh.dim() as f64 * levels).exp2()
}

/// Collective. The children of the owned cells. The parents' quadratic nodes are their vertices.
fn refine(mesh: &Mesh, focus: Option<Focus>) -> LocalMesh {
    let coarse = mesh.cells();
    let nodes = Numbering::new(mesh, |shape| Site::centres(shape.nodes(2)));
    let mut fine = LocalMesh::empty(coarse.dim, coarse.groups.clone());
    fine.vertex_ids = (0..nodes.len()).map(|node| nodes.global(node)).collect();
    // Ghost cells vote too and the least wins, so that all ranks round a shared vertex alike.
    fine.points = vec![[f64::INFINITY; 3]; nodes.len()];
    for cell in 0..coarse.len() {
        for (k, &node) in nodes.of_cell[cell].iter().enumerate() {
            let map = coarse.map(cell);
            let place = focus
                .and_then(|focus| focus.moved(&map, k))
                .unwrap_or_else(|| map.node(k));
            if place < fine.points[node as usize] {
                fine.points[node as usize] = place;
            }
        }
    }
    let mut corners = Vec::new();
    let mut curved = Vec::new();
    for (cell, parent) in mesh.layout().range().enumerate() {
        let map = coarse.map(cell);
        let sides = coarse.sides_of(cell);
        let children = Child::all(map.shape);
        for index in Child::chosen_for(&map) {
            let child = &children[index];
            corners.clear();
            corners.extend(
                child
                    .corners
                    .iter()
                    .map(|&node| nodes.of_cell[cell][node as usize]),
            );
            curved.clear();
            curved.extend(child.curved_nodes(&map));
            let new = fine.push_cell(child.shape, &corners, &curved, coarse.labels[cell]);
            fine.origins.push(Origin {
                parent,
                child: index as u8,
            });
            let inherit = |side: &Side| {
                Some(Side {
                    cell: new,
                    facet: child.facet_within(side.facet as usize)? as u8,
                    ..*side
                })
            };
            fine.sides.extend(sides.iter().filter_map(inherit));
            fine.marks.extend(coarse.marks_of(cell).filter_map(|mark| {
                Some(Mark {
                    cell: new,
                    ends: child.ends_within(mark)?,
                    ..*mark
                })
            }));
        }
    }
    fine
}

/// Collective. Evens out the cell counts, if they differ much, by passing cells along the ranks.
fn balance(comm: &Comm, owned: LocalMesh) -> LocalMesh {
    let now = Layout::new(comm, owned.len());
    let share = now.global_len().div_ceil(comm.size() as u64);
    if now
        .lengths()
        .all(|cells| cells > 0 && cells as f64 <= IMBALANCE * share as f64)
    {
        return owned;
    }
    let even = Layout::even(comm, now.global_len());
    let leaving = Jagged::grouped(comm.size(), || {
        now.range()
            .zip(0..)
            .map(|(id, cell)| (even.owner(id), cell))
    });
    let mut select = owned.selector();
    let outgoing = leaving
        .iter()
        .enumerate()
        .filter(|(_, cells)| !cells.is_empty());
    let received = comm.exchange_values(outgoing.map(|(rank, cells)| (rank, select(cells))));
    let mut balanced = LocalMesh::empty(owned.dim, owned.groups.clone());
    balanced.append(received.iter().map(|(_, piece)| piece));
    balanced
}
