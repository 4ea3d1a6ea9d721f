//! The given functions of a diffusion problem.

use std::array::from_fn;

use super::Diffusion;
use crate::error::Result;
use crate::fem::{Coefficient, Term, tensor_at};
use crate::mesh::Mesh;
use crate::mesh::point::{self, IDENTITY, Point, Tensor};
pub use crate::model::input::tensors::is_symmetric;
use crate::model::input::tensors::{is_definite, require, varies, visit_points};
use crate::model::input::{Compiler, POSITIVE};

pub const DIFFUSIVITY: &str = "problem.diffusivity";

#[derive(Clone)]
pub enum Diffusivity {
    Scalar(Coefficient),
    /// A tensor, by rows.
    Matrix(Vec<Vec<Coefficient>>),
}

#[derive(Clone)]
pub struct Coefficients {
    pub diffusivity: Diffusivity,
    pub reaction: Coefficient,
    /// The velocity by component; empty if there is none.
    pub convection: Vec<Coefficient>,
    pub source: Coefficient,
}

impl Coefficients {
    /// Collective. Refuses a diffusivity that is not positive definite.
    pub fn compile(model: &Diffusion, compiler: &Compiler) -> Result<Self> {
        let given = model.diffusivity.clone().unwrap_or(1.0.into());
        let diffusivity = if given.has_lists() {
            let matrix = Diffusivity::Matrix(compiler.matrix(DIFFUSIVITY, &given)?);
            matrix.require(compiler.mesh, "positive definite", is_definite)?;
            matrix
        } else {
            Diffusivity::Scalar(compiler.scalar(DIFFUSIVITY, &given, POSITIVE)?)
        };
        let mut convection = compiler.vector("problem.convection", model.convection.as_ref())?;
        if !convection.iter().any(is_present) {
            convection.clear();
        }
        Ok(Self {
            diffusivity,
            reaction: compiler.optional("problem.reaction", model.reaction.as_ref())?,
            convection,
            source: compiler.optional("problem.source", model.source.as_ref())?,
        })
    }

    pub fn velocity(&self, label: usize, x: Point) -> Point {
        from_fn(|axis| self.convection.get(axis).map_or(0.0, |b| b.0[label].at(x)))
    }

    /// The terms of the Galerkin form, diffusion first.
    pub fn terms(&self) -> Vec<Term> {
        let diffusion = match self.diffusivity.clone() {
            Diffusivity::Scalar(k) => Term::Gradient(k),
            Diffusivity::Matrix(rows) => Term::Anisotropic(rows),
        };
        let reaction = is_present(&self.reaction).then(|| Term::Mass(self.reaction.clone()));
        let convection =
            (!self.convection.is_empty()).then(|| Term::Convection(self.convection.clone()));
        [Some(diffusion), reaction, convection]
            .into_iter()
            .flatten()
            .collect()
    }

    /// Collective. The least reaction anywhere.
    pub fn least_reaction(&self, mesh: &Mesh) -> f64 {
        least(&self.reaction, mesh)
    }

    /// Collective. The largest `|b|h/2κ` of a cell, with `h` and `κ` taken along the flow.
    pub fn largest_peclet(&self, mesh: &Mesh) -> f64 {
        let of_cell = |cell: usize| {
            let map = mesh.cells().map(cell);
            let label = mesh.cells().labels[cell] as usize;
            let b = self.velocity(label, map.centre());
            let reaches = (0..map.corners.len()).map(|corner| point::dot(b, map.vertex(corner)));
            let span = reaches.clone().fold(f64::MIN, f64::max) - reaches.fold(f64::MAX, f64::min);
            let diffused = point::apply(&self.diffusivity.at(label, map.centre()), b);
            0.5 * span * point::dot(b, b) / point::dot(b, diffused)
        };
        // `max` passes over the NaN of a cell at rest.
        mesh.comm()
            .max((0..mesh.owned_cells()).map(of_cell).fold(0.0, f64::max))
    }
}

/// Collective. The least value of a coefficient on the mesh.
pub fn least(coefficient: &Coefficient, mesh: &Mesh) -> f64 {
    let mut least = f64::INFINITY;
    visit_points(mesh, varies(coefficient), |label, x| {
        least = least.min(coefficient.0[label].at(x));
    });
    mesh.comm().min(least)
}

fn is_present(coefficient: &Coefficient) -> bool {
    coefficient.as_constant() != Some(0.0)
}

impl Diffusivity {
    /// The tensor at a point, with the identity on the axes that a matrix lacks.
    pub fn at(&self, label: usize, x: Point) -> Tensor {
        match self {
            Self::Scalar(k) => {
                let k = k.0[label].at(x);
                IDENTITY.map(|axis| point::scaled(k, axis))
            }
            Self::Matrix(rows) => tensor_at(rows, label, x),
        }
    }

    /// Whether the diffusivity varies within some region.
    pub fn varies(&self) -> bool {
        match self {
            Self::Scalar(k) => varies(k),
            Self::Matrix(rows) => rows.iter().flatten().any(varies),
        }
    }

    /// Collective. Refuses a matrix that lacks a `property` somewhere.
    pub fn require(&self, mesh: &Mesh, property: &str, holds: fn(&Tensor) -> bool) -> Result<()> {
        match self {
            Self::Scalar(_) => Ok(()),
            Self::Matrix(rows) => require(DIFFUSIVITY, rows, mesh, property, holds),
        }
    }
}
