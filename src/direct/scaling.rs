//! A one-rank matrix in the form that is factorised: with the largest entry of each row and column
//! near one, so that one threshold suits all pivots.

use std::hash::{DefaultHasher, Hash, Hasher};

use super::{Factorisation, transversal};
use crate::linalg::Csr;
use crate::linalg::vector::{axpy, noise};

/// The most sweeps of equilibration, which ends when all sizes are within a factor of two of one.
const SWEEPS: usize = 12;

/// A scaled matrix counts as symmetric up to this share of its size.
const ASYMMETRY: f64 = 1e-12;

pub struct Scaled {
    pub matrix: Csr,
    /// The matrix by columns, unless it is symmetric.
    pub transpose: Option<Csr>,
    pub scaling: Scaling,
}

/// The factors on the rows and the columns. A zero marks an unknown that is fixed at zero, to remove a null vector.
pub struct Scaling {
    rows: Vec<f64>,
    columns: Vec<f64>,
    /// The row of the given matrix that each row is.
    sources: Vec<u32>,
}

struct Unscaled<F> {
    scaling: Scaling,
    factors: F,
    work: Vec<f64>,
}

impl Scaled {
    pub fn new(matrix: Csr, null_vectors: Vec<Vec<f64>>, pins: &[usize]) -> Self {
        let mut scaled = Self::symmetrically(matrix, null_vectors, pins);
        if is_symmetric(&scaled.matrix) {
            return scaled;
        }
        for _ in 0..SWEEPS {
            let Csr {
                columns, values, ..
            } = &scaled.matrix;
            let mut largest = vec![0.0f64; scaled.matrix.rows()];
            for (&j, value) in columns.iter().zip(values) {
                largest[j as usize] = largest[j as usize].max(value.abs());
            }
            let rows: Vec<f64> = (0..largest.len())
                .map(|i| largest_of(&scaled.matrix, i, |_| 1.0))
                .collect();
            if is_level(&rows) && is_level(&largest) {
                break;
            }
            scaled.multiply(&inverse_roots(&rows), &inverse_roots(&largest));
        }
        let mut transpose = scaled.matrix.transposed();
        if let Some(sources) = transversal::rows_for(&scaled.matrix, &transpose) {
            let entries = |(i, &source): (usize, &u32)| {
                scaled
                    .matrix
                    .entries(source as usize)
                    .map(move |(j, value)| (i, j, value))
            };
            scaled.matrix = Csr::from_entries(sources.len(), || {
                sources.iter().enumerate().flat_map(entries)
            });
            transpose = scaled.matrix.transposed();
            scaled.scaling.sources = sources;
        }
        scaled.transpose = Some(transpose);
        scaled
    }

    /// With the same factors on both sides (Ruiz 2001).
    pub fn symmetrically(mut matrix: Csr, null_vectors: Vec<Vec<f64>>, pins: &[usize]) -> Self {
        let len = matrix.rows();
        let mut factors = first_guess(&matrix);
        for _ in 0..SWEEPS {
            let largest: Vec<f64> = (0..len)
                .map(|i| factors[i] * largest_of(&matrix, i, |j| factors[j]))
                .collect();
            if is_level(&largest) {
                break;
            }
            factors
                .iter_mut()
                .zip(inverse_roots(&largest))
                .for_each(|(factor, change)| *factor *= change);
        }
        independent_rows(null_vectors).for_each(|i| factors[i] = 0.0);
        pins.iter().for_each(|&i| factors[i] = 0.0);
        // In place. An empty row that is pinned is the only one to grow, and gets its entry last.
        let (mut start, mut kept, mut empty) = (0, 0, Vec::new());
        for (i, &factor) in factors.iter().enumerate() {
            let span = std::mem::replace(&mut start, matrix.starts[i + 1] as usize)..start;
            if factor == 0.0 && span.is_empty() {
                empty.push(i);
            } else if factor == 0.0 {
                (matrix.columns[kept], matrix.values[kept], kept) = (i as u32, 1.0, kept + 1);
            } else {
                for k in span {
                    let j = matrix.columns[k];
                    let value = factor * matrix.values[k] * factors[j as usize];
                    (matrix.columns[kept], matrix.values[kept]) = (j, value);
                    kept += usize::from(value != 0.0);
                }
            }
            matrix.starts[i + 1] = kept as u32;
        }
        matrix.columns.truncate(kept);
        matrix.values.truncate(kept);
        if !empty.is_empty() {
            let own = |i: usize| matrix.entries(i).map(move |(j, value)| (i, j, value));
            let ones = || empty.iter().map(|&i| (i, i, 1.0));
            matrix = Csr::from_entries(len, || (0..len).flat_map(own).chain(ones()));
        }
        let scaling = Scaling {
            rows: factors.clone(),
            columns: factors,
            sources: (0..len as u32).collect(),
        };
        Self {
            matrix,
            transpose: None,
            scaling,
        }
    }

