//! Model problems for the tests of the algebra.

use super::{Hints, Matrix, SaddleSystem, SchurHints};
use crate::comm::{Comm, Layout};

/// The finite difference Laplacian on `n` points in each of `dim` directions, zero outside.
pub fn laplacian(comm: &Comm, n: u64, dim: u32) -> Matrix {
    let layout = Layout::even(comm, n.pow(dim));
    Matrix::from_rows(&layout, &layout, |local| {
        let i = layout.start() + local as u64;
        let mut row = vec![(i, 2.0 * f64::from(dim))];
        for stride in (0..dim).map(|axis| n.pow(axis)) {
            row.extend((!(i / stride).is_multiple_of(n)).then(|| (i - stride, -1.0)));
            row.extend((i / stride % n < n - 1).then(|| (i + stride, -1.0)));
        }
        row
    })
}

/// A finite difference Stokes system on `n × n` points, with backward differences for the gradient.
pub fn stokes(comm: &Comm, n: u64, viscosity: f64) -> SaddleSystem {
    let a = laplacian(comm, n, 2).filter_map(|_, _, value| Some(viscosity * value));
    let points = a.rows().clone();
    let h = 1.0 / (n + 1) as f64;
    let b = Matrix::from_rows(&points, &points.widened(2), |local| {
        let i = points.start() + local as u64;
        let mut row = vec![(2 * i, h), (2 * i + 1, h)];
        row.extend((i % n < n - 1).then_some((2 * (i + 1), -h)));
        row.extend((i / n < n - 1).then_some((2 * (i + n) + 1, -h)));
        row
    });
    let mass = Matrix::from_diagonal(&points, &vec![h * h / viscosity; points.len()]);
    SaddleSystem::new(a.with_lanes(2), b, None).with_hints(Hints {
        schur: SchurHints {
            matrix: Some(mass),
            ..SchurHints::default()
        },
        ..Hints::default()
    })
}
