//! Refinement of every cell, on the ranks.

use std::sync::LazyLock;

use super::distributed::Mesh;
use super::entities::Site;
use super::focus::{Focus, Toward};
use super::geometry::CellMap;
use super::jagged::Jagged;
use super::limits::check_size;
use super::local_mesh::{LocalMesh, Origin, Side};
use super::numbering::Numbering;
use super::point::{self, Point};
use super::reference::Shape;
use crate::comm::{Comm, Layout};
use crate::error::Result;

/// Cells move between ranks when one has this many times its share.
const IMBALANCE: f64 = 1.1;

/// The vertex orders of a tetrahedron that make each of its three diagonals the one that
/// [`BEY_CHILDREN`] cuts along, from the middle of edge 02 to that of edge 13.
const DIAGONALS: [[u8; 4]; 3] = [[0, 1, 2, 3], [0, 1, 3, 2], [0, 2, 1, 3]];
/// The children of Bey (1995), by their nodes in the parent.
const BEY_CHILDREN: [[usize; 4]; 8] = [
    [0, 4, 6, 7],
    [4, 1, 5, 8],
    [6, 5, 2, 9],
    [7, 8, 9, 3],
    [4, 6, 7, 8],
    [4, 6, 5, 8],
    [6, 7, 8, 9],
    [6, 5, 8, 9],
];
const TRIANGLE_CHILDREN: [[usize; 3]; 4] = [[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 5, 4]];

/// A mesh and its refinements.
#[derive(Debug)]
pub struct Hierarchy {
    levels: Vec<Mesh>,
}

impl Hierarchy {
    /// Collective.
    #[cfg(test)]
    pub fn new(mesh: Mesh, refinements: u32) -> Result<Self> {
        Self::graded(mesh, refinements, None)
    }

    /// Collective. The refinements are uniform unless they are graded `toward` a vertex.
    pub fn graded(mesh: Mesh, refinements: u32, toward: Option<&Toward>) -> Result<Self> {
        if refinements > 0 {
            let cells =
                mesh.global_cells() as f64 * (mesh.dim() as f64 * f64::from(refinements)).exp2();
            check_size(mesh.comm(), cells)
                .map_err(|error| error.within(format_args!("mesh.refine = {refinements}")))?;
        }
        let focus = toward.map(|toward| toward.locate(&mesh, refinements));
        let focus = focus
            .transpose()
            .map_err(|error| error.within("mesh.toward"))?;
        let mut levels = vec![mesh];
        for level in 0..refinements as usize {
            let comm = levels[level].comm();
            levels.push(Mesh::new(
                comm,
                balance(comm, refine(&levels[level], focus)),
            ));
        }
        Ok(Self { levels })
    }

    /// From the input mesh to the finest.
    pub fn levels(&self) -> &[Mesh] {
        &self.levels
    }

    pub fn finest(&self) -> &Mesh {
        &self.levels[self.levels.len() - 1]
    }
}

/// One of the cells into which a reference cell is cut.
#[derive(Debug)]
pub struct Child {
    shape: Shape,
    /// Its vertices, as quadratic nodes of the parent.
    nodes: Vec<u32>,
    /// Where all those nodes are.
    places: Vec<Point>,
}

impl Child {
    /// The children that [`Origin::child`] counts. A tetrahedron has eight for each diagonal.
    pub fn all(shape: Shape) -> &'static [Self] {
        static CHILDREN: LazyLock<[Vec<Child>; 5]> = LazyLock::new(|| Shape::ALL.map(Child::cut));
        &CHILDREN[shape as usize]
    }

    fn cut(shape: Shape) -> Vec<Self> {
        let places: Vec<Point> = shape
            .nodes(2)
            .iter()
            .map(|node| shape.centre_of(node))
            .collect();
        let reordered = |order: [u8; 4], node: usize| {
            shape.centre_of(
                &shape.nodes(2)[node]
                    .iter()
                    .map(|&v| order[v as usize])
                    .collect::<Vec<u8>>(),
            )
        };
        let corners: Vec<Vec<Point>> = match shape {
            Shape::Triangle => TRIANGLE_CHILDREN
                .iter()
                .map(|child| child.map(|node| places[node]).to_vec())
                .collect(),
            Shape::Tetrahedron => DIAGONALS
                .iter()
                .flat_map(|&order| {
                    BEY_CHILDREN.map(|child| child.map(|node| reordered(order, node)).to_vec())
                })
                .collect(),
            _ => {
                let towards = |&corner| {
                    shape
                        .vertices()
                        .iter()
                        .map(|&v| point::mean([corner, v].into_iter()))
                        .collect()
                };
                shape.vertices().iter().map(towards).collect()
            }
        };
        let node_at = |corner: &Point| {
            places
                .iter()
                .position(|place| place == corner)
                .expect("corners are nodes") as u32
        };
        let child = |corners: &Vec<Point>| Self {
            shape,
            nodes: corners.iter().map(node_at).collect(),
            places: places.clone(),
        };
        corners.iter().map(child).collect()
    }

    /// The map from the child's reference coordinates to the parent's.
    pub fn map(&self) -> CellMap<'_> {
        CellMap {
            shape: self.shape,
            corners: &self.nodes,
            points: &self.places,
            curved: &[],
        }
    }

    /// The child's facet that lies within a facet of the parent, if one does.
    fn facet_within(&self, parent_facet: usize) -> Option<usize> {
        let within = |&v: &u8| {
            self.shape.facet_contains(
                parent_facet,
                self.shape.nodes(2)[self.nodes[v as usize] as usize],
            )
        };
        self.shape
            .facets()
            .iter()
            .position(|facet| facet.iter().all(within))
    }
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
    let (mut corners, mut curved) = (Vec::new(), Vec::new());
    for (cell, parent) in mesh.layout().range().enumerate() {
        let map = coarse.map(cell);
        let shape = map.shape;
        let sides = coarse.sides_of(cell);
        let first = if shape == Shape::Tetrahedron {
            8 * shortest_diagonal(&map)
        } else {
            0
        };
        for (index, child) in Child::all(shape)
            .iter()
            .enumerate()
            .skip(first)
            .take(1 << coarse.dim)
        {
            corners.clear();
            corners.extend(
                child
                    .nodes
                    .iter()
                    .map(|&node| nodes.of_cell[cell][node as usize]),
            );
            curved.clear();
            curved.extend(
                (corners.len()..corners.len() + map.curved.len())
                    .map(|node| map.at(child.map().node(node)).0),
            );
            let new = fine.push_cell(shape, &corners, &curved, coarse.labels[cell]);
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
        }
    }
    fine
}

/// Cutting along the shortest diagonal keeps the cells from degenerating (Zhang, 1995).
fn shortest_diagonal(map: &CellMap) -> usize {
    let lengths = DIAGONALS.map(|[a, b, c, d]| {
        point::norm(point::difference(
            map.mean_of(&[a, c]),
            map.mean_of(&[b, d]),
        ))
    });
    // The margin settles ties in favour of the first, which keeps a box's cells alike.
    (1..3).fold(0, |best, k| {
        if lengths[k] < (1.0 - 1e-6) * lengths[best] {
            k
        } else {
            best
        }
    })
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
