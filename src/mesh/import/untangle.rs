//! Mending curved cells that are inside out.
//!
//! Unless it is asked to optimise, Gmsh curves only the edges on a wall, and a wall may then bulge
//! through a thin cell. Bending the cell's inner edges too makes room, and leaves the wall as it is.
//! A sliver with two faces on the wall also needs the edges there to give a little.

use std::collections::{BTreeMap, BTreeSet};

use super::Listing;
use crate::mesh::geometry::CellMap;
use crate::mesh::jagged::Jagged;
use crate::mesh::point::{self, IDENTITY, Point};
use crate::mesh::{Shape, quadrature};

/// A mended cell's Jacobian determinant is everywhere this share of the straight cell's, if it can be.
const TARGET: f64 = 0.2;

/// The most moves that are spent on one cell.
const MOVES: usize = 100;

/// How far a node on a wall may move, as a share of its edge's length.
const MOST_GIVE: f64 = 0.05;

/// The cells that have each node.
type Stars = BTreeMap<u32, Vec<usize>>;

/// What becomes of curved cells that are inside out.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Tangles {
    #[default]
    Mended,
    /// They stay as the file has them, as in the checkpoints of the first release.
    Kept,
}

/// A way in which a node may move.
struct Freedom {
    node: u32,
    direction: Point,
    reach: f64,
}

impl Listing {
    /// Moves the nodes on the edges and faces of tangled `cells`, and warns of those that stay tangled.
    pub(super) fn untangle(&mut self, cells: &Jagged<u32>, dim: usize) {
        let cells = || cells.iter().map(|copies| copies[0] as usize);
        let mut tangled: Vec<usize> = cells().filter(|&cell| self.is_tangled(cell)).collect();
        if tangled.is_empty() {
            return;
        }
        let at_first = tangled.len();
        // Other meshes keep the nodes that their checkpoints were made with.
        let is_hybrid = |cell: usize| {
            matches!(
                self.elements[cell].shape,
                Some(Shape::Prism | Shape::Pyramid)
            )
        };
        if cells().any(is_hybrid) {
            self.bend_wall_layers(&Vec::from_iter(cells()), &tangled);
            tangled = cells().filter(|&cell| self.is_tangled(cell)).collect();
        }
        let mut stars: Stars = tangled
            .iter()
            .flat_map(|&cell| self.extra_nodes(cell))
            .map(|&node| (node, Vec::new()))
            .collect();
        for cell in cells() {
            for node in self.extra_nodes(cell) {
                stars.entry(*node).and_modify(|star| star.push(cell));
            }
        }
        let lower = (0..self.elements.len()).filter(|&element| self.elements[element].dim() < dim);
        let in_groups: BTreeSet<u32> = lower
            .flat_map(|element| &self.nodes[element])
            .copied()
            .collect();
        for &cell in &tangled {
            let nodes = self.extra_nodes(cell).iter().copied();
            let (inner, on_walls): (Vec<u32>, Vec<u32>) = nodes
                .partition(|node| !in_groups.contains(node) && self.is_inner(*node, &stars[node]));
            let axes = |&node: &u32| {
                IDENTITY[..dim].iter().map(move |&direction| Freedom {
                    node,
                    direction,
                    reach: f64::INFINITY,
                })
            };
            let mut freedoms: Vec<Freedom> = inner.iter().flat_map(axes).collect();
            if !self.mend(cell, &freedoms, &stars) {
                freedoms.extend(
                    on_walls
                        .iter()
                        .filter_map(|&node| self.along_bulge(cell, node)),
                );
                self.mend(cell, &freedoms, &stars);
            }
        }
        let left: Vec<usize> = tangled
            .iter()
            .copied()
            .filter(|&cell| self.is_tangled(cell))
            .collect();
        if left.len() < at_first {
            log::info!(
                "bent the edges of the curved cells that were inside out ({})",
                at_first - left.len()
            );
        }
        if let Some(&first) = left.first() {
            log::warn!(
                "element {}, at {}, is curved so much that it is partly inside out ({} such); mesh more finely there, or with Gmsh's `-optimize_ho`",
                self.elements[first].id,
                point::show(&self.straight(first).centre()[..dim]),
                left.len()
            );
        }
    }

    pub(super) fn extra_nodes(&self, cell: usize) -> &[u32] {
        &self.nodes[cell][self.elements[cell].corners(&self.nodes[cell]).len()..]
    }

