//! Directions that a singular system cannot see.

use super::vector::{axpy, dot, local_dot, norm, scale};
use crate::comm::Comm;

/// An orthonormal basis of a null space, empty for a regular system.
#[derive(Clone, Debug, Default)]
pub struct NullSpace {
    basis: Vec<Vec<f64>>,
}

impl NullSpace {
    /// Collective. Orthonormalises `vectors`, and drops those that depend on the earlier ones.
    pub fn new(comm: &Comm, vectors: impl IntoIterator<Item = Vec<f64>>) -> Self {
        let mut basis: Vec<Vec<f64>> = Vec::new();
        for mut vector in vectors {
            let before = norm(comm, &vector);
            for earlier in &basis {
                axpy(-dot(comm, earlier, &vector), earlier, &mut vector);
            }
            let after = norm(comm, &vector);
            if after > 1e-10 * before {
                scale(1.0 / after, &mut vector);
                basis.push(vector);
            }
        }
        Self { basis }
    }

    pub fn basis(&self) -> &[Vec<f64>] {
        &self.basis
    }

    /// Collective. Takes the null space's part out of `x`, and returns that part's norm.
    pub fn remove(&self, comm: &Comm, x: &mut [f64]) -> f64 {
        let mut removed = 0.0;
        for batch in self.basis.chunks(8) {
            let parts = &mut [0.0; 8][..batch.len()];
            for (part, vector) in parts.iter_mut().zip(batch) {
                *part = local_dot(vector, x);
            }
            comm.sum_each(parts);
            for (part, vector) in parts.iter().zip(batch) {
                axpy(-part, vector, x);
                removed += part * part;
            }
        }
        f64::sqrt(removed)
    }
}
