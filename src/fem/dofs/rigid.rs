//! Rigid motions, and the pins that stop those which are free.

use std::array::from_fn;

use super::islands::Islands;
use super::space::Space;
use crate::mesh::NONE;
use crate::mesh::point::{self, IDENTITY, Point};

/// The rigid motions that a field can make, about the centre of one part of the mesh.
#[derive(Clone, Debug)]
pub struct RigidMotions {
    pub(super) centre: Point,
    pub(super) radius: f64,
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

/// Collective. Fixes one DOF for each of the `motions` on each island, where it is largest once the
/// earlier ones are stopped. A balanced load puts no force on these pins. If there is a `linear`
/// subspace, they are at its nodes, and it gets them too.
pub fn pin(
    space: &mut Space,
    mut linear: Option<&mut Space>,
    islands: &Islands,
    mut motions: Vec<Vec<f64>>,
) {
    let mut in_linear = vec![NONE; space.nodes.len()];
    let vertices = linear.iter().flat_map(|linear| linear.nodes.of_cell.iter());
    for (vertices, nodes) in vertices.zip(space.nodes.of_cell.iter()) {
        (0..vertices.len()).for_each(|k| in_linear[nodes[k] as usize] = vertices[k]);
    }
    let (comm, count, width) = (space.mesh.comm(), islands.counts.len(), space.width());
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
        let candidates = islands
            .members(space.nodes.owned())
            .filter(|&(node, island)| !is_tied(node) && islands.counts[island] > motions.len())
            .filter(|&(node, _)| linear.is_none() || in_linear[node] != NONE);
        let mut best = vec![None::<(f64, usize, usize)>; count];
        for (node, island) in candidates {
            for k in 0..width {
                let size = component(&motion, node, k).abs();
                if best[island].is_none_or(|(largest, ..)| size >= largest) {
                    best[island] = Some((size, node, k));
                }
            }
        }
        let mut largest: Vec<f64> = best
            .iter()
            .map(|best| best.map_or(0.0, |best| best.0))
            .collect();
        comm.max_each(&mut largest);
        // The lowest rank that has an island's largest entry chooses for all.
        let claims = best.iter().zip(largest).map(|(best, largest)| match best {
            Some(best) if best.0 == largest => comm.rank(),
            _ => comm.size(),
        });
        let mut roots: Vec<usize> = claims.collect();
        comm.min_each(&mut roots);
        let mut pins = vec![[0; 2]; count];
        let mut ratios = vec![0.0; motions.len() * count];
        for (island, best) in best.into_iter().enumerate() {
            if let Some((_, node, k)) = best.filter(|_| roots[island] == comm.rank()) {
                pins[island] = [space.nodes.global(node), k as u64];
                for (other, ratios) in motions.iter().zip(ratios.chunks_mut(count)) {
                    ratios[island] = component(other, node, k) / component(&motion, node, k);
                }
            }
        }
        comm.sum_each(pins.as_flattened_mut());
        comm.sum_each(&mut ratios);
        for (other, ratios) in motions.iter_mut().zip(ratios.chunks(count)) {
            islands.axpy(|island| -ratios[island], &motion, other, width);
        }
        for (node, island) in islands.members(space.nodes.len()) {
            let [id, k] = pins[island];
            if roots[island] < comm.size() && space.nodes.global(node) == id {
                let constraint = space.constraints.entry(node as u32).or_default();
                constraint.fix(k as usize, 0.0);
                if let Some(linear) = &mut linear {
                    linear.constraints.insert(in_linear[node], *constraint);
                }
            }
        }
    }
    space.number_dofs();
    linear.into_iter().for_each(Space::number_dofs);
}
