//! Matching the facets that a file lists with those of the cells.

use std::collections::BTreeMap;

use super::{Labeller, Listing};
use crate::error::{Result, bad_input};
use crate::mesh::entities::{Facets, key_of};
use crate::mesh::groups::Label;
use crate::mesh::point::{self, Point};
use crate::mesh::{Facing, LocalMesh, NONE, Shape, Side};

impl Listing {
    /// Gives the mesh its sides, and returns their labels.
    pub(super) fn mark_sides(
        &self,
        piece: &mut LocalMesh,
        vertex_of: &[u32],
        groups_of: impl Fn(usize) -> Vec<u32>,
    ) -> Result<Vec<Label>> {
        let facets = Facets::new(piece);
        check_faces_match(piece, &facets)?;
        let ends = self.link_faces(piece, &facets, vertex_of);
        // For each listed facet, the normal that its first group gives it, and all its groups.
        let mut tagged = BTreeMap::<u32, (Point, Vec<u32>)>::new();
        let mut two_way = None;
        let mut strays = 0;
        for (index, element) in self
            .elements
            .iter()
            .enumerate()
            .filter(|(_, element)| element.dim() + 1 == piece.dim)
        {
            let corners = element.corners(&self.nodes[index]);
            let groups = groups_of(index);
            if groups.is_empty() {
                continue;
            }
            let vertices = corners.iter().map(|&node| vertex_of[node as usize]);
            let is_used = vertices.clone().all(|vertex| vertex != NONE);
            let Some(facet) = is_used
                .then(|| facets.index.find(key_of(vertices)))
                .flatten()
            else {
                strays += 1;
                continue;
            };
            let places: Vec<Point> = corners
                .iter()
                .map(|&node| self.points[node as usize])
                .collect();
            let normal = point::facet_normal(&places);
            let tags = self.tag_sets[element.tags as usize].iter();
            for (tag, group) in tags.zip(groups) {
                let normal = point::scaled(if *tag < 0 { -1.0 } else { 1.0 }, normal);
                let (first, groups) = tagged.entry(facet).or_insert((normal, Vec::new()));
                groups.push(group);
                if point::dot(*first, normal) < 0.0 && facets.cells[facet as usize].len() == 2 {
                    two_way.get_or_insert((places[0], tag.saturating_abs()));
                }
            }
        }
        if let Some((place, tag)) = two_way {
            log::warn!(
                "the inner facet at {} runs one way in the group {tag}, and the other way in an earlier \
                 one, which decides the sign of its flux in both; give it one direction",
                point::show(&place[..piece.dim])
            );
        }
        if strays > 0 {
            log::warn!(
                "{strays} facets in physical groups belong to no cell and are ignored; is a \
                 region missing from the groups, or a curve not embedded?"
            );
        }
        let mut labeller = Labeller::default();
        let mut sides = Vec::new();
        for (cells, number) in facets.cells.iter().zip(0..) {
            let tag = tagged.get(&number);
            if cells.len() == 2 && tag.is_none() {
                continue;
            }
            let map = piece.map(cells[0].0 as usize);
            let centre = map.facet_centre(cells[0].1);
            let outward = point::difference(centre, map.centre());
            let facings: &[Facing] = match (cells.len(), tag) {
                (1, _) => &[Facing::Exterior],
                (2, Some((normal, _))) if point::dot(*normal, outward) > 0.0 => {
                    &[Facing::Front, Facing::Back]
                }
                (2, _) => &[Facing::Back, Facing::Front],
                (count, _) => {
                    let place = point::show(&centre[..piece.dim]);
                    return Err(bad_input!(
                        "{count} cells share the facet at {place}, so cells overlap; look for a \
                         region that is meshed twice"
                    ));
                }
            };
            let end = ends.get(&number).copied().unwrap_or(0);
            let label = labeller.number(tag.iter().flat_map(|(_, groups)| groups).copied(), end);
            sides.extend(
                cells
                    .iter()
                    .zip(facings)
                    .map(|(&(cell, facet), &facing)| Side {
                        cell,
                        facet,
                        facing,
                        label,
                    }),
            );
        }
        sides.sort_by_key(|side| side.cell);
        piece.sides = sides;
        Ok(labeller.labels)
    }
}

/// Refuses a quadrilateral face that meets triangles, which would otherwise pass for a wall.
fn check_faces_match(piece: &LocalMesh, facets: &Facets) -> Result<()> {
    let is_all = |shape: Shape| piece.shapes.iter().all(|&other| other == shape);
    if piece.dim < 3 || is_all(Shape::Tetrahedron) || is_all(Shape::Hexahedron) {
        return Ok(());
    }
    let is_triangle = |&(cell, facet): &(u32, u8)| {
        piece.shapes[cell as usize].facet_shape(facet.into()) == Some(Shape::Triangle)
    };
    for cell in 0..piece.len() {
        let map = piece.map(cell);
        for face in map.shape.facets().iter().filter(|face| face.len() == 4) {
            let has_triangle = |left_out: &u8| {
                let others = face.iter().filter(|&vertex| vertex != left_out);
                let found = facets
                    .index
                    .find(key_of(others.map(|&vertex| map.corners[vertex as usize])));
                found.is_some_and(|facet| facets.cells[facet as usize].iter().any(is_triangle))
            };
            if face.iter().any(has_triangle) {
                return Err(bad_input!(
                    "the quadrilateral face at {} meets triangular ones, so the cells do not fit \
                     together; mesh with pyramids between them, or without `Recombine`",
                    point::show(&map.mean_of(face))
                ));
            }
        }
    }
    Ok(())
}
