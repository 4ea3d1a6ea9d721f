//! Rigid motions, and the pins that stop those which are free.

use std::array::from_fn;

use super::space::Space;
use crate::linalg::vector;
use crate::mesh::point::{self, IDENTITY, Point};

/// The rigid motions that a field can make, about the centre of one part of the mesh.
#[derive(Clone, Debug)]
pub struct RigidMotions {
    centre: Point,
    radius: f64,
    /// Which of the three translations and the three rotations the field has.
    pub(super) kinds: Vec<usize>,
}

impl RigidMotions {
    /// Collective. The motions of each of `parts` parts, where `part_of` maps a cell to its part.
    pub(super) fn of_parts(
        space: &Space,
        rotations: bool,
        parts: usize,
        part_of: impl Fn(usize) -> usize,
    ) -> Vec<Self> {
        let cells = space.mesh.cells();
        let mut highest = vec![[[f64::MIN; 3]; 2]; parts];
        for cell in 0..cells.len() {
            let [minus_low, high] = &mut highest[part_of(cell)];
            for x in cells.corners[cell]
                .iter()
                .map(|&vertex| cells.points[vertex as usize])
            {
                *minus_low = from_fn(|k| minus_low[k].max(-x[k]));
                *high = from_fn(|k| high[k].max(x[k]));
            }
        }
        space
            .mesh
            .comm()
            .max_each(highest.as_flattened_mut().as_flattened_mut());
        let turns = if !rotations {
            6..6
        } else if cells.dim == 2 {
            5..6
        } else {
            3..6
        };
        let motions = |[minus_low, high]: [Point; 2]| Self {
            centre: point::scaled(0.5, point::difference(high, minus_low)),
            radius: 0.5 * point::norm(point::add_scaled(high, 1.0, minus_low)),
            kinds: (0..space.field.components).chain(turns.clone()).collect(),
        };
        highest.into_iter().map(motions).collect()
    }

    /// Collective. Each rigid motion of the whole mesh, over the free DOFs.
    pub fn free_vectors(space: &Space, rotations: bool) -> Vec<Vec<f64>> {
        let whole = &Self::of_parts(space, rotations, 1, |_| 0)[0];
        whole
            .kinds
            .iter()
            .map(|&kind| space.restrict(&space.interpolate(|_, x| whole.basis(x)[kind])))
            .collect()
    }

    /// The three translations and the three rotations at `x`.
    pub(super) fn basis(&self, x: Point) -> [Point; 6] {
        let arm = point::scaled(1.0 / self.radius, point::difference(x, self.centre));
        from_fn(|kind| {
            if kind < 3 {
                IDENTITY[kind]
            } else {
                point::cross(IDENTITY[kind - 3], arm)
            }
        })
    }
}

/// Collective. Fixes one DOF for each of `motions`, where it is largest once the earlier ones
/// are stopped. A balanced load puts no force on these pins.
pub fn pin(space: &mut Space, mut motions: Vec<Vec<f64>>) {
    let comm = space.mesh.comm();
    while let Some(motion) = motions.pop() {
        let component =
            |vector: &[f64], node: usize, k: usize| match space.constraints.get(&(node as u32)) {
                Some(constraint) if constraint.fixed[k] => 0.0,
                constraint => point::dot(
                    constraint.map_or(IDENTITY, |constraint| constraint.frame)[k],
                    space.get(vector, node),
                ),
            };
        let is_tied = |node| space.ties.as_ref().is_some_and(|ties| ties.contains(node));
        let candidates = (0..space.nodes.owned())
            .filter(|&node| !is_tied(node))
            .flat_map(|node| (0..space.width()).map(move |k| (node, k)));
        let best = candidates
            .map(|(node, k)| (component(&motion, node, k).abs(), node, k))
            .max_by(|a, b| a.0.total_cmp(&b.0));
        let largest = comm.max(best.map_or(0.0, |best| best.0));
        let root = comm.min(if best.is_some_and(|best| best.0 == largest) {
            comm.rank()
        } else {
            comm.size()
        });
        let choice = best.map(|(_, node, k)| {
            let ratios = motions
                .iter()
                .map(|other| component(other, node, k) / component(&motion, node, k));
            (space.nodes.global(node), k, ratios.collect::<Vec<f64>>())
        });
        let (id, k, ratios) = comm.broadcast(root, choice);
        motions
            .iter_mut()
            .zip(ratios)
            .for_each(|(other, ratio)| vector::axpy(-ratio, &motion, other));
        if let Some(node) = (0..space.nodes.len()).find(|&node| space.nodes.global(node) == id) {
            space
                .constraints
                .entry(node as u32)
                .or_default()
                .fix(k, 0.0);
        }
    }
    space.number_dofs();
}