    fn multiply(&mut self, rows: &[f64], columns: &[f64]) {
        let Csr {
            starts,
            columns: indices,
            values,
        } = &mut self.matrix;
        for (i, span) in starts.windows(2).enumerate() {
            for k in span[0] as usize..span[1] as usize {
                values[k] *= rows[i] * columns[indices[k] as usize];
            }
            self.scaling.rows[i] *= rows[i];
            self.scaling.columns[i] *= columns[i];
        }
    }

    /// A hash of the sparsity pattern.
    pub fn pattern(&self) -> u64 {
        let mut hasher = DefaultHasher::new();
        (&self.matrix.starts, &self.matrix.columns).hash(&mut hasher);
        hasher.finish()
    }
}

impl Scaling {
    /// The factors of the given matrix, from those of the scaled one.
    pub fn around(self, factors: impl Factorisation + 'static) -> Box<dyn Factorisation> {
        Box::new(Unscaled {
            work: self.rows.clone(),
            scaling: self,
            factors,
        })
    }
}

impl<F: Factorisation> Factorisation for Unscaled<F> {
    fn solve(&mut self, x: &mut [f64]) {
        let Scaling {
            rows,
            columns,
            sources,
        } = &self.scaling;
        for (value, &source) in self.work.iter_mut().zip(sources) {
            *value = rows[source as usize] * x[source as usize];
        }
        self.factors.solve(&mut self.work);
        for ((x, value), factor) in x.iter_mut().zip(&self.work).zip(columns) {
            *x = factor * value;
        }
    }
}

pub fn diagonal_of(matrix: &Csr, i: usize) -> f64 {
    matrix
        .entries(i)
        .find(|&(j, _)| j == i)
        .map_or(0.0, |(_, value)| value)
}

fn largest_of(matrix: &Csr, i: usize, factor: impl Fn(usize) -> f64) -> f64 {
    matrix.entries(i).fold(0.0, |largest, (j, value)| {
        (value * factor(j)).abs().max(largest)
    })
}

fn is_level(sizes: &[f64]) -> bool {
    sizes
        .iter()
        .all(|&size| size == 0.0 || (0.5..=2.0).contains(&size))
}

fn inverse_roots(sizes: &[f64]) -> Vec<f64> {
    sizes
        .iter()
        .map(|&size| if size > 0.0 { size.sqrt().recip() } else { 1.0 })
        .collect()
}

/// The rows whose diagonal has the commoner sign get a unit one, and the others are fitted to them.
/// Equilibration alone would share a multiplier's scale with its neighbours, and spoil their pivots.
fn first_guess(matrix: &Csr) -> Vec<f64> {
    let diagonal: Vec<f64> = (0..matrix.rows()).map(|i| diagonal_of(matrix, i)).collect();
    let sign = diagonal
        .iter()
        .filter(|&&d| d != 0.0)
        .map(|d| d.signum())
        .sum::<f64>()
        .signum();
    let mut factors: Vec<f64> = diagonal
        .iter()
        .map(|d| {
            if sign * d > 0.0 {
                d.abs().sqrt().recip()
            } else {
                0.0
            }
        })
        .collect();
    // A third field may touch only the second.
    for _ in 0..2 {
        let fitted = |(i, &factor): (usize, &f64)| match factor {
            0.0 => largest_of(matrix, i, |j| factors[j])
                .max(diagonal[i].abs().sqrt())
                .recip(),
            _ => factor,
        };
        let all = factors.iter().enumerate().map(fitted);
        factors = all
            .map(|factor| if factor.is_finite() { factor } else { 0.0 })
            .collect();
    }
    factors
        .iter()
        .map(|&factor| if factor == 0.0 { 1.0 } else { factor })
        .collect()
}

/// Whether `Mx = Mᵀx` to rounding for a random vector.
fn is_symmetric(matrix: &Csr) -> bool {
    let x: Vec<f64> = (0..matrix.rows() as u64).map(|i| noise(1, i)).collect();
    let mut difference = vec![0.0; x.len()];
    for i in 0..x.len() {
        for (j, value) in matrix.entries(i) {
            difference[i] += value * x[j];
            difference[j] -= value * x[i];
        }
    }
    difference.iter().all(|entry| entry.abs() <= ASYMMETRY)
}

/// One row for each null vector, such that no combination of them vanishes on all these rows.
fn independent_rows(mut vectors: Vec<Vec<f64>>) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let pivot = vectors.pop()?;
        let row = (0..pivot.len()).max_by(|&i, &j| pivot[i].abs().total_cmp(&pivot[j].abs()))?;
        for other in &mut vectors {
            axpy(-other[row] / pivot[row], &pivot, other);
        }
        Some(row)
    })
}
