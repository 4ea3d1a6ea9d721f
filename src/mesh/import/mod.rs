//! From the elements that a mesh file lists to a checked mesh.

mod links;
mod marks;
mod sides;
mod touching;
mod untangle;
mod wall_layers;

use std::collections::{BTreeMap, BTreeSet};

use super::geometry::CellMap;
use super::groups::{Group, Groups, Label};
use super::jagged::Jagged;
use super::local_mesh::LocalMesh;
use super::point::{self, Point};
use super::reference::{MAX_VERTICES, Shape};
use super::{DisjointSets, Isometry, NONE, quadrature};
use crate::error::{Result, bad_input};

pub use untangle::Tangles;

/// Below this skewness a cell is flat to rounding.
const FLAT: f64 = 1e-12;

/// An element of any dimension, as a file lists it.
#[derive(Clone, Copy, Debug)]
pub struct Element {
    /// The element's number in the file, for messages.
    pub id: u64,
    /// The element's shape, or `None` for a point.
    pub shape: Option<Shape>,
    /// An index into [`Listing::tag_sets`].
    pub tags: u32,
}

impl Element {
    fn dim(&self) -> usize {
        self.shape.map_or(0, Shape::dim)
    }

    fn corners<'a>(&self, nodes: &'a [u32]) -> &'a [u32] {
        &nodes[..self.shape.map_or(1, |shape| shape.vertices().len())]
    }
}

/// What a mesh file holds. An element may be listed several times, with different tags.
#[derive(Debug, Default)]
pub struct Listing {
    pub points: Vec<Point>,
    pub elements: Vec<Element>,
    /// Each element's points, in the order of [`Shape::nodes`]. Those inside faces may be missing.
    pub nodes: Jagged<u32>,
    /// Lists of physical tags. A minus sign turns the element round within that group.
    pub tag_sets: Vec<Vec<i64>>,
    /// The names of the physical groups, by dimension and tag.
    pub names: BTreeMap<(usize, i64), String>,
    /// The dimension of the geometry that was meshed, where the file says.
    pub model_dim: usize,
    pub tangles: Tangles,
    /// For each pair of entities that are meshed alike, each point of the first with its image.
    pub periodic_nodes: Vec<Vec<[u32; 2]>>,
    /// The motions between surfaces that are meshed alike, where the file gives no points.
    pub periodic_maps: Vec<Isometry>,
}

/// Gives each distinct label a number.
#[derive(Default)]
struct Labeller {
    numbers: BTreeMap<Label, u32>,
    labels: Vec<Label>,
}

impl Labeller {
    fn number(&mut self, groups: impl Iterator<Item = u32>, part: u32) -> u32 {
        let label = Label {
            groups: BTreeSet::from_iter(groups).into_iter().collect(),
            part,
        };
        *self.numbers.entry(label).or_insert_with_key(|label| {
            self.labels.push(label.clone());
            self.labels.len() as u32 - 1
        })
    }
}

