//! Where a rank evaluates formulas, and so which part of a field from a file it needs.

use std::array::from_fn;

use super::local_mesh::LocalMesh;
use super::point::{self, Point};
use crate::comm::Comm;

/// A cell's box is widened by this share, for the differences that give an exact field's gradient.
const MARGIN: f64 = 1e-3;
/// A curved cell may bulge beyond its nodes by up to this share.
const BULGE: f64 = 0.3;

/// Some boxes of one rank.
pub struct Reach<'a> {
    pub dim: usize,
    /// The corners that an array has if the case gives none.
    pub frame: [Point; 2],
    /// The corners of the box around the places of all ranks.
    pub extent: [Point; 2],
    /// The rank's cells on each level, coarsest first.
    pub meshes: Vec<&'a LocalMesh>,
    /// A block of a box that has no cells yet.
    pub block: Option<[Point; 2]>,
}

impl<'a> Reach<'a> {
    /// Collective. The reach of a mesh and its refinements, whose own corners are the default `frame`.
    pub fn of_cells(comm: &Comm, meshes: Vec<&'a LocalMesh>, frame: Option<[Point; 2]>) -> Self {
        let input = meshes[0];
        let nodes = input.points.iter().chain(input.curved.items());
        let [mut low, mut high] = point::bounds(nodes.copied());
        comm.min_each(&mut low);
        comm.max_each(&mut high);
        Self {
            dim: input.dim,
            frame: frame.unwrap_or([low, high]),
            extent: [low, high],
            meshes,
            block: None,
        }
    }

    pub fn boxes(&self) -> impl Iterator<Item = [Point; 2]> + Clone {
        let cells = self.meshes.iter();
        let cells = cells.flat_map(|mesh| (0..mesh.len()).map(|cell| mesh.reach(cell)));
        cells.chain(self.block)
    }
}

impl LocalMesh {
    /// A box around all of a cell, with a margin.
    pub fn reach(&self, cell: usize) -> [Point; 2] {
        let map = self.map(cell);
        let [low, high] = point::bounds(map.nodes());
        let share = if map.curved.is_empty() { MARGIN } else { BULGE };
        let margin: Point = from_fn(|k| share * (high[k] - low[k]));
        [
            point::difference(low, margin),
            point::add_scaled(high, 1.0, margin),
        ]
    }
}
