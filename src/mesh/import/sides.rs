//! Matching the facets that a file lists with those of the cells.

use std::collections::BTreeMap;

use super::{Labeller, Listing};
use crate::error::{Result, bad_input};
use crate::mesh::entities::{Facets, key_of};
use crate::mesh::groups::Label;
use crate::mesh::point::{self, Point};
use crate::mesh::{Facing, LocalMesh, NONE, Side};

impl Listing {
    /// Gives the mesh its sides, and returns their labels.
    pub(super) fn mark_sides(
        &self,
        piece: &mut LocalMesh,
        vertex_of: &[u32],
        groups_of: impl Fn(usize) -> Vec<u32>,
    ) -> Result<Vec<Label>> {
        let facets = Facets::new(piece);
        let mut tagged = BTreeMap::<u32, (Point, Vec<u32>)>::new();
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
            tagged
                .entry(facet)
                .or_insert((point::facet_normal(&places), Vec::new()))
                .1
                .extend(groups);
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
            let label = labeller.number(tag.iter().flat_map(|(_, groups)| groups).copied(), 0);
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
