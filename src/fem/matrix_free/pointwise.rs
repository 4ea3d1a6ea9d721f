//! Any cell, by a plain loop over quadrature points: curved simplices, prisms and pyramids.
//!
//! A cell's numbers are those of [`Law`] for each point, with the point's weight in `J`. All cells
//! share, for each point, the slopes of the velocity's functions and then the pressure's values.
#![allow(clippy::needless_range_loop)]

use super::cells::{Cells, Kernel};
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

    /// The velocity's slopes and the pressure's values at a `point`.
    #[inline(always)]
    fn basis_at<T>(self, shared: &[T], point: usize) -> (&[[T; D]], &[T]) {
        let len = self.nodes * D + self.vertices;
        let (slopes, values) = shared[point * len..][..len].split_at(self.nodes * D);
        (slopes.as_chunks().0, values)
    }
}

impl<const D: usize, const N: usize, const L: usize> Kernel<L> for Pointwise<D, N> {
    #[inline(always)]
    fn apply<V: Lanes, const U: bool, const P: bool>(self, cells: &mut Cells<V, L>) {
        let zero = cells.zero;
        let (mut nodal, mut forces) = ([[zero; D]; N], [[zero; D]; N]);
        let (mut pressures, mut divergences) = ([zero; MOST_VERTICES], [zero; MOST_VERTICES]);
        if U {
            // Without one node's value, single precision loses nothing to a large smooth part.
            let first = cells.velocity(0);
            for node in 1..self.nodes {
                let u = cells.velocity(node);
                for c in 0..D {
                    nodal[node][c] = u[c] - first[c];
                }
            }
        }
        for vertex in 0..if P { self.vertices } else { 0 } {
            pressures[vertex] = cells.pressure(vertex);
        }
        for point in 0..self.points {
            let (functions, values) = self.basis_at(cells.shared, point);
            let (mut slopes, mut pressure) = ([[zero; D]; D], zero);
            for (u, function) in nodal.iter().zip(functions).skip(1) {
                for r in 0..if U { D } else { 0 } {
                    let slope = zero.splat(function[r].into());
                    for c in 0..D {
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
            let (stress, divergence) = self.law.respond::<V, D, U, P>(numbers, slopes, pressure);
            for (force, function) in forces.iter_mut().zip(functions) {
                let mut sum = *force;
                for r in 0..D {
                    let slope = zero.splat(function[r].into());
                    for c in 0..D {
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
            force[..D].copy_from_slice(&forces[node]);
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
            for (sums, function) in energies
                .iter_mut()
                .zip(self.basis_at(cells.shared, point).0)
            {
                let mut slopes = [zero; D];
                for r in 0..D {
                    slopes[r] = zero.splat(function[r].into());
                }
                numbers.add_energies(slopes, zero.splat(1.0), sums);
            }
        }
        for node in 0..self.nodes {
            cells.subtract_force(node, self.law.diagonal(energies[node]));
        }
    }
}
