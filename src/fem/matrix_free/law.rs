//! The stress at one point of a cell, for the kernels that have quadrature points.
//!
//! A point's numbers are the gradients of the reference coordinates times `√(μJ)`, then `√(J/μ)`,
//! and then `λ/μ` and `ρJ`, as far as the form has those terms.
#![allow(clippy::needless_range_loop)]

use super::cells::{Cells, components};
use crate::linalg::lanes::Lanes;

#[derive(Clone, Copy)]
pub struct Law {
    /// Whether the viscosity multiplies the strain, and not the gradient.
    pub is_strain: bool,
    /// Whether the form has `λ div u div v`.
    pub dilates: bool,
    /// Whether the form has `ρ u·v`.
    pub has_mass: bool,
}

/// One point's numbers.
pub struct AtPoint<V, const D: usize> {
    pub inverse: [[V; D]; D],
    pub volume: V,
    pub dilation: V,
    pub mass: V,
}

impl Law {
    /// How many numbers a point has.
    #[inline(always)]
    pub fn numbers(self, dim: usize) -> usize {
        dim * dim + 1 + usize::from(self.dilates) + usize::from(self.has_mass)
    }

    #[inline(always)]
    pub fn at<V: Lanes, const D: usize, const L: usize>(
        self,
        cells: &Cells<V, L>,
        point: usize,
    ) -> AtPoint<V, D> {
        let first = point * self.numbers(D);
        let mut inverse = [[cells.zero; D]; D];
        for r in 0..D {
            for k in 0..D {
                inverse[r][k] = cells.number(first + r * D + k);
            }
        }
        AtPoint {
            inverse,
            volume: cells.number(first + D * D),
            dilation: if self.dilates {
                cells.number(first + D * D + 1)
            } else {
                cells.zero
            },
            mass: if self.has_mass {
                cells.number(first + self.numbers(D) - 1)
            } else {
                cells.zero
            },
        }
    }

    /// From the `slopes` of each component along the reference axes and the `pressure`, to the
    /// stresses that pair with those slopes and to minus the divergence.
    #[inline(always)]
    pub fn respond<V: Lanes, const D: usize, const L: usize, const U: bool, const P: bool>(
        self,
        AtPoint {
            inverse,
            volume,
            dilation,
            ..
        }: AtPoint<V, D>,
        mut slopes: [[V; D]; D],
        pressure: V,
    ) -> ([[V; D]; D], V) {
        let zero = volume.splat(0.0);
        if !U {
            let load = zero - pressure * volume;
            for c in 0..D {
                for r in 0..D {
                    slopes[c][r] = load * inverse[r][c];
                }
            }
            return (slopes, zero);
        }
        let (mut gradient, mut contraction) = ([[zero; D]; D], zero);
        for c in 0..components::<D, L>() {
            for k in 0..D {
                gradient[c][k] = slopes[c][0] * inverse[0][k];
                for r in 1..D {
                    gradient[c][k] = slopes[c][r].mul_add(inverse[r][k], gradient[c][k]);
                }
            }
            contraction = contraction - gradient[c][c];
        }
        let pressure = contraction.mul_add(dilation, if P { pressure * volume } else { zero });
        for c in 0..components::<D, L>() {
            let mut stress = gradient[c];
            if L > 1 {
                if self.is_strain {
                    for k in 0..D {
                        stress[k] = stress[k] + gradient[k][c];
                    }
                }
                stress[c] = stress[c] - pressure;
            }
            for r in 0..D {
                slopes[c][r] = stress[0] * inverse[r][0];
                for k in 1..D {
                    slopes[c][r] = stress[k].mul_add(inverse[r][k], slopes[c][r]);
                }
            }
        }
        (slopes, contraction * volume)
    }

    /// A node's diagonal entries, from the energy of its function's derivative along each axis and
    /// those of the other terms.
    #[inline(always)]
    pub fn diagonal<V: Lanes, const D: usize, const L: usize>(
        self,
        [energies, others]: [[V; D]; 2],
    ) -> [V; L] {
        let mut total = energies[0];
        for &energy in &energies[1..] {
            total = total + energy;
        }
        let mut diagonal = [total.splat(0.0); L];
        for c in 0..components::<D, L>() {
            diagonal[c] =
                energies[c].mul_add(total.splat(f64::from(self.is_strain)), total) + others[c];
        }
        diagonal
    }
}

impl<V: Lanes, const D: usize> AtPoint<V, D> {
    /// Adds a function with this `value`, these `slopes` and this `weight` to the sums that [`Law::diagonal`] takes.
    #[inline(always)]
    pub fn add_energies(
        &self,
        (value, slopes): (V, [V; D]),
        weight: V,
        [energies, others]: &mut [[V; D]; 2],
    ) {
        for k in 0..D {
            let mut gradient = slopes[0] * self.inverse[0][k];
            for r in 1..D {
                gradient = slopes[r].mul_add(self.inverse[r][k], gradient);
            }
            let energy = gradient * gradient * weight;
            energies[k] = energies[k] + energy;
            others[k] =
                energy.mul_add(self.dilation, others[k]) + value * value * weight * self.mass;
        }
    }
}
