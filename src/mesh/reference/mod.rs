//! Reference cells: their nodes, facets and Lagrange functions. Nodes are in VTK's order.

use std::array::from_fn;

use serde::{Deserialize, Serialize};

use super::point::{self, IDENTITY, Point};

/// The most nodes that a cell has.
pub const MAX_NODES: usize = 27;

/// The unit simplex or the unit cube of one, two or three dimensions.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Shape {
    Interval,
    Triangle,
    Quadrilateral,
    Tetrahedron,
    Hexahedron,
}

/// A vertex, edge, face or whole cell, as the cell's vertices that span it.
pub type Entity = &'static [u8];

const CUBE: [Point; 8] = [
    [0.0, 0.0, 0.0],
    [1.0, 0.0, 0.0],
    [1.0, 1.0, 0.0],
    [0.0, 1.0, 0.0],
    [0.0, 0.0, 1.0],
    [1.0, 0.0, 1.0],
    [1.0, 1.0, 1.0],
    [0.0, 1.0, 1.0],
];
const SIMPLEX: [Point; 4] = [[0.0; 3], IDENTITY[0], IDENTITY[1], IDENTITY[2]];

#[rustfmt::skip]
const HEXAHEDRON_NODES: [Entity; 27] = [
    &[0], &[1], &[2], &[3], &[4], &[5], &[6], &[7],
    &[0, 1], &[1, 2], &[2, 3], &[3, 0], &[4, 5], &[5, 6], &[6, 7], &[7, 4],
    &[0, 4], &[1, 5], &[2, 6], &[3, 7],
    &[0, 3, 7, 4], &[1, 2, 6, 5], &[0, 1, 5, 4], &[3, 2, 6, 7], &[0, 1, 2, 3], &[4, 5, 6, 7],
    &[0, 1, 2, 3, 4, 5, 6, 7],
];
#[rustfmt::skip]
const TETRAHEDRON_NODES: [Entity; 10] =
    [&[0], &[1], &[2], &[3], &[0, 1], &[1, 2], &[2, 0], &[0, 3], &[1, 3], &[2, 3]];
#[rustfmt::skip]
const QUADRILATERAL_NODES: [Entity; 9] =
    [&[0], &[1], &[2], &[3], &[0, 1], &[1, 2], &[2, 3], &[3, 0], &[0, 1, 2, 3]];

impl Shape {
    pub const ALL: [Self; 5] = [
        Self::Interval,
        Self::Triangle,
        Self::Quadrilateral,
        Self::Tetrahedron,
        Self::Hexahedron,
    ];

    #[inline]
    pub fn dim(self) -> usize {
        [1, 2, 2, 3, 3][self as usize]
    }

    #[inline]
    pub fn is_simplex(self) -> bool {
        !matches!(self, Self::Quadrilateral | Self::Hexahedron)
    }

