//! A stand-in for a convected matrix, on which Gauss–Seidel converges.

use crate::linalg::Matrix;

/// In 1D, the skew part of a row over its diagonal is the hyperbolic tangent of the cell's Péclet number.
const CONVECTED: f64 = 0.5;

/// Collective. Whether convection outweighs diffusion in some row.
pub fn is_convected(a: &Matrix) -> bool {
    let skew = a.plus(-1.0, &a.transpose());
    let diagonal = a.diagonal();
    let size = |i: usize| skew.row(i).map(|(_, value)| 0.5 * value.abs()).sum::<f64>();
    a.comm()
        .any((0..a.rows().len()).any(|i| size(i) > CONVECTED * diagonal[i]))
}

/// Collective. `a` with the least diffusion added that keeps every coupling's skew part within its
/// symmetric part. Row sums do not change.
pub fn upwinded(a: &Matrix) -> Matrix {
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
