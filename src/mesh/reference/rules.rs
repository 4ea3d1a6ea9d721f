//! The pieces of which the shapes' quadrature rules are made.

use std::f64::consts::PI;

use crate::mesh::point::{self, Point};

/// The points of a quadrature rule, each with its weight.
pub type WeightedPoints = Vec<(Point, f64)>;

/// Gauss points in each direction of the unit cube, exact for `degree` in each variable.
pub fn tensor_gauss(dim: usize, degree: usize) -> WeightedPoints {
    product(dim, |_| degree, |_| 1.0)
}

/// Gauss points of the unit cube collapsed onto the unit simplex, exact for the total `degree`.
pub fn collapsed_gauss(dim: usize, degree: usize) -> WeightedPoints {
    product(
        dim,
        |axis| degree + dim - 1 - axis,
        |xi| 1.0 - xi.iter().sum::<f64>(),
    )
}

/// A Gauss rule of `degree(axis)` along each axis in turn, over the `extent` that the cell has
/// along that axis at the coordinates chosen so far.
fn product(
    dim: usize,
    degree: impl Fn(usize) -> usize,
    extent: fn(Point) -> f64,
) -> WeightedPoints {
    (0..dim).fold(vec![([0.0; 3], 1.0)], |rule, axis| {
        let line = gauss(degree(axis) / 2 + 1);
        let extend = |&(mut xi, weight): &(Point, f64)| {
            let extent = extent(xi);
            line.iter().map(move |&(x, w)| {
                xi[axis] = extent * x;
                (xi, weight * w * extent)
            })
        };
        rule.iter().flat_map(extend).collect()
    })
}

/// Gauss–Legendre on (0, 1), by Newton's method on the Legendre polynomial.
fn gauss(count: usize) -> Vec<(f64, f64)> {
    let n = count as f64;
    let legendre = |x: f64| {
        let (below, value) = (1..count).fold((1.0, x), |(below, value), k| {
            let k = k as f64;
            (value, ((2.0 * k + 1.0) * x * value - k * below) / (k + 1.0))
        });
        (value, n * (x * value - below) / (x * x - 1.0))
    };
    let root = |k: usize| {
        let guess = (PI * (k as f64 + 0.75) / (n + 0.5)).cos();
        let x = (0..8).fold(guess, |x, _| x - legendre(x).0 / legendre(x).1);
        (
            0.5 * (1.0 - x),
            1.0 / ((1.0 - x * x) * legendre(x).1.powi(2)),
        )
    };
    (0..count).map(root).collect()
}

/// Every distinct ordering of a simplex point's barycentric coordinates, given all but the last.
pub fn orbit(leading: &[f64], weight: f64) -> WeightedPoints {
    let all = [leading, &[1.0 - leading.iter().sum::<f64>()]].concat();
    let mut points = WeightedPoints::new();
    for order in permutations(all.len()) {
        let xi = std::array::from_fn(|k| {
            if k < leading.len() {
                all[order[k]]
            } else {
                0.0
            }
        });
        if points
            .iter()
            .all(|&(other, _)| point::distance(xi, other) > 1e-12)
        {
            points.push((xi, weight));
        }
    }
    points
}

/// Every ordering of `0..count`.
pub fn permutations(count: usize) -> Vec<Vec<usize>> {
    (0..count).fold(vec![Vec::new()], |orders, new| {
        let inserted = |order: &[usize], at| [&order[..at], &[new], &order[at..]].concat();
        orders
            .iter()
            .flat_map(|order| (0..=new).rev().map(move |at| inserted(order, at)))
            .collect()
    })
}
