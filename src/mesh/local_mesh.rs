//! Cells with all that travels with them between ranks and into files.

use std::collections::HashMap;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::NONE;
use super::geometry::CellMap;
use super::groups::{Groups, Label};
use super::jagged::Jagged;
use super::point::{self, Point};
use super::reference::Shape;

/// How a cell meets a facet.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Facing {
    /// The facet is on the boundary of the mesh.
    Exterior,
    /// The facet is inside, and its normal in the mesh file points out of this cell.
    Front,
    /// The facet is inside, and its normal in the mesh file points into this cell.
    Back,
    /// The facet is one with another, at the far face of the mesh.
    Periodic,
}

impl Facing {
    /// Whether another cell has the same facet, at the same place.
    pub fn is_inner(self) -> bool {
        matches!(self, Self::Front | Self::Back)
    }
}

/// One cell's side of a facet that is on the boundary or in a group.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Side {
    pub cell: u32,
    pub facet: u8,
    pub facing: Facing,
    /// An index into [`Groups::facet_labels`].
    pub label: u32,
}

impl Side {
    /// How much of the facet this side accounts for.
    pub fn share(&self) -> f64 {
        if self.facing.is_inner() { 0.5 } else { 1.0 }
    }
}

/// A cell's vertex or edge that is in a group of points, or in 3D of curves. Every cell that has
/// the vertex or the edge has the mark.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Mark {
    pub cell: u32,
    /// The cell's vertices at the two ends of the edge; for a point, one vertex twice.
    pub ends: [u8; 2],
    /// An index into [`Groups::list`].
    pub group: u32,
    /// Whether this is the one cell in which the point or the edge counts, as for a load.
    pub is_first: bool,
}

impl Mark {
    /// Whether an entity of the cell lies on the mark.
    pub fn contains(&self, entity: &[u8]) -> bool {
        entity.iter().all(|vertex| self.ends.contains(vertex))
    }
}

/// Where a refined cell came from.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Origin {
    /// The parent's global number on the coarser mesh.
    pub parent: u64,
    /// An index into the children of the parent's shape.
    pub child: u8,
}

/// A whole mesh or some of its cells, with no reference to any rank.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct LocalMesh {
    pub dim: usize,
    pub groups: Groups,
    /// Each vertex's number in the whole mesh.
    pub vertex_ids: Vec<u64>,
    pub points: Vec<Point>,
    pub shapes: Vec<Shape>,
    /// Each cell's vertices, clockwise or not.
    pub corners: Jagged<u32>,
    /// Each curved cell's nodes beyond its vertices.
    pub curved: Jagged<Point>,
    /// For each cell, an index into [`Groups::cell_labels`].
    pub labels: Vec<u32>,
    /// The origin of each cell of a refined mesh; empty for an input mesh.
    pub origins: Vec<Origin>,
    /// The cells' facets that are on the boundary or in a group, sorted by cell.
    pub sides: Vec<Side>,
    /// The points and edges in groups, sorted by cell.
    pub marks: Vec<Mark>,
}

impl LocalMesh {
    pub fn empty(dim: usize, groups: Groups) -> Self {
        Self {
            dim,
            groups,
            ..Self::default()
        }
    }

    /// The number of cells.
    pub fn len(&self) -> usize {
        self.shapes.len()
    }

