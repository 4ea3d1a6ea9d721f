//! Functions that a problem does not determine: rigid motions, and constant pressures.

use super::assembly::bilinear::Bilinear;
use super::dofs::space::Space;
use super::form::Term;
use super::form::coefficient::Coefficient;
use crate::linalg::vector;
use crate::mesh::{Mesh, point};

/// Undetermined functions of one space, orthonormal in L².
#[derive(Default)]
pub struct Modes(Vec<Mode>);

struct Mode {
    nodal: Vec<f64>,
    /// The mass matrix times `nodal`, at the owned nodes.
    dual: Vec<f64>,
}

impl Modes {
    /// Collective. The modes that some independent nodal vectors span.
    pub fn new(space: &Space, vectors: Vec<Vec<f64>>) -> Self {
        let (cells, comm) = (space.mesh.cells(), space.mesh.comm());
        let minus_mass = [Term::Mass(Coefficient::uniform(-1.0, space.mesh))];
        let mut modes = Self::default();
        for mut nodal in vectors {
            modes.remove_from_solution(space.mesh, &mut nodal);
            let mut dual = space.zeros();
            Bilinear::new(space, space, &minus_mass).subtract(
                0..cells.len(),
                false,
                &nodal,
                &mut dual,
            );
            dual.truncate(space.nodes.owned() * space.width());
            let scale = vector::dot(comm, &nodal[..dual.len()], &dual)
                .sqrt()
                .recip();
            [&mut nodal, &mut dual]
                .into_iter()
                .for_each(|vector| vector::scale(scale, vector));
            modes.0.push(Mode { nodal, dual });
        }
        modes
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn vectors(&self) -> impl Iterator<Item = &[f64]> {
        self.0.iter().map(|mode| &mode.nodal[..])
    }

    /// Collective. Makes a nodal function orthogonal to the modes.
    pub fn remove_from_solution(&self, mesh: &Mesh, function: &mut [f64]) {
        for Mode { nodal, dual } in &self.0 {
            vector::axpy(
                -vector::dot(mesh.comm(), dual, &function[..dual.len()]),
                nodal,
                function,
            );
        }
    }

    /// Collective. Adds to a nodal function the part along the modes of the function that has `load`.
    pub fn add_projection(&self, mesh: &Mesh, load: &[f64], function: &mut [f64]) {
        for Mode { nodal, dual } in &self.0 {
            vector::axpy(
                vector::dot(mesh.comm(), &nodal[..dual.len()], &load[..dual.len()]),
                nodal,
                function,
            );
        }
    }

    /// Collective. Spreads over the cells what keeps a nodal load from being balanced. Returns the
    /// largest share of the work on a mode that did not cancel.
    pub fn remove_from_load(&self, space: &Space, load: &mut [f64]) -> f64 {
        let mut worst: f64 = 0.0;
        for Mode { nodal, dual } in &self.0 {
            let mut work = [0.0; 2];
            for (mode, force) in
                (0..space.nodes.owned()).map(|node| (space.get(nodal, node), space.get(load, node)))
            {
                work = [
                    work[0] + point::dot(mode, force),
                    work[1] + point::norm(mode) * point::norm(force),
                ];
            }
            space.mesh.comm().sum_each(&mut work);
            vector::axpy(-work[0], dual, &mut load[..dual.len()]);
            worst = worst.max(work[0].abs() / work[1]);
        }
        worst
    }
}