impl Listing {
    /// The mesh of the elements of the highest dimension.
    pub fn into_piece(mut self) -> Result<LocalMesh> {
        let dim = self.elements.iter().map(Element::dim).max().unwrap_or(0);
        self.flatten(dim)?;
        let listings = self.distinct_cells(dim);
        if self.tangles == Tangles::Mended {
            self.untangle(&listings, dim);
        }
        let list = self.groups();
        let groups_of = |element: usize| {
            let element = self.elements[element];
            let index = |tag: &i64| {
                let tag = tag.saturating_abs();
                list.binary_search_by_key(&(element.dim(), tag), |group| (group.dim, group.tag))
                    .ok()
            };
            self.tag_sets[element.tags as usize]
                .iter()
                .filter_map(index)
                .map(|index| index as u32)
                .collect::<Vec<u32>>()
        };
        let parts = self.connected_parts(&listings);
        let mut piece = LocalMesh::empty(dim, Groups::default());
        let mut labeller = Labeller::default();
        let mut vertex_of = vec![NONE; self.points.len()];
        let mut previous = None;
        for copies in listings.iter() {
            let first = copies[0] as usize;
            let element = self.elements[first];
            let nodes = &self.nodes[first];
            let mut vertex = |&node: &u32| {
                if vertex_of[node as usize] == NONE {
                    vertex_of[node as usize] =
                        piece.push_vertex(piece.points.len() as u64, self.points[node as usize]);
                }
                vertex_of[node as usize]
            };
            let corners: Vec<u32> = element.corners(nodes).iter().map(&mut vertex).collect();
            let source = (copies.len() == 1).then_some((element.tags, parts[nodes[0] as usize]));
            let label = match previous {
                Some((same, label)) if source == Some(same) => label,
                _ => labeller.number(
                    copies.iter().flat_map(|&copy| groups_of(copy as usize)),
                    parts[nodes[0] as usize],
                ),
            };
            previous = source.map(|source| (source, label));
            let shape = element.shape.expect("cells have a dimension");
            let cell = piece.push_cell(shape, &corners, &self.curved_nodes(shape, nodes), label);
            let map = piece.map(cell as usize);
            let is_gentle = map.degree() == 2 && self.is_nearly_straight(first);
            check_cell(
                &if is_gentle { self.straight(first) } else { map },
                element.id,
            )?;
        }
        piece.marks = self.marks(&piece, &vertex_of, groups_of);
        let facet_labels = self.mark_sides(&mut piece, &vertex_of, groups_of)?;
        piece.groups = Groups {
            list,
            cell_labels: labeller.labels,
            facet_labels,
            links: std::mem::take(&mut piece.groups.links),
        };
        touching::warn_of_touching_parts(&piece);
        Ok(piece)
    }

    /// Drops the coordinates along which a mesh of fewer than three dimensions has no extent.
    fn flatten(&mut self, dim: usize) -> Result<()> {
        let [low, high] = point::bounds(
            self.nodes
                .items()
                .iter()
                .map(|&node| self.points[node as usize]),
        );
        let extent = point::difference(high, low);
        let axes: Vec<usize> = (0..3)
            .filter(|&k| extent[k] > 1e-8 * point::norm(extent))
            .collect();
        let spanned = axes.len().max(self.model_dim);
        if dim == 0 {
            return Err(bad_input!(
                "there are no cells; mesh the geometry before saving, as with `gmsh -2` or `gmsh \
                 -3`"
            ));
        }
        if spanned > dim {
            let (found, wanted) = (
                ["curves", "surfaces"][dim - 1],
                ["Surface", "Volume"][spanned - 2],
            );
            return Err(bad_input!(
                "only {found} are meshed, but the geometry spans {spanned} dimensions; in Gmsh, \
                 mesh with `-{spanned}` and add a Physical {wanted}, because only physical groups \
                 are saved once there are any. If the mesh is meant to be {dim}D, align it with \
                 the coordinate axes"
            ));
        }
        if axes.len() == dim && axes.iter().any(|&k| k >= dim) {
            let names: Vec<&str> = axes.iter().map(|&k| ["x", "y", "z"][k]).collect();
            log::warn!(
                "the mesh extends along {}, which the case calls {}",
                names.join(" and "),
                ["x", "x and y"][dim - 1]
            );
        }
        if axes.len() < 3 {
            self.points.iter_mut().for_each(|x| {
                *x = std::array::from_fn(|k| axes.get(k).map_or(0.0, |&axis| x[axis]))
            });
        }
        Ok(())
    }

    /// The groups that have elements, sorted by dimension and tag.
    fn groups(&self) -> Vec<Group> {
        let mut used: Vec<(usize, u32)> = self
            .elements
            .iter()
            .map(|element| (element.dim(), element.tags))
            .collect();
        used.dedup();
        let keys = used.iter().flat_map(|&(dim, tags)| {
            self.tag_sets[tags as usize]
                .iter()
                .map(move |tag| (dim, tag.saturating_abs()))
        });
        let group = |(dim, tag)| Group {
            dim,
            tag,
            name: self.names.get(&(dim, tag)).cloned(),
        };
        BTreeSet::from_iter(keys).into_iter().map(group).collect()
    }

