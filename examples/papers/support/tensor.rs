//! Lagrange elements on an interval, whose Kronecker products are those on squares and cubes.

use super::sparse::{Sparse, between, diagonal, from_entries, transpose};

pub const GAUSS_2: &[(f64, f64)] = &[
    (0.211_324_865_405_187_1, 0.5),
    (0.788_675_134_594_812_9, 0.5),
];
pub const GAUSS_3: &[(f64, f64)] = &[
    (0.112_701_665_379_258_3, 5.0 / 18.0),
    (0.5, 8.0 / 18.0),
    (0.887_298_334_620_741_7, 5.0 / 18.0),
];

/// The nodal basis of `degree` 1 or 2 on the unit cell, each function with its derivative.
fn shapes(degree: usize, x: f64) -> Vec<[f64; 2]> {
    match degree {
        1 => vec![[1.0 - x, -1.0], [x, 1.0]],
        _ => vec![
            [(1.0 - x) * (1.0 - 2.0 * x), 4.0 * x - 3.0],
            [4.0 * x * (1.0 - x), 4.0 - 8.0 * x],
            [x * (2.0 * x - 1.0), 4.0 * x - 1.0],
        ],
    }
}

/// Interpolation from the nodes of `cells` cells to those of twice as many.
pub fn interpolation(degree: usize, cells: usize) -> Sparse {
    let in_cell = 2 * degree;
    let len = 2 * degree * cells + 1;
    let row = |i: usize| {
        let cell = (i / in_cell).min(cells - 1);
        let shapes = shapes(degree, (i - cell * in_cell) as f64 / in_cell as f64);
        (degree * cell..)
            .zip(shapes)
            .map(move |(j, [value, _])| (i, j, value))
    };
    from_entries(len, degree * cells + 1, (0..len).flat_map(row))
}

/// An interval of length one in equal cells, with its quadrature points.
pub struct Interval {
    pub points: Vec<f64>,
    pub weights: Vec<f64>,
    cells: usize,
    rule: &'static [(f64, f64)],
}

impl Interval {
    pub fn new(start: f64, cells: usize, rule: &'static [(f64, f64)]) -> Self {
        let h = 1.0 / cells as f64;
        let all = (0..cells).flat_map(|cell| {
            rule.iter()
                .map(move |(x, w)| (start + (cell as f64 + x) * h, w * h))
        });
        let (points, weights) = all.unzip();
        Self {
            points,
            weights,
            cells,
            rule,
        }
    }

    /// The nodal basis of `degree` 1 or 2 (rows) at the points (columns), and its derivatives.
    pub fn basis(&self, degree: usize) -> [Sparse; 2] {
        [0, 1].map(|order| {
            let at_point = |point: usize| {
                let cell = point / self.rule.len();
                let (x, _) = self.rule[point % self.rule.len()];
                let scale = (self.cells as f64).powi(order as i32);
                shapes(degree, x)
                    .into_iter()
                    .enumerate()
                    .map(move |(k, shape)| (degree * cell + k, point, scale * shape[order]))
            };
            from_entries(
                degree * self.cells + 1,
                self.points.len(),
                (0..self.points.len()).flat_map(at_point),
            )
        })
    }

    /// `∫ xᵏ φᵢ ψⱼ` for two results of [`Interval::basis`].
    pub fn integral(&self, k: i32, phi: &Sparse, psi: &Sparse) -> Sparse {
        between(
            phi,
            &diagonal(self.points.len(), |q| {
                self.weights[q] * self.points[q].powi(k)
            }),
            psi,
        )
    }

    /// Takes a function's values at the points to its integrals against `phi`.
    pub fn loads(&self, phi: &Sparse) -> Sparse {
        transpose(&(&diagonal(self.points.len(), |q| self.weights[q]) * &transpose(phi)))
    }
}
