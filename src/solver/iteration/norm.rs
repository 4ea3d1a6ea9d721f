//! How large a residual is.
//!
//! The two block rows have different units. With a viscosity of 1e21, the plain 2-norm would not
//! notice the second equation at all, so a residual must also be small in a balanced norm.

use std::rc::Rc;

use super::fields::{Scales, Spread};
use crate::comm::Comm;
use crate::error::{Result, bad_input};
use crate::linalg::vector::dots;
use crate::linalg::{SaddleSystem, Units};

/// Block rows that differ by less than this factor count as comparable.
const COMPARABLE: f64 = 16.0;

#[derive(Clone)]
pub struct Norm {
    pub comm: Comm,
    /// Where the multipliers begin in this rank's share of a vector.
    pub split: usize,
    /// The system's units, whose weight is the factor on the second block row in the balanced norm.
    pub units: Units,
    /// What each field is judged by, unless the plain norm is to decide alone.
    pub scales: Option<Scales>,
    /// For a viscous flow, the [`pressure_weights`] of the second block's rows.
    pub row_weights: Option<Rc<[f64]>>,
    /// On stretched cells, a power of two for each row of the second block. GMRES minimises the residual
    /// times these, or else it would attend to the smallest cells only once all others were done.
    pub emphasis: Option<Rc<[f32]>>,
}

/// The squared 2-norms of a residual's two blocks.
#[derive(Clone, Copy, Debug)]
pub struct Residual {
    pub primal: f64,
    pub multipliers: f64,
}

impl Norm {
    /// The plain 2-norm, for vectors of one block.
    pub fn plain(comm: &Comm, len: usize) -> Self {
        Self {
            comm: comm.clone(),
            split: len,
            units: Units::nearest(1.0, 1.0),
            scales: None,
            row_weights: None,
            emphasis: None,
        }
    }

    /// Collective. The weight is 1 unless `balance` is set and the units call for another.
    pub fn new(system: &SaddleSystem, balance: bool) -> Self {
        let comm = system.comm();
        let diagonal = system.primal_diagonal();
        let mut scales = Scales {
            stiffness: spread(comm, diagonal.iter().copied()),
            compliance: None,
            components: system.components(),
        };
        let stiffness = scales.stiffness.typical;
        let mut weight = 1.0;
        let (mut row_weights, mut emphasis) = (None, None);
        if balance && system.has_multipliers() {
            let compliance = match &system.hints.schur.matrix {
                Some(schur) => spread(comm, schur.diagonal().into_iter()),
                None => {
                    let c = system.c().map(|c| c.diagonal());
                    let rows = (0..system.multipliers().len()).map(|i| {
                        let b: f64 = system.b().row(i).map(|(_, value)| value * value).sum();
                        b / stiffness + c.as_ref().map_or(0.0, |c| c[i].abs())
                    });
                    spread(comm, rows)
                }
            };
            scales.compliance = Some(match system.hints.schur.matrix {
                Some(_) => compliance,
                // Without a matrix, the rows above took every stiffness for the typical one.
                None => Spread {
                    least: compliance.least * stiffness / scales.stiffness.most,
                    most: compliance.most * stiffness / scales.stiffness.least,
                    ..compliance
                },
            });
            let mass = system
                .hints
                .schur
                .vertices
                .as_ref()
                .and(system.hints.schur.matrix.as_ref());
            row_weights =
                mass.map(|mass| pressure_weights(system, &mass.diagonal(), compliance).into());
            // For a flow this is viscosity over cell size. Dividing by the number of cells across
            // leaves viscosity over domain size, which does not change with the mesh.
            let dimension = system.components().max(2);
            let cells_across =
                (system.multipliers().global_len() as f64).powf(1.0 / dimension as f64);
            let natural = (stiffness / compliance.typical).sqrt() / (3.0 * cells_across);
            if !(1.0 / COMPARABLE..COMPARABLE).contains(&natural) {
                weight = natural;
            }
            emphasis = mass
                .filter(|_| system.hints.nodes.stacks.is_some())
                .map(|mass| {
                    let factor = |own: f64| (compliance.typical / own).max(1.0).sqrt();
                    let nearest = |own: f64| factor(own).log2().round().exp2() as f32;
                    mass.diagonal().into_iter().map(nearest).collect()
                });
        }
        Self {
            comm: comm.clone(),
            split: system.primal().len(),
            units: Units::nearest(stiffness, weight),
            scales: balance.then_some(scales),
            row_weights,
            emphasis,
        }
    }

