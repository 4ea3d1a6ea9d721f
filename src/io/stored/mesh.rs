//! One part of a mesh.

use std::path::Path;

use serde::{Deserialize, Serialize};

use super::envelope::{Contents, damaged, optional_name};
use super::{Folder, Partition, Subject, ensure};
use crate::comm::{Comm, codec};
use crate::error::Result;
use crate::mesh::{self, Facing, Groups, Isometry, LocalMesh, Shape};

/// A facing's code is its place here, as a shape's is its place in [`Shape::ALL`].
const FACINGS: [Facing; 3] = [Facing::Exterior, Facing::Front, Facing::Back];

/// The shapes that versions before 3 know.
const FIRST_SHAPES: u8 = 5;

/// A bound on the vertices' numbers that leaves room for those that refinement adds.
const MOST_VERTICES: u64 = 1 << 62;

#[derive(Serialize, Deserialize)]
pub struct MeshPart {
    dimension: u8,
    groups: Vec<Group>,
    cell_labels: Vec<Label>,
    facet_labels: Vec<Label>,
    vertices: Vec<Vertex>,
    cells: Vec<Cell>,
    /// Each cell's vertices, end to end.
    corners: Vec<u32>,
    /// Each curved cell's nodes beyond its vertices, end to end.
    nodes: Vec<[f64; 3]>,
    sides: Vec<Side>,
    /// From version 2, these follow the rest.
    #[serde(skip)]
    marks: Vec<Mark>,
    /// From version 3, these follow the marks.
    #[serde(skip)]
    links: Vec<Link>,
}

#[derive(Serialize, Deserialize)]
struct Link {
    turn: [[f64; 3]; 3],
    shift: [f64; 3],
}

#[derive(Serialize, Deserialize)]
struct Group {
    dimension: u8,
    tag: i64,
    #[serde(deserialize_with = "optional_name")]
    name: Option<String>,
}

#[derive(Serialize, Deserialize)]
struct Label {
    groups: Vec<u32>,
    component: u32,
}

#[derive(Serialize, Deserialize)]
struct Vertex {
    id: u64,
    point: [f64; 3],
}

#[derive(Serialize, Deserialize)]
struct Cell {
    shape: u8,
    is_curved: bool,
    label: u32,
}

#[derive(Serialize, Deserialize)]
struct Side {
    cell: u32,
    facet: u8,
    facing: u8,
    label: u32,
}

#[derive(Serialize, Deserialize)]
struct Mark {
    cell: u32,
    ends: [u8; 2],
    group: u32,
    is_first: bool,
}

impl Contents for MeshPart {
    const KIND: [u8; 4] = *b"MESH";

    fn encode(&self) -> (u32, Vec<u8>) {
        let has_first_shapes = self.cells.iter().all(|cell| cell.shape < FIRST_SHAPES);
        match (&self.marks[..], &self.links[..]) {
            ([], []) if has_first_shapes => (1, codec::encode(self)),
            (marks, []) if has_first_shapes => (2, codec::encode(&(self, marks))),
            (marks, links) => (3, codec::encode(&(self, marks, links))),
        }
    }

    fn decode(version: u32, bytes: &[u8]) -> Result<Self> {
        let decoded = match version {
            1 => codec::decode(bytes),
            2 => codec::decode(bytes).map(|(part, marks): (Self, _)| Self { marks, ..part }),
            _ => codec::decode(bytes).map(|(part, marks, links): (Self, _, _)| Self {
                marks,
                links,
                ..part
            }),
        };
        decoded.map_err(damaged)
    }
}

/// Collective. This rank's cells of a stored mesh, whatever its number of parts.
pub fn read_mesh(comm: &Comm, path: &Path) -> Result<LocalMesh> {
    let manifest = Partition::open(comm, path, Subject::Mesh)?;
    let folder = Folder::partition(path);
    let mut pieces = Vec::new();
    folder.read_share(comm, &manifest.files, |part: MeshPart, portion| {
        let piece = part.into_piece()?;
        ensure(
            Some(piece.dim) == manifest.dimension,
            "its dimension is not the manifest's",
        )?;
        let cells: Vec<u32> = portion.of(piece.len()).map(|cell| cell as u32).collect();
        pieces.push(piece.selector()(&cells));
        Ok(())
    })?;
    let groups: Vec<_> = pieces.iter().map(|piece| &piece.groups).collect();
    folder.check_alike(comm, &groups)?;
    let mut owned = pieces.remove(0);
    owned.append(pieces.iter());
    folder.check_count(comm.sum(owned.len() as u64), manifest.total())?;
    Ok(owned)
}

fn code<T: PartialEq>(table: &[T], value: T) -> u8 {
    let place = table.iter().position(|known| *known == value);
    place.expect("the format has a code for each") as u8
}

