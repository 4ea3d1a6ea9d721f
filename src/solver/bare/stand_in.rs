//! A matrix close to `A` on which scalar multigrid works, where it would not on `A` itself.
//! Everything here is collective.

use crate::linalg::Matrix;

/// The most unknowns per node that are looked for: three velocities and a pressure.
const MOST_COMPONENTS: u64 = 4;

/// `labels` are the user's numbers of the rows, `len` how many primal rows the user has, and
/// `constant` what a vector of ones has become by scaling. Nothing if `a` will do.
pub fn stand_in(a: &Matrix, labels: &[u64], len: u64, constant: &[f64]) -> Option<Matrix> {
    let counts = (2..=MOST_COMPONENTS).rev();
    let interleaved = counts
        .clone()
        .map(|count| labels.iter().map(|row| row % count).collect());
    let one_after_another =
        counts.map(|count| labels.iter().map(|row| row * count / len.max(1)).collect());
    let separated = interleaved
        .chain(one_after_another)
        .find_map(|components: Vec<u64>| separated(a, &components, constant));
    if a.is_symmetric() {
        separated
    } else {
        Some(upwinded(separated.as_ref().unwrap_or(a)))
    }
}

/// `a` without the couplings between the components of a vector field, such as those of a strain.
/// By Korn's inequality the two are equivalent on every mesh.
///
/// The guess at the `components` is right if such couplings exist and sum to zero in most rows,
/// because a translation strains nothing.
fn separated(a: &Matrix, components: &[u64], constant: &[f64]) -> Option<Matrix> {
    let components = a.halo().extended(components, 1);
    let constant = a.halo().extended(constant, 1);
    let mut counts = [0u64; 2];
    for i in 0..a.rows().len() {
        let across = a
            .row(i)
            .filter(|&(j, _)| components[j] != components[i])
            .map(|(j, value)| value * constant[j]);
        let (sum, size) = across.fold((0.0, 0.0), |(sum, size), value| {
            (sum + value, size + value.abs())
        });
        counts[0] += u64::from(size > 0.0);
        counts[1] += u64::from(f64::abs(sum) < 1e-8 * size);
    }
    a.comm().sum_each(&mut counts);
    let [coupled, balanced] = counts;
    (2 * balanced > coupled)
        .then(|| a.filter_map(|i, j, value| (components[i] == components[j]).then_some(value)))
}

/// `a` with the least diffusion added that keeps every coupling's skew part within its
/// symmetric part. Row sums do not change.
fn upwinded(a: &Matrix) -> Matrix {
    let transpose = a.transpose();
    let [symmetric, skew] = [1.0, -1.0].map(|sign| a.plus(sign, &transpose));
    let first = a.rows().start();
    let diffusion = Matrix::from_rows(a.rows(), a.columns(), |i| {
        let sizes = |matrix: &Matrix, sign: f64| {
            matrix
                .global_row(i)
                .map(move |(j, value)| (j, sign * 0.5 * value.abs()))
                .collect::<Vec<_>>()
        };
        let mut terms = [sizes(&skew, 1.0), sizes(&symmetric, -1.0)].concat();
        terms.sort_by_key(|&(j, _)| j);
        let excess = terms
            .chunk_by(|a, b| a.0 == b.0)
            .map(|pair| (pair[0].0, pair.iter().map(|term| term.1).sum::<f64>()));
        excess
            .filter(|&(_, d)| d > 0.0)
            .flat_map(|(j, d)| [(j, -d), (first + i as u64, d)])
            .collect::<Vec<_>>()
    });
    a.plus(1.0, &diffusion)
}
