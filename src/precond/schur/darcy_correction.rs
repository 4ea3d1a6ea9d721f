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
use crate::linalg::{Csr, Matrix, Operator, Pores, SaddleSystem, Sum, Vertex};
use crate::precond::multigrid::Amg;
use crate::precond::{Precision, Shared};

/// Where the walls leave no permeability, couplings of this many times the mass matrix's keep the
/// correction small.
const LEAST_COUPLING: f64 = 0.3;

/// That holds up to this many times the squares of two vertices' shortest edges. Along a stretched
/// cell's long ones the couplings are rightly far weaker.
const NEAR: f64 = 1.5;

/// An edge lies across a layer if its square is below this share of the longest at its ends.
const SHORT: f64 = 0.04;

/// Collective. `inverse_mass`, with the correction added if the system is a viscous flow.
/// `primal` must be close to `A⁻¹` on smooth vectors, as a multigrid cycle is.
pub fn corrected(
    system: &SaddleSystem,
    primal: &dyn Operator,
    inverse_mass: Shared,
    precision: Precision,
) -> Result<Shared> {
    let (Some(vertices), Some(mass)) = (&system.hints.schur.vertices, &system.hints.schur.matrix)
    else {
        return Ok(inverse_mass);
    };
    let darcy = match &system.hints.schur.pores {
        Some(pores) => pore_matrix(system, pores, primal),
        None => {
            let places = vertices.iter().map(|vertex| (vertex.node, vertex.volume));
            let permeability = permeability(system, places, primal);
            let mut fluidity = vec![0.0; vertices.len()];
            mass.apply(&vec![1.0; vertices.len()], &mut fluidity);
            let dim = system.components();
            darcy_matrix(mass, dim, vertices, &permeability, &fluidity)
        }
    };
    let darcy = grounded(darcy, system);
    let correction = Amg::new(&darcy)
        .loosely()
        .second()
        .in_precision(precision)
        .build()?;
    Ok(Rc::new(Sum::new([
        ("mass matrix", inverse_mass),
        ("Darcy's law", correction),
    ])))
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

/// Collective. `BKBᵀ + C`, where the diagonal `K` answers a uniform force as `A⁻¹` does.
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
    let darcy = divergence.times(&gradient);
    drop(gradient);
    match system.c() {
        Some(c) => darcy.plus(1.0, c),
        None => darcy,
    }
}

/// `−div κ∇` on the edges of the mass matrix, weighted to be right for linear functions.
fn darcy_matrix(
    mass: &Matrix,
    dim: usize,
    vertices: &[Vertex],
    permeability: &[f64],
    fluidity: &[f64],
) -> Matrix {
    let own = vertices
        .iter()
        .zip(permeability)
        .zip(fluidity)
        .map(|((vertex, kappa), fluidity)| {
            let [x, y, z] = vertex.point;
            let reach = vertex.reach.map_or(f64::INFINITY, f64::from);
            [x, y, z, kappa * vertex.volume / fluidity, reach]
        });
    let all = mass.halo().extended(&own.collect::<Vec<_>>(), 1);
    let square = |i: usize, j: usize| {
        let square: f64 = (0..3).map(|k| (all[i][k] - all[j][k]).powi(2)).sum();
        square.min(all[i][4] * all[j][4])
    };
    // For each vertex, the squares of its shortest and longest edges, and the mean permeability around it.
    let around = |i: usize| {
        let others = mass.row(i).filter(|&(j, _)| j != i);
        let [least, most, sum, weight] = others.fold(
            [f64::INFINITY, 0.0, 0.0, 0.0],
            |[least, most, sum, weight], (j, mass)| {
                let square = square(i, j);
                [
                    least.min(square),
                    most.max(square),
                    sum + mass.abs() * all[j][3],
                    weight + mass.abs(),
                ]
            },
        );
        [least, most, sum / weight]
    };
    let around = mass
        .halo()
        .extended(&Vec::from_iter((0..vertices.len()).map(around)), 1);
    let coupling = |i: usize, (j, mass): (usize, f64)| {
        let square = square(i, j);
        let [shortest, longest, nearby] = [0, 1, 2].map(|k| around[i][k] + around[j][k]);
        // Where layers end on a wall, the flow beside it joins the pressures along it.
        let permeability = match all[i][3] + all[j][3] {
            0.0 if 2.0 * square < SHORT * longest => nearby,
            own => own,
        };
        let least = LEAST_COUPLING * (NEAR * shortest / square).min(1.0);
        mass.abs() * ((dim + 2) as f64 * permeability / square).max(least)
    };
    let total = |i: usize| {
        mass.row(i)
            .filter(|&(j, _)| j != i)
            .map(|entry| coupling(i, entry))
            .sum::<f64>()
    };
    // Over long distances the pressure is continuous across an interface, so twins are coupled.
    let to_twin = |i: usize| {
        vertices
            .get(i)
            .is_some_and(|vertex| vertex.is_twin)
            .then(|| total(i).min(total(i - 1)))
    };
    let mut entries = Csr::with_capacity(vertices.len(), mass.nnz());
    for (i, vertex) in vertices.iter().enumerate() {
        let mut diagonal = total(i);
        // An open (Neumann) boundary keeps the pressure near zero.
        if vertex.is_open {
            diagonal *= 2.0;
        }
        for (twin, coupling) in [(i.wrapping_sub(1), to_twin(i)), (i + 1, to_twin(i + 1))] {
            if let Some(coupling) = coupling {
                entries.push(twin, -coupling);
                diagonal += coupling;
            }
        }
        mass.row(i).for_each(|(j, value)| {
            entries.push(
                j,
                if j == i {
                    diagonal
                } else {
                    -coupling(i, (j, value))
                },
            )
        });
        entries.end_row();
    }
    Matrix::from_local(mass.rows(), mass.rows(), mass.halo().ghosts(), entries)
}
