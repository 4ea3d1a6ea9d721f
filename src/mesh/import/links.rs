//! From the periodic nodes that a file lists to the faces that they make.

use std::collections::{BTreeMap, HashMap};

use super::Listing;
use crate::mesh::entities::{Facets, key_of};
use crate::mesh::periodic::{CAD_TOLERANCE, Finder, Isometry};
use crate::mesh::point::{self, Point};
use crate::mesh::{LocalMesh, NONE};

/// Some vertices, each with the one that it is laid on.
type Images = BTreeMap<u32, u32>;

/// The facets on a mesh's boundary.
struct Boundary<'a> {
    piece: &'a LocalMesh,
    facets: &'a Facets,
    by_first_corner: HashMap<u32, Vec<u32>>,
    tolerance: f64,
}

impl Listing {
    /// Gives the mesh its links, and returns the [`Label::part`](crate::mesh::Label::part) of each of
    /// their facets. A file also links what is merely meshed alike, which is left out.
    pub(super) fn link_faces(
        &self,
        piece: &mut LocalMesh,
        facets: &Facets,
        vertex_of: &[u32],
    ) -> BTreeMap<u32, u32> {
        let mut ends = BTreeMap::new();
        if self.periodic_nodes.is_empty() {
            return ends;
        }
        let boundary = Boundary::new(piece, facets);
        let listed = self.periodic_nodes.iter().map(|nodes| {
            let vertices = nodes
                .iter()
                .map(|pair| pair.map(|node| vertex_of[node as usize]));
            vertices
                .filter(|pair| !pair.contains(&NONE))
                .map(<(_, _)>::from)
                .collect()
        });
        let maps = self.periodic_maps.iter().filter(|_| piece.dim == 3);
        let mut links = Vec::new();
        for images in listed.chain(maps.map(|map| boundary.images_under(map))) {
            let mut pairs = boundary.pairs(&images);
            pairs.retain(|(facet, image)| {
                !ends.contains_key(facet) && !image.is_some_and(|image| ends.contains_key(&image))
            });
            let Some(&(first, _)) = pairs.first() else {
                continue;
            };
            let Some(map) = boundary.motion(&images, &pairs) else {
                log::warn!(
                    "the face with the node at {} is meshed like another, but no translation or rotation lays their \
                     cells side by side, so it is an ordinary boundary",
                    point::show(&piece.points[boundary.corners(first)[0] as usize][..piece.dim])
                );
                continue;
            };
            // A facet with no image stays in its link, which is refused with that place if it is used.
            let end = 2 * links.len() as u32 + 1;
            for (facet, image) in pairs {
                ends.insert(facet, end);
                ends.extend(image.map(|image| (image, end + 1)));
            }
            links.push(map);
        }
        piece.groups.links = links;
        ends
    }
}

impl<'a> Boundary<'a> {
    fn new(piece: &'a LocalMesh, facets: &'a Facets) -> Self {
        let [low, high] = point::bounds(piece.points.iter().copied());
        let mut boundary = Self {
            piece,
            facets,
            by_first_corner: HashMap::new(),
            tolerance: CAD_TOLERANCE * point::distance(low, high),
        };
        for facet in
            (0..facets.cells.len() as u32).filter(|&facet| facets.cells[facet as usize].len() == 1)
        {
            let first = boundary.corners(facet)[0];
            boundary
                .by_first_corner
                .entry(first)
                .or_default()
                .push(facet);
        }
        boundary
    }

    fn corners(&self, facet: u32) -> Vec<u32> {
        let (cell, k) = self.facets.cells[facet as usize][0];
        let corners = self.piece.shapes[cell as usize].facets()[k as usize].iter();
        corners
            .map(|&corner| self.piece.corners[cell as usize][corner as usize])
            .collect()
    }

    fn normal(&self, facet: u32) -> Point {
        let (cell, k) = self.facets.cells[facet as usize][0];
        self.piece.map(cell as usize).unit_normal(k)
    }

    /// The boundary's vertices that a `map` lays on others.
    fn images_under(&self, map: &Isometry) -> Images {
        let mut vertices: Vec<u32> = self
            .by_first_corner
            .values()
            .flatten()
            .flat_map(|&facet| self.corners(facet))
            .collect();
        vertices.sort_unstable();
        vertices.dedup();
        let place = |vertex: u32| self.piece.points[vertex as usize];
        let finder = Finder::new(vertices.iter().map(|&vertex| (place(vertex), vertex)));
        let image = |&vertex: &u32| {
            Some((
                vertex,
                finder
                    .near(map.apply(place(vertex)), self.tolerance)
                    .next()?,
            ))
        };
        vertices.iter().filter_map(image).collect()
    }

    /// Each facet whose corners all have `images`, with the facet of the boundary that those make.
    fn pairs(&self, images: &Images) -> Vec<(u32, Option<u32>)> {
        let with_image = |&facet: &u32| {
            let corners = self
                .corners(facet)
                .into_iter()
                .map(|corner| images.get(&corner).copied());
            let image = self
                .facets
                .index
                .find(key_of(corners.collect::<Option<Vec<_>>>()?.into_iter()));
            let is_inner = image.is_some_and(|image| self.facets.cells[image as usize].len() > 1);
            (!is_inner).then_some((facet, image))
        };
        let sources = images
            .keys()
            .filter_map(|vertex| self.by_first_corner.get(vertex));
        sources.flatten().filter_map(with_image).collect()
    }

    /// The motion that takes the first facets of the `pairs` to the second, if it turns them face to face.
    fn motion(&self, images: &Images, pairs: &[(u32, Option<u32>)]) -> Option<Isometry> {
        let corners = pairs.iter().flat_map(|&(facet, _)| self.corners(facet));
        let places = corners
            .map(|from| [from, images[&from]].map(|vertex| self.piece.points[vertex as usize]));
        let map = Isometry::fitted(&Vec::from_iter(places), self.piece.dim, self.tolerance)?;
        let is_opposed = |facet: u32, image: u32| {
            point::dot(
                point::apply(&map.turn, self.normal(facet)),
                self.normal(image),
            ) < 0.0
        };
        pairs
            .iter()
            .all(|&(facet, image)| image.is_none_or(|image| is_opposed(facet, image)))
            .then_some(map)
    }
}
