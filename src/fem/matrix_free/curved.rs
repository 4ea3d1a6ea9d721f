//! P2–P1 on curved triangles and tetrahedra.
//!
//! The derivatives of the map and of the velocity along the reference axes are linear, so their values
//! at the vertices give those at any point. The points of a rough rule serve the smoother: they too
//! leave a rigid motion without energy. If the form has no strain and the cell is nearly straight, the
//! rough rule is just the centre, and the smoother takes the cell for a straight one with that geometry.
//!
//! A cell's numbers are the map's derivative over the cell's size: at the first vertex, and its rise to each other one. Then each point of the exact
//! rule, and of the rough one, has the factor that turns the cofactors there into the first numbers of
//! [`Law`], and the rest of those numbers. All cells share each point's barycentric coordinates.
#![allow(clippy::needless_range_loop)]

use std::ops::Range;

use super::cells::{Cells, Kernel, components};
use super::law::{AtPoint, Law};
use super::simplex::{Simplex, moments};
use crate::linalg::lanes::Lanes;
use crate::linalg::simd::Real;

/// The kernel in `D` dimensions. `M = D + 1` is the number of vertices, and of the rough rule's points.
#[derive(Clone, Copy)]
pub struct Curved<const D: usize, const M: usize> {
    /// The points of the exact rule.
    pub points: usize,
    /// Whether the rough rule has more than the centre.
    pub varies: bool,
    /// It has no mass, which the rough rule would not serve.
    pub law: Law,
}

impl<const D: usize, const M: usize> Curved<D, M> {
    const NODES: usize = M * (M + 1) / 2;

    /// The derivatives of the barycentric coordinates along the reference axes.
    #[inline(always)]
    fn axes<V: Lanes>(zero: V) -> [[V; D]; M] {
        let mut axes = [[zero; D]; M];
        for r in 0..D {
            (axes[0][r], axes[r + 1][r]) = (zero.splat(-1.0), zero.splat(1.0));
        }
        axes
    }

    /// The first of a cell's numbers, by reference axis, component and vertex.
    #[inline(always)]
    fn map<V: Lanes, const L: usize>(cells: &Cells<V, L>) -> [[[V; M]; D]; D] {
        let mut map = [[[cells.zero; M]; D]; D];
        for r in 0..D {
            for c in 0..D {
                for a in 0..M {
                    map[r][c][a] = cells.number((a * D + r) * D + c);
                }
            }
        }
        map
    }

    /// A point's barycentric coordinates, and its numbers.
    #[inline(always)]
    fn at<V: Lanes, const L: usize>(
        self,
        cells: &Cells<V, L>,
        map: &[[[V; M]; D]; D],
        point: usize,
    ) -> ([V; M], AtPoint<V, D>) {
        let (zero, shared) = (cells.zero, &cells.shared[point * M..][..M]);
        let mut lambda = [zero; M];
        for a in 0..M {
            lambda[a] = zero.splat(shared[a].into());
        }
        let mut tangents = [[zero; D]; D];
        for r in 0..D {
            for c in 0..D {
                tangents[r][c] = interpolated(&map[r][c], &lambda);
            }
        }
        let first = M * D * D + point * (2 + usize::from(self.law.dilates));
        let (factor, mut inverse) = (cells.number(first), tangents);
        for r in 0..D {
            let (a, b) = (tangents[(r + 1) % D], tangents[(r + 2) % D]);
            for c in 0..D {
                let (next, last) = ((c + 1) % D, (c + 2) % D);
                inverse[r][c] = match D {
                    2 if r == c => a[next] * factor,
                    2 => zero - a[next] * factor,
                    _ => (a[next] * b[last] - a[last] * b[next]) * factor,
                };
            }
        }
        let numbers = AtPoint {
            inverse,
            volume: cells.number(first + 1),
            dilation: if self.law.dilates {
                cells.number(first + 2)
            } else {
                zero
            },
            mass: zero,
        };
        (lambda, numbers)
    }

    /// Subtracts `Au` as if the geometry at the centre held throughout.
    #[inline(always)]
    fn apply_as_straight<V: Lanes, const L: usize>(self, cells: &mut Cells<V, L>) {
        let (zero, inverse) = (
            cells.zero,
            self.at(cells, &Self::map(cells), self.points).1.inverse,
        );
        let mut lambda = [[zero; D]; M];
        for r in 0..D {
            for k in 0..D {
                (lambda[0][k], lambda[r + 1][k]) = (lambda[0][k] - inverse[r][k], inverse[r][k]);
            }
        }
        let mut nodal = Self::gather(cells);
        for c in 0..components::<D, L>() {
            let mut stress = Simplex::<D, M, false>::gradient(&nodal[c], &lambda);
            for k in 0..D {
                stress[k] = moments(stress[k]);
            }
            nodal[c] = Simplex::<D, M, false>::nodal_forces(&stress, &lambda, zero);
        }
        Self::scatter(cells, &nodal);
    }

