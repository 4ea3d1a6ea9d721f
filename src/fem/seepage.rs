//! Darcy's operator `−div κ∇` on a flow's pressure, for a permeability that is known only once the
//! solver is set up. It keeps each cell's matrix for `κ = 1`.

use super::assembly::rows::{Overlap, assemble};
use super::dofs::dof_map::{CellDofs, DofMap};
use super::element::element_matrix::ElementMatrix;
use super::{CellValues, Detail, Rule, Space};
use crate::comm::Halo;
use crate::linalg::{Matrix, Seepage};
use crate::mesh::point::{self, Point};
use crate::mesh::{Jagged, MAX_VERTICES, Shape};

/// Where the walls leave no permeability, this share of a cell's squared height times its fluidity
/// keeps the correction small.
const LEAST_PERMEABILITY: f64 = 0.05;

/// A cell is plump if its squared height is above this share of its longest edge's square.
const PLUMP: f64 = 0.04;

/// The points of a cell that is no simplex are this share of the way from its vertices to its centre.
/// So near the vertices, they couple only the ends of an edge, which suits algebraic multigrid.
const INSET: f64 = 1e-3;

pub struct CellLaplacians {
    nodes: Jagged<u32>,
    dofs: DofMap,
    /// Each cell's entries below its diagonal.
    entries: Jagged<f64>,
    /// The square of each cell's least height, and whether the cell is plump.
    heights: Vec<(f64, bool)>,
}

impl CellLaplacians {
    pub fn new(pressure: &Space) -> Self {
        let cells = pressure.mesh.cells();
        let rules = Shape::ALL.map(|shape| {
            let inset = |&vertex: &Point| {
                point::add_scaled(vertex, INSET, point::difference(shape.centre(), vertex))
            };
            let points = match shape.is_simplex() {
                true => vec![shape.centre()],
                false => shape.vertices().iter().map(inset).collect(),
            };
            let weight = shape.volume() / points.len() as f64;
            Rule::new(
                shape,
                points.into_iter().map(|xi| (xi, weight)).collect(),
                None,
            )
        });
        let pairs = pressure
            .nodes
            .of_cell
            .iter()
            .map(|nodes| nodes.len() * (nodes.len() - 1) / 2);
        let mut entries = Jagged::with_capacity(cells.len(), pairs.sum());
        let (mut heights, mut values) = (Vec::with_capacity(cells.len()), CellValues::default());
        for cell in 0..cells.len() {
            let map = cells.map(cell);
            let count = map.corners.len();
            let mut sums = [0.0; MAX_VERTICES * (MAX_VERTICES - 1) / 2];
            let mut steepest = 0f64;
            let mut add = |weight: f64, gradients: &[Point]| {
                let mut sums = sums.iter_mut();
                for (a, &gradient) in gradients.iter().enumerate() {
                    steepest = steepest.max(point::dot(gradient, gradient));
                    for (&other, sum) in gradients[..a].iter().zip(&mut sums) {
                        *sum += weight * point::dot(gradient, other);
                    }
                }
            };
            let mut gradients = [[0.0; 3]; MAX_VERTICES];
            if map.is_affine() {
                let jacobian = map.constant_jacobian();
                for (a, &gradient) in (1..count).zip(&jacobian.inverse) {
                    (gradients[a], gradients[0]) =
                        (gradient, point::difference(gradients[0], gradient));
                }
                add(
                    map.shape.volume() * jacobian.determinant.abs(),
                    &gradients[..count],
                );
            } else {
                pressure.sample(
                    &mut values,
                    cell,
                    &rules[map.shape as usize],
                    Detail::Gradients,
                );
                for (q, &weight) in values.weights.iter().enumerate() {
                    for (a, gradient) in gradients[..count].iter_mut().enumerate() {
                        (0..cells.dim).for_each(|axis| {
                            gradient[axis] = values.gradients(0, axis)[q * count + a]
                        });
                    }
                    add(weight, &gradients[..count]);
                }
            }
            entries.push(sums[..count * (count - 1) / 2].iter().copied());
            let longest = map.edge_squares().fold(0.0, f64::max);
            heights.push((steepest.recip(), PLUMP * longest * steepest < 1.0));
        }
        Self {
            nodes: pressure.nodes.of_cell.clone(),
            dofs: pressure.dofs.clone(),
            entries,
            heights,
        }
    }
}

impl Seepage for CellLaplacians {
    fn matrix(&self, at_vertices: &[[f64; 2]]) -> Matrix {
        let (dofs, owned) = (&self.dofs, self.dofs.layout.len());
        let mut ghosts = Vec::from_iter(
            dofs.ghosts
                .iter()
                .copied()
                .filter(|&id| dofs.layout.local(id).is_none()),
        );
        ghosts.sort_unstable();
        ghosts.dedup();
        let halo = Halo::new(&dofs.layout, ghosts);
        let all = halo.extended(at_vertices, 1);
        let place = |id: u64| {
            let among_ghosts = || owned + halo.ghosts().partition_point(|&other| other < id);
            dofs.layout.local(id).unwrap_or_else(among_ghosts)
        };
        let at_free =
            Vec::from_iter((0..dofs.len()).map(|free| all[place(dofs.global_number(free))]));
        let mut kernel = |cell: usize, local: &mut ElementMatrix| {
            let (nodes, mut entries) = (&self.nodes[cell], self.entries[cell].iter());
            let (count, (height, is_plump)) = (nodes.len(), self.heights[cell]);
            // A cell is as stiff as its stiffest vertex, and the permeability is an area times that.
            let (mut areas, mut fluidity) = ([0.0; MAX_VERTICES], f64::MAX);
            for (area, &node) in areas.iter_mut().zip(nodes) {
                if let Some(&[kappa, own]) = at_free.get(dofs.alias(node as usize) as usize) {
                    (*area, fluidity) = (kappa / own, fluidity.min(own));
                }
            }
            let mean = areas.iter().sum::<f64>() / count as f64;
            for a in 1..count {
                for (b, &entry) in (0..a).zip(&mut entries) {
                    // A flat cell needs all its entries as they are, since they nearly cancel. A plump one
                    // may drop the positive ones, and heed each edge's own permeability.
                    let (entry, area) = match is_plump {
                        true => (entry.min(0.0), 0.5 * mean + 0.25 * (areas[a] + areas[b])),
                        false => (entry, mean),
                    };
                    let entry = entry * fluidity * (area + LEAST_PERMEABILITY * height);
                    (local.entries[a * count + b], local.entries[b * count + a]) = (entry, entry);
                    local.entries[a * count + a] -= entry;
                    local.entries[b * count + b] -= entry;
                }
            }
        };
        let both = CellDofs {
            nodes: &self.nodes,
            dofs,
        };
        assemble(both, both, [1, 1], Overlap::Sum, &mut kernel)
    }
}
