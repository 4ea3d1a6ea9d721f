//! The motions that nothing resists: those of whole parts, and those of bodies about their joints.
//!
//! Each body moves rigidly. A support and a joint are equations for the bodies' motions, and the
//! free motions are the null space of those equations' Gram matrix.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::islands::Islands;
use super::rigid::RigidMotions;
use super::slip::LEAST_DOUBT;
use super::space::Space;
use crate::fem::form::Data;
use crate::linalg::vector::axpy;
use crate::mesh::point::{self, IDENTITY, Point};
use crate::mesh::{Bodies, DisjointSets, Jagged, NONE, Seam};

/// A motion is free if the supports resist it this little, relative to how they resist all.
const UNRESISTED: f64 = 1e-12;

/// A seam's equations count this little, so that the error of its fitted turn resists nothing.
const SEAM_WEIGHT: f64 = 1e-2;

/// The Gram matrix of equations for one body's three translations and three rotations.
type Gram = [[f64; 6]; 6];

/// The motions that the Dirichlet conditions allow.
#[derive(Default)]
pub struct Mechanisms {
    /// The nodal vector of all islands' first motions, that of their second, and so on.
    pub motions: Vec<Vec<f64>>,
    pub islands: Islands,
    /// A joint about which a body can turn, if there is one.
    pub hinge: Option<Point>,
}

/// That two bodies move alike, each at its point and in its direction.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct Joint {
    bodies: [usize; 2],
    points: [Point; 2],
    directions: [Point; 2],
    /// Whether it is a DOF that they share, and not a periodic face.
    is_hinge: bool,
}

/// The equations for all bodies, which every rank has.
struct Linkage {
    frames: Vec<RigidMotions>,
    supports: Vec<Gram>,
    joints: Vec<Joint>,
    /// The indices of each body's joints.
    joints_of: Jagged<u32>,
}

impl Mechanisms {
    /// Collective. The free motions of the `bodies`, of which some are held already.
    pub fn find(space: &Space, bodies: &Bodies, rotations: bool, mut is_held: Vec<bool>) -> Self {
        let mut found = Self::default();
        if !is_held.contains(&false) {
            return found;
        }
        let frames = RigidMotions::of_parts(space, rotations, bodies.count, |cell| bodies.of(cell));
        let joints = [hinges(space, bodies), seam_joints(space, bodies, &frames)].concat();
        let ends = || {
            joints
                .iter()
                .zip(0..)
                .flat_map(|(joint, k)| joint.bodies.map(|body| (body, k)))
        };
        let linkage = Linkage {
            supports: supports(space, bodies, &frames),
            joints_of: Jagged::grouped(bodies.count, ends),
            joints,
            frames,
        };
        // Most bodies are held one after another, which leaves small groups to be solved for.
        while let newly @ [_, ..] = &linkage.newly_held(&is_held)[..] {
            newly.iter().for_each(|&body| is_held[body] = true);
        }
        // For each loose body its island and its place there, and for each island its motions.
        let mut places = vec![(NONE, 0); bodies.count];
        let mut of_island = Vec::new();
        for group in linkage.loose_groups(&is_held) {
            let motions = linkage.free_motions(&group, &is_held);
            if motions.is_empty() {
                continue;
            }
            if rotations {
                let joints = linkage.joints_at(&group).into_iter();
                let hinges = joints.filter_map(|joint| joint.is_hinge.then_some(joint.points[0]));
                found.hinge = found.hinge.or(hinges.min_by(point::compare));
            }
            for (place, &body) in group.iter().enumerate() {
                places[body] = (of_island.len() as u32, place);
            }
            of_island.push(motions);
        }
        let counts: Vec<usize> = of_island.iter().map(Vec::len).collect();
        for layer in 0..counts.iter().copied().max().unwrap_or(0) {
            found.motions.push(space.interpolate_at_nodes(|node| {
                let body = bodies.of(node.cell);
                let (island, place) = places[body];
                let Some(amounts) = of_island
                    .get(island as usize)
                    .and_then(|all| all.get(layer))
                else {
                    return [0.0; 3];
                };
                let RigidMotions { kinds, .. } = &linkage.frames[body];
                let basis = linkage.frames[body].basis(node.point);
                let terms = kinds.iter().zip(&amounts[place * kinds.len()..]);
                terms.fold([0.0; 3], |sum, (&kind, &amount)| {
                    point::add_scaled(sum, amount, basis[kind])
                })
            }));
        }
        found.islands = Islands::new(space, counts, |cell| places[bodies.of(cell)].0);
        found
    }
}

impl Linkage {
    /// The joints of any body of a `group`, each once.
    fn joints_at(&self, group: &[usize]) -> Vec<&Joint> {
        let indices: BTreeSet<_> = group
            .iter()
            .flat_map(|&body| &self.joints_of[body])
            .collect();
        indices
            .into_iter()
            .map(|&k| &self.joints[k as usize])
            .collect()
    }

