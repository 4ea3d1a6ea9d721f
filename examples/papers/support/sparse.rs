//! Whole matrices and vectors. The experiments are small, so every rank builds all of each.

use sprs::{CsMat, TriMat};

pub type Sparse = CsMat<f64>;

/// A matrix from its entries, of which repeated ones are summed.
pub fn from_entries(
    rows: usize,
    columns: usize,
    entries: impl IntoIterator<Item = (usize, usize, f64)>,
) -> Sparse {
    let mut triplets = TriMat::new((rows, columns));
    entries
        .into_iter()
        .filter(|entry| entry.2 != 0.0)
        .for_each(|(i, j, value)| triplets.add_triplet(i, j, value));
    triplets.to_csr()
}

pub fn diagonal(len: usize, value: impl Fn(usize) -> f64) -> Sparse {
    from_entries(len, len, (0..len).map(|i| (i, i, value(i))))
}

/// A matrix whose `bands` are the values below, on and above the diagonal.
pub fn tridiagonal(len: usize, bands: [f64; 3]) -> Sparse {
    let row = move |i: usize| {
        (0..3)
            .filter(move |k| (1..=len).contains(&(i + k)))
            .map(move |k| (i, i + k - 1, bands[k]))
    };
    from_entries(len, len, (0..len).flat_map(row))
}

/// The rows of the identity that `keep` picks.
pub fn selection(len: usize, keep: impl Fn(usize) -> bool) -> Sparse {
    let kept: Vec<_> = (0..len).filter(|&j| keep(j)).collect();
    from_entries(
        kept.len(),
        len,
        kept.iter().enumerate().map(|(i, &j)| (i, j, 1.0)),
    )
}

pub fn transpose(matrix: &Sparse) -> Sparse {
    matrix.transpose_view().to_csr()
}

/// `left · matrix · rightᵀ`
pub fn between(left: &Sparse, matrix: &Sparse, right: &Sparse) -> Sparse {
    &(left * matrix) * &transpose(right)
}

/// The Kronecker product, in which the index of the last factor runs fastest.
pub fn kronecker(factors: &[&Sparse]) -> Sparse {
    factors.iter().fold(Sparse::eye(1), |product, factor| {
        sprs::kronecker_product(product.view(), factor.view())
    })
}

pub fn beside(left: &Sparse, right: &Sparse) -> Sparse {
    sprs::hstack(&[left.view(), right.view()]).to_csr()
}

pub fn block_diagonal(first: &Sparse, second: &Sparse) -> Sparse {
    sprs::bmat(&[[Some(first.view()), None], [None, Some(second.view())]])
}

pub fn times(matrix: &Sparse, x: &[f64]) -> Vec<f64> {
    matrix
        .outer_iterator()
        .map(|row| row.iter().map(|(j, value)| value * x[j]).sum())
        .collect()
}

pub fn dot(x: &[f64], y: &[f64]) -> f64 {
    x.iter().zip(y).map(|(x, y)| x * y).sum()
}

pub fn norm(x: &[f64]) -> f64 {
    dot(x, x).sqrt()
}

/// `x + αy`
pub fn plus(x: &[f64], alpha: f64, y: &[f64]) -> Vec<f64> {
    x.iter().zip(y).map(|(x, y)| x + alpha * y).collect()
}

/// Seeded numbers from Knuth's linear congruential generator, the same on every rank.
pub struct Random(pub u64);

impl Random {
    /// A vector of numbers that are uniform in `[−1, 1)`.
    pub fn vector(&mut self, len: usize) -> Vec<f64> {
        let next = |_| {
            self.0 = self
                .0
                .wrapping_mul(6_364_136_223_846_793_005)
                .wrapping_add(1_442_695_040_888_963_407);
            (self.0 >> 11) as f64 / (1u64 << 52) as f64 - 1.0
        };
        (0..len).map(next).collect()
    }
}
