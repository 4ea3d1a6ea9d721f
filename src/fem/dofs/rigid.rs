//! Rigid motions: which of them the supports leave free, and the pins that stop those.

use std::array::from_fn;

use super::space::Space;
use crate::fem::form::Data;
use crate::linalg::vector;
use crate::mesh::point::{self, IDENTITY, Point};

/// A motion is free if the supports resist it this little, relative to how they resist all.
const UNRESISTED: f64 = 1e-12;
/// The weight of a normal of a curved wall, which is only as exact as the mesh.
const CURVED_SUPPORT: f64 = 1e-7;

/// Amounts of the three translations and the three rotations.
type Motion = [f64; 6];

/// The rigid motions that a field can make, about the centre of one part of the mesh.
#[derive(Clone, Debug)]
pub struct RigidMotions {
    centre: Point,
    radius: f64,
    /// Which of the six motions the field has, as indices into a [`Motion`].
    kinds: Vec<usize>,
}

impl RigidMotions {
    /// Collective. The motions of each of `parts` parts, where `part_of` maps a cell label to its part.
    fn of_parts(
        space: &Space,
        rotations: bool,
        parts: usize,
        part_of: impl Fn(usize) -> usize,
    ) -> Vec<Self> {
        let cells = space.mesh.cells();
        let mut highest = vec![[[f64::MIN; 3]; 2]; parts];
        for cell in 0..cells.len() {
            let [minus_low, high] = &mut highest[part_of(cells.labels[cell] as usize)];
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

    fn basis(&self, x: Point) -> [Point; 6] {
        let arm = point::scaled(1.0 / self.radius, point::difference(x, self.centre));
        from_fn(|kind| {
            if kind < 3 {
                IDENTITY[kind]
            } else {
                point::cross(IDENTITY[kind - 3], arm)
            }
        })
    }

    fn at(&self, motion: &Motion, x: Point) -> Point {
        self.basis(x)
            .iter()
            .zip(motion)
            .fold([0.0; 3], |sum, (&vector, &amount)| {
                point::add_scaled(sum, amount, vector)
            })
    }

    /// The motions in the null space of `gram`, by pivoted elimination.
    fn unresisted(&self, gram: &[Motion; 6], threshold: f64) -> Vec<Motion> {
        let product = |a: &Motion, b: &Motion| {
            (0..36)
                .map(|k| a[k / 6] * gram[k / 6][k % 6] * b[k % 6])
                .sum::<f64>()
        };
        let mut free: Vec<Motion> = self
            .kinds
            .iter()
            .map(|&kind| from_fn(|k| f64::from(k == kind)))
            .collect();
        loop {
            free.sort_by(|a, b| product(a, a).total_cmp(&product(b, b)));
            let Some(resisted) = free.pop_if(|stiffest| product(stiffest, stiffest) > threshold)
            else {
                return free;
            };
            for motion in &mut free {
                let overlap = product(motion, &resisted) / product(&resisted, &resisted);
                *motion = from_fn(|k| motion[k] - overlap * resisted[k]);
            }
        }
    }
}

/// Collective. The nodal vector of each rigid motion that the Dirichlet conditions allow, on the
/// parts of the mesh that `can_move`.
pub fn free_motions(
    space: &Space,
    rotations: bool,
    can_move: impl Fn(usize) -> bool,
) -> Vec<Vec<f64>> {
    let cells = space.mesh.cells();
    let part_of = |label: usize| cells.groups.cell_labels[label].part as usize;
    let parts = RigidMotions::of_parts(space, rotations, cells.groups.parts(), part_of);
    // For each part, the Gram matrices of the exact supports and of the curved ones.
    let mut grams = vec![[[[0.0; 6]; 6]; 2]; parts.len()];
    let mut support = |label: usize, x: Point, direction: Point| {
        let is_curved = direction
            .iter()
            .filter(|component| component.abs() > 1e-12)
            .count()
            > 1;
        let along = parts[part_of(label)]
            .basis(x)
            .map(|vector| point::dot(vector, direction));
        let gram = &mut grams[part_of(label)][usize::from(is_curved)];
        (0..36).for_each(|k| gram[k / 6][k % 6] += along[k / 6] * along[k % 6]);
    };
    let mut is_constrained = vec![false; space.nodes.len()];
    space
        .constraints
        .range(..space.nodes.owned() as u32)
        .for_each(|(&node, _)| is_constrained[node as usize] = true);
    space.for_each_node(
        |node| is_constrained[node],
        |node| {
            let constraint = &space.constraints[&(node.index as u32)];
            for k in (0..3).filter(|&k| constraint.fixed[k]) {
                support(
                    node.label,
                    node.point,
                    node.direction.map_or(constraint.frame[k], point::unit),
                );
            }
        },
    );
    for (index, side) in space.mesh.owned_sides().iter().enumerate() {
        // The tangential part of a Dirichlet condition on a flux is imposed weakly, and so constrains no node.
        if space.family().is_flux() && matches!(space.dirichlet(index), Some(Data::Components(_))) {
            let map = cells.map(side.cell as usize);
            let centre = map.facet_centre(side.facet);
            IDENTITY[..cells.dim]
                .iter()
                .for_each(|&axis| support(cells.labels[side.cell as usize] as usize, centre, axis));
        }
    }
    space.mesh.comm().sum_each(
        grams
            .as_flattened_mut()
            .as_flattened_mut()
            .as_flattened_mut(),
    );

    let mut vectors = Vec::new();
    for (part, (motions, [exact, curved])) in parts
        .iter()
        .zip(&grams)
        .enumerate()
        .filter(|&(part, _)| can_move(part))
    {
        let [exact_count, curved_count] =
            [exact, curved].map(|gram| (0..3).map(|k| gram[k][k]).sum::<f64>().max(1.0));
        let gram = from_fn(|i| {
            from_fn(|j| exact[i][j] / exact_count + CURVED_SUPPORT * curved[i][j] / curved_count)
        });
        for motion in motions.unresisted(&gram, UNRESISTED) {
            vectors.push(space.interpolate(|label, x| {
                if part_of(label) == part {
                    motions.at(&motion, x)
                } else {
                    [0.0; 3]
                }
            }));
        }
    }
    vectors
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