    /// The bodies that their supports and their joints to held bodies stop.
    fn newly_held(&self, is_held: &[bool]) -> Vec<usize> {
        let loose = (0..is_held.len()).filter(|&body| !is_held[body]);
        loose
            .filter(|&body| self.free_motions(&[body], is_held).is_empty())
            .collect()
    }

    /// The bodies that are not held, ascending, in the groups that joints connect.
    fn loose_groups(&self, is_held: &[bool]) -> Vec<Vec<usize>> {
        let mut sets = DisjointSets::new(is_held.len());
        for &Joint { bodies: [a, b], .. } in &self.joints {
            if !is_held[a] && !is_held[b] {
                sets.join(a as u32, b as u32);
            }
        }
        let mut groups = BTreeMap::<u32, Vec<usize>>::new();
        for body in (0..is_held.len()).filter(|&body| !is_held[body]) {
            groups.entry(sets.root(body as u32)).or_default().push(body);
        }
        groups.into_values().collect()
    }

    /// The free motions of a `group` of bodies, each as the amounts of every body's kinds in turn.
    /// Joints to bodies that are neither in the group nor held do not count.
    fn free_motions(&self, group: &[usize], is_held: &[bool]) -> Vec<Vec<f64>> {
        let kinds = &self.frames[group[0]].kinds;
        let size = group.len() * kinds.len();
        let mut gram = vec![vec![0.0; size]; size];
        for (place, &body) in group.iter().enumerate() {
            for (i, &a) in (place * kinds.len()..).zip(kinds) {
                for (j, &b) in (place * kinds.len()..).zip(kinds) {
                    gram[i][j] = self.supports[body][a][b];
                }
            }
        }
        let mut joints = self.joints_at(group);
        let counts = |body: &usize| is_held[*body] || group.binary_search(body).is_ok();
        joints.retain(|joint| joint.bodies.iter().all(counts));
        let share = 1.0 / joints.len() as f64;
        for joint in joints {
            let mut row = Vec::new();
            for (end, sign) in [(0, 1.0), (1, -1.0)] {
                let body = joint.bodies[end];
                if let Ok(place) = group.binary_search(&body) {
                    let basis = self.frames[body].basis(joint.points[end]);
                    let along = kinds
                        .iter()
                        .map(|&kind| sign * point::dot(basis[kind], joint.directions[end]));
                    row.extend((place * kinds.len()..).zip(along));
                }
            }
            for &(i, a) in &row {
                row.iter().for_each(|&(j, b)| gram[i][j] += share * a * b);
            }
        }
        null_vectors(gram)
    }
}

/// The null space of a semidefinite matrix, by elimination with the largest pivot first.
fn null_vectors(gram: Vec<Vec<f64>>) -> Vec<Vec<f64>> {
    let size = gram.len();
    let unit = |k: usize| (0..size).map(|i| f64::from(i == k)).collect::<Vec<_>>();
    // Each vector that is left, with the index at which it began and its image.
    let mut left: Vec<_> = gram
        .into_iter()
        .enumerate()
        .map(|(k, image)| (k, unit(k), image))
        .collect();
    loop {
        left.sort_by(|a, b| a.2[a.0].total_cmp(&b.2[b.0]));
        let Some((pivot, resisted, its_image)) =
            left.pop_if(|(k, _, image)| image[*k] > UNRESISTED)
        else {
            return left.into_iter().map(|(_, vector, _)| vector).collect();
        };
        for (_, vector, image) in &mut left {
            let overlap = image[pivot] / its_image[pivot];
            axpy(-overlap, &resisted, vector);
            axpy(-overlap, &its_image, image);
        }
    }
}