    /// Collective.
    pub fn of(&self, r: &[f64]) -> Residual {
        self.with_products(r, []).0
    }

    /// A collective map from an iterate to the size of its residual. Each call allocates.
    pub fn measure(&self, system: &SaddleSystem, b: &[f64]) -> impl Fn(&[f64]) -> Residual {
        move |x| {
            let mut r = vec![0.0; x.len()];
            system.residual(b, x, &mut r);
            self.of(&r)
        }
    }

    /// Collective. The size of `r`, and up to two inner products in the same allreduce.
    pub fn with_products<const N: usize>(
        &self,
        r: &[f64],
        pairs: [(&[f64], &[f64]); N],
    ) -> (Residual, [f64; N]) {
        let (f, g) = r.split_at(self.split);
        let mut all = [(f, f), (g, g), (&[][..], &[][..]), (&[][..], &[][..])];
        all[2..2 + N].copy_from_slice(&pairs);
        let sums = dots(&self.comm, all);
        (
            Residual {
                primal: sums[0],
                multipliers: sums[1],
            },
            std::array::from_fn(|k| sums[2 + k]),
        )
    }

    pub fn balanced(&self, residual: Residual) -> f64 {
        residual
            .primal
            .sqrt()
            .hypot(self.units.weight * residual.multipliers.sqrt())
    }
}

impl Residual {
    pub fn plain(self) -> f64 {
        (self.primal + self.multipliers).sqrt()
    }

    pub fn scaled(self, factor: f64) -> Self {
        Self {
            primal: self.primal * factor * factor,
            multipliers: self.multipliers * factor * factor,
        }
    }
}

/// Collective. The root of the least compliance over each multiplier's `own`. A flow's Schur complement
/// is like a mass matrix, so a large cell's residual says little of a small cell's pressure.
fn pressure_weights(system: &SaddleSystem, own: &[f64], compliance: Spread) -> Vec<f64> {
    let vertices = system.hints.schur.vertices.as_deref();
    let Some(vertices) = vertices.filter(|_| system.hints.nodes.stacks.is_some()) else {
        return own
            .iter()
            .map(|own| (compliance.least / own).sqrt())
            .collect();
    };
    // A thin cell has the pressure of those beside it, so only its own row's error is over its size.
    let fluidities = || {
        own.iter()
            .zip(vertices)
            .map(|(own, vertex)| own / vertex.volume)
    };
    let least = spread(system.comm(), fluidities()).least;
    let weight = |(fluidity, own): (f64, &f64)| compliance.least / own * (fluidity / least).sqrt();
    fluidities().zip(own).map(weight).collect()
}

/// Collective. Refuses a right-hand side whose squares, or those of its residuals, would overflow
/// or vanish.
pub fn check_measurable(comm: &Comm, rhs: &[f64]) -> Result<()> {
    let largest = comm.max(rhs.iter().fold(0.0, |max, value| value.abs().max(max)));
    if largest != 0.0 && !(1e-130..=1e130).contains(&largest) {
        return Err(bad_input!(
            "the right-hand side's largest entry is {largest:e}, outside 1e-130 to 1e130; scale the system"
        ));
    }
    Ok(())
}

/// Collective. The spread of the sizes of the values that are not zero; ones if all are zero.
fn spread(comm: &Comm, values: impl Iterator<Item = f64>) -> Spread {
    let (mut sums, mut extremes) = ([0.0; 2], [f64::MIN; 2]);
    for size in values.filter(|value| value.is_normal()).map(f64::abs) {
        // The bits of a float are a piecewise linear logarithm, which is close enough and much cheaper.
        sums = [sums[0] + size.to_bits() as f64, sums[1] + 1.0];
        extremes = [extremes[0].max(-size), extremes[1].max(size)];
    }
    comm.sum_each(&mut sums);
    comm.max_each(&mut extremes);
    match sums[1] > 0.0 {
        true => Spread {
            least: -extremes[0],
            typical: f64::from_bits((sums[0] / sums[1]) as u64),
            most: extremes[1],
        },
        false => Spread {
            least: 1.0,
            typical: 1.0,
            most: 1.0,
        },
    }
}
