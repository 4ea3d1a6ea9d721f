//! Taylor–Hood and P2 systems applied cell by cell.
//!
//! A stored P2 row is dozens of entries to stream for each node. A cell is ten numbers and its
//! node list, so recomputing is both smaller and faster. Cells are grouped by the cheapest kernel
//! that serves them. The assembled matrix is the reference that the tests compare the kernels with.

mod cell_loop;
mod cells;
mod curved;
mod frames;
mod geometry;
mod group;
mod law;
mod operator;
mod places;
mod pointwise;
mod shapes;
mod simplex;
mod tables;
mod tensor;
mod wall_flux;

use std::rc::Rc;

use super::Family;
use super::dofs::space::Space;
use super::form::Term;
use super::problem::DiscreteProblem;
use crate::linalg::MatrixFree;
use crate::linalg::simd::instruction_set_name;
use crate::mesh::LocalMesh;
use cell_loop::CellLoop;
use geometry::{Geometry, Material, kernel_order};
use group::Tables;
use operator::InDouble;
use places::Places;
use shapes::Kind;
use tables::{NodeSource, Table};
use wall_flux::WallFlux;

/// Collective. The problem's `A` and `B` without matrices, if there are kernels for them.
pub fn operator(level: &DiscreteProblem) -> Option<Rc<dyn MatrixFree>> {
    let material = material(level)?;
    let (mesh, primal) = (level.mesh(), &level.primal);
    let (velocity, velocity_places) = Places::new(primal);
    let (pressure, pressure_places) = level.multiplier.as_ref().map(Places::new).unzip();
    let pressure_places = pressure_places.unwrap_or_default();
    let group = |(kind, cells): (Kind, Vec<u32>)| {
        let source = |space, order, places| {
            let space: &Space = space;
            NodeSource {
                of_cell: &space.nodes.of_cell,
                order,
                places,
                width: space.width().next_power_of_two(),
                owned: space.dofs.layout.len(),
            }
        };
        let sources = [
            source(primal, kernel_order(kind, 2), &velocity_places[..]),
            match &level.multiplier {
                Some(space) => source(space, kernel_order(kind, 1), &pressure_places[..]),
                None => source(primal, Vec::new(), &[]),
            },
        ];
        let geometry = Geometry::new(mesh.cells(), &material, kind);
        let units = geometry.units();
        let fill = |cell, row: &mut [f64]| geometry.fill(cell, row);
        let (cells, rows) = CellLoop::new(&cells, sources, units.len(), fill);
        let table = Table {
            per_cell: units.len(),
            rows,
            shared: geometry.shared(),
        };
        kind.group(
            Tables {
                cells,
                table,
                units,
            },
            &material,
        )
    };
    let kinds = by_kind(mesh.cells(), mesh.owned_cells(), &material);
    let mut groups = Vec::from_iter(kinds.into_iter().map(group));
    if let Some((terms, space)) = level.second()
        && terms.b.iter().any(|term| matches!(term, Term::WallFlux))
    {
        let places = [&velocity_places[..], &pressure_places];
        groups.push(Box::new(WallFlux::new([primal, space], places)));
    }
    let shapes = Vec::from_iter(mesh.shapes().iter().map(|shape| shape.plural()));
    let name = format!(
        "matrix-free, on {}, with {} kernels",
        shapes.join(" and "),
        instruction_set_name()
    );
    Some(Rc::new(InDouble::new(
        primal,
        (velocity, pressure),
        groups,
        name,
    )))
}

/// Whether [`operator()`] has one for this problem.
pub fn serves(level: &DiscreteProblem) -> bool {
    material(level).is_some()
}

/// The coefficients, if the form is one that the kernels know.
fn material<'a>(level: &'a DiscreteProblem) -> Option<Material<'a>> {
    let is_divergence = |terms: &[Term]| {
        matches!(
            terms,
            [Term::Divergence] | [Term::Divergence, Term::WallFlux]
        )
    };
    let (width, dim) = (level.primal.width(), level.mesh().dim());
    let is_known = level.primal.family() == Family::Quadratic
        && dim > 1
        && level.second().is_none_or(|(terms, pressure)| {
            width == dim && pressure.family() == Family::Linear && is_divergence(&terms.b)
        });
    let (viscosity, is_strain, dilation, rest) = match &level.form.a[..] {
        _ if !is_known => return None,
        [Term::Gradient(mu), rest @ ..] => (mu, false, None, rest),
        [Term::Strain(mu), Term::Dilation(lambda), rest @ ..] => (mu, true, Some(lambda), rest),
        [Term::Strain(mu), rest @ ..] => (mu, true, None, rest),
        _ => return None,
    };
    let densities = rest.iter().map(|term| match term {
        Term::Mass(rho) => Some(rho.clone()),
        _ => None,
    });
    let densities = densities.collect::<Option<Vec<_>>>()?.into_iter();
    Some(Material {
        viscosity,
        is_strain,
        dilation,
        density: densities.reduce(|sum, rho| sum.combine(&rho, |a, b| a + b)),
        is_scalar: width == 1,
    })
}

/// The first `count` cells, in groups of one kind.
fn by_kind(cells: &LocalMesh, count: usize, material: &Material) -> Vec<(Kind, Vec<u32>)> {
    let mut groups: Vec<(Kind, Vec<u32>)> = Vec::new();
    for cell in 0..count {
        let kind = Kind::of(&cells.map(cell), cells.labels[cell] as usize, material);
        match groups.iter_mut().find(|(other, _)| *other == kind) {
            Some((_, members)) => members.push(cell as u32),
            None => groups.push((kind, vec![cell as u32])),
        }
    }
    groups
}
