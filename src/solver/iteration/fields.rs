//! Whether a residual is small enough for each field, and not only beside the right-hand side.
//!
//! A right-hand side may be made by a stiff region or by an absolute pressure, and then says
//! nothing of the soft region or of the flow. So each block of the residual is also compared with
//! what its own field's variation would cause in the softest rows.

use super::norm::{Norm, Residual};
use crate::linalg::vector::{dots, local_dot};

/// How many times `rtol` the two blocks may be, as shares of their fields. Without contrast they
/// are well within this once the residual meets `rtol`.
const ALLOWANCE: [f64; 2] = [100.0, 1000.0];

/// A field counts as constant if it varies by less than this share of itself.
const CONSTANT: f64 = 1e-6;

/// A flow counts as at rest if it is below this share of what its pressure could drive.
const AT_REST: f64 = 1e-10;

/// The sizes of a diagonal's entries, apart from zeros.
#[derive(Clone, Copy, Debug)]
pub struct Spread {
    pub least: f64,
    /// The geometric mean.
    pub typical: f64,
    pub most: f64,
}

/// How a system's rows answer to its fields.
#[derive(Clone, Copy, Debug)]
pub struct Scales {
    /// Of `A`.
    pub stiffness: Spread,
    /// Of the Schur complement, if there are multipliers.
    pub compliance: Option<Spread>,
    /// How many consecutive primal unknowns belong to one node.
    pub components: usize,
}

impl Norm {
    /// Collective. The largest residual at which each field of `x` is right to `rtol`.
    pub fn allowed(&self, x: &[f64], rtol: f64) -> Option<Residual> {
        let [primal, mass, multipliers] = self.bounds(x, rtol)?;
        Some(Residual {
            primal: primal.powi(2),
            multipliers: mass.min(multipliers).powi(2),
        })
    }

    /// Collective. How many times too large the residual `r`, of this `size`, is for some field of `x`.
    pub fn shortfall(&self, (r, size): (&[f64], Residual), x: &[f64], rtol: f64) -> f64 {
        let Some([primal, mass, multipliers]) = self.bounds(x, rtol) else {
            return 0.0;
        };
        let weighted = self
            .row_weights
            .as_ref()
            .map_or(size.multipliers, |weights| {
                let rows = r[self.split..].iter().zip(weights.iter());
                self.comm
                    .sum(rows.map(|(r, weight)| (r * weight).powi(2)).sum::<f64>())
            });
        (size.primal.sqrt() / primal)
            .max(size.multipliers.sqrt() / mass)
            .max(weighted.sqrt() / multipliers)
    }

    /// Collective. The norms that the primal field allows the first and the second block of the
    /// residual, and that which the multipliers allow the second.
    fn bounds(&self, x: &[f64], rtol: f64) -> Option<[f64; 3]> {
        let Scales {
            stiffness,
            compliance,
            components,
        } = self.scales?;
        let [[u, varying_u], [p, varying_p]] = self.sizes(x, components);
        let mut primal = varying_u + CONSTANT * u;
        let mut second_row = [f64::INFINITY; 2];
        if let Some(compliance) = compliance {
            primal += AT_REST * p * (compliance.typical / stiffness.typical).sqrt();
            // A pressure may vanish, and is then judged beside the viscous stress.
            let multipliers =
                varying_p + CONSTANT * p + primal * (stiffness.least / compliance.most).sqrt();
            second_row = [
                ALLOWANCE[0] * stiffness.typical * primal / self.units.weight,
                ALLOWANCE[1] * compliance.least * multipliers,
            ];
        }
        let first_row = ALLOWANCE[0] * stiffness.least * primal;
        Some([first_row, second_row[0], second_row[1]].map(|bound| rtol * bound))
    }

    /// Collective. The largest share of a field of `x` that the `change` makes up.
    pub fn share_of_fields(&self, change: &[f64], x: &[f64]) -> f64 {
        let ((du, dp), (u, p)) = (change.split_at(self.split), x.split_at(self.split));
        let [du, dp, u, p] = dots(&self.comm, [(du, du), (dp, dp), (u, u), (p, p)]).map(f64::sqrt);
        match self.scales {
            Some(Scales {
                stiffness,
                compliance: Some(compliance),
                ..
            }) => {
                let mobility = (compliance.most / stiffness.least).sqrt();
                (du / (u + 100.0 * AT_REST * p * mobility)).max(dp / (p + u / mobility))
            }
            _ => du.hypot(dp) / u.hypot(p),
        }
    }

    /// Collective. For each block of `x` its norm, and its norm with each component's mean taken out.
    fn sizes(&self, x: &[f64], components: usize) -> [[f64; 2]; 2] {
        // The sum of squares, the number of nodes, and each component's sum.
        let sums_of = |block: &[f64], width: usize| {
            let mut sums = [
                local_dot(block, block),
                (block.len() / width) as f64,
                0.0,
                0.0,
                0.0,
            ];
            for node in block.chunks_exact(width) {
                sums[2..]
                    .iter_mut()
                    .zip(node)
                    .for_each(|(sum, value)| *sum += value);
            }
            sums
        };
        let (u, p) = x.split_at(self.split);
        let mut sums = [sums_of(u, components), sums_of(p, 1)];
        self.comm.sum_each(sums.as_flattened_mut());
        sums.map(|[squares, nodes, totals @ ..]| {
            let of_means = totals.iter().map(|total| total * total).sum::<f64>() / nodes.max(1.0);
            [squares.sqrt(), (squares - of_means).max(0.0).sqrt()]
        })
    }
}
