//! Taylor–Hood systems applied cell by cell.
//!
//! A stored P2 row is dozens of entries to stream for each node. A cell is ten numbers and its
//! node list, so recomputing is both smaller and faster. The assembled matrix is the reference
//! that the tests compare these kernels with.

mod cell_loop;
mod cells;
mod geometry;
mod operator;
mod shapes;
mod simplex;
mod tables;
mod tensor;

use std::rc::Rc;

use super::dofs::space::Space;
use super::form::Term;
use super::problem::DiscreteProblem;
use super::{Coefficient, Family};
use crate::comm::Halo;
use crate::linalg::MatrixFree;
use crate::linalg::lanes::Lanes;
use crate::mesh::NONE;
use crate::mesh::point::IDENTITY;
use cell_loop::CellLoop;
use geometry::{Geometry, gauss_points, kernel_order};
use operator::Tables;
use shapes::{Scheme, ShapeKernel, Variant};
use tables::NodeSource;

/// Collective. The problem's `A` and `B` without matrices, if there are kernels for them.
pub fn operator(level: &DiscreteProblem) -> Option<Rc<dyn MatrixFree>> {
    let (viscosity, is_strain) = viscous_term(level)?;
    let kernel = only_kernel(level)?;
    let shape = kernel.shape;
    let mesh = level.mesh();
    let spaces = [&level.primal, level.multiplier.as_ref()?];
    let gauss = gauss_points(shape);
    let geometry = Geometry::new(mesh, kernel.scheme, viscosity, &gauss);

    let orders = [2, 1].map(|degree| kernel_order(kernel, degree));
    let places = spaces.map(places_in_vectors);
    let nodes = [0, 1].map(|field| {
        let nodes = &spaces[field].nodes.of_cell;
        let order = &orders[field];
        let (places, _) = &places[field];
        move |cell: usize, row: &mut [u32]| {
            let nodes = &nodes[cell];
            row.iter_mut()
                .zip(order)
                .for_each(|(place, &node)| *place = places[nodes[node] as usize]);
        }
    });
    let sources = [0, 1].map(|field| NodeSource {
        per_cell: orders[field].len(),
        width: spaces[field].width().next_power_of_two(),
        nodes: &nodes[field],
        owned: spaces[field].dofs.layout.len(),
        halo: places[field].1.clone(),
    });
    let (cells, table) = CellLoop::new(
        mesh.owned_cells(),
        sources,
        geometry.numbers(),
        |cell, row| geometry.fill(cell, row),
    );
    let tables = Tables {
        cells,
        table,
        mapped_numbers: geometry.mapped_numbers(),
        dim: shape.dim(),
        stretch: geometry::stretch(mesh),
        fixed: level
            .primal
            .dofs
            .has_frames
            .then(|| fixed_components(&level.primal)),
        name: format!(
            "matrix-free, on {}, with {} kernels",
            shape.plural(),
            crate::linalg::simd::instruction_set_name()
        ),
    };

    let varies = geometry.varies;
    Some((kernel.operator)(tables, Variant { varies, is_strain }))
}

/// Collective. Whether [`operator()`] has one for this problem.
pub fn serves(level: &DiscreteProblem) -> bool {
    viscous_term(level).is_some() && only_kernel(level).is_some()
}

/// The viscosity and whether it multiplies the strain, if the form is one that the kernels know.
fn viscous_term<'a>(level: &'a DiscreteProblem) -> Option<(&'a Coefficient, bool)> {
    let (terms, pressure) = level.second()?;
    let is_taylor_hood =
        level.primal.family() == Family::Quadratic && pressure.family() == Family::Linear;
    match (&level.form.a[..], &terms.b[..]) {
        _ if !is_taylor_hood => None,
        (
            [term @ (Term::Gradient(viscosity) | Term::Strain(viscosity))],
            [Term::Divergence] | [Term::Divergence, Term::WallFlux],
        ) => Some((viscosity, matches!(term, Term::Strain(_)))),
        _ => None,
    }
}

/// Collective. The kernel that serves all cells, if ties only repeat other nodes and no node's frame
/// is turned. The wall flux then vanishes, since every slip wall lies along the axes.
fn only_kernel(level: &DiscreteProblem) -> Option<&'static ShapeKernel> {
    let mesh = level.mesh();
    let [shape] = mesh.shapes()[..] else {
        return None;
    };
    let kernel = ShapeKernel::of(shape)?;
    let is_turned = level
        .primal
        .constraints
        .values()
        .filter(|constraint| !constraint.is_whole(shape.dim()))
        .any(|constraint| {
            constraint
                .frame
                .as_flattened()
                .iter()
                .zip(IDENTITY.as_flattened())
                .any(|(a, b)| (a - b).abs() > 1e-14)
        });
    let is_unserved = mesh
        .comm()
        .any(is_turned || !level.spaces().all(|space| space.dofs.has_only_aliases()))
        || kernel.scheme == Scheme::Barycentric && mesh.is_curved();
    (!is_unserved).then_some(kernel)
}

/// Collective. Each local node's place in the kernels' vectors, and the halo of the ghosts there,
/// which are only those that the owned cells have.
fn places_in_vectors(space: &Space) -> (Vec<u32>, Halo) {
    let dofs = &space.dofs;
    let owned = dofs.layout.len() as u32;
    let mut is_used = vec![false; space.nodes.len()];
    space
        .nodes
        .of_cell
        .iter()
        .take(space.mesh.owned_cells())
        .flatten()
        .for_each(|&node| is_used[node as usize] = true);
    let ghost = |node: usize| {
        let free = dofs.alias(node);
        (free >= owned && free != NONE && is_used[node]).then(|| dofs.global_number(free as usize))
    };
    let mut ghosts: Vec<u64> = (0..is_used.len()).filter_map(ghost).collect();
    ghosts.sort_unstable();
    ghosts.dedup();
    let place = |node: usize| match ghost(node) {
        Some(id) => owned + 1 + ghosts.partition_point(|&other| other < id) as u32,
        None => dofs.alias(node).min(owned),
    };
    let places = (0..is_used.len()).map(place).collect();
    (places, Halo::new(&dofs.layout, ghosts))
}

/// The node and component of each Dirichlet DOF at an owned node that is otherwise free.
fn fixed_components(space: &Space) -> Vec<[usize; 2]> {
    let constraints =
        (0..space.dofs.layout.len()).filter_map(|node| Some((node, space.dofs.constraint(node)?)));
    constraints
        .flat_map(|(node, constraint)| {
            (0..space.width())
                .filter(|&c| constraint.fixed[c])
                .map(move |c| [node, c])
        })
        .collect()
}

/// A node's diagonal entries, from the energy of its function's derivative along each axis.
#[inline(always)]
fn diagonal_from<V: Lanes, const D: usize, const L: usize>(
    energies: [V; D],
    is_strain: bool,
) -> [V; L] {
    let mut total = energies[0];
    for &energy in &energies[1..] {
        total = total + energy;
    }
    let mut diagonal = [total.splat(0.0); L];
    for c in 0..D {
        diagonal[c] = if is_strain {
            total + energies[c]
        } else {
            total
        };
    }
    diagonal
}