    pub fn plural(self) -> &'static str {
        [
            "intervals",
            "triangles",
            "quadrilaterals",
            "tetrahedra",
            "hexahedra",
        ][self as usize]
    }

    pub fn volume(self) -> f64 {
        [1.0, 0.5, 1.0, 1.0 / 6.0, 1.0][self as usize]
    }

    #[inline]
    pub fn vertices(self) -> &'static [Point] {
        if self.is_simplex() {
            &SIMPLEX[..=self.dim()]
        } else {
            &CUBE[..1 << self.dim()]
        }
    }

    /// The entity at whose centre each Lagrange node of degree 1 or 2 sits. Vertices come first.
    #[inline]
    pub fn nodes(self, degree: usize) -> &'static [Entity] {
        let all: &[Entity] = match self {
            Self::Interval => &[&[0], &[1], &[0, 1]],
            Self::Triangle => &[&[0], &[1], &[2], &[0, 1], &[1, 2], &[2, 0]],
            Self::Quadrilateral => &QUADRILATERAL_NODES,
            Self::Tetrahedron => &TETRAHEDRON_NODES,
            Self::Hexahedron => &HEXAHEDRON_NODES,
        };
        if degree == 1 {
            &all[..self.vertices().len()]
        } else {
            all
        }
    }

    /// A simplex's facet `k` lies opposite vertex `k`. A face's vertices go around it.
    #[inline]
    pub fn facets(self) -> &'static [Entity] {
        match self {
            Self::Interval => &[&[1], &[0]],
            Self::Triangle => &[&[1, 2], &[0, 2], &[0, 1]],
            Self::Quadrilateral => &QUADRILATERAL_NODES[4..8],
            Self::Tetrahedron => &[&[1, 2, 3], &[0, 2, 3], &[0, 1, 3], &[0, 1, 2]],
            Self::Hexahedron => &HEXAHEDRON_NODES[20..26],
        }
    }

    /// The shape of the facets, unless they are points.
    pub fn facet_shape(self) -> Option<Self> {
        match self {
            Self::Interval => None,
            Self::Triangle | Self::Quadrilateral => Some(Self::Interval),
            Self::Tetrahedron => Some(Self::Triangle),
            Self::Hexahedron => Some(Self::Quadrilateral),
        }
    }

    pub fn interior(self) -> Entity {
        &HEXAHEDRON_NODES[26][..self.vertices().len()]
    }

    pub fn centre_of(self, entity: &[u8]) -> Point {
        point::mean(
            entity
                .iter()
                .map(|&vertex| self.vertices()[vertex as usize]),
        )
    }

    pub fn centre(self) -> Point {
        self.centre_of(self.interior())
    }

    pub fn facet_contains(self, facet: usize, entity: &[u8]) -> bool {
        entity
            .iter()
            .all(|vertex| self.facets()[facet].contains(vertex))
    }

    /// The outward normal of a facet, as long as the facet is large.
    pub fn facet_normal(self, facet: usize) -> Point {
        let entity = self.facets()[facet];
        let corners: [Point; 4] = from_fn(|k| self.vertices()[entity[k % entity.len()] as usize]);
        let normal = point::facet_normal(&corners[..entity.len()]);
        let outward = point::dot(normal, point::difference(corners[0], self.centre())).signum();
        point::scaled(
            outward * self.facet_shape().map_or(1.0, Self::volume),
            normal,
        )
    }

    /// How far `xi` lies outside the cell, in reference lengths; negative inside.
    pub fn excess(self, xi: Point) -> f64 {
        let xi = &xi[..self.dim()];
        let largest = xi.iter().copied().fold(f64::MIN, f64::max);
        let above = if self.is_simplex() {
            xi.iter().sum::<f64>()
        } else {
            largest
        } - 1.0;
        xi.iter().fold(above, |excess, x| excess.max(-x))
    }

    /// The value and gradient at `xi` of each Lagrange function of degree 1 or 2.
    pub fn lagrange(self, degree: usize, xi: Point) -> impl Iterator<Item = (f64, Point)> + Clone {
        self.nodes(degree)
            .iter()
            .map(move |&node| match (self.is_simplex(), degree, node) {
                (true, 1, _) => self.barycentric(node[0], xi),
                (true, _, &[vertex]) => {
                    let (l, gradient) = self.barycentric(vertex, xi);
                    (l * (2.0 * l - 1.0), point::scaled(4.0 * l - 1.0, gradient))
                }
                (true, ..) => {
                    let [(a, da), (b, db)] = [0, 1].map(|end| self.barycentric(node[end], xi));
                    (
                        4.0 * a * b,
                        point::add_scaled(point::scaled(4.0 * b, da), 4.0 * a, db),
                    )
                }
                (false, ..) => {
                    let at = self.centre_of(node);
                    let [(a, da), (b, db), (c, dc)] = from_fn(|k| {
                        if k < self.dim() {
                            lagrange_1d(degree, at[k], xi[k])
                        } else {
                            (1.0, 0.0)
                        }
                    });
                    (a * b * c, [da * b * c, a * db * c, a * b * dc])
                }
            })
    }

    /// The barycentric coordinate of a simplex's vertex at `xi`, and its gradient.
    pub fn barycentric(self, vertex: u8, xi: Point) -> (f64, Point) {
        match (vertex as usize).checked_sub(1) {
            Some(axis) => (xi[axis], IDENTITY[axis]),
            None => (
                1.0 - xi.iter().sum::<f64>(),
                from_fn(|k| if k < self.dim() { -1.0 } else { 0.0 }),
            ),
        }
    }
}

/// The value and slope at `x` of the function that is one at `node`, which is 0, ½ or 1.
fn lagrange_1d(degree: usize, node: f64, x: f64) -> (f64, f64) {
    match (degree, (2.0 * node) as usize) {
        (1, 0) => (1.0 - x, -1.0),
        (1, _) => (x, 1.0),
        (_, 0) => ((1.0 - x) * (1.0 - 2.0 * x), 4.0 * x - 3.0),
        (_, 1) => (4.0 * x * (1.0 - x), 4.0 - 8.0 * x),
        _ => (x * (2.0 * x - 1.0), 4.0 * x - 1.0),
    }
}
