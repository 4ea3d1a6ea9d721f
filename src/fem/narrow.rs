//! Taylor–Hood flow through passages that are one hexahedron wide, as the throats of a scanned rock are.
//!
//! Such a cell has free velocities only at its centre and those of its faces. They cannot see a
//! pressure that twists about the passage, which would be left undetermined. So the part of the
//! cell's pressure that is not linear is penalised (Dohrmann and Bochev 2004). The flow that a linear
//! pressure drives does not change, and no mass is lost.

use std::array::from_fn;
use std::rc::Rc;

use super::assembly::bilinear::Bilinear;
use super::assembly::rows::{Overlap, assemble};
use super::element::element_matrix::ElementMatrix;
use super::element::family::Family;
use super::form::Term;
use super::problem::DiscreteProblem;
use crate::linalg::vector::{axpy, local_dot, scale};
use crate::linalg::{Matrix, Pores};
use crate::mesh::{NONE, Shape, point};

/// The penalty over the cell's volume and fluidity: a tenth of the mass matrix's for a twist. It
/// changes the flow through the coarsest images by about 0.2%.
const PENALTY: f64 = 0.1 / 72.0;

/// A rough mesh with this share of its cells' corners on walls is a porous medium.
const WALL_SHARE: f64 = 0.15;

impl DiscreteProblem<'_> {
    /// Collective. The local cells that are narrow, ascending; `None` if no rank has any.
    pub(super) fn find_narrow(&self) -> Option<Vec<usize>> {
        let (terms, _) = self
            .second()
            .filter(|_| self.primal.family() == Family::Quadratic)?;
        let cells = self.mesh().cells();
        let hexahedron = Shape::Hexahedron;
        let on_edges = hexahedron.vertices().len() + hexahedron.edges().len();
        // On an opening, a node that can move only along the normal sees too little as well.
        let is_held = |&node: &u32| match self.primal.dofs.of_node[node as usize] {
            NONE => self.primal.dofs.is_fixed(node as usize),
            free => self
                .primal
                .dofs
                .constraint(free as usize)
                .is_some_and(|constraint| {
                    constraint
                        .fixed
                        .iter()
                        .filter(|&&is_fixed| is_fixed)
                        .count()
                        > 1
                }),
        };
        let is_narrow = |&cell: &usize| {
            let mut compliances = terms.c.iter().flat_map(Term::coefficients);
            cells.shapes[cell] == hexahedron
                && self.primal.nodes.of_cell[cell][..on_edges]
                    .iter()
                    .all(is_held)
                && compliances.all(|k| k.vanishes_on(cells.labels[cell] as usize))
        };
        let narrow: Vec<usize> = (0..cells.len()).filter(is_narrow).collect();
        self.mesh().comm().any(!narrow.is_empty()).then_some(narrow)
    }

    /// The penalty of a narrow cell: a multiple of the projection off the linear functions.
    fn twist_penalty(&self, cell: usize) -> [[f64; 8]; 8] {
        let map = self.mesh().cells().map(cell);
        let offsets: [_; 8] = from_fn(|v| point::difference(map.vertex(v), map.centre()));
        let mut projection: [[f64; 8]; 8] = from_fn(|i| from_fn(|j| f64::from(i == j) - 0.125));
        for axis in 0..3 {
            let coordinate = offsets.map(|offset| offset[axis]);
            let rest = projection.map(|row| local_dot(&row, &coordinate));
            let square = local_dot(&rest, &rest);
            for (row, entry) in projection.iter_mut().zip(rest) {
                axpy(-entry / square, &rest, row);
            }
        }
        let weight = PENALTY * map.volume() / self.viscosity(cell);
        scale(weight, projection.as_flattened_mut());
        projection
    }

    /// Collective. The narrow cells' part of `C`, if there are any.
    pub(super) fn narrow_matrix(&self) -> Option<Matrix> {
        let (narrow, pressure) = self.narrow.as_ref().zip(self.multiplier.as_ref())?;
        let mut kernel = |cell: usize, local: &mut ElementMatrix| {
            if narrow.binary_search(&cell).is_ok() {
                local
                    .entries
                    .copy_from_slice(self.twist_penalty(cell).as_flattened());
            }
        };
        let dofs = pressure.cell_dofs();
        Some(assemble(dofs, dofs, [1, 1], Overlap::Sum, &mut kernel))
    }

    /// Adds the penalty on the nodal pressure `p` to the second nodal residual.
    pub(super) fn add_narrow_residual(&self, p: &[f64], residual: &mut [f64]) {
        let Some((narrow, pressure)) = self.narrow.as_ref().zip(self.multiplier.as_ref()) else {
            return;
        };
        for &cell in narrow {
            let nodes = &pressure.nodes.of_cell[cell];
            let values: [f64; 8] = from_fn(|v| p[nodes[v] as usize]);
            for (&node, row) in nodes.iter().zip(self.twist_penalty(cell)) {
                residual[node as usize] += local_dot(&row, &values);
            }
        }
    }

    /// Collective. Whether this is an incompressible Taylor–Hood flow through the voxels of an image,
    /// or a mesh as rough.
    pub fn is_porous(&self) -> bool {
        let (mesh, velocity) = (self.mesh(), &self.primal);
        let is_flow = velocity.family() == Family::Quadratic
            && self.second().is_some_and(|(terms, _)| terms.c.is_empty());
        let is_rough = self.pinch.is_some() || self.narrow.is_some();
        if !(is_flow && is_rough && mesh.shapes().into_iter().all(Shape::is_tensor)) {
            return false;
        }
        let corners = 1 << mesh.dim();
        let nodes =
            (0..mesh.owned_cells()).flat_map(|cell| &velocity.nodes.of_cell[cell][..corners]);
        let on_walls = mesh.comm().sum(
            nodes
                .filter(|&&node| self.primal.dofs.is_fixed(node as usize))
                .count(),
        );
        on_walls as f64 >= WALL_SHARE * corners as f64 * mesh.global_cells() as f64
    }

    /// Collective. What the preconditioner needs of a porous medium, if this is one.
    pub(super) fn pores(&self) -> Option<Pores> {
        let (mesh, velocity) = (self.mesh(), &self.primal);
        let (terms, pressure) = self.second().filter(|_| self.is_porous())?;
        // By Simpson's rule a node weighs four times as much for each axis along which it is inside.
        let mut volumes = vec![0.0; velocity.dofs.layout.len()];
        for (cell, nodes) in velocity.nodes.of_cell.iter().enumerate() {
            let map = mesh.cells().map(cell);
            let share = map.volume() / 6f64.powi(mesh.dim() as i32);
            for (&node, entity) in nodes.iter().zip(map.shape.nodes(2)) {
                if let Some(volume) = volumes.get_mut(velocity.dofs.of_node[node as usize] as usize)
                {
                    *volume += share * entity.len().pow(2) as f64;
                }
            }
        }
        Some(Pores {
            divergence: Bilinear::new(pressure, velocity, &terms.b).matrix(),
            volumes: Rc::from(volumes),
        })
    }
}
