//! Refinement graded toward a vertex, for a solution that is singular there.

use serde::{Deserialize, Serialize};

use super::distributed::Mesh;
use super::geometry::CellMap;
use super::limits::{RESOLUTION, SMALLEST};
use super::point::{self, Point};
use crate::error::{Result, bad_input};

/// A vertex this near to the given point, in widths of the mesh, is the one that is meant.
const NEAR: f64 = 1e-6;

/// The `toward` of the `[mesh]` table.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Toward {
    pub point: Vec<f64>,
    /// The ratio in which an edge at the point is cut: its near piece over its far one.
    #[serde(default = "default_ratio")]
    pub ratio: f64,
}

fn default_ratio() -> f64 {
    0.2
}

/// A vertex of the mesh, and where its edges are cut.
#[derive(Clone, Copy, Debug)]
pub struct Focus {
    vertex: Point,
    /// The share of an edge that its piece at the vertex takes.
    share: f64,
}

impl Toward {
    /// Collective. Finds the vertex, and checks that `refinements` toward it leave cells enough digits.
    pub fn locate(&self, mesh: &Mesh, refinements: u32) -> Result<Focus> {
        let comm = mesh.comm();
        let cells = mesh.cells();
        let dim = mesh.dim();
        if !(self.ratio > 0.0 && self.ratio <= 1.0) {
            return Err(bad_input!(
                "`ratio` is {}; give a number above 0 and at most 1, such as 0.2",
                self.ratio
            ));
        }
        if self.point.len() != dim || !self.point.iter().all(|x| x.is_finite()) {
            return Err(bad_input!(
                "the mesh is {dim}D, so give `point` {dim} finite coordinates"
            ));
        }
        let given: Point = std::array::from_fn(|k| self.point.get(k).copied().unwrap_or(0.0));
        let distance = |a: Point, b: Point| point::distance(a, b);
        let nearer = |a: &Point, b: &Point| {
            (distance(*a, given).total_cmp(&distance(*b, given))).then(point::compare(a, b))
        };
        let own = cells.points.iter().copied().min_by(nearer);
        let all = comm.all_gather(own.unwrap_or([f64::INFINITY; 3]));
        let vertex = all.into_iter().min_by(nearer).unwrap_or(given);
        let [low, high] = mesh.bounds();
        if distance(vertex, given) > NEAR * distance(low, high) {
            return Err(bad_input!(
                "{} is not a vertex of the mesh before refinement; the nearest is {:?}",
                point::show(&self.point),
                &vertex[..dim]
            ));
        }
        let around = (0..mesh.owned_cells())
            .map(|cell| cells.map(cell))
            .filter(|map| map.nodes().any(|node| node == vertex));
        if comm.any(around.clone().any(|map| map.degree() > 1)) {
            return Err(bad_input!(
                "the cells at the point are curved; use a mesh of first order"
            ));
        }
        let edges = around.flat_map(|map| (0..map.corners.len()).map(move |k| map.vertex(k)));
        let lengths = edges.map(|end| distance(end, vertex));
        let shortest = comm.min(lengths.filter(|&h| h > 0.0).fold(f64::INFINITY, f64::min));
        let share = self.ratio / (1.0 + self.ratio);
        let finest = shortest * share.powf(refinements.into());
        if finest < SMALLEST.max(RESOLUTION * point::norm(vertex)) {
            return Err(bad_input!(
                "the smallest cell would be {finest:.1e} wide, which is lost in rounding; raise \
                 `ratio`, refine less, or put the point at the origin"
            ));
        }
        if refinements == 0 && comm.is_root() {
            log::warn!("mesh.toward has no effect until mesh.refine is 1 or more");
        }
        Ok(Focus { vertex, share })
    }
}

impl Focus {
    /// Where a quadratic node of a cell goes, if it is on an edge, a face or a cell at the vertex.
    pub fn moved(&self, map: &CellMap, node: usize) -> Option<Point> {
        let entity = map.shape.nodes(2)[node];
        let is_focus = |&&corner: &&u8| map.vertex(corner as usize) == self.vertex;
        let corner = map.shape.vertices()[*entity.iter().find(is_focus)? as usize];
        let outward = point::difference(map.shape.centre_of(entity), corner);
        let xi = point::add_scaled(corner, 2.0 * self.share, outward);
        // Measured from the vertex, so that the smallest cells keep their digits.
        let weights = map.shape.lagrange(1, xi).map(|(weight, _)| weight);
        Some(
            weights
                .zip(map.nodes())
                .fold(self.vertex, |x, (weight, end)| {
                    point::add_scaled(x, weight, point::difference(end, self.vertex))
                }),
        )
    }
}