impl MeshPart {
    pub fn new(piece: &LocalMesh) -> Self {
        let group = |group: &mesh::Group| Group {
            dimension: group.dim as u8,
            tag: group.tag,
            name: group.name.clone(),
        };
        let label = |label: &mesh::Label| Label {
            groups: label.groups.clone(),
            component: label.part,
        };
        let cell = |cell: usize| Cell {
            shape: code(&Shape::ALL, piece.shapes[cell]),
            is_curved: !piece.curved[cell].is_empty(),
            label: piece.labels[cell],
        };
        let side = |side: &mesh::Side| Side {
            cell: side.cell,
            facet: side.facet,
            facing: code(&FACINGS, side.facing),
            label: side.label,
        };
        let mark = |&mesh::Mark {
                        cell,
                        ends,
                        group,
                        is_first,
                    }: &mesh::Mark| Mark {
            cell,
            ends,
            group,
            is_first,
        };
        let vertices = piece.vertex_ids.iter().zip(&piece.points);
        Self {
            dimension: piece.dim as u8,
            groups: piece.groups.list.iter().map(group).collect(),
            cell_labels: piece.groups.cell_labels.iter().map(label).collect(),
            facet_labels: piece.groups.facet_labels.iter().map(label).collect(),
            vertices: vertices.map(|(&id, &point)| Vertex { id, point }).collect(),
            cells: (0..piece.len()).map(cell).collect(),
            corners: piece.corners.items().to_vec(),
            nodes: piece.curved.items().to_vec(),
            sides: piece.sides.iter().map(side).collect(),
            marks: piece.marks.iter().map(mark).collect(),
            links: piece
                .groups
                .links
                .iter()
                .map(|&Isometry { turn, shift }| Link { turn, shift })
                .collect(),
        }
    }

    fn groups(&self) -> Result<Groups, &'static str> {
        let labels = self.cell_labels.iter().chain(&self.facet_labels);
        let mut used = labels.flat_map(|label| &label.groups);
        ensure(
            used.all(|&group| (group as usize) < self.groups.len())
                && self.groups.iter().all(|group| group.dimension <= 3),
            "a group is not valid",
        )?;
        // Each component has a label of its own, and arrays are as long as the last one's number.
        let mut components = self
            .cell_labels
            .iter()
            .map(|label| label.component as usize);
        ensure(
            components.all(|component| component < self.cell_labels.len()),
            "a label is not valid",
        )?;
        let numbers = |link: &Link| link.turn.into_iter().flatten().chain(link.shift);
        ensure(
            self.facet_labels
                .iter()
                .all(|label| label.component as usize <= 2 * self.links.len())
                && self.links.iter().flat_map(numbers).all(f64::is_finite),
            "a periodic face is not valid",
        )?;
        let group = |group: &Group| mesh::Group {
            dim: group.dimension.into(),
            tag: group.tag,
            name: group.name.clone(),
        };
        let label = |label: &Label| mesh::Label {
            groups: label.groups.clone(),
            part: label.component,
        };
        Ok(Groups {
            list: self.groups.iter().map(group).collect(),
            cell_labels: self.cell_labels.iter().map(label).collect(),
            facet_labels: self.facet_labels.iter().map(label).collect(),
            links: self
                .links
                .iter()
                .map(|&Link { turn, shift }| Isometry { turn, shift })
                .collect(),
        })
    }

    pub(super) fn into_piece(self) -> Result<LocalMesh, &'static str> {
        const BAD_CELL: &str = "a cell is not valid";
        const BAD_SIDE: &str = "a side is not valid";
        const BAD_MARK: &str = "a point or an edge is not valid";
        let mut piece = LocalMesh::empty(self.dimension.into(), self.groups()?);
        let points = self
            .vertices
            .iter()
            .map(|vertex| &vertex.point)
            .chain(&self.nodes);
        ensure(
            points.flatten().all(|x| x.is_finite()),
            "a coordinate is not finite",
        )?;
        for vertex in &self.vertices {
            ensure(vertex.id < MOST_VERTICES, "a vertex is not valid")?;
            piece.push_vertex(vertex.id, vertex.point);
        }
        let mut corners = &self.corners[..];
        let mut nodes = &self.nodes[..];
        for cell in &self.cells {
            let shape = *Shape::ALL.get(usize::from(cell.shape)).ok_or(BAD_CELL)?;
            let count = shape.vertices().len();
            let extra = usize::from(cell.is_curved) * (shape.nodes(2).len() - count);
            let own = corners.split_off(..count).ok_or(BAD_CELL)?;
            ensure(
                shape.dim() == piece.dim
                    && own.iter().all(|&v| (v as usize) < self.vertices.len())
                    && (cell.label as usize) < self.cell_labels.len(),
                BAD_CELL,
            )?;
            let curved = nodes.split_off(..extra).ok_or(BAD_CELL)?;
            piece.push_cell(shape, own, curved, cell.label);
        }
        ensure(self.sides.is_sorted_by_key(|side| side.cell), BAD_SIDE)?;
        for side in &self.sides {
            let shape = piece.shapes.get(side.cell as usize).ok_or(BAD_SIDE)?;
            ensure(
                usize::from(side.facet) < shape.facets().len()
                    && (side.label as usize) < self.facet_labels.len(),
                BAD_SIDE,
            )?;
            piece.sides.push(mesh::Side {
                cell: side.cell,
                facet: side.facet,
                facing: *FACINGS.get(usize::from(side.facing)).ok_or(BAD_SIDE)?,
                label: side.label,
            });
        }
        ensure(self.marks.is_sorted_by_key(|mark| mark.cell), BAD_MARK)?;
        for &Mark {
            cell,
            ends,
            group,
            is_first,
        } in &self.marks
        {
            let shape = piece.shapes.get(cell as usize).ok_or(BAD_MARK)?;
            let is_point = ends[0] == ends[1] && usize::from(ends[0]) < shape.vertices().len();
            let is_edge = shape
                .edges()
                .iter()
                .any(|edge| edge.iter().all(|end| ends.contains(end)));
            ensure(
                (is_point || is_edge) && (group as usize) < self.groups.len(),
                BAD_MARK,
            )?;
            piece.marks.push(mesh::Mark {
                cell,
                ends,
                group,
                is_first,
            });
        }
        Ok(piece)
    }
}
