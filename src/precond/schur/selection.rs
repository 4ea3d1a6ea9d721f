//! Choosing, by trial, among the approximations that need nothing but the blocks.

use std::rc::Rc;

use super::SchurApproximation;
use super::commutator::LeastSquaresCommutator;
use super::inverse::inverse;
use super::product::{diagonal_approximation, with_positive_c};
use crate::error::Result;
use crate::linalg::lanczos::Spectrum;
use crate::linalg::{Complement, SaddleSystem, Scaled, multiplier_spectrum};
use crate::precond::smoothers::Jacobi;
use crate::precond::{Precision, Shared};

/// The Lanczos steps spent on judging one approximation.
const TRIAL_STEPS: usize = 10;

/// An approximation with an estimated condition number below this is taken without trying others.
const GOOD_ENOUGH: f64 = 10.0;

/// The inverse of the `wanted` approximation, or else of the one that fits `C + BÂ⁻¹Bᵀ` best.
pub fn algebraic(
    system: &SaddleSystem,
    wanted: Option<SchurApproximation>,
    primal: &Shared,
    precision: Precision,
) -> Result<(SchurApproximation, Shared)> {
    use SchurApproximation::{Commutator, Diagonal, Product};
    let system = &with_positive_c(system);
    let product = diagonal_approximation(system)?;
    let complement = Complement::new(system, primal.clone());
    let is_symmetric = system.is_symmetric();
    let candidates = match wanted {
        Some(kind) => vec![kind],
        None if is_symmetric => vec![Diagonal, Product, Commutator],
        None => vec![Commutator],
    };
    let mut cycle = None;
    let mut best = None::<(f64, SchurApproximation, Shared)>;
    for kind in candidates {
        if kind != Diagonal && cycle.is_none() {
            cycle = Some(inverse(system, &product, precision)?);
        }
        let mut candidate: Shared = match (kind, &cycle) {
            (Commutator, Some(cycle)) => {
                Rc::new(LeastSquaresCommutator::new(system, cycle.clone())?)
            }
            (_, Some(cycle)) => cycle.clone(),
            (_, None) => Rc::new(Jacobi::new(&product)?),
        };
        let mut condition = 1.0;
        if is_symmetric {
            let Spectrum { min, max } =
                multiplier_spectrum(system, &complement, &candidate, TRIAL_STEPS);
            condition = if min > 0.0 { max / min } else { f64::INFINITY };
            // A block preconditioner works best with these eigenvalues on both sides of one.
            if max > 0.0 {
                candidate = Rc::new(Scaled::new(2.0 / max, candidate));
            }
            if system.comm().is_root() {
                log::debug!(
                    "Schur approximation \"{kind}\": condition number about {condition:.1}"
                );
            }
        }
        if best.as_ref().is_none_or(|(least, ..)| condition < *least) {
            best = Some((condition, kind, candidate));
        }
        if condition < GOOD_ENOUGH {
            break;
        }
    }
    Ok(best
        .map(|(_, kind, inverse)| (kind, inverse))
        .expect("there is a candidate"))
}