    /// The velocity, by component and node.
    #[inline(always)]
    fn gather<V: Lanes, const L: usize>(cells: &Cells<V, L>) -> [[V; 10]; L] {
        let mut nodal = [[cells.zero; 10]; L];
        for node in 0..Self::NODES {
            let u = cells.velocity(node);
            for c in 0..components::<D, L>() {
                nodal[c][node] = u[c];
            }
        }
        nodal
    }

    #[inline(always)]
    fn scatter<V: Lanes, const L: usize>(cells: &mut Cells<V, L>, forces: &[[V; 10]; L]) {
        for node in 0..Self::NODES {
            let mut force = [cells.zero; L];
            for c in 0..components::<D, L>() {
                force[c] = forces[c][node];
            }
            cells.subtract_force(node, force);
        }
    }

    fn rule(self, is_rough: bool) -> Range<usize> {
        match is_rough {
            true => self.points..self.points + M,
            false => 0..self.points,
        }
    }
}

/// A linear function's value at the first vertex, and its rise from there to each other one.
#[inline(always)]
fn rises<V: Lanes, const M: usize>(mut values: [V; M]) -> [V; M] {
    for a in 1..M {
        values[a] = values[a] - values[0];
    }
    values
}

/// The value of a linear function that has these [`rises`].
#[inline(always)]
fn interpolated<V: Lanes, const M: usize>(values: &[V; M], lambda: &[V; M]) -> V {
    let mut sum = values[0];
    for a in 1..M {
        sum = values[a].mul_add(lambda[a], sum);
    }
    sum
}

impl<const D: usize, const M: usize, const L: usize> Kernel<L> for Curved<D, M> {
    #[inline(always)]
    fn apply<V: Lanes, const U: bool, const P: bool>(self, cells: &mut Cells<V, L>) {
        let is_rough = !P && !V::Number::IS_DOUBLE;
        if is_rough && !self.varies {
            return self.apply_as_straight(cells);
        }
        let (zero, width) = (cells.zero, components::<D, L>());
        let axes = Self::axes(zero);
        let mut nodal = [[zero; 10]; L];
        // By component, reference axis and vertex.
        let (mut slopes, mut stresses) = ([[[zero; M]; D]; D], [[[zero; M]; D]; D]);
        if U {
            nodal = Self::gather(cells);
            for c in 0..width {
                slopes[c] = Simplex::<D, M, false>::gradient(&nodal[c], &axes);
                for r in 0..D {
                    slopes[c][r] = rises(slopes[c][r]);
                }
            }
        }
        let (mut pressures, mut divergences) = ([zero; M], [zero; M]);
        for a in 0..if P { M } else { 0 } {
            pressures[a] = cells.pressure(a);
        }
        let (map, pressures) = (Self::map(cells), rises(pressures));
        for point in self.rule(is_rough) {
            let (lambda, numbers) = self.at(cells, &map, point);
            let mut here = [[zero; D]; D];
            for c in 0..if U { width } else { 0 } {
                for r in 0..D {
                    here[c][r] = interpolated(&slopes[c][r], &lambda);
                }
            }
            let pressure = interpolated(&pressures, &lambda);
            let (stress, divergence) = self.law.respond::<V, D, L, U, P>(numbers, here, pressure);
            for c in 0..width {
                for r in 0..D {
                    for a in 0..M {
                        stresses[c][r][a] = stress[c][r].mul_add(lambda[a], stresses[c][r][a]);
                    }
                }
            }
            for a in 0..if U && P { M } else { 0 } {
                divergences[a] = divergence.mul_add(lambda[a], divergences[a]);
            }
        }
        for c in 0..width {
            nodal[c] = Simplex::<D, M, false>::nodal_forces(&stresses[c], &axes, zero);
        }
        Self::scatter(cells, &nodal);
        for a in 0..if U && P { M } else { 0 } {
            cells.subtract_divergence(a, divergences[a]);
        }
    }

    #[inline(always)]
    fn diagonal<V: Lanes>(self, cells: &mut Cells<V, L>) {
        let zero = cells.zero;
        let mut energies = [[[zero; D]; 2]; 10];
        for point in self.rule(false) {
            let (lambda, numbers) = self.at(cells, &Self::map(cells), point);
            for node in 0..Self::NODES {
                let at_vertices = Simplex::<D, M, false>::gradient_of(node, &Self::axes(zero));
                let mut slopes = [zero; D];
                for r in 0..D {
                    slopes[r] = interpolated(&rises(at_vertices[r]), &lambda);
                }
                numbers.add_energies((zero, slopes), zero.splat(1.0), &mut energies[node]);
            }
        }
        for node in 0..Self::NODES {
            cells.subtract_force(node, self.law.diagonal(energies[node]));
        }
    }
}