    /// For each cell, the elements that list it.
    fn distinct_cells(&self, dim: usize) -> Jagged<u32> {
        let sorted_corners = |element: usize| {
            let mut sorted = [NONE; MAX_VERTICES];
            let corners = self.elements[element].corners(&self.nodes[element]);
            sorted[..corners.len()].copy_from_slice(corners);
            sorted.sort_unstable();
            (sorted, element as u32)
        };
        let cells = (0..self.elements.len()).filter(|&element| self.elements[element].dim() == dim);
        let mut keyed: Vec<_> = cells.map(sorted_corners).collect();
        keyed.sort_unstable();
        let mut copies: Vec<_> = keyed.chunk_by(|a, b| a.0 == b.0).collect();
        copies.sort_unstable_by_key(|copies| copies[0].1);
        let mut listings = Jagged::with_capacity(copies.len(), keyed.len());
        copies
            .iter()
            .for_each(|copies| listings.push(copies.iter().map(|&(_, element)| element)));
        listings
    }

    /// For the first point of each cell, the number of its connected part.
    fn connected_parts(&self, cells: &Jagged<u32>) -> Vec<u32> {
        let cells = cells.iter().map(|copies| &self.nodes[copies[0] as usize]);
        let mut sets = DisjointSets::new(self.points.len());
        for pair in cells.clone().flat_map(|nodes| nodes.windows(2)) {
            sets.join(pair[0], pair[1]);
        }
        let mut parts = vec![NONE; self.points.len()];
        let mut count = 0;
        for nodes in cells {
            let top = sets.root(nodes[0]) as usize;
            if parts[top] == NONE {
                (parts[top], count) = (count, count + 1);
            }
            parts[nodes[0] as usize] = parts[top];
        }
        parts
    }

    /// The nodes beyond the vertices, or none if they lie where a straight cell has them.
    fn curved_nodes(&self, shape: Shape, nodes: &[u32]) -> Vec<Point> {
        let (corners, others) = nodes.split_at(shape.vertices().len());
        if others.is_empty() {
            return Vec::new();
        }
        let straight = CellMap {
            shape,
            corners,
            points: &self.points,
            curved: &[],
        };
        let listed = others.iter().zip(&shape.nodes(2)[corners.len()..]);
        let bulges = listed.map(|(&node, entity)| {
            (
                entity,
                point::difference(self.points[node as usize], straight.mean_of(entity)),
            )
        });
        let size = point::distance(straight.vertex(0), straight.centre());
        if bulges
            .clone()
            .all(|(_, bulge)| point::norm(bulge) < 1e-10 * size)
        {
            return Vec::new();
        }
        // A face or cell without a node of its own bulges as the serendipity functions have it.
        let completed = shape.nodes(2)[nodes.len()..].iter().map(|entity| {
            let edges = bulges
                .clone()
                .filter(|(edge, _)| edge.iter().all(|vertex| entity.contains(vertex)));
            edges.fold(straight.mean_of(entity), |x, (_, bulge)| {
                point::add_scaled(x, 2.0 / entity.len() as f64, bulge)
            })
        });
        others
            .iter()
            .map(|&node| self.points[node as usize])
            .chain(completed)
            .collect()
    }
}

/// Refuses a cell that has no volume, or is partly inside out.
fn check_cell(map: &CellMap, id: u64) -> Result<()> {
    let is_repeated = |k: usize| map.corners[..k].contains(&map.corners[k]);
    if matches!(map.shape, Shape::Prism | Shape::Pyramid) && (0..map.corners.len()).any(is_repeated)
    {
        return Err(bad_input!(
            "element {id}, at {}, lists a vertex twice; save collapsed cells as the pyramids or \
             tetrahedra that they are",
            point::show(&map.centre())
        ));
    }
    let is_sound = if map.is_affine() {
        CellMap::skewness(&map.constant_jacobian()).abs() > FLAT
    } else {
        let sign = if map.is_clockwise() { -1.0 } else { 1.0 };
        quadrature::on_cell(map.shape, 5)
            .into_iter()
            .all(|(xi, _)| sign * CellMap::skewness(&map.at(xi).1) > FLAT)
    };
    if is_sound {
        return Ok(());
    }
    let fault = if map.is_affine() {
        "flat"
    } else {
        "flat or folded"
    };
    let place = point::show(&map.centre()[..map.shape.dim()]);
    Err(bad_input!(
        "element {id}, at {place}, is {fault}; mesh again, or run Gmsh's optimiser"
    ))
}
