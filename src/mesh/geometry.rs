//! The map from a reference cell to a cell of the mesh.

use std::array::from_fn;
use std::sync::OnceLock;

use super::point::{self, IDENTITY, Point, Tensor};
use super::quadrature;
use super::reference::{MAX_VERTICES, Shape};

/// A step from a pyramid's apex. As a power of two it leads exactly onto a facet.
const BELOW_APEX: f64 = 1.0 / (1 << 30) as f64;

/// An edge is short below this share of its cell's longest.
pub const SHORT_EDGE: f64 = 0.2;

/// The derivative of a cell's map at one point, filled up with the identity below three dimensions.
#[derive(Clone, Copy, Debug)]
pub struct Jacobian {
    /// Row `k` is the derivative along reference axis `k`.
    pub tangents: Tensor,
    /// Row `k` is the gradient of reference coordinate `k`.
    pub inverse: Tensor,
    /// The determinant, which is negative in a clockwise cell.
    pub determinant: f64,
}

impl Jacobian {
    #[inline(always)]
    fn new(tangents: Tensor) -> Self {
        let (inverse, determinant) = point::dual_basis(&tangents);
        Self {
            tangents,
            inverse,
            determinant,
        }
    }

    /// A gradient in space, from the one in reference coordinates.
    #[inline]
    pub fn gradient(&self, reference: Point) -> Point {
        point::apply_transposed(&self.inverse, reference)
    }

    /// The image of a facet's outward normal, where both have the facet's measure as their length.
    #[inline]
    pub fn normal(&self, reference: Point) -> Point {
        point::scaled(self.determinant.abs(), self.gradient(reference))
    }

    /// The Piola image of a vector, which has the same outward flux through each facet.
    #[inline]
    pub fn piola(&self, reference: Point) -> Point {
        point::scaled(
            1.0 / self.determinant.abs(),
            point::apply_transposed(&self.tangents, reference),
        )
    }
}

/// One cell's place in space.
#[derive(Clone, Copy, Debug)]
pub struct CellMap<'a> {
    pub shape: Shape,
    /// The cell's vertices, as indices into `points`.
    pub corners: &'a [u32],
    pub points: &'a [Point],
    /// A curved cell's nodes beyond its vertices; empty for a straight one.
    pub curved: &'a [Point],
}

