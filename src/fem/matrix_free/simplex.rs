//! P2–P1 on straight triangles and tetrahedra.
//!
//! The velocity gradient is linear, so its values at the vertices define it, and each integral is
//! a small mass matrix between those values. No quadrature point appears.
//!
//! A cell's numbers are those of [`Law`], with the mean viscosity `μ̄` for `μ` and `m = ∫λ₀λ₁` for `J`;
//! then, if the viscosity varies, the lower triangle of `∫μλₐλᵦ / (μ̄m)`.
#![allow(clippy::needless_range_loop)]

use super::cells::{Cells, Kernel, components};
use super::law::Law;
use crate::linalg::lanes::Lanes;

/// The ends of the edges, in the order of their nodes. A triangle has the first three.
const EDGES: [[usize; 2]; 6] = [[0, 1], [1, 2], [2, 0], [0, 3], [1, 3], [2, 3]];

/// The kernel in `D` dimensions. `M = D + 1` is the number of vertices.
#[derive(Clone, Copy)]
pub struct Simplex<const D: usize, const M: usize, const STRAIN: bool> {
    /// Whether the viscosity varies within the cells.
    pub varies: bool,
    /// Its `λ` and `ρ` are constant, and with `λ` so is the viscosity.
    pub law: Law,
}

impl<const D: usize, const M: usize, const STRAIN: bool> Simplex<D, M, STRAIN> {
    const EDGES: usize = D * M / 2;

    #[inline(always)]
    fn barycentric_gradients<V: Lanes, const L: usize>(cells: &Cells<V, L>) -> [[V; D]; M] {
        let mut gradients = [[cells.zero; D]; M];
        for a in 1..M {
            for k in 0..D {
                gradients[a][k] = cells.number((a - 1) * D + k);
                gradients[0][k] = gradients[0][k] - gradients[a][k];
            }
        }
        gradients
    }

    #[inline(always)]
    fn viscous_mass<V: Lanes, const L: usize>(self, cells: &Cells<V, L>, a: usize, b: usize) -> V {
        match self.varies {
            true => cells.number(self.law.numbers(D) + a.max(b) * (a.max(b) + 1) / 2 + a.min(b)),
            false => cells.zero.splat(if a == b { 2.0 } else { 1.0 }),
        }
    }

    /// The viscosity-weighted moments of a linear function.
    #[inline(always)]
    fn viscous_moments<V: Lanes, const L: usize>(
        self,
        cells: &Cells<V, L>,
        values: [V; M],
    ) -> [V; M] {
        if !self.varies {
            return moments(values);
        }
        let mut sums = values;
        for a in 0..M {
            sums[a] = self.viscous_mass(cells, a, a) * values[a];
            for step in 1..M {
                let b = (a + step) % M;
                sums[a] = self.viscous_mass(cells, a, b).mul_add(values[b], sums[a]);
            }
        }
        sums
    }

    /// The derivative of one component along each axis, at each vertex.
    #[inline(always)]
    pub fn gradient<V: Lanes>(u: &[V; 10], lambda: &[[V; D]; M]) -> [[V; M]; D] {
        // Differences come first, so that single precision loses nothing to a large smooth part.
        let mut slopes = [[u[0]; M]; M];
        for edge in 0..Self::EDGES {
            let [a, b] = EDGES[edge];
            let back = u[a] - u[b];
            slopes[a][b] = (u[M + edge] - u[a]).mul_add(back.splat(4.0), back);
            slopes[b][a] = back.mul_add(back.splat(2.0), slopes[a][b]);
        }
        let mut gradient = [[u[0]; M]; D];
        for a in 0..M {
            for k in 0..D {
                gradient[k][a] = slopes[a][(a + 1) % M] * lambda[(a + 1) % M][k];
                for step in 2..M {
                    let b = (a + step) % M;
                    gradient[k][a] = slopes[a][b].mul_add(lambda[b][k], gradient[k][a]);
                }
            }
        }
        gradient
    }

    /// [`Simplex::gradient`] for the function of one `node`.
    #[inline(always)]
    pub fn gradient_of<V: Lanes>(node: usize, lambda: &[[V; D]; M]) -> [[V; M]; D] {
        let zero = lambda[0][0].splat(0.0);
        let mut gradient = [[zero; M]; D];
        for k in 0..D {
            if node < M {
                gradient[k] = [zero - lambda[node][k]; M];
                gradient[k][node] = lambda[node][k] * zero.splat(3.0);
            } else {
                let [a, b] = EDGES[node - M];
                gradient[k][a] = lambda[b][k] * zero.splat(4.0);
                gradient[k][b] = lambda[a][k] * zero.splat(4.0);
            }
        }
        gradient
    }

