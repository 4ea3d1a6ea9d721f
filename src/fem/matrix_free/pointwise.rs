//! Any cell, by a plain loop over quadrature points: prisms, pyramids, and whatever no other kernel serves.
//!
//! A cell's numbers are those of [`Law`] for each point, with the point's weight in `J`. All cells
//! share, for each point, the slopes of the velocity's functions, their values, and the pressure's.
#![allow(clippy::needless_range_loop)]

use super::cells::{Cells, Kernel, components};
use super::law::Law;
use crate::fem::Family;
use crate::fem::element::rule::Rule;
use crate::linalg::lanes::Lanes;

/// The vertices of a prism.
const MOST_VERTICES: usize = 6;

/// The kernel in `D` dimensions, for cells of up to `N` nodes.
#[derive(Clone, Copy)]
pub struct Pointwise<const D: usize, const N: usize> {
    nodes: usize,
    vertices: usize,
    points: usize,
    law: Law,
}

/// The numbers that the cells with this `rule` share.
pub fn basis(rule: &Rule) -> Vec<f64> {
    let [velocity, pressure] = [Family::Quadratic, Family::Linear].map(|family| rule.table(family));
    let slopes = velocity.basis.chunks_exact(velocity.functions);
    let mut shared = Vec::new();
    for (functions, values) in slopes.zip(pressure.values.chunks_exact(pressure.functions)) {
        functions
            .iter()
            .for_each(|(_, gradient)| shared.extend(&gradient[0][..rule.shape.dim()]));
        shared.extend(functions.iter().map(|(value, _)| value[0]));
        shared.extend(values);
    }
    shared
}

impl<const D: usize, const N: usize> Pointwise<D, N> {
    pub fn new([nodes, vertices, points]: [usize; 3], law: Law) -> Self {
        Self {
            nodes,
            vertices,
            points,
            law,
        }
    }

    /// The slopes and the values of the velocity's functions at a `point`, and the pressure's values.
    #[inline(always)]
    fn basis_at<T>(self, shared: &[T], point: usize) -> (&[[T; D]], &[T], &[T]) {
        let len = self.nodes * (D + 1) + self.vertices;
        let (slopes, values) = shared[point * len..][..len].split_at(self.nodes * D);
        let (velocity, pressure) = values.split_at(self.nodes);
        (slopes.as_chunks().0, velocity, pressure)
    }
}

impl<const D: usize, const N: usize, const L: usize> Kernel<L> for Pointwise<D, N> {
    #[inline(always)]
    fn apply<V: Lanes, const U: bool, const P: bool>(self, cells: &mut Cells<V, L>) {
        let zero = cells.zero;
        let (mut nodal, mut forces) = ([[zero; D]; N], [[zero; D]; N]);
        let (mut pressures, mut divergences) = ([zero; MOST_VERTICES], [zero; MOST_VERTICES]);
        let (width, mut first) = (components::<D, L>(), [zero; L]);
        if U {
            // Without one node's value, single precision loses nothing to a large smooth part.
            first = cells.velocity(0);
            for node in 1..self.nodes {
                let u = cells.velocity(node);
                for c in 0..width {
                    nodal[node][c] = u[c] - first[c];
                }
            }
        }
        for vertex in 0..if P { self.vertices } else { 0 } {
            pressures[vertex] = cells.pressure(vertex);
        }
        for point in 0..self.points {
            let (functions, shares, values) = self.basis_at(cells.shared, point);
            let (mut slopes, mut pressure) = ([[zero; D]; D], zero);
            for (u, function) in nodal.iter().zip(functions).skip(1) {
                for r in 0..if U { D } else { 0 } {
                    let slope = zero.splat(function[r].into());
                    for c in 0..width {
                        slopes[c][r] = u[c].mul_add(slope, slopes[c][r]);
                    }
                }
            }
            if P {
                for (p, &value) in pressures.iter().zip(values) {
                    pressure = p.mul_add(zero.splat(value.into()), pressure);
                }
            }
            let numbers = self.law.at(cells, point);
            if U && self.law.has_mass {
                let mut u = first;
                for (offset, &share) in nodal.iter().zip(shares).skip(1) {
                    for c in 0..width {
                        u[c] = offset[c].mul_add(zero.splat(share.into()), u[c]);
                    }
                }
                for (force, &share) in forces.iter_mut().zip(shares) {
                    let weight = numbers.mass * zero.splat(share.into());
                    for c in 0..width {
                        force[c] = u[c].mul_add(weight, force[c]);
                    }
                }
            }
            let (stress, divergence) = self.law.respond::<V, D, L, U, P>(numbers, slopes, pressure);
            for (force, function) in forces.iter_mut().zip(functions) {
                let mut sum = *force;
                for r in 0..D {
                    let slope = zero.splat(function[r].into());
                    for c in 0..width {
                        sum[c] = stress[c][r].mul_add(slope, sum[c]);
                    }
                }
                *force = sum;
            }
            if U && P {
                for (sum, &value) in divergences.iter_mut().zip(values) {
                    *sum = divergence.mul_add(zero.splat(value.into()), *sum);
                }
            }
        }
        for node in 0..self.nodes {
            let mut force = [zero; L];
            force[..width].copy_from_slice(&forces[node][..width]);
            cells.subtract_force(node, force);
        }
        for vertex in 0..if U && P { self.vertices } else { 0 } {
            cells.subtract_divergence(vertex, divergences[vertex]);
        }
    }

    #[inline(always)]
    fn diagonal<V: Lanes>(self, cells: &mut Cells<V, L>) {
        let zero = cells.zero;
        let mut energies = [[[zero; D]; 2]; N];
        for point in 0..self.points {
            let numbers = self.law.at::<V, D, L>(cells, point);
            let (functions, values, _) = self.basis_at(cells.shared, point);
            for ((sums, function), &value) in energies.iter_mut().zip(functions).zip(values) {
                let mut slopes = [zero; D];
                for r in 0..D {
                    slopes[r] = zero.splat(function[r].into());
                }
                numbers.add_energies((zero.splat(value.into()), slopes), zero.splat(1.0), sums);
            }
        }
        for node in 0..self.nodes {
            cells.subtract_force(node, self.law.diagonal(energies[node]));
        }
    }
}
