//! Dirichlet data on one facet, and the integrals of them that elements take as DOFs.

use super::cell_values::CellValues;
use super::orientation::facet_sign;
use super::rule::Rule;
use crate::mesh::point::{self, Point};
use crate::mesh::{CellMap, LocalMesh};

/// The degree of the quadrature for boundary data.
pub(super) const DEGREE: usize = 5;

/// A vector field on one facet of a cell.
pub struct Trace<'a> {
    pub cells: &'a LocalMesh,
    pub cell: usize,
    pub facet: usize,
    /// The field, as a function of the point and the outward unit normal.
    pub field: &'a dyn Fn(Point, Point) -> Point,
}

impl Trace<'_> {
    pub(super) fn map(&self) -> CellMap<'_> {
        self.cells.map(self.cell)
    }

    /// The mean of the field over the facet.
    pub(super) fn mean(&self) -> Point {
        let (rule, geometry) = self.quadrature();
        (0..rule.points.len()).fold([0.0; 3], |mean, q| {
            point::add_scaled(mean, 1.0 / geometry.size(), self.weighted(&geometry, q))
        })
    }

    /// The flux along the facet's agreed normal, weighted by `test` of the reference coordinates.
    pub(super) fn flux(&self, test: impl Fn(Point) -> f64) -> f64 {
        let (rule, geometry) = self.quadrature();
        let term = |q: usize| {
            test(rule.points[q]) * point::dot(self.weighted(&geometry, q), geometry.normals[q])
        };
        facet_sign(&self.map(), self.facet) * (0..rule.points.len()).map(term).sum::<f64>()
    }

    fn quadrature(&self) -> (&'static Rule, CellValues) {
        let rule = Rule::of_degree(self.cells.shapes[self.cell], Some(self.facet), DEGREE);
        let mut geometry = CellValues::default();
        geometry.update_geometry(self.cells, self.cell, rule);
        (rule, geometry)
    }

    /// The field at a quadrature point, times the point's weight.
    fn weighted(&self, geometry: &CellValues, q: usize) -> Point {
        point::scaled(
            geometry.weights[q],
            (self.field)(geometry.points[q], geometry.normals[q]),
        )
    }
}
