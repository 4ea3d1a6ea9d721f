//! Q2–Q1 on quadrilaterals and hexahedra, straight or curved, by sum factorisation: values pass
//! from the nodes to the Gauss points one direction at a time (Kronbichler and Kormann 2012).
//!
//! Nodes and points are in lexicographic order. For each point, or once if all are alike, a cell's
//! numbers are those of [`Law`].
#![allow(clippy::needless_range_loop)]

use super::cells::{Cells, Kernel, components};
use super::law::{AtPoint, Law};
use crate::linalg::lanes::Lanes;

const OFFSET: f64 = 0.387_298_334_620_741_7;

/// The three Gauss points of `[0, 1]`.
pub const POINTS: [f64; 3] = [0.5 - OFFSET, 0.5, 0.5 + OFFSET];
const WEIGHTS: [f64; 3] = [5.0 / 18.0, 8.0 / 18.0, 5.0 / 18.0];

/// A map along one direction, with a row for each point and a column for each node.
type Table = [[f64; 3]; 3];

const fn quadratic(x: f64) -> [f64; 3] {
    [
        (1.0 - x) * (1.0 - 2.0 * x),
        4.0 * x * (1.0 - x),
        x * (2.0 * x - 1.0),
    ]
}

const fn slopes(x: f64) -> [f64; 3] {
    [4.0 * x - 3.0, 4.0 - 8.0 * x, 4.0 * x - 1.0]
}

const VALUES: Table = [
    quadratic(POINTS[0]),
    quadratic(POINTS[1]),
    quadratic(POINTS[2]),
];
const SLOPES: Table = [slopes(POINTS[0]), slopes(POINTS[1]), slopes(POINTS[2])];
/// The values of the linear functions, which sit on the end nodes.
const LINEAR: Table = [
    [POINTS[2], 0.0, POINTS[0]],
    [0.5, 0.0, 0.5],
    [POINTS[0], 0.0, POINTS[2]],
];
/// The map from the values at the points to the slopes there.
const COLLOCATION: Table = {
    let h = 0.5 / OFFSET;
    [
        [-3.0 * h, 4.0 * h, -h],
        [-h, 0.0, h],
        [h, -4.0 * h, 3.0 * h],
    ]
};

/// The kernel in `D` dimensions. `N = 3ᴰ` is the number of nodes, and of points.
#[derive(Clone, Copy)]
pub struct Tensor<const D: usize, const N: usize> {
    /// Whether each point has numbers of its own.
    pub varies: bool,
    pub law: Law,
}

/// Applies a table, or its transpose, along the direction in which neighbours are `STRIDE` apart.
#[inline(always)]
fn sweep<V: Lanes, const N: usize, const STRIDE: usize, const BACK: bool>(
    table: &Table,
    x: &[V; N],
) -> [V; N] {
    let mut y = *x;
    for outer in 0..N / (3 * STRIDE) {
        for inner in 0..STRIDE {
            let first = outer * 3 * STRIDE + inner;
            for i in 0..3 {
                let entry = |j: usize| if BACK { table[j][i] } else { table[i][j] };
                let mut sum = x[first] * x[0].splat(entry(0));
                sum = x[first + STRIDE].mul_add(sum.splat(entry(1)), sum);
                y[first + i * STRIDE] = x[first + 2 * STRIDE].mul_add(sum.splat(entry(2)), sum);
            }
        }
    }
    y
}

/// Applies a table, or its transpose, along every direction.
#[inline(always)]
fn sweep_all<V: Lanes, const N: usize, const BACK: bool>(table: &Table, x: &[V; N]) -> [V; N] {
    let plane = sweep::<V, N, 3, BACK>(table, &sweep::<V, N, 1, BACK>(table, x));
    if N > 9 {
        sweep::<V, N, 9, BACK>(table, &plane)
    } else {
        plane
    }
}

impl<const D: usize, const N: usize> Tensor<D, N> {
    const WEIGHTS: [f64; N] = {
        let mut weights = [0.0; N];
        let mut q = 0;
        while q < N {
            weights[q] =
                WEIGHTS[q % 3] * WEIGHTS[q / 3 % 3] * if D == 3 { WEIGHTS[q / 9] } else { 1.0 };
            q += 1;
        }
        weights
    };

    /// The place of each vertex among the nodes.
    const CORNERS: [usize; 8] = [0, 2, 6, 8, 18, 20, 24, 26];

    #[inline(always)]
    fn geometry<V: Lanes, const L: usize>(self, cells: &Cells<V, L>, q: usize) -> AtPoint<V, D> {
        self.law.at(cells, if self.varies { q } else { 0 })
    }
}

