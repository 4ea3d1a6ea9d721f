//! The given functions of a diffusion problem.

use std::array::from_fn;

use super::Diffusion;
use crate::error::{Result, bad_input};
use crate::fem::{CellValues, Coefficient, Detail, Family, Rule, Term};
use crate::mesh::Mesh;
use crate::mesh::point::{self, IDENTITY, Point, Tensor};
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

fn varies(coefficient: &Coefficient) -> bool {
    (0..coefficient.0.len()).any(|label| coefficient.varies_on(label))
}

impl Diffusivity {
    /// The tensor at a point, with the identity on the axes that a matrix lacks.
    pub fn at(&self, label: usize, x: Point) -> Tensor {
        match self {
            Self::Scalar(k) => {
                let k = k.0[label].at(x);
                IDENTITY.map(|axis| point::scaled(k, axis))
            }
            Self::Matrix(rows) => from_fn(|a| {
                let entry = |b: usize| Some(rows.get(a)?.get(b)?.0[label].at(x));
                from_fn(|b| entry(b).unwrap_or(IDENTITY[a][b]))
            }),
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
        let mut fault = None;
        if matches!(self, Self::Matrix(_)) {
            visit_points(mesh, self.varies(), |label, x| {
                fault = fault.or_else(|| (!holds(&self.at(label, x))).then_some(x));
            });
        }
        mesh.comm().agree(fault.map_or(Ok(()), |x| {
            Err(bad_input!(
                "{DIFFUSIVITY}: must be {property}, but is not at {}; check the entries there",
                point::show(&x[..mesh.dim()])
            ))
        }))
    }
}

/// Sylvester's test of the symmetric part.
fn is_definite(k: &Tensor) -> bool {
    let k: Tensor = from_fn(|a| from_fn(|b| k[a][b] + k[b][a]));
    let minors = point::cross(k[0], k[1]);
    k[0][0] > 0.0 && minors[2] > 0.0 && point::dot(minors, k[2]) > 0.0
}

pub fn is_symmetric(k: &Tensor) -> bool {
    let skew = |(a, b): (usize, usize)| (k[a][b] - k[b][a]).abs() / (k[a][a] * k[b][b]).sqrt();
    [(0, 1), (0, 2), (1, 2)]
        .into_iter()
        .all(|pair| skew(pair) < 1e-12)
}

/// Visits the centre of each owned cell and, for a function that `varies`, its quadrature points.
fn visit_points(mesh: &Mesh, varies: bool, mut visit: impl FnMut(usize, Point)) {
    let cells = mesh.cells();
    let mut sample = CellValues::default();
    for cell in 0..mesh.owned_cells() {
        let label = cells.labels[cell] as usize;
        visit(label, cells.map(cell).centre());
        if varies {
            let rule = Rule::of_degree(cells.shapes[cell], None, 2);
            sample.update(cells, cell, rule, Family::Linear, Detail::Geometry);
            sample.points.iter().for_each(|&x| visit(label, x));
        }
    }
}
