//! The slip walls that meet at each node. Where two of them make a corner, both normal components
//! are fixed; the facets of one curved wall share their mean normal.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::space::Space;
use crate::mesh::point::{self, Point};
use crate::mesh::{Facing, Side};

/// Walls that meet at more than 40° make a corner, even if they are curved.
pub const CORNER_COSINE: f64 = 0.766;

/// Planes that meet at more than this angle, in radians, make a corner.
const LEAST_ANGLE: f64 = 1e-3;

/// The unit normals of a plane's facets differ by less than this.
const FLAT: f64 = 1e-6;

/// The least and the most doubt in the normal of a curved wall, in radians. A larger kink between
/// curved cells belongs to the wall itself.
pub const LEAST_DOUBT: f64 = 3e-3;
const MOST_DOUBT: f64 = 0.05;

/// One facet at a node, or the sum of those that are one wall there.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct Wall {
    /// The normal, weighted by the facets' size.
    normal: Point,
    /// Whether the facets of its group and its condition are all parallel.
    is_plane: bool,
    /// Whether it lies inside the mesh, where its normal may point either way.
    is_inner: bool,
    /// Whether its cells are curved, so that it would have no kinks if they were exact.
    is_smooth: bool,
    /// The largest angle between its facets, in radians.
    kink: f64,
}

impl Wall {
    fn cosine(&self, other: &Self) -> f64 {
        point::dot(point::unit(self.normal), point::unit(other.normal))
    }

    fn continues(&self, other: &Self) -> bool {
        let cosine = self.cosine(other);
        if self.is_plane && other.is_plane {
            cosine.abs() > LEAST_ANGLE.cos()
        } else if self.is_inner || other.is_inner {
            cosine.abs() > CORNER_COSINE
        } else {
            cosine > CORNER_COSINE
        }
    }
}

/// A direction in which a node may not move.
pub struct Seal {
    pub normal: Point,
    /// If the normal's part along the node's free directions is shorter than this, it is taken to be
    /// fixed already.
    pub least_free: f64,
    /// How far the normal may be off, in radians.
    pub doubt: f64,
}

/// A side's outward normal at one of its cell's nodes, weighted by the facet's size.
pub fn facet_normal(space: &Space, side: &Side, local: usize) -> Point {
    let map = space.mesh.cells().map(side.cell as usize);
    let xi = space.family().node_place(map.shape, local);
    map.on_facet(side.facet as usize, xi).1
}

/// Collective. The seals of each node. `nodes` are those on slip sides, each as the side's index and
/// the node's number in that side's cell.
pub fn seals(space: &Space, nodes: &[(usize, usize)]) -> BTreeMap<u32, Vec<Seal>> {
    let cells = space.mesh.cells();
    let labels = cells.groups.facet_labels.len();
    let patch =
        |side: usize| space.selection[side] as usize * labels + cells.sides[side].label as usize;
    let normal = |&(side, local): &(usize, usize)| facet_normal(space, &cells.sides[side], local);

    // The largest of each entry of ±nnᵀ on each patch, which do not depend on the normal's sign.
    let mut extremes = vec![[[f64::MIN; 9]; 2]; space.field.conditions.len() * labels];
    for node in nodes {
        let n = point::unit(normal(node));
        let [highest, minus_lowest] = &mut extremes[patch(node.0)];
        for k in 0..9 {
            highest[k] = highest[k].max(n[k / 3] * n[k % 3]);
            minus_lowest[k] = minus_lowest[k].max(-n[k / 3] * n[k % 3]);
        }
    }
    space
        .mesh
        .comm()
        .max_each(extremes.as_flattened_mut().as_flattened_mut());

    let mut facets = BTreeMap::<u32, Vec<Wall>>::new();
    for node @ &(index, local) in nodes {
        let side = &cells.sides[index];
        let [highest, minus_lowest] = &extremes[patch(index)];
        facets
            .entry(space.nodes.of_cell[side.cell as usize][local])
            .or_default()
            .push(Wall {
                normal: normal(node),
                is_plane: (0..9).all(|k| highest[k] + minus_lowest[k] < FLAT),
                is_inner: side.facing != Facing::Exterior,
                is_smooth: !cells.curved[side.cell as usize].is_empty(),
                kink: 0.0,
            });
    }
    if let Some(orbits) = &space.orbits {
        for (node, member, theirs) in orbits.shared(|node| facets.get(&node).cloned()) {
            for wall in theirs.into_iter().flatten() {
                let normal = point::apply(&member.turn, wall.normal);
                facets
                    .entry(node)
                    .or_default()
                    .push(Wall { normal, ..wall });
            }
        }
    }
    facets
        .into_iter()
        .map(|(node, facets)| (node, seals_at(facets)))
        .collect()
}

/// A seal for each wall that the facets at one node make.
fn seals_at(mut facets: Vec<Wall>) -> Vec<Seal> {
    // The order of the facets depends on the partition, and the result must not.
    facets.sort_by(|a, b| point::compare(&a.normal, &b.normal).then(a.is_plane.cmp(&b.is_plane)));
    let mut walls: Vec<Wall> = Vec::new();
    for facet in facets {
        match walls.iter_mut().find(|wall| wall.continues(&facet)) {
            Some(wall) => {
                wall.kink = wall.kink.max(wall.cosine(&facet).abs().min(1.0).acos());
                wall.is_smooth &= facet.is_smooth;
                wall.normal =
                    point::add_scaled(wall.normal, wall.cosine(&facet).signum(), facet.normal);
                wall.is_plane &= facet.is_plane;
                wall.is_inner |= facet.is_inner;
            }
            None => walls.push(facet),
        }
    }
    let seal = |wall: &Wall| {
        let is_sharp = walls
            .iter()
            .any(|other| wall.cosine(other) < -CORNER_COSINE);
        Seal {
            normal: point::unit(wall.normal),
            doubt: match wall {
                Wall { is_plane: true, .. } => 0.0,
                Wall {
                    is_smooth: true,
                    kink,
                    ..
                } => kink.clamp(LEAST_DOUBT, MOST_DOUBT),
                _ => LEAST_DOUBT,
            },
            // A curved wall's normal is only as exact as the mesh.
            least_free: if wall.is_plane || is_sharp {
                LEAST_ANGLE
            } else {
                (1.0 - CORNER_COSINE.powi(2)).sqrt()
            },
        }
    };
    walls.iter().map(seal).collect()
}