impl<const D: usize, const N: usize, const L: usize> Kernel<L> for Tensor<D, N> {
    #[inline(always)]
    fn apply<V: Lanes, const U: bool, const P: bool>(self, cells: &mut Cells<V, L>) {
        let zero = cells.zero;
        let (width, has_mass) = (components::<D, L>(), U && self.law.has_mass);
        // By component: the nodes' values, then any inertia at the points, and last the forces.
        let mut nodal = [[zero; N]; D];
        // By component and reference direction: first the derivatives, and then the stresses.
        let mut slopes = [[[zero; N]; D]; D];
        if U {
            // Without the centre's value, single precision loses nothing to a large smooth part.
            let centre = cells.velocity(N / 2);
            for node in 0..N {
                let u = cells.velocity(node);
                for c in 0..width {
                    nodal[c][node] = u[c] - centre[c];
                }
            }
            for c in 0..width {
                let values = sweep_all::<V, N, false>(&VALUES, &nodal[c]);
                slopes[c][0] = sweep::<V, N, 1, false>(&COLLOCATION, &values);
                slopes[c][1] = sweep::<V, N, 3, false>(&COLLOCATION, &values);
                if D == 3 {
                    slopes[c][D - 1] = sweep::<V, N, 9, false>(&COLLOCATION, &values);
                }
                for q in 0..if has_mass { N } else { 0 } {
                    let mass = self.geometry(cells, q).mass * zero.splat(Self::WEIGHTS[q]);
                    nodal[c][q] = (values[q] + centre[c]) * mass;
                }
            }
        }
        // First the pressure, and then the divergence.
        let mut scalar = [zero; N];
        if P {
            for vertex in 0..1 << D {
                scalar[Self::CORNERS[vertex]] = cells.pressure(vertex);
            }
            scalar = sweep_all::<V, N, false>(&LINEAR, &scalar);
        }
        for q in 0..N {
            let weight = zero.splat(Self::WEIGHTS[q]);
            let mut here = [[zero; D]; D];
            for c in 0..width {
                for r in 0..D {
                    here[c][r] = slopes[c][r][q];
                }
            }
            let numbers = self.geometry(cells, q);
            let (stress, divergence) = self.law.respond::<V, D, L, U, P>(numbers, here, scalar[q]);
            for c in 0..width {
                for r in 0..D {
                    slopes[c][r][q] = stress[c][r] * weight;
                }
            }
            if P {
                scalar[q] = divergence * weight;
            }
        }
        for c in 0..width {
            let mut sum = sweep::<V, N, 1, true>(&COLLOCATION, &slopes[c][0]);
            let second = sweep::<V, N, 3, true>(&COLLOCATION, &slopes[c][1]);
            let third = sweep::<V, N, 9, true>(&COLLOCATION, &slopes[c][D - 1]);
            for q in 0..N {
                sum[q] = if D == 3 {
                    sum[q] + second[q] + third[q]
                } else {
                    sum[q] + second[q]
                };
            }
            for q in 0..if has_mass { N } else { 0 } {
                sum[q] = sum[q] + nodal[c][q];
            }
            nodal[c] = sweep_all::<V, N, true>(&VALUES, &sum);
        }
        for node in 0..N {
            let mut force = [zero; L];
            for c in 0..width {
                force[c] = nodal[c][node];
            }
            cells.subtract_force(node, force);
        }
        if U && P {
            scalar = sweep_all::<V, N, true>(&LINEAR, &scalar);
            for vertex in 0..1 << D {
                cells.subtract_divergence(vertex, scalar[Self::CORNERS[vertex]]);
            }
        }
    }

    #[inline(always)]
    fn diagonal<V: Lanes>(self, cells: &mut Cells<V, L>) {
        let zero = cells.zero;
        let mut energies = [[[zero; D]; 2]; N];
        for q in 0..N {
            let numbers = self.geometry(cells, q);
            for node in 0..N {
                // The function's derivative along an axis, or beyond the axes its value.
                let along = |r: usize| {
                    let mut product = 1.0;
                    for axis in 0..D {
                        let table = if axis == r { &SLOPES } else { &VALUES };
                        let stride = [1, 3, 9][axis];
                        product *= table[q / stride % 3][node / stride % 3];
                    }
                    product
                };
                let mut slopes = [zero; D];
                for r in 0..D {
                    slopes[r] = zero.splat(along(r));
                }
                let function = (zero.splat(along(D)), slopes);
                numbers.add_energies(function, zero.splat(Self::WEIGHTS[q]), &mut energies[node]);
            }
        }
        for node in 0..N {
            cells.subtract_force(node, self.law.diagonal(energies[node]));
        }
    }
}