/// Collective. The Gram matrix of each body's supports. Those on curved walls are weighted so
/// that they do not stop a motion which they resist by no more than the doubt in their normals.
fn supports(space: &Space, bodies: &Bodies, frames: &[RigidMotions]) -> Vec<Gram> {
    let cells = space.mesh.cells();
    // For each body, the Gram matrices of the exact supports and of the doubtful ones.
    let mut grams = vec![[[[0.0; 6]; 6]; 2]; bodies.count];
    let mut doubts = vec![0.0; bodies.count];
    let mut support = |cell: usize, x: Point, direction: Point, doubt: f64| {
        let body = bodies.of(cell);
        let along = frames[body]
            .basis(x)
            .map(|vector| point::dot(vector, direction));
        let gram = &mut grams[body][usize::from(doubt > 0.0)];
        (0..36).for_each(|k| gram[k / 6][k % 6] += along[k / 6] * along[k % 6]);
        doubts[body] += doubt * doubt;
    };
    // A facet's normal may be that of a curved wall, unless it follows an axis.
    let doubt_in = |normal: Point| {
        if normal.iter().filter(|n| n.abs() > 1e-12).count() > 1 {
            LEAST_DOUBT
        } else {
            0.0
        }
    };
    let mut is_constrained = vec![false; space.nodes.len()];
    let owned = space.constraints.range(..space.nodes.owned() as u32);
    owned.for_each(|(&node, _)| is_constrained[node as usize] = true);
    space.for_each_node(
        |node| is_constrained[node],
        |node| {
            let constraint = &space.constraints[&(node.index as u32)];
            for k in (0..3).filter(|&k| constraint.fixed[k]) {
                match node.direction.map(point::unit) {
                    Some(normal) => support(node.cell, node.point, normal, doubt_in(normal)),
                    None => support(
                        node.cell,
                        node.point,
                        constraint.frame[k],
                        constraint.doubt.into(),
                    ),
                }
            }
        },
    );
    // The tangential part of a Dirichlet condition on a flux is imposed weakly, and so constrains no node.
    for (index, side) in space.mesh.owned_sides().iter().enumerate() {
        if space.family().is_flux()
            && matches!(
                space.dirichlet(index),
                Some(Data::Components(_) | Data::NoTangent)
            )
        {
            let map = cells.map(side.cell as usize);
            for tangent in point::tangents(map.unit_normal(side.facet), cells.dim) {
                support(
                    side.cell as usize,
                    map.facet_centre(side.facet),
                    tangent,
                    0.0,
                );
            }
        }
    }
    let comm = space.mesh.comm();
    comm.sum_each(
        grams
            .as_flattened_mut()
            .as_flattened_mut()
            .as_flattened_mut(),
    );
    comm.sum_each(&mut doubts);
    let combined = |([exact, doubtful], doubt): ([Gram; 2], f64)| {
        let count = (0..3).map(|k| exact[k][k]).sum::<f64>().max(1.0);
        let weight = if doubt > 0.0 { UNRESISTED / doubt } else { 0.0 };
        std::array::from_fn(|i| {
            std::array::from_fn(|j| exact[i][j] / count + weight * doubtful[i][j])
        })
    };
    grams.into_iter().zip(doubts).map(combined).collect()
}

/// Collective. That a motion is the same on both sides of each seam. Two rigid motions that agree on
/// a facet agree everywhere, so a few points around the smaller body stand for all of a pair's facets.
fn seam_joints(space: &Space, bodies: &Bodies, frames: &[RigidMotions]) -> Vec<Joint> {
    let (mesh, components) = (space.mesh, space.field.components);
    if !mesh.is_periodic() || components == 1 {
        return Vec::new();
    }
    let meeting = |(seam, beyond): (Seam, usize)| {
        let pair = [bodies.of(seam.side.cell as usize), beyond];
        ((pair, seam.side.label), seam.map)
    };
    let seams = mesh.across_seams(|cell| bodies.of(cell)).into_iter();
    let own = BTreeMap::from_iter(seams.map(meeting));
    let all = BTreeMap::from_iter(mesh.comm().concatenated(Vec::from_iter(own)));
    let mut joints = Vec::new();
    for ((bodies, _), map) in all {
        let [here, beyond] = bodies.map(|body| &frames[body]);
        if here.radius > beyond.radius {
            continue;
        }
        let back = map.inverse();
        let arms = IDENTITY[..mesh.cells().dim].iter().chain(&[[0.0; 3]]);
        for x in arms.map(|&arm| point::add_scaled(here.centre, here.radius, arm)) {
            joints.extend(IDENTITY[..components].iter().map(|&axis| {
                let direction = point::scaled(SEAM_WEIGHT, axis);
                Joint {
                    bodies,
                    points: [x, back.apply(x)],
                    directions: [direction, point::apply(&back.turn, direction)],
                    is_hinge: false,
                }
            }));
        }
    }
    joints
}

/// Collective. The DOFs that lie in more than one body.
fn hinges(space: &Space, bodies: &Bodies) -> Vec<Joint> {
    let cells = space.mesh.cells();
    if bodies.count == cells.groups.parts() {
        return Vec::new();
    }
    let mut first_body = vec![NONE; space.nodes.owned()];
    let mut shared = BTreeMap::new();
    for (cell, nodes) in space.nodes.of_cell.iter().enumerate() {
        let body = bodies.of(cell);
        for (local, &node) in nodes.iter().enumerate() {
            match first_body.get_mut(node as usize) {
                Some(first) if *first == NONE => *first = body as u32,
                Some(first) if *first as usize != body => {
                    shared.insert(
                        (node, [*first as usize, body]),
                        space.family().functional(&cells.map(cell), local),
                    );
                }
                _ => {}
            }
        }
    }
    let mut joints = Vec::new();
    for ((_, bodies), functional) in shared {
        joints.extend(IDENTITY[..space.width()].iter().map(|&axis| Joint {
            bodies,
            points: [functional.point; 2],
            directions: [functional.direction.map_or(axis, point::unit); 2],
            is_hinge: true,
        }));
    }
    space.mesh.comm().concatenated(joints)
}