    pub(super) fn straight(&self, cell: usize) -> CellMap<'_> {
        CellMap {
            shape: self.elements[cell].shape.expect("cells have a dimension"),
            corners: self.elements[cell].corners(&self.nodes[cell]),
            points: &self.points,
            curved: &[],
        }
    }

    /// The cell's vertices between which one of its nodes lies.
    fn entity(&self, cell: usize, node: u32) -> &'static [u8] {
        let place = self.nodes[cell].iter().position(|&other| other == node);
        self.straight(cell).shape.nodes(2)[place.expect("the cell has the node")]
    }

    /// The freedom of a node on a wall, if it bulges. It keeps an edge in its plane.
    fn along_bulge(&self, cell: usize, node: u32) -> Option<Freedom> {
        let (straight, entity) = (self.straight(cell), self.entity(cell, node));
        let bulge = point::difference(self.points[node as usize], straight.mean_of(entity));
        let length = point::distance(
            straight.vertex(entity[0].into()),
            straight.vertex(entity[1].into()),
        );
        (point::norm(bulge) > 1e-6 * length).then(|| Freedom {
            node,
            direction: point::unit(bulge),
            reach: MOST_GIVE * length,
        })
    }

    fn is_tangled(&self, cell: usize) -> bool {
        !self.extra_nodes(cell).is_empty()
            && !self.is_nearly_straight(cell)
            && self.worst(&[cell]).0 < -1e-9
    }

    /// Whether a simplex's edges bulge too little to fold it, which spares most cells the full test.
    pub(super) fn is_nearly_straight(&self, cell: usize) -> bool {
        let straight = self.straight(cell);
        straight.shape.is_simplex() && {
            let edges = &straight.shape.nodes(2)[straight.corners.len()..];
            let bulge = |(&node, edge): (&u32, &&[u8])| {
                point::distance(self.points[node as usize], straight.mean_of(edge))
            };
            let most = self
                .extra_nodes(cell)
                .iter()
                .zip(edges)
                .map(bulge)
                .fold(0.0, f64::max);
            let slopes = straight.constant_jacobian().inverse.map(point::norm);
            // The barycentric coordinates' slopes add up to at most twice this sum.
            8.0 * most * slopes[..straight.shape.dim()].iter().sum::<f64>() < 0.9
        }
    }

    /// Whether the cells of its `star` surround a node and are of one material.
    fn is_inner(&self, node: u32, star: &[usize]) -> bool {
        let mut facets = Vec::new();
        for &cell in star {
            let CellMap { shape, corners, .. } = self.straight(cell);
            let entity = self.entity(cell, node);
            for facet in shape
                .facets()
                .iter()
                .filter(|facet| entity.iter().all(|vertex| facet.contains(vertex)))
            {
                facets.push(BTreeSet::from_iter(
                    facet.iter().map(|&vertex| corners[vertex as usize]),
                ));
            }
        }
        facets.sort();
        let tags = |cell: usize| &self.tag_sets[self.elements[cell].tags as usize];
        facets
            .chunk_by(|a, b| a == b)
            .all(|copies| copies.len() == 2)
            && star.iter().all(|&cell| tags(cell) == tags(star[0]))
    }

    /// The Jacobian determinant at a point, as a share of the straight cell's at its centre.
    fn share(&self, cell: usize) -> impl Fn(Point) -> f64 {
        let straight = self.straight(cell);
        let curved = self.curved_nodes(straight.shape, &self.nodes[cell]);
        let whole = straight.at(straight.shape.centre()).1.determinant;
        move |xi| {
            let map = CellMap {
                curved: &curved,
                ..straight
            };
            map.at(xi).1.determinant / whole
        }
    }

    /// The least [`Self::share`] at the nodes and the quadrature points of some `cells`, with its cell and its point.
    fn worst(&self, cells: &[usize]) -> (f64, usize, Point) {
        let in_cell = |&cell: &usize| {
            let shape = self.straight(cell).shape;
            let nodes = shape.nodes(2).iter().map(move |node| shape.centre_of(node));
            let inside = quadrature::on_cell(shape, 5).into_iter().map(|(xi, _)| xi);
            let share = self.share(cell);
            nodes.chain(inside).map(move |xi| (share(xi), cell, xi))
        };
        let all = cells.iter().flat_map(in_cell);
        all.min_by(|a, b| a.0.total_cmp(&b.0))
            .expect("there is a cell")
    }

    /// Uses the `freedoms` of a cell's nodes, each time just enough for the worst point around them
    /// (Agmon's relaxation). Returns whether that mends it; if not, the nodes go back.
    fn mend(&mut self, cell: usize, freedoms: &[Freedom], stars: &Stars) -> bool {
        let start: Vec<Point> = freedoms
            .iter()
            .map(|free| self.points[free.node as usize])
            .collect();
        let around = freedoms.iter().flat_map(|free| &stars[&free.node]).copied();
        // Other tangled cells have their own turn.
        let around = around
            .filter(|&other| !self.is_tangled(other))
            .chain([cell]);
        let around = Vec::from_iter(BTreeSet::from_iter(around));
        let straight = self.straight(cell);
        let step = 0.01 * point::distance(straight.vertex(0), straight.centre());
        for _ in 0..MOVES {
            let (least, cell, xi) = self.worst(&around);
            // A determinant is linear in each node's place, so a difference is its slope.
            let slope = |free: &Freedom| {
                self.shift(free, step);
                let moved = self.share(cell)(xi);
                self.shift(free, -step);
                (moved - least) / step
            };
            let slopes: Vec<f64> = freedoms.iter().map(slope).collect();
            let amount = (TARGET - least) / slopes.iter().map(|slope| slope * slope).sum::<f64>();
            if least > 0.5 * TARGET || !amount.is_finite() {
                break;
            }
            for (free, slope) in freedoms.iter().zip(slopes) {
                self.shift(free, amount * slope);
            }
        }
        let is_near = |(free, &start): (&Freedom, _)| {
            point::distance(self.points[free.node as usize], start) <= free.reach
        };
        let is_mended = self.worst(&around).0 > 0.0 && freedoms.iter().zip(&start).all(is_near);
        for (free, start) in freedoms.iter().zip(start).filter(|_| !is_mended) {
            self.points[free.node as usize] = start;
        }
        is_mended
    }

    fn shift(&mut self, free: &Freedom, distance: f64) {
        let place = &mut self.points[free.node as usize];
        *place = point::add_scaled(*place, distance, free.direction);
    }
}
