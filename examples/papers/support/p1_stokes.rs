//! Linear velocities on the unit square, in squares cut from lower right to upper left.
//!
//! Nodes and squares are numbered with x running fastest. A velocity is all its x components,
//! followed by all its y components.

use super::sparse::{Sparse, between, block_diagonal, from_entries, selection, transpose};

/// The square in this many cells a side.
#[derive(Clone, Copy)]
pub struct Square(pub usize);

pub struct Triangle {
    pub square: usize,
    pub nodes: [usize; 3],
    pub gradients: [[f64; 2]; 3],
    /// The midpoint of the side opposite each node: a rule that is exact for quadratics.
    pub midpoints: [[f64; 2]; 3],
}

impl Square {
    pub fn h(self) -> f64 {
        1.0 / self.0 as f64
    }

    pub fn nodes(self) -> usize {
        (self.0 + 1).pow(2)
    }

    pub fn area(self) -> f64 {
        self.h().powi(2) / 2.0
    }

    pub fn triangles(self) -> impl Iterator<Item = Triangle> {
        let n = self.0;
        let h = self.h();
        (0..2 * n * n).map(move |k| {
            let (square, upper) = (k / 2, k % 2);
            let corners = [[upper, upper], [1 - upper, upper], [upper, 1 - upper]]
                .map(|[i, j]| [square % n + i, square / n + j]);
            let slope = if upper == 1 { -1.0 / h } else { 1.0 / h };
            let middle = |a: usize, axis: usize| {
                (corners[(a + 1) % 3][axis] + corners[(a + 2) % 3][axis]) as f64 * h / 2.0
            };
            Triangle {
                square,
                nodes: corners.map(|[i, j]| j * (n + 1) + i),
                gradients: [[-slope, -slope], [slope, 0.0], [0.0, slope]],
                midpoints: [0, 1, 2].map(|a| [middle(a, 0), middle(a, 1)]),
            }
        })
    }

    /// Picks the nodes inside, and those on the sides x = 0 and x = 1 too if `has_free_ends`.
    pub fn free_nodes(self, has_free_ends: bool) -> Sparse {
        let is_inside = |i: usize| (1..self.0).contains(&i);
        selection(self.nodes(), |node| {
            is_inside(node / (self.0 + 1)) && (has_free_ends || is_inside(node % (self.0 + 1)))
        })
    }

    pub fn free_velocities(self, has_free_ends: bool) -> Sparse {
        let free = self.free_nodes(has_free_ends);
        block_diagonal(&free, &free)
    }

    /// `(μ∇u, ∇v)` over the `free` velocities, or `(2με(u), ε(v))` if `is_strain`.
    pub fn stiffness(self, free: &Sparse, is_strain: bool, mu: fn([f64; 2]) -> f64) -> Sparse {
        let nodes = self.nodes();
        let mut entries = Vec::new();
        for cell in self.triangles() {
            let weight = self.area() * cell.midpoints.into_iter().map(mu).sum::<f64>() / 3.0;
            for (a, b, k, l) in (0..36).map(|i| (i % 3, i / 3 % 3, i / 9 % 2, i / 18)) {
                let [ga, gb] = [cell.gradients[a], cell.gradients[b]];
                let value = f64::from(k == l) * (ga[0] * gb[0] + ga[1] * gb[1])
                    + f64::from(is_strain) * ga[l] * gb[k];
                entries.push((
                    k * nodes + cell.nodes[a],
                    l * nodes + cell.nodes[b],
                    weight * value,
                ));
            }
        }
        between(free, &from_entries(2 * nodes, 2 * nodes, entries), free)
    }

    pub fn laplacian(self, free: &Sparse) -> Sparse {
        self.stiffness(free, false, |_| 1.0)
    }

    /// `−(div v, q)`, where `means` gives the pressure functions on a triangle with their mean values.
    pub fn divergence(
        self,
        free: &Sparse,
        rows: usize,
        means: impl Fn(&Triangle) -> Vec<(usize, f64)>,
    ) -> Sparse {
        let mut entries = Vec::new();
        for cell in self.triangles() {
            for (row, mean) in means(&cell) {
                let entry = |(a, k): (usize, usize)| {
                    (
                        row,
                        k * self.nodes() + cell.nodes[a],
                        -self.area() * mean * cell.gradients[a][k],
                    )
                };
                entries.extend((0..6).map(|i| entry((i % 3, i / 3))));
            }
        }
        &from_entries(rows, 2 * self.nodes(), entries) * &transpose(free)
    }

    /// `−(div v, q)` for a pressure that is constant on each square.
    pub fn cell_divergence(self, free: &Sparse) -> Sparse {
        self.divergence(free, self.0 * self.0, |cell| vec![(cell.square, 1.0)])
    }

    /// Rows that are an orthonormal basis of the cell values without a checkerboard in any 2 × 2 block.
    pub fn stable_pressures(self) -> Sparse {
        const PATTERNS: [[f64; 4]; 3] = [
            [0.5, 0.5, 0.5, 0.5],
            [-0.5, 0.5, -0.5, 0.5],
            [-0.5, -0.5, 0.5, 0.5],
        ];
        let n = self.0;
        let of_square = |square: usize| {
            let (i, j) = (square % n, square / n);
            (0..3).map(move |k| {
                (
                    3 * (j / 2 * n / 2 + i / 2) + k,
                    square,
                    PATTERNS[k][j % 2 * 2 + i % 2],
                )
            })
        };
        from_entries(3 * n * n / 4, n * n, (0..n * n).flat_map(of_square))
    }

    /// Interpolation to all nodes from those of the mesh of twice the width.
    pub fn prolongation(self) -> Sparse {
        let (fine, coarse) = (self.0 + 1, self.0 / 2 + 1);
        let ends = |node: usize| {
            let (i, j) = (node % fine, node / fine);
            [
                j / 2 * coarse + i.div_ceil(2),
                j.div_ceil(2) * coarse + i / 2,
            ]
            .map(|end| (node, end, 0.5))
        };
        from_entries(
            self.nodes(),
            coarse * coarse,
            (0..self.nodes()).flat_map(ends),
        )
    }
}