    /// Subtracts `Bᵀp` from the forces, given the `moments` of `p`.
    #[inline(always)]
    fn subtract_gradient<V: Lanes, const L: usize>(
        cells: &mut Cells<V, L>,
        lambda: &[[V; D]; M],
        moments: [V; M],
    ) {
        let (zero, mut total) = (cells.zero, cells.zero);
        let mut weights = moments;
        for a in 0..M {
            (total, weights[a]) = (total + moments[a], moments[a] * zero.splat(-4.0));
        }
        for a in 0..M {
            let mut force = [zero; L];
            for c in 0..D {
                force[c] = (total + weights[a]) * lambda[a][c];
            }
            cells.subtract_force(a, force);
        }
        for edge in 0..Self::EDGES {
            let ([a, b], mut force) = (EDGES[edge], [zero; L]);
            for c in 0..D {
                force[c] = weights[a].mul_add(lambda[b][c], weights[b] * lambda[a][c]);
            }
            cells.subtract_force(M + edge, force);
        }
    }

    /// The entries of the mass matrix over `m`: between vertices, from a vertex to an edge, and
    /// between edges. Each is that of a pair which does not touch, and what touching adds to it;
    /// last come the diagonal entries of a vertex and of an edge.
    const MASS: [[f64; 2]; 4] = {
        let (entries, unit) = match D {
            2 => ([[-1.0, 7.0], [-4.0, 4.0], [16.0, 0.0], [6.0, 32.0]], 15.0),
            _ => ([[1.0, 5.0], [-6.0, 2.0], [8.0, 8.0], [6.0, 32.0]], 21.0),
        };
        let (mut scaled, mut k) = (entries, 0);
        while k < 8 {
            scaled[k / 2][k % 2] /= unit;
            k += 1;
        }
        scaled
    };

    /// Adds the mass matrix times one component `u` to its `forces`, where `mass` is `ρm`.
    #[inline(always)]
    fn add_inertia<V: Lanes>(u: &[V; 10], mass: V, forces: &mut [V; 10]) {
        let [vertices, mixed, edges, [_, own]] = Self::MASS;
        let (zero, mut of_edges) = (mass.splat(0.0), mass.splat(0.0));
        let (mut of_vertices, mut around) = (zero, [zero; M]);
        for edge in 0..Self::EDGES {
            of_edges = of_edges + u[M + edge];
            for a in EDGES[edge] {
                around[a] = around[a] + u[M + edge];
            }
        }
        for a in 0..M {
            of_vertices = of_vertices + u[a];
        }
        let to_vertices = of_vertices * zero.splat(vertices[0]) + of_edges * zero.splat(mixed[0]);
        let to_edges = of_vertices * zero.splat(mixed[0]) + of_edges * zero.splat(edges[0]);
        for a in 0..M {
            let sum = u[a].mul_add(zero.splat(vertices[1]), to_vertices);
            forces[a] = around[a]
                .mul_add(zero.splat(mixed[1]), sum)
                .mul_add(mass, forces[a]);
            around[a] = u[a].mul_add(zero.splat(mixed[1]), around[a] * zero.splat(edges[1]));
        }
        for edge in 0..Self::EDGES {
            let [a, b] = EDGES[edge];
            let rest = zero.splat(own - edges[0] - 2.0 * edges[1]);
            let sum = u[M + edge].mul_add(rest, to_edges) + around[a] + around[b];
            forces[M + edge] = sum.mul_add(mass, forces[M + edge]);
        }
    }

    /// The transpose of [`Simplex::gradient`].
    #[inline(always)]
    pub fn nodal_forces<V: Lanes>(stress: &[[V; M]; D], lambda: &[[V; D]; M], zero: V) -> [V; 10] {
        let mut forces = [zero; 10];
        for edge in 0..Self::EDGES {
            let [a, b] = EDGES[edge];
            let (mut at_a, mut at_b) = (stress[0][a] * lambda[b][0], stress[0][b] * lambda[a][0]);
            for k in 1..D {
                at_a = stress[k][a].mul_add(lambda[b][k], at_a);
                at_b = stress[k][b].mul_add(lambda[a][k], at_b);
            }
            forces[M + edge] = (at_a + at_b) * zero.splat(4.0);
            forces[a] = at_a.mul_add(zero.splat(-3.0), forces[a] - at_b);
            forces[b] = at_b.mul_add(zero.splat(-3.0), forces[b] - at_a);
        }
        forces
    }
}

