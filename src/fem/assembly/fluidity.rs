//! The pressure mass matrix of a Taylor–Hood pair whose viscosity varies.
//!
//! Weighted by `1/μ` point by point, it counts on soft spots within cells that the velocity space
//! cannot move in, since each velocity node is as stiff as the mean over its cells. Weighted by
//! the nodes' own fluidity, it stays close to the Schur complement at any contrast.

use super::bilinear::Bilinear;
use super::linear_simplex::mean;
use crate::fem::dofs::space::Space;
use crate::fem::form::Term;
use crate::fem::form::coefficient::Coefficient;
use crate::linalg::Matrix;

/// Collective. What stands for the mass matrix weighted by `fluidity`.
pub fn mass_matrix(velocity: &Space, pressure: &Space, fluidity: &Coefficient) -> Matrix {
    let cells = velocity.mesh.cells();
    let nodes = &velocity.nodes;
    let viscosity = fluidity.reciprocal(1.0);
    // For each node, the integrals of the viscosity and of one over its cells.
    let mut integrals = vec![[0.0; 2]; nodes.len()];
    for cell in 0..cells.len() {
        let map = cells.map(cell);
        let volume = map.volume();
        let stiffness = volume * mean(&viscosity.0[cells.labels[cell] as usize], &map);
        for &node in &nodes.of_cell[cell] {
            let [viscous, plain] = &mut integrals[node as usize];
            (*viscous, *plain) = (*viscous + stiffness, *plain + volume);
        }
    }
    let owned: Vec<f64> = integrals[..nodes.owned()]
        .iter()
        .map(|[viscous, plain]| plain / viscous)
        .collect();
    let at_nodes = nodes.halo.extended(&owned, 1);
    let on_cell = |cell: usize| {
        // The vertices' functions carry almost no flux.
        let others = &nodes.of_cell[cell][cells.corners[cell].len()..];
        others
            .iter()
            .map(|&node| at_nodes[node as usize])
            .sum::<f64>()
            / others.len() as f64
    };
    let unit = [Term::Mass(Coefficient::uniform(1.0, pressure.mesh))];
    Bilinear::new(pressure, pressure, &unit)
        .roughly()
        .weighted_matrix(Some(&on_cell))
}
