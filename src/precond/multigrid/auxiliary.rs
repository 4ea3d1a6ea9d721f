//! Auxiliary-space preconditioning for edge elements (Hiptmair and Xu 2007). It needs no coarser
//! mesh: what smoothing leaves is a smooth vector field, which nodal multigrid removes.

use std::rc::Rc;

use super::Cycle;
use super::hierarchy::{Hierarchy, Level};
use super::transfer::packed_transfer;
use crate::error::Result;
use crate::linalg::simd::Real;
use crate::linalg::{Description, Matrix, Padding, unit_scale};
use crate::precond::smoothers::l1_gauss_seidel;
use crate::precond::{Precision, Shared};

/// Interpolation from a space of nodal vectors into the edge space.
pub struct AuxiliarySpace {
    interpolation: Matrix,
    restriction: Matrix,
}

impl AuxiliarySpace {
    /// Collective.
    pub fn new(interpolation: Matrix) -> Self {
        Self {
            restriction: interpolation.transpose(),
            interpolation,
        }
    }

    /// Collective. Gauss–Seidel on `matrix`, before and after a correction by `nodal`, which
    /// inverts a vector Laplacian. Gradients that `matrix` ignores are left as they fall.
    pub fn cycle(&self, matrix: &Matrix, nodal: Shared, precision: Precision) -> Result<Shared> {
        let scale = unit_scale(matrix)?;
        Ok(match precision {
            Precision::Single => Rc::new(self.cycle_in::<f32>(matrix, nodal, scale)),
            Precision::Double => Rc::new(self.cycle_in::<f64>(matrix, nodal, scale)),
        })
    }

    fn cycle_in<T: Real>(&self, matrix: &Matrix, nodal: Shared, scale: f64) -> Cycle<T> {
        let smoother = l1_gauss_seidel(matrix, 1, scale, 1);
        let description = format!("{} edges, {}", matrix.rows().global_len(), smoother.name());
        let edges = Level {
            smoother,
            transfer: packed_transfer(&self.interpolation, &self.restriction, 1, 1.0),
            len: matrix.rows().len(),
            visits: 1,
            description: Description::new(description),
        };
        let hierarchy = Hierarchy {
            levels: vec![edges],
            coarsest: nodal,
            coarsest_len: self.interpolation.columns().len(),
            padding: Padding::NONE,
            scale,
        };
        Cycle::new("auxiliary space", hierarchy)
    }
}
