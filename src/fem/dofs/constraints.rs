//! What the Dirichlet conditions fix at each node.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::space::Space;
use crate::fem::element::family::Conformity;
use crate::fem::element::trace::Trace;
use crate::fem::form::Data;
use crate::mesh::point::{self, IDENTITY, Point, Tensor};
use crate::mesh::{Facing, Side};

/// Walls that meet at more than 40° make a corner, where both normal components are fixed.
pub const CORNER_COSINE: f64 = 0.766;

/// The Dirichlet constraints of a rank's nodes, by local node.
pub type NodeConstraints = BTreeMap<u32, NodeConstraint>;

/// The fixed components of one node.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct NodeConstraint {
    /// Each row is the direction of one of the node's DOFs.
    pub frame: Tensor,
    pub fixed: [bool; 3],
    /// The value of each fixed DOF; zero for a free one.
    pub values: Point,
}

impl Default for NodeConstraint {
    fn default() -> Self {
        Self {
            frame: IDENTITY,
            fixed: [false; 3],
            values: [0.0; 3],
        }
    }
}

impl NodeConstraint {
    /// Whether all `width` components are fixed.
    pub fn is_whole(&self, width: usize) -> bool {
        self.fixed[..width].iter().all(|&fixed| fixed)
    }

    pub fn fix(&mut self, dof: usize, value: f64) {
        self.fixed[dof] = true;
        self.values[dof] = value;
    }

    /// A vector's components along the free directions of the frame, and zero along the fixed ones.
    #[inline]
    pub fn free_part(&self, vector: Point) -> Point {
        std::array::from_fn(|k| {
            if self.fixed[k] {
                0.0
            } else {
                point::dot(self.frame[k], vector)
            }
        })
    }

    /// Makes the component along a unit `normal` zero, unless it is nearly fixed already. The frame
    /// turns as little as it can, so that a node's DOFs stay like its neighbours'.
    fn seal(&mut self, normal: Point) {
        let along = point::apply(&self.frame, normal);
        let free: Point = std::array::from_fn(|k| if self.fixed[k] { 0.0 } else { along[k] });
        let length = point::norm(free);
        if length.powi(2) < 1.0 - CORNER_COSINE.powi(2) {
            return;
        }
        let slot = (0..3).fold(0, |best, k| {
            if free[k].abs() > free[best].abs() + 1e-9 {
                k
            } else {
                best
            }
        });
        let factor = free[slot].signum() / length;
        let old = self.frame[slot];
        let new = point::scaled(factor, point::apply_transposed(&self.frame, free));
        let midway = point::scaled(
            1.0 / (1.0 + point::dot(old, new)),
            point::add_scaled(old, 1.0, new),
        );
        self.frame = self
            .frame
            .map(|axis| point::add_scaled(axis, -point::dot(axis, new), midway));
        self.frame[slot] = new;
        self.fix(slot, -factor * point::dot(along, self.values));
    }
}

