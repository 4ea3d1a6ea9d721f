//! Taylor–Hood systems applied cell by cell.
//!
//! A stored P2 row is dozens of entries to stream for each node. A cell is ten numbers and its
//! node list, so recomputing is both smaller and faster. The assembled matrix is the reference
//! that the tests compare these kernels with.

mod cell_loop;
mod cells;
mod geometry;
mod operator;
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
use crate::mesh::point::IDENTITY;
use crate::mesh::{NONE, Shape};
use cell_loop::CellLoop;
use geometry::{Geometry, gauss_points, kernel_order};
use operator::Tables;
use simplex::Simplex;
use tables::NodeSource;
use tensor::Tensor;

/// Collective. The level's `A` and `B` without matrices, if there are kernels for them.
pub fn operator(level: &DiscreteProblem) -> Option<Rc<dyn MatrixFree>> {
    let (viscosity, is_strain) = viscous_term(level)?;
    let shape = only_shape(level)?;
    let (mesh, spaces) = (level.mesh(), [&level.primal, level.multiplier.as_ref()?]);
    let gauss = gauss_points(shape);
    let geometry = Geometry::new(mesh, viscosity, &gauss);

    let orders = [kernel_order(shape, 2), kernel_order(shape, 1)];
    let places = spaces.map(places_in_vectors);
    let nodes = [0, 1].map(|field| {
        let (nodes, order, places) = (&spaces[field].nodes.of_cell, &orders[field], &places[field]);
        move |cell: usize, row: &mut [u32]| {
            let nodes = &nodes[cell];
            row.iter_mut()
                .zip(order)
                .for_each(|(place, &node)| *place = places.0[nodes[node] as usize]);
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
    Some(match (shape, is_strain) {
        (Shape::Triangle, false) => tables.with::<_, 2>(Simplex::<2, 3, false> { varies }),
        (Shape::Triangle, true) => tables.with::<_, 2>(Simplex::<2, 3, true> { varies }),
        (Shape::Tetrahedron, false) => tables.with::<_, 4>(Simplex::<3, 4, false> { varies }),
        (Shape::Tetrahedron, true) => tables.with::<_, 4>(Simplex::<3, 4, true> { varies }),
        (Shape::Quadrilateral, _) => tables.with::<_, 2>(Tensor::<2, 9> { varies, is_strain }),
        _ => tables.with::<_, 4>(Tensor::<3, 27> { varies, is_strain }),
    })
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

/// Collective. The shape of all cells, if kernels serve it and no node's frame is turned. The wall
/// flux then vanishes, since every slip wall lies along the axes.
fn only_shape(level: &DiscreteProblem) -> Option<Shape> {
    let mesh = level.mesh();
    let mut present = [0u8; Shape::ALL.len()];
    mesh.cells()
        .shapes
        .iter()
        .for_each(|&shape| present[shape as usize] = 1);
    mesh.comm().max_each(&mut present);
    let mut shapes = Shape::ALL
        .into_iter()
        .filter(|&shape| present[shape as usize] == 1);
    let shape = shapes
        .next()
        .filter(|shape| shape.dim() > 1 && shapes.next().is_none())?;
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
    let is_unserved = mesh.comm().any(is_turned) || shape.is_simplex() && mesh.is_curved();
    (!is_unserved).then_some(shape)
}

/// Collective. Each local node's place in the kernels' vectors, and the halo of the ghosts there,
/// which are only those that the owned cells have.
fn places_in_vectors(space: &Space) -> (Vec<u32>, Halo) {
    let (dofs, owned) = (&space.dofs, space.dofs.layout.len() as u32);
    let mut is_used = vec![false; space.nodes.len()];
    space
        .nodes
        .of_cell
        .iter()
        .take(space.mesh.owned_cells())
        .flatten()
        .for_each(|&node| is_used[node as usize] = true);
    let mut ghosts = Vec::new();
    let places = dofs
        .of_node
        .iter()
        .zip(is_used)
        .map(|(&unknown, is_used)| match unknown {
            _ if unknown < owned => unknown,
            _ if unknown == NONE || !is_used => owned,
            _ => {
                ghosts.push(dofs.ghosts[(unknown - owned) as usize]);
                owned + ghosts.len() as u32
            }
        });
    (places.collect(), Halo::new(&dofs.layout, ghosts))
}

/// The node and component of each fixed component of an owned node that is otherwise free.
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
