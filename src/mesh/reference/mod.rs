//! Reference cells. A file for each shape has a table of all that is particular to it, and the
//! rest of the crate reads that table through [`Shape`].

mod hexahedron;
mod interval;
mod lagrange;
mod prism;
mod pyramid;
mod quadrilateral;
mod rules;
#[cfg(test)]
mod tests;
mod tetrahedron;
mod triangle;

use std::array::from_fn;

use serde::{Deserialize, Serialize};

use super::point::{self, Point};

pub use pyramid::ray_from_apex;
pub use rules::{WeightedPoints, permutations};

/// The shape of a cell. Stored meshes hold a shape's place in this list, so a new one goes last.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Shape {
    Interval,
    Triangle,
    Quadrilateral,
    Tetrahedron,
    Hexahedron,
    Prism,
    Pyramid,
}

/// The table of each [`Shape`], in the same order.
const TABLES: &[&ReferenceCell] = &[
    &interval::TABLE,
    &triangle::TABLE,
    &quadrilateral::TABLE,
    &tetrahedron::TABLE,
    &hexahedron::TABLE,
    &prism::TABLE,
    &pyramid::TABLE,
];

/// The most vertices that a cell has.
pub const MAX_VERTICES: usize = 8;
/// The most facets that a cell has.
pub const MAX_FACETS: usize = 6;
/// The most nodes that a cell has.
pub const MAX_NODES: usize = 27;

/// A vertex, edge, face or whole cell, as the cell's vertices that span it.
pub type Entity = &'static [u8];

/// The value and gradient of the Lagrange function of a shape, a degree and a node, at a point.
type LagrangeFunction = fn(Shape, usize, &[u8], Point) -> (f64, Point);

/// All that is particular to one shape of cell.
pub(super) struct ReferenceCell {
    shape: Shape,
    /// The name of the shape in messages and summaries.
    plural: &'static str,
    dim: usize,
    volume: f64,
    /// The centre of mass.
    centre: Point,
    vertices: &'static [Point],
    /// The entity at whose centre each quadratic node sits, in VTK's order: the vertices, the edges,
    /// and then any faces and the interior.
    nodes: &'static [Entity],
    /// How many of the nodes are on edges.
    edges: usize,
    /// The vertices of each facet, in the order in which the facet's own shape has them.
    facets: &'static [Entity],
    /// The shape of each facet, or `None` for a point.
    facet_shapes: &'static [Option<Shape>],
    lagrange: LagrangeFunction,
    /// A rule that is exact for a given degree of 2 or more.
    pub quadrature: fn(usize) -> WeightedPoints,
    /// The cells into which refinement cuts this one, with their vertices as nodes of this one.
    pub children: &'static [(Shape, &'static [u8])],
    /// Where refinement has a choice, the two nodes that each way of cutting joins. `children` then
    /// lists equally many cells for each way.
    pub diagonals: &'static [[u8; 2]],
}

impl Shape {
    pub const COUNT: usize = TABLES.len();

    pub const ALL: [Self; Self::COUNT] = {
        let mut all = [Self::Interval; Self::COUNT];
        let mut k = 0;
        while k < Self::COUNT {
            let table = TABLES[k];
            assert!(
                table.shape as usize == k,
                "the tables follow the enum's order"
            );
            assert!(table.vertices.len() <= MAX_VERTICES && table.facets.len() <= MAX_FACETS);
            assert!(table.nodes.len() <= MAX_NODES);
            all[k] = table.shape;
            k += 1;
        }
        all
    };

