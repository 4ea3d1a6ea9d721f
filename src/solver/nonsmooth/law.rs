//! The laws that tie a multiplier to what it acts on, block by block.

use crate::linalg::vector::local_dot;

/// The enthalpy of a substance that melts, as a function of its temperature above the melting point.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Enthalpy {
    /// The enthalpy's slopes in the solid and in the liquid.
    pub capacity: [f64; 2],
    /// At the melting point the enthalpy rises from minus the first to the second.
    pub latent: [f64; 2],
}

impl Enthalpy {
    /// The enthalpy at `excess` above the melting point; at that point itself, the solid's.
    pub fn at(&self, excess: f64) -> f64 {
        match excess > 0.0 {
            true => self.capacity[1] * excess + self.latent[1],
            false => self.capacity[0] * excess - self.latent[0],
        }
    }

    /// The enthalpy `e` for which `e + step · excess` is `z`.
    pub fn resolve(&self, z: f64, step: f64) -> f64 {
        let plateau = z.clamp(-self.latent[0], self.latent[1]);
        let capacity = self.capacity[usize::from(z > plateau)];
        plateau + (z - plateau) * capacity / (capacity + step)
    }

    pub(super) fn least_capacity(&self) -> f64 {
        self.capacity[0].min(self.capacity[1])
    }

    /// The share of the substance that is liquid.
    pub fn liquid_fraction(&self, enthalpy: f64) -> f64 {
        match self.latent[0] + self.latent[1] {
            0.0 => f64::from(enthalpy > 0.0),
            heat => ((enthalpy + self.latent[0]) / heat).clamp(0.0, 1.0),
        }
    }
}

/// `λ ∈ ∂φ(v)`, for a convex `φ`.
#[derive(Clone, Debug)]
pub enum Law {
    /// `v ≤ 0`, `λ ≥ 0` and `λv = 0`.
    Contact,
    /// `|λ| ≤ g` and `λ·v = g|v|`, in blocks of `size`.
    Friction {
        thresholds: Vec<f64>,
        size: usize,
    },
    Melting(Enthalpy),
}

impl Law {
    pub fn block_size(&self) -> usize {
        match self {
            Self::Friction { size, .. } => *size,
            _ => 1,
        }
    }

    /// `next ← P(λ + step·v)`, where `step` is a function of the block. The law holds exactly if
    /// that is `λ` again, whatever the step.
    pub fn project(
        &self,
        lambda: &[f64],
        v: &[f64],
        step: impl Fn(usize) -> f64,
        next: &mut [f64],
    ) {
        let trial = |row: usize, step: f64| lambda[row] + step * v[row];
        match self {
            Self::Contact => next
                .iter_mut()
                .enumerate()
                .for_each(|(k, next)| *next = trial(k, step(k)).max(0.0)),
            Self::Melting(enthalpy) => next
                .iter_mut()
                .enumerate()
                .for_each(|(k, next)| *next = enthalpy.resolve(trial(k, step(k)), step(k))),
            Self::Friction { thresholds, size } => {
                for (k, (block, &threshold)) in
                    next.chunks_exact_mut(*size).zip(thresholds).enumerate()
                {
                    let step = step(k);
                    let mut square = 0.0;
                    for (entry, row) in block.iter_mut().zip(k * size..) {
                        *entry = trial(row, step);
                        square += *entry * *entry;
                    }
                    if square > threshold * threshold {
                        let factor = threshold / square.sqrt();
                        block.iter_mut().for_each(|entry| *entry *= factor);
                    }
                }
            }
        }
    }

    /// The derivative by `v` of one block of `P(λ + step·v)`, by rows, where that argument is `trial`.
    /// Where friction gives way, an `estimate` of the result damps the turn of its direction.
    pub fn slope(
        &self,
        block: usize,
        trial: &[f64],
        step: f64,
        estimate: &[f64],
        slope: &mut [f64],
    ) {
        match self {
            Self::Contact => slope[0] = step * f64::from(trial[0] >= 0.0),
            Self::Melting(Enthalpy { capacity, .. }) => {
                let capacity = capacity[usize::from(trial[0] > 0.0)];
                slope[0] = match self.is_active(block, trial) {
                    true => step,
                    false => step * capacity / (capacity + step),
                };
            }
            Self::Friction { thresholds, size } => {
                let (threshold, reach) = (thresholds[block], length(trial));
                let bound = threshold.max(length(estimate));
                for (k, entry) in slope.iter_mut().enumerate() {
                    let (i, j) = (k / size, k % size);
                    let along = 0.5 * (estimate[i] * trial[j] + estimate[j] * trial[i]);
                    *entry = match threshold {
                        0.0 => 0.0,
                        _ if reach <= threshold => step * f64::from(i == j),
                        _ => step * threshold / reach * (f64::from(i == j) - along / bound / reach),
                    };
                }
            }
        }
    }

    /// Whether a projected multiplier means contact, slip or yield, or a mixture of the phases.
    pub fn is_active(&self, block: usize, lambda: &[f64]) -> bool {
        match self {
            Self::Contact => lambda[0] > 0.0,
            Self::Friction { thresholds, .. } => {
                length(lambda) >= thresholds[block] * (1.0 - 1e-14)
            }
            Self::Melting(Enthalpy { latent, .. }) => {
                -latent[0] < lambda[0] && lambda[0] < latent[1]
            }
        }
    }

    /// `φ(v) + φ*(λ) − λ·v` for a projected multiplier, which is zero only where the law holds.
    pub fn gap(&self, block: usize, lambda: &[f64], v: &[f64]) -> f64 {
        let energy = match self {
            Self::Contact => 0.0,
            Self::Friction { thresholds, .. } => thresholds[block] * length(v),
            Self::Melting(Enthalpy { capacity, latent }) => {
                let phase = usize::from(v[0] > 0.0);
                let sensible = lambda[0] - lambda[0].clamp(-latent[0], latent[1]);
                (0.5 * capacity[phase] * v[0].abs() + latent[phase]) * v[0].abs()
                    + 0.5 * sensible * sensible / capacity[usize::from(sensible > 0.0)]
            }
        };
        (energy - local_dot(lambda, v)).abs()
    }

    /// The law of `λ − shift·v`. Only melting has room for a shift.
    pub fn shifted(&self, shift: f64) -> Self {
        match self {
            Self::Melting(enthalpy) => Self::Melting(Enthalpy {
                capacity: enthalpy.capacity.map(|capacity| capacity - shift),
                ..*enthalpy
            }),
            other => other.clone(),
        }
    }
}

pub fn length(block: &[f64]) -> f64 {
    local_dot(block, block).sqrt()
}
