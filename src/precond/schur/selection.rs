//! The approximations that need nothing but the blocks.

use std::rc::Rc;

use super::SchurApproximation::{self, Commutator, Diagonal};
use super::commutator::LeastSquaresCommutator;
use super::inverse::inverse;
use super::product::{diagonal_approximation, with_positive_c};
use super::sum::fitted;
use crate::error::Result;
use crate::linalg::{Matrix, SaddleSystem, Sum};
use crate::precond::{Precision, Shared};

/// Viscosity rules within a cell if the skew entries of a row, and its sum, are on average below this
/// share of its diagonal.
const VISCOUS: f64 = 0.25;

/// The inverse of the `wanted` approximation, or else of the one that fits `C + BÂ⁻¹Bᵀ` best.
pub fn algebraic(
    system: &SaddleSystem,
    wanted: Option<SchurApproximation>,
    primal: &Shared,
    precision: Precision,
) -> Result<(SchurApproximation, Shared)> {
    let (system, a) = (&with_positive_c(system), system.a());
    let commutator = |part: Matrix| -> Result<Shared> {
        let cycle = inverse(system, &diagonal_approximation(system)?, precision)?;
        Ok(Rc::new(LeastSquaresCommutator::new(system, part, cycle)?))
    };
    match wanted {
        Some(Commutator) => return Ok((Commutator, commutator(a.clone())?)),
        None | Some(SchurApproximation::Sum) if !a.is_symmetric() => {}
        _ => return fitted(system, wanted, primal, precision),
    }
    let skew = a
        .plus(-1.0, &a.transpose())
        .filter_map(|_, _, value| Some(0.5 * value));
    if wanted.is_none() && !is_viscous(a, &skew) {
        return Ok((Commutator, commutator(a.clone())?));
    }
    // The commutator of the viscous part is poor at walls, and more so with each refinement.
    let (_, viscous) = fitted(system, Some(Diagonal), primal, precision)?;
    let sum = Sum::new([("viscous", viscous), ("convective", commutator(skew)?)]);
    Ok((SchurApproximation::Sum, Rc::new(sum)))
}

fn is_viscous(a: &Matrix, skew: &Matrix) -> bool {
    let share = |(i, d): (usize, f64)| {
        let sum: f64 = a.row(i).map(|(_, value)| value).sum();
        (skew.row(i).map(|(_, value)| value.abs()).sum::<f64>() + sum.abs()) / d
    };
    let shares: f64 = a.stored_diagonal().into_iter().enumerate().map(share).sum();
    a.comm().sum(shares) < VISCOUS * a.rows().global_len() as f64
}
