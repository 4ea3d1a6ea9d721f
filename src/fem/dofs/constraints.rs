//! What the essential boundary conditions fix at each node.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::space::Space;
use crate::fem::element::cell_values::{CellValues, Detail};
use crate::fem::element::family::{Family, facet_signs};
use crate::fem::element::nedelec;
use crate::fem::element::rule::Rule;
use crate::fem::form::Data;
use crate::mesh::point::{self, IDENTITY, Point, Tensor};
use crate::mesh::{Facing, Side};

/// Walls that meet at more than 40° make a corner, where both normal components are fixed.
pub const CORNER_COSINE: f64 = 0.766;

/// The holds of a rank's nodes, by local node.
pub type NodeConstraints = BTreeMap<u32, NodeConstraint>;

/// The fixed components of one node.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct NodeConstraint {
    /// Each row is the direction of one of the node's unknowns.
    pub frame: Tensor,
    pub fixed: [bool; 3],
    /// Zero for a free unknown.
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
    pub fn is_whole(&self, width: usize) -> bool {
        self.fixed[..width].iter().all(|&fixed| fixed)
    }

    pub fn fix(&mut self, unknown: usize, value: f64) {
        (self.fixed[unknown], self.values[unknown]) = (true, value);
    }

    /// Makes the component along a unit `normal` zero, unless it is nearly fixed already. The frame
    /// turns as little as it can, so that a node's unknowns stay like its neighbours'.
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
        let (old, new) = (
            self.frame[slot],
            point::scaled(factor, point::apply_transposed(&self.frame, free)),
        );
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

/// Collective. Where conditions meet at a node the later one's values win, and a wall that only
/// stops the flow through it adds to what the others fix.
pub fn constraints(space: &Space) -> NodeConstraints {
    let cells = space.mesh.cells();
    let mut sides: Vec<(usize, &Data)> = (0..cells.sides.len())
        .filter_map(|side| Some((side, space.dirichlet(side)?)))
        .collect();
    sides.retain(|&(side, _)| cells.sides[side].facing != Facing::Back);
    sides.sort_by_key(|&(side, _)| space.selection[side]);
    let mut constraints = NodeConstraints::new();
    let mut normals = BTreeMap::<u32, Vec<Point>>::new();
    let mut sample = CellValues::default();
    for (side, data) in sides {
        let side = &cells.sides[side];
        let (map, facet) = (cells.map(side.cell as usize), side.facet as usize);
        for local in space.family().nodes_on(map.shape, facet) {
            let node = space.nodes.of_cell[side.cell as usize][local];
            match data {
                _ if space.family() == Family::Nedelec => constraints
                    .entry(node)
                    .or_default()
                    .fix(0, nedelec::circulation(&map, local, data)),
                Data::Normal(_) if !space.family().is_flux() => {
                    let (_, jacobian) =
                        map.at(Rule::nodes(map.shape, space.family()).points[local]);
                    normals
                        .entry(node)
                        .or_default()
                        .push(jacobian.normal(map.shape.facet_normal(facet)));
                }
                Data::Components(given) if !space.family().is_flux() => {
                    let values = if space.family().is_continuous() {
                        data.at(map.node(local), [0.0; 3])
                    } else {
                        moment(space, side, local, data, &mut sample)
                    };
                    let constraint = constraints.entry(node).or_default();
                    (0..given.len())
                        .filter(|&c| given[c].is_some())
                        .for_each(|c| constraint.fix(c, values[c]));
                }
                _ => constraints
                    .entry(node)
                    .or_default()
                    .fix(0, moment(space, side, local, data, &mut sample)[0]),
            }
        }
    }
    for (node, normals) in normals {
        let constraint = constraints.entry(node).or_default();
        walls(normals)
            .into_iter()
            .for_each(|normal| constraint.seal(normal));
    }
    // A rank sees all facets around the nodes of its own cells, but not around the others.
    let held_in = |cell: usize| {
        let nodes = space.nodes.of_cell[cell].iter().enumerate();
        nodes
            .filter_map(|(local, node)| Some((local, *constraints.get(node)?)))
            .collect::<Vec<_>>()
    };
    for (cell, held) in space.mesh.fetch_for_ghosts(held_in) {
        constraints.extend(
            held.into_iter()
                .map(|(local, constraint)| (space.nodes.of_cell[cell][local], constraint)),
        );
    }
    constraints
}

/// The unknowns at a facet's node that give it the same flux, or the same mean, as `data`.
fn moment(space: &Space, side: &Side, local: usize, data: &Data, sample: &mut CellValues) -> Point {
    let (cells, cell, facet) = (space.mesh.cells(), side.cell as usize, side.facet as usize);
    let shape = cells.shapes[cell];
    let rule = Rule::of_degree(shape, Some(facet), 5);
    space.sample(sample, cell, rule, Detail::Geometry);
    let given = |q: usize| {
        point::scaled(
            sample.weights[q],
            data.at(sample.points[q], sample.normals[q]),
        )
    };
    let points = 0..rule.points.len();
    let test = |q: usize| match space.family() {
        Family::Bdm => {
            cells.dim as f64
                * shape
                    .barycentric(shape.facets()[facet][local % cells.dim], rule.points[q])
                    .0
        }
        _ => 1.0,
    };
    if space.family().is_flux() {
        let flux: f64 = points
            .map(|q| test(q) * point::dot(given(q), sample.normals[q]))
            .sum();
        [facet_signs(cells, cell)[facet] * flux, 0.0, 0.0]
    } else {
        points.fold([0.0; 3], |mean, q| {
            point::add_scaled(mean, 1.0 / sample.size(), given(q))
        })
    }
}

/// The unit normal of each smooth wall at a node, from its facets' normals, weighted by their size.
fn walls(mut normals: Vec<Point>) -> Vec<Point> {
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
