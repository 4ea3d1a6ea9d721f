//! Iterative refinement, for an answer that the residual's norm alone cannot vouch for: one whose
//! fields ask for more than `rtol` of the right-hand side, or whose residual is all rounding.
//!
//! A correction is solved for from zero, so it is not held up by the rounding of the solution. What
//! is then left in a row is rounding if the last digits of that row's own terms explain it. The
//! size of a correction to such a residual is the error that rounding leaves.

use super::norm::{Norm, Residual};
use super::{Outcome, Progress, Reason, Trouble};
use crate::comm::Layout;
use crate::linalg::Operator;
use crate::linalg::vector::{axpy, noise, update};
use crate::solver::plan::{Settings, Tolerance};

/// How many corrections are tried.
const ROUNDS: usize = 4;

/// A residual that has stalled at rounding, within this factor of every bound, needs no correction.
const NEAR_MISS: f64 = 2.0;

/// The least and the most that one correction is asked to reduce the residual by.
const REDUCTIONS: [f64; 2] = [1e-12, 0.5];

/// The products from which the size of each row's terms is estimated.
const PROBES: u64 = 8;

/// A row's residual is rounding up to this many units in the last place of its terms. The margin
/// covers the estimate's scatter.
const LAST_PLACES: f64 = 32.0;

/// A row's residual is also rounding up to this many times the scatter of its product.
const SCATTER: f64 = 3.0;

/// A solution that rounding leaves uncertain by more than the first share gets a warning, and by
/// more than the second is no solution.
const UNCERTAIN: [f64; 2] = [1e-4, 1e-2];

/// Solves for the correction to a residual, from zero and to a tolerance.
pub type Corrector<'a> =
    dyn FnMut(Tolerance, &[f64], &mut [f64], &mut dyn FnMut(Progress)) -> Outcome + 'a;

/// A system `Kx = b`, and how well it is to be solved. Every method is collective.
pub struct Refinement<'a> {
    pub operator: &'a dyn Operator,
    pub norm: &'a Norm,
    pub b: &'a [f64],
    /// The size of `b`.
    pub rhs: Residual,
    pub tolerance: Tolerance,
}

