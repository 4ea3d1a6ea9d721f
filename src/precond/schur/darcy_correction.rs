//! The Schur complement of a flow at wavelengths longer than its channels are wide.
//!
//! There the walls' friction balances the pressure gradient, as in Darcy's law, and `BA⁻¹Bᵀ` acts
//! like `−div κ∇`, far below the mass matrix. Those few modes stall a Krylov method for dozens of
//! steps, and again after each restart. So `(−div κ∇)⁻¹` is added to the inverse mass matrix, as
//! Cahouet and Chabard (1988) add a Laplacian for inertia. The permeability `κ` is the velocity
//! that a unit force drives, which one application of `Â⁻¹` gives. It vanishes at the walls, so the
//! same term also lifts the low modes in corners and around stiff inclusions.
//!
//! In pores that are a few cells wide, most vertices lie on walls and the slow modes are as short as
//! the cells. There the operator is `BKBᵀ + C`, with `κ` on the diagonal `K` at every velocity node.

use std::iter::repeat_n;
use std::rc::Rc;

use crate::error::Result;
use crate::linalg::{Matrix, NodeHints, Operator, Pores, SaddleSystem, Sum, Vertex};
use crate::precond::multigrid::Amg;
use crate::precond::{Precision, Shared};

/// Collective. `inverse_mass`, with the correction added if the system is a viscous flow.
/// `primal` must be close to `A⁻¹` on smooth vectors, as a multigrid cycle is.
pub fn corrected(
    system: &SaddleSystem,
    primal: &dyn Operator,
    inverse_mass: Shared,
    precision: Precision,
) -> Result<Shared> {
    let hints = &system.hints.schur;
    let darcy = match (&hints.pores, &hints.seepage, &hints.vertices, &hints.matrix) {
        (Some(pores), ..) => pore_matrix(system, pores, primal),
        (_, Some(seepage), Some(vertices), Some(mass)) => {
            let places = vertices.iter().map(|vertex| (vertex.node, vertex.volume));
            let permeability = permeability(system, places, primal);
            let mut sums = vec![0.0; vertices.len()];
            mass.apply(&vec![1.0; vertices.len()], &mut sums);
            let fluidities = sums
                .iter()
                .zip(vertices.iter())
                .map(|(sum, vertex)| sum / vertex.volume);
            let at_vertices =
                Vec::from_iter(permeability.into_iter().zip(fluidities).map(Into::into));
            with_openings(&seepage.matrix(&at_vertices), vertices)
        }
        _ => return Ok(inverse_mass),
    };
    let darcy = match system.c() {
        Some(c) => darcy.plus(1.0, c),
        None => darcy,
    };
    let darcy = grounded(darcy, system);
    let nodes = NodeHints {
        stacks: hints.stacks.clone(),
        ..NodeHints::default()
    };
    let correction = Amg::new(&darcy)
        .with_nodes(&nodes)
        .loosely()
        .second()
        .in_precision(precision)
        .build()?;
    Ok(Rc::new(Sum::new([
        ("mass matrix", inverse_mass),
        ("Darcy's law", correction),
    ])))
}

/// Collective. `darcy` with the pressure kept near zero on open (Neumann) boundaries, and continuous
/// across interfaces, as it is over long distances.
fn with_openings(darcy: &Matrix, vertices: &[Vertex]) -> Matrix {
    let diagonal = darcy.diagonal();
    let to_twin = |i: usize| {
        let is_twin = vertices.get(i).is_some_and(|vertex| vertex.is_twin);
        is_twin.then(|| diagonal[i].min(diagonal[i - 1]))
    };
    let first = darcy.rows().start();
    let added = Matrix::from_rows(darcy.rows(), darcy.rows(), |i| {
        let row = first + i as u64;
        let twins = [(row.wrapping_sub(1), to_twin(i)), (row + 1, to_twin(i + 1))];
        let twins = twins.into_iter().filter_map(move |(twin, coupling)| {
            coupling.map(|coupling| [(twin, -coupling), (row, coupling)])
        });
        twins
            .flatten()
            .chain(vertices[i].is_open.then_some((row, diagonal[i])))
    });
    darcy.plus(1.0, &added)
}

/// Collective. Opens each sealed part at one vertex, which changes its pressure only by a constant.
/// Otherwise a part that shrinks to a few rows on a coarse level has only rounding there.
fn grounded(darcy: Matrix, system: &SaddleSystem) -> Matrix {
    let rows = system.layout();
    let pins = system.hints.null_space.pins(&rows);
    if pins.is_empty() {
        return darcy;
    }
    let mut factors = vec![1.0; darcy.rows().len()];
    for row in pins.into_iter().filter_map(|row| rows.local(row as u64)) {
        factors[row - system.primal().len()] = 2.0;
    }
    darcy.filter_map(|i, j, value| Some(if i == j { factors[i] * value } else { value }))
}

/// Collective. The speed that a unit force drives at some `places`, each a primal node or a wall,
/// with the volume that it stands for.
fn permeability(
    system: &SaddleSystem,
    places: impl Iterator<Item = (Option<u32>, f64)> + Clone,
    primal: &dyn Operator,
) -> Vec<f64> {
    let dim = system.components();
    // A force near one keeps a preconditioner in single precision within its range.
    let volumes = places.clone().map(|(_, volume)| volume);
    let unit = system.comm().max(volumes.fold(0.0, f64::max));
    let components = |node: Option<u32>| {
        node.map_or(0..0, |node| node as usize * dim..(node as usize + 1) * dim)
    };
    let (mut force, mut velocity) = (
        vec![0.0; system.primal().len()],
        vec![0.0; system.primal().len()],
    );
    for (node, volume) in places.clone() {
        force[components(node)].fill(volume / unit);
    }
    primal.apply(&force, &mut velocity);
    // The speed, since at a wall that slips the components are along and across it.
    let squares = |node| {
        velocity[components(node)]
            .iter()
            .map(|u| u * u)
            .sum::<f64>()
    };
    places
        .map(|(node, _)| unit * (squares(node) / dim as f64).sqrt())
        .collect()
}

/// Collective. `BKBᵀ`, where the diagonal `K` answers a uniform force as `A⁻¹` does.
fn pore_matrix(system: &SaddleSystem, pores: &Pores, primal: &dyn Operator) -> Matrix {
    let Pores {
        divergence,
        volumes,
    } = pores;
    let places = (0..).map(Some).zip(volumes.iter().copied());
    let speeds = permeability(system, places, primal);
    let mobility = |(speed, volume): (&f64, &f64)| repeat_n(speed / volume, system.components());
    let mobility: Vec<f64> = speeds
        .iter()
        .zip(volumes.iter())
        .flat_map(mobility)
        .collect();
    let gradient = divergence.transpose().scaled(Some(&mobility), None);
    divergence.times(&gradient)
}