/// `∫λₐv / m` for the linear function `v` with these values.
#[inline(always)]
pub fn moments<V: Lanes, const M: usize>(mut values: [V; M]) -> [V; M] {
    let mut sum = values[0];
    for a in 1..M {
        sum = sum + values[a];
    }
    for a in 0..M {
        values[a] = values[a] + sum;
    }
    values
}

/// Repeats a block for each component, unrolled so that every index is a constant.
macro_rules! each_component {
    ($c:ident < $count:expr => $body:block) => {{
        {
            let $c = 0;
            $body
        }
        if $count > 1 {
            let $c = 1;
            $body
        }
        if $count == 3 {
            let $c = $count - 1;
            $body
        }
    }};
}

impl<const D: usize, const M: usize, const STRAIN: bool, const L: usize> Kernel<L>
    for Simplex<D, M, STRAIN>
{
    #[inline(always)]
    fn apply<V: Lanes, const U: bool, const P: bool>(self, cells: &mut Cells<V, L>) {
        let zero = cells.zero;
        let (lambda, width) = (Self::barycentric_gradients(cells), components::<D, L>());
        // One row of nodal values for each component: first the velocity, and then the force.
        let mut nodal = [[zero; 10]; L];
        let mut pressure = [zero; M];
        let mut divergence = [zero; M];
        if P {
            for a in 0..M {
                pressure[a] = cells.pressure(a) * cells.number(D * D);
            }
            pressure = moments(pressure);
        }
        if !U {
            return Self::subtract_gradient(cells, &lambda, pressure);
        }
        for node in 0..M + Self::EDGES {
            let u = cells.velocity(node);
            each_component!(c < width => { nodal[c][node] = u[c]; });
        }
        let mut gradient = [[[zero; M]; D]; D];
        if STRAIN {
            each_component!(c < width => { gradient[c] = Self::gradient(&nodal[c], &lambda); });
        }
        let dilates = STRAIN && self.law.dilates;
        if dilates {
            let mut rate = [zero; M];
            each_component!(c < width => {
                for a in 0..M {
                    rate[a] = rate[a] + gradient[c][c][a];
                }
            });
            rate = moments(rate);
            for a in 0..M {
                pressure[a] = pressure[a] - rate[a] * cells.number(D * D + 1);
            }
        }
        let mut stress = [[[zero; M]; D]; D];
        each_component!(c < width => {
            if !STRAIN {
                gradient[c] = Self::gradient(&nodal[c], &lambda);
            }
            each_component!(k < D => {
                if STRAIN && k < c {
                    stress[c][k] = stress[k][c];
                } else {
                    let mut rate = gradient[c][k];
                    for a in 0..if STRAIN { M } else { 0 } {
                        rate[a] = rate[a] + gradient[k][c][a];
                    }
                    stress[c][k] = self.viscous_moments(cells, rate);
                }
            });
            for a in 0..if P || STRAIN { M } else { 0 } {
                stress[c][c][a] = stress[c][c][a] - pressure[a];
                divergence[a] = divergence[a] - gradient[c][c][a];
            }
            let mut forces = Self::nodal_forces(&stress[c], &lambda, zero);
            if self.law.has_mass {
                Self::add_inertia(&nodal[c], cells.number(self.law.numbers(D) - 1), &mut forces);
            }
            nodal[c] = forces;
        });
        for node in 0..M + Self::EDGES {
            let mut force = [zero; L];
            each_component!(c < width => { force[c] = nodal[c][node]; });
            cells.subtract_force(node, force);
        }
        if P {
            divergence = moments(divergence);
            for a in 0..M {
                cells.subtract_divergence(a, divergence[a] * cells.number(D * D));
            }
        }
    }

    #[inline(always)]
    fn diagonal<V: Lanes>(self, cells: &mut Cells<V, L>) {
        let zero = cells.zero;
        let lambda = Self::barycentric_gradients(cells);
        for node in 0..M + Self::EDGES {
            let gradient = Self::gradient_of(node, &lambda);
            let mut energies = [zero; D];
            for k in 0..D {
                let moments = self.viscous_moments(cells, gradient[k]);
                for a in 0..M {
                    energies[k] = moments[a].mul_add(gradient[k][a], energies[k]);
                }
            }
            let numbers = self.law.at::<V, D, L>(cells, 0);
            let inertia = numbers.mass * zero.splat(Self::MASS[3][usize::from(node >= M)]);
            let mut others = [zero; D];
            for k in 0..D {
                others[k] = energies[k].mul_add(numbers.dilation, inertia);
            }
            cells.subtract_force(node, self.law.diagonal([energies, others]));
        }
    }
}