impl Refinement<'_> {
    /// How many times too large a residual `r` of `x` is, which has this size.
    pub fn shortfall(&self, r: &[f64], residual: Residual, x: &[f64]) -> f64 {
        let (norm, rtol) = (self.norm, self.tolerance.relative);
        if residual.plain() <= self.tolerance.absolute {
            return 0.0;
        }
        let plain = residual.plain() / self.rhs.plain();
        let of_rhs = plain.max(norm.balanced(residual) / norm.balanced(self.rhs)) / rtol;
        of_rhs.max(norm.shortfall((r, residual), x, rtol))
    }

    /// Corrects `x`, at which a solve has ended with `outcome`, and returns the record of it all.
    pub fn run(
        &self,
        mut outcome: Outcome,
        x: &mut [f64],
        correct: &mut Corrector,
        monitor: &mut dyn FnMut(Progress),
    ) -> Outcome {
        let mut r = vec![0.0; x.len()];
        let mut residual = self.residual(x, &mut r);
        let mut shortfall = self.shortfall(&r, residual, x);
        let is_settled = outcome.trouble == Trouble::Rounding && shortfall <= NEAR_MISS;
        let (mut trouble, rounds) = match is_settled {
            true => (Trouble::Rounding, 0),
            false => (Trouble::UnresolvedField, ROUNDS),
        };
        let mut reason = Reason::Stagnation;
        for _ in 0..rounds {
            let (done, start) = (outcome.iterations, residual.plain() / self.rhs.plain());
            let tolerance = Tolerance {
                relative: (0.5 / shortfall).clamp(REDUCTIONS[0], REDUCTIONS[1]),
                absolute: 0.0,
                max_iterations: self.tolerance.max_iterations.saturating_sub(done),
            };
            let mut shifted = |Progress {
                                   iteration,
                                   relative_residual,
                               }| {
                if iteration > 0 {
                    monitor(Progress {
                        iteration: done + iteration,
                        relative_residual: start * relative_residual,
                    });
                }
            };
            let mut change = vec![0.0; x.len()];
            let mut pass = correct(tolerance, &r, &mut change, &mut shifted);
            pass.residual_history
                .iter_mut()
                .for_each(|size| *size *= start);
            let is_solved = pass.reason.is_converged() || pass.trouble == Trouble::Rounding;
            outcome = pass.after(Some(outcome));
            if matches!(outcome.reason, Reason::NotFinite | Reason::Divergence) {
                reason = outcome.reason;
                break;
            }
            axpy(1.0, &change, x);
            residual = self.residual(x, &mut r);
            shortfall = self.shortfall(&r, residual, x);
            if shortfall <= 1.0 {
                (reason, trouble) = (Reason::RelativeTolerance, Trouble::None);
                break;
            }
            if !is_solved {
                reason = outcome.reason;
                break;
            }
            if !self.is_rounding(&r, x) {
                continue;
            }
            let uncertainty = self.norm.share_of_fields(&change, x);
            if uncertainty > UNCERTAIN[1] {
                trouble = Trouble::IllConditioned;
                continue;
            }
            // The first correction may have mended a real error, which says nothing of rounding.
            if uncertainty > UNCERTAIN[0] && trouble != Trouble::Rounding {
                trouble = Trouble::Rounding;
                continue;
            }
            if uncertainty > UNCERTAIN[0] && self.norm.comm.is_root() {
                log::warn!(
                    "the system is so ill-conditioned that rounding leaves the solution uncertain by {uncertainty:.0e} of its size"
                );
            }
            trouble = Trouble::Rounding;
            break;
        }
        let relative_residual = residual.plain() / self.rhs.plain();
        if trouble == Trouble::Rounding && reason == Reason::Stagnation {
            reason = self.tolerance.at_rounding(relative_residual);
        } else if trouble == Trouble::UnresolvedField && relative_residual > self.tolerance.relative
        {
            trouble = Trouble::None;
        }
        outcome.residual_history[outcome.iterations] = relative_residual;
        Outcome {
            reason,
            relative_residual,
            trouble,
            ..outcome
        }
    }

    fn residual(&self, x: &[f64], r: &mut [f64]) -> Residual {
        self.operator.apply(x, r);
        update(self.b, r, |b, kx| b - kx);
        self.norm.of(r)
    }

    /// Whether the residual `r` of `x` will do, once each row's rounding is taken from it.
    /// The root of the sum of a row's squared terms is found from products with random multiples of `x`.
    fn is_rounding(&self, r: &[f64], x: &[f64]) -> bool {
        let first = Layout::new(&self.norm.comm, x.len()).start();
        let mut squares: Vec<f64> = self.b.iter().map(|b| b * b).collect();
        let mut image = vec![0.0; x.len()];
        for seed in 0..PROBES {
            let probe: Vec<f64> = (first..).zip(x).map(|(i, x)| x * noise(seed, i)).collect();
            self.operator.apply(&probe, &mut image);
            // The noise has the variance 1/3.
            update(&image, &mut squares, |image, sum| {
                sum + 3.0 / PROBES as f64 * image * image
            });
        }
        // Terms may cancel before they reach a row, as in a product cell by cell. Scaling `x` shows their rounding.
        for seed in 0..PROBES {
            let factor = 1.5 + 0.4 * noise(seed, 0);
            let scaled: Vec<f64> = x.iter().map(|x| factor * x).collect();
            self.operator.apply(&scaled, &mut image);
            for ((sum, image), (b, r)) in squares.iter_mut().zip(&image).zip(self.b.iter().zip(r)) {
                let scatter = (image / factor - (b - r)) / f64::EPSILON;
                *sum += (SCATTER / LAST_PLACES * scatter).powi(2) / PROBES as f64;
            }
        }
        update(r, &mut squares, |r, square| {
            (r.abs() - LAST_PLACES * f64::EPSILON * square.sqrt()).max(0.0)
        });
        self.shortfall(&squares, self.norm.of(&squares), x) <= 1.0
    }
}

impl Tolerance {
    /// Whether a residual that is all rounding will do, as it will unless more than the default is asked.
    pub fn accepts_rounding(&self) -> bool {
        self.relative >= Settings::default().rtol
    }

    /// The verdict on a `relative_residual` that is all rounding.
    pub(super) fn at_rounding(&self, relative_residual: f64) -> Reason {
        match relative_residual <= self.relative {
            true => Reason::RelativeTolerance,
            false if self.accepts_rounding() => Reason::RoundingLevel,
            false => Reason::Stagnation,
        }
    }
}
