//! What the Dirichlet conditions fix at each node.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::orbits::Orbits;
use super::slip::{self, Seal, facet_normal};
use super::space::Space;
use crate::fem::element::family::Conformity;
use crate::fem::element::trace::Trace;
use crate::fem::form::{Condition, Data};
use crate::mesh::point::{self, IDENTITY, Point, Tensor};
use crate::mesh::{Facing, Side};

/// A direction at an opening whose free part is shorter than this is taken to be fixed already.
const LEAST_OPENING: f64 = 0.1;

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
    /// How far, in radians, the fixed directions may be off, as the normal of a curved wall is.
    pub doubt: f32,
}

impl Default for NodeConstraint {
    fn default() -> Self {
        Self {
            frame: IDENTITY,
            fixed: [false; 3],
            values: [0.0; 3],
            doubt: 0.0,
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

    /// Fixes the components that `data` gives, at these `values`.
    fn fix_components(&mut self, data: &Data, values: Point) {
        if let Data::Components(given) = data {
            (0..given.len())
                .filter(|&c| given[c].is_some())
                .for_each(|c| self.fix(c, values[c]));
        }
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

    /// Makes the component along a unit `normal` zero, unless it is nearly fixed already.
    fn seal(&mut self, seal: Seal) {
        self.impose(seal, 0.0);
    }

    /// [`NodeConstraint::seal`] with any `value`. The frame turns as little as it can, so that a node's
    /// DOFs stay like its neighbours'.
    fn impose(
        &mut self,
        Seal {
            normal,
            least_free,
            doubt,
        }: Seal,
        value: f64,
    ) {
        let along = point::apply(&self.frame, normal);
        let free: Point = std::array::from_fn(|k| if self.fixed[k] { 0.0 } else { along[k] });
        let length = point::norm(free);
        if length < least_free {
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
        self.fix(slot, -factor * (point::dot(along, self.values) - value));
        self.doubt = self.doubt.max(doubt as f32);
    }

    /// Leaves free only the direction that is nearest to a unit `normal`, of those that are free.
    fn keep_only(&mut self, normal: Point, dim: usize) {
        let kept = point::apply_transposed(&self.frame, self.free_part(normal));
        if point::norm(kept) < LEAST_OPENING {
            return;
        }
        for tangent in point::tangents(point::unit(kept), dim) {
            self.seal(Seal {
                normal: tangent,
                least_free: LEAST_OPENING,
                doubt: 0.0,
            });
        }
    }
}

/// Collective. What the Dirichlet conditions fix. Where they meet at a node the later one's values
/// win, and a slip wall or an opening adds to what the others fix.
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
    let mut on_slip_walls = Vec::new();
    let mut on_openings = BTreeMap::new();
    let mut marks = space.mark_supports().peekable();
    let mut fix_marks_before = |number: usize, constraints: &mut NodeConstraints| {
        while let Some((mark, _, data)) = marks.next_if(|&(_, index, _)| index < number) {
            let map = cells.map(mark.cell as usize);
            for (local, node) in space.nodes_on_mark(mark) {
                constraints
                    .entry(node)
                    .or_default()
                    .fix_components(data, data.at(map.node(local), [0.0; 3]));
            }
        }
    };
    for (index, data) in sides {
        fix_marks_before(space.selection[index] as usize, &mut constraints);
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
            if let Data::NoTangent = data {
                // The tangential part of a flux has no DOFs, and is imposed weakly.
                if !family.is_vector() {
                    on_openings.insert(
                        node,
                        mean_normal
                            .unwrap_or_else(|| point::unit(facet_normal(space, side, local))),
                    );
                }
                continue;
            }
            let constraint = constraints.entry(node).or_default();
            match data {
                _ if family.is_vector() => {
                    constraint.fix(0, family.dirichlet_dofs(&trace, local)[0])
                }
                Data::Normal(_) => on_slip_walls.push((index, local)),
                _ => constraint.fix_components(data, family.dirichlet_dofs(&trace, local)),
            }
        }
    }
    fix_marks_before(usize::MAX, &mut constraints);
    if !family.is_vector() && space.field.conditions.iter().any(Condition::is_slip) {
        for (node, seals) in slip::seals(space, &on_slip_walls) {
            let constraint = constraints.entry(node).or_default();
            seals.into_iter().for_each(|seal| constraint.seal(seal));
        }
    }
    for (node, normal) in on_openings {
        constraints
            .entry(node)
            .or_default()
            .keep_only(normal, cells.dim);
    }
    if let Some(orbits) = &space.orbits {
        share_constraints(orbits, &mut constraints);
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
    // A tree that is built in one go has full leaves, and so half the size.
    constraints.into_iter().collect()
}

/// Collective. Fixes at each periodic node whatever is fixed at one that it is one with.
fn share_constraints(orbits: &Orbits, constraints: &mut NodeConstraints) {
    let along = |normal: Point, doubt: f32| Seal {
        normal,
        least_free: LEAST_OPENING,
        doubt: doubt.into(),
    };
    for (node, normal) in orbits.twisted() {
        constraints
            .entry(node)
            .or_default()
            .seal(along(normal, 0.0));
    }
    for (node, member, theirs) in orbits.shared(|node| constraints.get(&node).copied()) {
        let Some(theirs) = theirs else { continue };
        let ours = constraints.entry(node).or_default();
        for k in (0..3).filter(|&k| theirs.fixed[k]) {
            let normal = point::apply(&member.weight, theirs.frame[k]);
            ours.impose(along(normal, theirs.doubt), theirs.values[k]);
        }
    }
}

/// Collective. The mean unit normal of a condition's facets at each node, by node and condition, where its data
/// need the normal. An element whose nodes each lie on one facet needs none.
fn mean_normals(space: &Space, sides: &[(usize, &Data)]) -> BTreeMap<(u32, u32), Point> {
    let cells = space.mesh.cells();
    let family = space.family();
    let shares_nodes = matches!(family.conformity(), Conformity::H1 | Conformity::Hcurl);
    let mut normals = BTreeMap::<_, Vec<Point>>::new();
    for &(index, _) in sides
        .iter()
        .filter(|(_, data)| shares_nodes && (data.uses().normal || matches!(data, Data::NoTangent)))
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
    if let Some(orbits) = &space.orbits {
        let at = |node: u32| {
            Vec::from_iter(
                normals
                    .range((node, 0)..(node + 1, 0))
                    .map(|(key, all)| (key.1, all.clone())),
            )
        };
        for (node, member, theirs) in orbits.shared(at) {
            for (condition, all) in theirs {
                let turned = all
                    .into_iter()
                    .map(|normal| point::apply(&member.turn, normal));
                normals.entry((node, condition)).or_default().extend(turned);
            }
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