/// Collective. What the Dirichlet conditions fix. Where they meet at a node the later one's values
/// win, and a slip wall adds to what the others fix.
pub fn dirichlet(space: &Space) -> NodeConstraints {
    let cells = space.mesh.cells();
    let family = space.family();
    let mut sides: Vec<(usize, &Data)> = (0..cells.sides.len())
        .filter_map(|side| Some((side, space.dirichlet(side)?)))
        .collect();
    sides.sort_by_key(|&(side, _)| space.selection[side]);
    let nodes_on = |side: &Side| {
        let nodes = &space.nodes.of_cell[side.cell as usize];
        let locals = family.nodes_on(cells.shapes[side.cell as usize], side.facet as usize);
        locals.map(|local| (local, nodes[local]))
    };
    // The back of an inner facet counts only for the nodes that a cut has parted from its front.
    let on_fronts: BTreeSet<u32> = sides
        .iter()
        .map(|&(side, _)| &cells.sides[side])
        .filter(|side| side.facing == Facing::Front)
        .flat_map(|side| nodes_on(side).map(|(_, node)| node))
        .collect();

    let mean_normals = mean_normals(space, &sides);
    let mut constraints = NodeConstraints::new();
    let mut normals = BTreeMap::<u32, Vec<Point>>::new();
    for (index, data) in sides {
        let side = &cells.sides[index];
        for (local, node) in nodes_on(side) {
            if side.facing == Facing::Back && on_fronts.contains(&node) {
                continue;
            }
            let mean_normal = mean_normals.get(&(node, space.selection[index])).copied();
            let trace = Trace {
                cells,
                cell: side.cell as usize,
                facet: side.facet as usize,
                field: &|x, normal| data.at(x, mean_normal.unwrap_or(normal)),
            };
            let constraint = constraints.entry(node).or_default();
            match data {
                _ if family.is_vector() => {
                    constraint.fix(0, family.dirichlet_dofs(&trace, local)[0])
                }
                Data::Components(given) => {
                    let values = family.dirichlet_dofs(&trace, local);
                    (0..given.len())
                        .filter(|&c| given[c].is_some())
                        .for_each(|c| constraint.fix(c, values[c]));
                }
                Data::Normal(_) => normals
                    .entry(node)
                    .or_default()
                    .push(facet_normal(space, side, local)),
            }
        }
    }
    for (node, normals) in normals {
        let constraint = constraints.entry(node).or_default();
        smooth_walls(normals)
            .into_iter()
            .for_each(|normal| constraint.seal(normal));
    }
    // A rank sees all facets around the nodes of its own cells, but not around the others.
    let constraints_in = |cell: usize| {
        let nodes = space.nodes.of_cell[cell].iter().enumerate();
        nodes
            .filter_map(|(local, node)| Some((local, *constraints.get(node)?)))
            .collect::<Vec<_>>()
    };
    for (cell, listed) in space.mesh.fetch_for_ghosts(constraints_in) {
        let nodes = &space.nodes.of_cell[cell];
        constraints.extend(
            listed
                .into_iter()
                .map(|(local, constraint)| (nodes[local], constraint)),
        );
    }
    constraints
}

/// A side's outward normal at one of its cell's nodes, weighted by the facet's size.
fn facet_normal(space: &Space, side: &Side, local: usize) -> Point {
    let map = space.mesh.cells().map(side.cell as usize);
    let (_, jacobian) = map.at(space.family().node_place(map.shape, local));
    jacobian.normal(map.shape.facet_normal(side.facet as usize))
}

/// The mean unit normal of a condition's facets at each node, by node and condition, where its data
/// read the normal. An element whose nodes each lie on one facet needs none.
fn mean_normals(space: &Space, sides: &[(usize, &Data)]) -> BTreeMap<(u32, u32), Point> {
    let cells = space.mesh.cells();
    let family = space.family();
    let shares_nodes = matches!(family.conformity(), Conformity::H1 | Conformity::Hcurl);
    let mut normals = BTreeMap::<_, Vec<Point>>::new();
    for &(index, _) in sides
        .iter()
        .filter(|(_, data)| shares_nodes && data.uses().normal)
    {
        let side = &cells.sides[index];
        for local in family.nodes_on(cells.shapes[side.cell as usize], side.facet as usize) {
            let node = space.nodes.of_cell[side.cell as usize][local];
            normals
                .entry((node, space.selection[index]))
                .or_default()
                .push(facet_normal(space, side, local));
        }
    }
    let mean = |(key, mut normals): (_, Vec<Point>)| {
        // The order of the facets depends on the partition, and the result must not.
        normals.sort_by(point::compare);
        let sum = normals
            .into_iter()
            .fold([0.0; 3], |sum, normal| point::add_scaled(sum, 1.0, normal));
        // At the tip of a slit the normals cancel.
        (
            key,
            point::scaled(1.0 / point::norm(sum).max(f64::MIN_POSITIVE), sum),
        )
    };
    normals.into_iter().map(mean).collect()
}

/// The unit normal of each smooth wall at a node, from its facets' normals, weighted by their size.
fn smooth_walls(mut normals: Vec<Point>) -> Vec<Point> {
    // The order of the facets depends on the partition, and the result must not.
    normals.sort_by(point::compare);
    let mut walls: Vec<Point> = Vec::new();
    for normal in normals {
        let cosine = |wall: Point| point::dot(point::unit(wall), point::unit(normal));
        match walls
            .iter_mut()
            .find(|wall| cosine(**wall).abs() > CORNER_COSINE)
        {
            Some(wall) => *wall = point::add_scaled(*wall, cosine(*wall).signum(), normal),
            None => walls.push(normal),
        }
    }
    walls.into_iter().map(point::unit).collect()
}