    #[inline]
    pub(super) fn table(self) -> &'static ReferenceCell {
        TABLES[self as usize]
    }

    #[inline]
    pub fn dim(self) -> usize {
        self.table().dim
    }

    /// Whether it is an interval, a triangle or a tetrahedron.
    #[inline]
    pub fn is_simplex(self) -> bool {
        self.vertices().len() == self.dim() + 1
    }

    /// Whether it is a product of intervals: an interval, a quadrilateral or a hexahedron.
    #[inline]
    pub fn is_tensor(self) -> bool {
        self.vertices().len() == 1 << self.dim()
    }

    pub fn plural(self) -> &'static str {
        self.table().plural
    }

    #[inline]
    pub fn volume(self) -> f64 {
        self.table().volume
    }

    #[inline]
    pub fn vertices(self) -> &'static [Point] {
        self.table().vertices
    }

    /// The entity at whose centre each Lagrange node of degree 1 or 2 sits. Vertices come first.
    #[inline]
    pub fn nodes(self, degree: usize) -> &'static [Entity] {
        let all = self.table().nodes;
        if degree == 1 {
            &all[..self.vertices().len()]
        } else {
            all
        }
    }

    /// Each edge, from its first vertex to its second. Their nodes follow those of the vertices.
    #[inline]
    pub fn edges(self) -> &'static [Entity] {
        &self.table().nodes[self.vertices().len()..][..self.table().edges]
    }

    /// The vertices of each facet. A simplex's facet `k` lies opposite vertex `k`, and a face's
    /// vertices go around it.
    #[inline]
    pub fn facets(self) -> &'static [Entity] {
        self.table().facets
    }

    /// The shape of a facet, unless it is a point.
    pub fn facet_shape(self, facet: usize) -> Option<Self> {
        self.table().facet_shapes[facet]
    }

    /// The whole cell as an entity.
    #[inline]
    pub fn interior(self) -> Entity {
        static ALL_VERTICES: [u8; MAX_VERTICES] = [0, 1, 2, 3, 4, 5, 6, 7];
        &ALL_VERTICES[..self.vertices().len()]
    }

    /// The mean of an entity's vertices.
    pub fn centre_of(self, entity: &[u8]) -> Point {
        let vertices = self.vertices();
        point::mean(entity.iter().map(|&vertex| vertices[vertex as usize]))
    }

    /// The centre of mass.
    pub fn centre(self) -> Point {
        self.table().centre
    }

    pub fn facet_contains(self, facet: usize, entity: &[u8]) -> bool {
        let vertices = self.facets()[facet];
        entity.iter().all(|vertex| vertices.contains(vertex))
    }

    /// The outward normal of a facet, whose length is the facet's measure.
    pub fn facet_normal(self, facet: usize) -> Point {
        let entity = self.facets()[facet];
        let corners: [Point; 4] = from_fn(|k| self.vertices()[entity[k % entity.len()] as usize]);
        let normal = point::facet_normal(&corners[..entity.len()]);
        let outward = point::dot(normal, point::difference(corners[0], self.centre())).signum();
        point::scaled(
            outward * self.facet_shape(facet).map_or(1.0, Self::volume),
            normal,
        )
    }

    /// How far `xi` lies outside the cell, in reference lengths along an axis; negative inside.
    pub fn excess(self, xi: Point) -> f64 {
        let beyond = |(facet, entity): (usize, &Entity)| {
            let normal = self.facet_normal(facet);
            let height = point::dot(normal, self.vertices()[entity[0] as usize]);
            (point::dot(normal, xi) - height) / normal.map(f64::abs).into_iter().fold(0.0, f64::max)
        };
        self.facets()
            .iter()
            .enumerate()
            .map(beyond)
            .fold(f64::MIN, f64::max)
    }

    /// The value and gradient at `xi` of each Lagrange function of degree 1 or 2.
    #[inline]
    pub fn lagrange(self, degree: usize, xi: Point) -> impl Iterator<Item = (f64, Point)> + Clone {
        let function = self.table().lagrange;
        self.nodes(degree)
            .iter()
            .map(move |node| function(self, degree, node, xi))
    }

    /// The value and gradient at `xi` of a vertex's function of degree 1, which on a simplex is its
    /// barycentric coordinate.
    pub fn vertex_function(self, vertex: u8, xi: Point) -> (f64, Point) {
        (self.table().lagrange)(self, 1, &[vertex], xi)
    }
}
