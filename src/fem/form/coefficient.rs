//! Scalars that may be a different function in each region of the mesh.

use super::function::{Function, Uses};
use crate::fem::element::cell_values::CellValues;
use crate::mesh::Mesh;

/// A scalar that may be a different function in each region: one for each cell label.
#[derive(Clone)]
pub struct Coefficient(pub Vec<Function>);

impl Coefficient {
    /// The same number in every region of a mesh.
    pub fn uniform(value: f64, mesh: &Mesh) -> Self {
        Self(vec![
            Function::Constant(value);
            mesh.cells().groups.cell_labels.len()
        ])
    }

    /// The value, if it is the same everywhere.
    pub fn as_constant(&self) -> Option<f64> {
        let first = self.0.first()?.as_constant();
        first.filter(|_| {
            self.0
                .iter()
                .all(|function| function.as_constant() == first)
        })
    }

    #[inline]
    pub fn vanishes_on(&self, label: usize) -> bool {
        self.0[label].as_constant() == Some(0.0)
    }

    #[inline]
    pub fn varies_on(&self, label: usize) -> bool {
        self.0[label].as_constant().is_none()
    }

    /// What any of its functions reads.
    pub fn uses(&self) -> Uses {
        self.0.iter().map(Function::uses).collect()
    }

    pub fn combine(&self, other: &Self, operation: fn(f64, f64) -> f64) -> Self {
        Self(
            self.0
                .iter()
                .zip(&other.0)
                .map(|(a, b)| a.combine(b, operation))
                .collect(),
        )
    }

    pub fn times(&self, factor: f64) -> Self {
        Self(
            self.0
                .iter()
                .map(|function| function.times(factor))
                .collect(),
        )
    }

    /// `numerator` over this coefficient.
    pub fn reciprocal(&self, numerator: f64) -> Self {
        Self(vec![Function::Constant(numerator); self.0.len()]).combine(self, |a, b| a / b)
    }

    /// Fills `weights` with the quadrature weights of `cell`, each times the coefficient at its point.
    #[inline]
    pub fn weigh(&self, cell: &CellValues, weights: &mut Vec<f64>) {
        let function = &self.0[cell.label];
        weights.clear();
        weights.extend(
            cell.points
                .iter()
                .zip(&cell.weights)
                .map(|(&x, weight)| weight * function.at(x)),
        );
    }
}