    #[inline]
    pub fn map(&self, cell: usize) -> CellMap<'_> {
        CellMap {
            shape: self.shapes[cell],
            corners: &self.corners[cell],
            points: &self.points,
            curved: &self.curved[cell],
        }
    }

    pub fn label(&self, cell: usize) -> &Label {
        &self.groups.cell_labels[self.labels[cell] as usize]
    }

    /// The groups that a side's facet is in.
    pub fn groups_of(&self, side: &Side) -> &[u32] {
        &self.groups.facet_labels[side.label as usize].groups
    }

    /// Where a cell's sides are in [`LocalMesh::sides`].
    pub fn side_range(&self, cell: usize) -> Range<usize> {
        let start = self
            .sides
            .partition_point(|side| (side.cell as usize) < cell);
        start
            ..start
                + self.sides[start..]
                    .iter()
                    .take_while(|side| side.cell as usize == cell)
                    .count()
    }

    pub fn sides_of(&self, cell: usize) -> &[Side] {
        &self.sides[self.side_range(cell)]
    }

    pub fn marks_of(&self, cell: usize) -> impl Iterator<Item = &Mark> {
        let start = self
            .marks
            .partition_point(|mark| (mark.cell as usize) < cell);
        self.marks[start..]
            .iter()
            .take_while(move |mark| mark.cell as usize == cell)
    }

    pub fn push_vertex(&mut self, id: u64, point: Point) -> u32 {
        self.vertex_ids.push(id);
        self.points.push(point);
        self.points.len() as u32 - 1
    }

    /// Adds a cell, and returns its index.
    #[inline]
    pub fn push_cell(
        &mut self,
        shape: Shape,
        corners: &[u32],
        curved: &[Point],
        label: u32,
    ) -> u32 {
        self.shapes.push(shape);
        self.corners.push(corners.iter().copied());
        self.curved.push(curved.iter().copied());
        self.labels.push(label);
        self.len() as u32 - 1
    }

    /// Copies `cells` of `source`, whose vertices `vertex` finds or makes in this mesh.
    fn copy_cells(
        &mut self,
        source: &Self,
        cells: impl Iterator<Item = usize>,
        mut vertex: impl FnMut(&mut Self, usize) -> u32,
    ) {
        let mut corners = Vec::new();
        for old in cells {
            corners.clear();
            corners.extend(
                source.corners[old]
                    .iter()
                    .map(|&v| vertex(self, v as usize)),
            );
            let cell = self.push_cell(
                source.shapes[old],
                &corners,
                &source.curved[old],
                source.labels[old],
            );
            self.origins.extend(source.origins.get(old));
            self.sides.extend(
                source
                    .sides_of(old)
                    .iter()
                    .map(|&side| Side { cell, ..side }),
            );
            self.marks
                .extend(source.marks_of(old).map(|&mark| Mark { cell, ..mark }));
        }
    }

    /// A function that makes a mesh of the cells it is given, with vertices in order of first use.
    pub fn selector(&self) -> impl FnMut(&[u32]) -> Self {
        let mut renumbered = vec![NONE; self.points.len()];
        move |cells| {
            let cells = cells.iter().map(|&cell| cell as usize);
            let mut piece = Self::empty(self.dim, self.groups.clone());
            piece.copy_cells(self, cells.clone(), |piece, v| {
                if renumbered[v] == NONE {
                    renumbered[v] = piece.push_vertex(self.vertex_ids[v], self.points[v]);
                }
                renumbered[v]
            });
            cells
                .flat_map(|cell| &self.corners[cell])
                .for_each(|&v| renumbered[v as usize] = NONE);
            piece
        }
    }

    /// Appends the cells of `others`, joining vertices of equal id.
    pub fn append<'a>(&mut self, others: impl Iterator<Item = &'a Self> + Clone) {
        let mut known: HashMap<u64, u32> = others
            .clone()
            .flat_map(|other| &other.vertex_ids)
            .map(|&id| (id, NONE))
            .collect();
        for (vertex, id) in (0..).zip(&self.vertex_ids) {
            known.entry(*id).and_modify(|known| *known = vertex);
        }
        for other in others {
            let join = |(&id, &point)| {
                let vertex = known.entry(id).or_insert(NONE);
                if *vertex == NONE {
                    *vertex = self.push_vertex(id, point);
                }
                *vertex
            };
            let vertices: Vec<u32> = other
                .vertex_ids
                .iter()
                .zip(&other.points)
                .map(join)
                .collect();
            self.copy_cells(other, 0..other.len(), |_, v| vertices[v]);
        }
    }

    /// The cells along Morton's space-filling curve, so that neighbours in space are near in memory.
    pub fn curve_order(&self) -> Vec<u32> {
        const BITS: u32 = 21;
        let [low, high] = point::bounds(self.points.iter().copied());
        let extent = point::difference(high, low).into_iter().fold(0.0, f64::max);
        let steps = f64::from((1 << BITS) - 1) / extent;
        let key = |cell: usize| {
            let offset = point::difference(self.map(cell).centre(), low);
            (0..3).fold(0, |key, k| {
                key | spread_bits((offset[k] * steps) as u64) << k
            })
        };
        let mut keyed: Vec<(u64, u32)> = (0..self.len())
            .map(|cell| (key(cell), cell as u32))
            .collect();
        keyed.sort_unstable();
        keyed.into_iter().map(|(_, cell)| cell).collect()
    }
}

/// Moves bit `k` of 21 to position `3k`.
fn spread_bits(bits: u64) -> u64 {
    const STEPS: [(u32, u64); 5] = [
        (32, 0x001f_0000_0000_ffff),
        (16, 0x001f_0000_ff00_00ff),
        (8, 0x100f_00f0_0f00_f00f),
        (4, 0x10c3_0c30_c30c_30c3),
        (2, 0x1249_2492_4924_9249),
    ];
    STEPS
        .iter()
        .fold(bits, |bits, (shift, mask)| (bits | bits << shift) & mask)
}