impl CellMap<'_> {
    #[inline]
    pub fn degree(&self) -> usize {
        if self.curved.is_empty() { 1 } else { 2 }
    }

    #[inline]
    pub fn is_affine(&self) -> bool {
        self.shape.is_simplex() && self.curved.is_empty()
    }

    #[inline]
    pub fn vertex(&self, vertex: usize) -> Point {
        self.points[self.corners[vertex] as usize]
    }

    /// The nodes that define the map.
    #[inline]
    pub fn nodes(&self) -> impl Iterator<Item = Point> {
        self.corners
            .iter()
            .map(|&v| self.points[v as usize])
            .chain(self.curved.iter().copied())
    }

    /// Where a node of degree 2 lies, whether the cell is curved or not.
    #[inline]
    pub fn node(&self, node: usize) -> Point {
        match node.checked_sub(self.corners.len()) {
            None => self.vertex(node),
            Some(_) if self.curved.is_empty() => self.mean_of(self.shape.nodes(2)[node]),
            Some(extra) => self.curved[extra],
        }
    }

    /// The mean of some of the vertices.
    #[inline]
    pub fn mean_of(&self, entity: &[u8]) -> Point {
        point::mean(entity.iter().map(|&vertex| self.vertex(vertex as usize)))
    }

    /// The squared length of each edge.
    pub fn edge_squares(&self) -> impl Iterator<Item = f64> + Clone {
        self.shape.edges().iter().map(|ends| {
            let edge =
                point::difference(self.vertex(ends[0] as usize), self.vertex(ends[1] as usize));
            point::dot(edge, edge)
        })
    }

    /// The shortest edge over the longest.
    pub fn evenness(&self) -> f64 {
        let [least, most] = self
            .edge_squares()
            .fold([f64::MAX, 0.0], |[least, most], square| {
                [square.min(least), square.max(most)]
            });
        (least / most).sqrt()
    }

    /// The mean of a facet's vertices.
    pub fn facet_centre(&self, facet: u8) -> Point {
        self.mean_of(self.shape.facets()[facet as usize])
    }

    /// The outward unit normal at the centre of a facet.
    pub fn unit_normal(&self, facet: u8) -> Point {
        let (_, jacobian) = self.at(self.shape.centre_of(self.shape.facets()[facet as usize]));
        point::unit(jacobian.normal(self.shape.facet_normal(facet as usize)))
    }

    /// The image of a point `xi` of a facet, and the outward normal there, whose length is the measure
    /// that the facet would have if it were stretched everywhere as it is there.
    pub fn on_facet(&self, facet: usize, xi: Point) -> (Point, Point) {
        let (x, mut jacobian) = self.at(xi);
        // The derivative at a pyramid's apex depends on the direction, so it is taken from within the facet.
        if self.shape == Shape::Pyramid && xi[2] == 1.0 {
            let foot = self.shape.centre_of(&self.shape.facets()[facet][..2]);
            let inside = point::add_scaled(xi, BELOW_APEX, point::difference(foot, xi));
            jacobian = self.at(inside).1;
        }
        (x, jacobian.normal(self.shape.facet_normal(facet)))
    }

    /// Some of the vertices in the order of their coordinates, on which all cells agree; then zeros.
    pub fn sorted(&self, entity: &[u8]) -> [u8; MAX_VERTICES] {
        let mut sorted = [0; MAX_VERTICES];
        sorted[..entity.len()].copy_from_slice(entity);
        let place = |&vertex: &u8| self.vertex(vertex as usize);
        sorted[..entity.len()].sort_unstable_by(|a, b| point::compare(&place(a), &place(b)));
        sorted
    }

    /// The mean of all vertices.
    #[inline]
    pub fn centre(&self) -> Point {
        self.mean_of(self.shape.interior())
    }

    /// A point just inside the cell from `x` on its boundary, where a formula that jumps there has this cell's value.
    pub fn just_inside(&self, x: Point) -> Point {
        point::add_scaled(x, 1e-6, point::difference(self.centre(), x))
    }

    /// The derivative of an affine map.
    #[inline(always)]
    pub fn constant_jacobian(&self) -> Jacobian {
        let origin = self.vertex(0);
        let dim = self.shape.dim();
        Jacobian::new(from_fn(|k| {
            if k < dim {
                point::difference(self.vertex(k + 1), origin)
            } else {
                IDENTITY[k]
            }
        }))
    }

    /// The image of the point where the Lagrange functions of the map's degree are `basis`.
    #[inline]
    pub fn interpolate(&self, basis: impl Iterator<Item = (f64, Point)>) -> (Point, Jacobian) {
        // Measured from a vertex, so that a small cell far from the origin keeps its digits.
        let origin = self.vertex(0);
        let mut x = origin;
        let mut tangents: Tensor = from_fn(|k| {
            if k < self.shape.dim() {
                [0.0; 3]
            } else {
                IDENTITY[k]
            }
        });
        for (node, (value, gradient)) in self.nodes().zip(basis) {
            let offset = point::difference(node, origin);
            x = point::add_scaled(x, value, offset);
            tangents = from_fn(|k| point::add_scaled(tangents[k], gradient[k], offset));
        }
        (x, Jacobian::new(tangents))
    }

    pub fn at(&self, xi: Point) -> (Point, Jacobian) {
        self.interpolate(self.shape.lagrange(self.degree(), xi))
    }

    /// The Jacobian determinant over the product of the tangents' lengths: 0 if flat, ±1 if square.
    pub fn skewness(jacobian: &Jacobian) -> f64 {
        jacobian.determinant / jacobian.tangents.map(point::norm).iter().product::<f64>()
    }

    pub fn is_clockwise(&self) -> bool {
        let jacobian = if self.is_affine() {
            self.constant_jacobian()
        } else {
            self.at(self.shape.centre()).1
        };
        jacobian.determinant < 0.0
    }

    pub fn volume(&self) -> f64 {
        if self.is_affine() {
            return self.shape.volume() * self.constant_jacobian().determinant.abs();
        }
        /// The weight of each point, and the map's functions there.
        type Table = Vec<(f64, Vec<(f64, Point)>)>;
        static TABLES: [[OnceLock<Table>; 2]; Shape::COUNT] =
            [const { [const { OnceLock::new() }; 2] }; Shape::COUNT];
        let (shape, degree) = (self.shape, self.degree());
        let table = TABLES[shape as usize][degree - 1].get_or_init(|| {
            let rule = quadrature::on_cell(shape, shape.dim() * degree - 1).into_iter();
            rule.map(|(xi, weight)| (weight, shape.lagrange(degree, xi).collect()))
                .collect()
        });
        let measure =
            |basis: &[(f64, Point)]| self.interpolate(basis.iter().copied()).1.determinant.abs();
        table
            .iter()
            .map(|(weight, basis)| weight * measure(basis))
            .sum()
    }

    /// The reference coordinates of `x`, if it is near the cell and Newton's method finds them.
    pub fn locate(&self, x: Point) -> Option<Point> {
        let [low, high] = point::bounds(self.nodes());
        let margin = 0.25 * point::distance(high, low);
        if (0..3).any(|k| x[k] < low[k] - margin || x[k] > high[k] + margin) {
            return None;
        }
        let mut xi = self.shape.centre();
        for _ in 0..20 {
            let (image, jacobian) = self.at(xi);
            let step = point::apply(&jacobian.inverse, point::difference(x, image));
            xi = point::add_scaled(xi, 1.0, step);
            if point::norm(step) < 1e-7 {
                return Some(xi);
            }
        }
        None
    }
}
