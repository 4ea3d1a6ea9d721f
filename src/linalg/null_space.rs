//! Directions that a singular system cannot see.

use super::vector::{axpy, dot, local_dot, norm, scale};
use crate::comm::{Comm, Layout};

/// An orthonormal basis of a null space, empty for a regular system.
#[derive(Clone, Debug, Default)]
pub struct NullSpace {
    basis: Vec<Vec<f64>>,
    /// Further vectors, each constant on a set of rows and zero elsewhere. There may be thousands,
    /// so only the sets are kept: each of this rank's rows that is in one, with that set.
    members: Vec<(u32, u32)>,
    /// The number of rows in each set, on all ranks.
    sizes: Vec<f64>,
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
        Self {
            basis,
            ..Self::default()
        }
    }

    /// Collective. The constants on `count` sets that share no row, from each local row's set.
    pub fn of_constants(
        comm: &Comm,
        count: usize,
        members: impl Iterator<Item = (usize, usize)>,
    ) -> Self {
        let members: Vec<_> = members.map(|(row, set)| (row as u32, set as u32)).collect();
        let mut sizes = vec![0.0; count];
        members
            .iter()
            .for_each(|&(_, set)| sizes[set as usize] += 1.0);
        comm.sum_each(&mut sizes);
        Self {
            basis: Vec::new(),
            members,
            sizes,
        }
    }

    /// Collective. The last global row of each set. A solution that is zero there has no constants left.
    pub fn pins(&self, rows: &Layout) -> Vec<usize> {
        if self.sizes.is_empty() {
            return Vec::new();
        }
        let mut ends = vec![0; self.sizes.len()];
        for &(row, set) in &self.members {
            ends[set as usize] = rows.start() + u64::from(row) + 1;
        }
        rows.comm().max_each(&mut ends);
        ends.into_iter()
            .filter_map(|end| (end as usize).checked_sub(1))
            .collect()
    }

    /// The vectors, but for the constants on sets.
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
        if !self.sizes.is_empty() {
            let mut means = vec![0.0; self.sizes.len()];
            for &(row, set) in &self.members {
                means[set as usize] += x[row as usize] / self.sizes[set as usize];
            }
            comm.sum_each(&mut means);
            for &(row, set) in &self.members {
                x[row as usize] -= means[set as usize];
            }
            let squares = means
                .iter()
                .zip(&self.sizes)
                .map(|(mean, size)| mean * mean * size);
            removed += squares.sum::<f64>();
        }
        f64::sqrt(removed)
    }
}
