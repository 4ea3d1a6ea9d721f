//! When to stop, and why.

use std::cell::Cell;
use std::ops::ControlFlow::{self, Break, Continue};

use super::norm::{Norm, Residual};
use super::{Progress, Reason};
use crate::comm::Layout;
use crate::linalg::SaddleSystem;
use crate::linalg::vector::random;
use crate::solver::plan::Tolerance;

/// A residual that has grown by this factor will not come back. The second holds at the iteration limit.
const DIVERGENCE: [f64; 2] = [1e10, 1e6];

/// Below this relative residual, a method that gains little is given up sooner.
const NEARLY_EXACT: f64 = 1e-11;

/// The share of each unknown by which it is moved, to see what rounding does to the residual.
const LAST_DIGITS: f64 = 4.0 * f64::EPSILON;

/// A larger relative residual is never put down to rounding, unless the tolerance allows it: the
/// huge solution of a singular system would excuse any residual. The second bound is for a
/// solution that is refined, which shows such a system up.
const MOST_ROUNDING: [f64; 2] = [1e-6, 0.1];

/// Collective. The size of the true residual of any iterate.
pub type Measure<'a> = dyn FnMut(&[f64]) -> Residual + 'a;

/// Counts the steps of one solve and judges its residuals. Every rank reaches the same verdict.
pub struct Control<'a> {
    pub norm: &'a Norm,
    /// Whether the observer has asked for the solve to end.
    pub pause: Option<&'a Cell<bool>>,
    /// What the first unknowns are measured from, whose last digits count as theirs.
    pub level: Vec<f64>,
    /// ‖b‖, which `rtol` multiplies.
    pub rhs: Residual,
    /// Whether a solution at the level of rounding goes on to a [`Refinement`](super::refinement::Refinement).
    pub is_refined: bool,
    tolerance: Tolerance,
    observer: &'a mut dyn FnMut(Progress),
    iterations: usize,
    latest: Residual,
    /// Sizes relative to the right-hand side: the first, the least with its step, and the last true one.
    first: f64,
    best: (f64, usize),
    verified: f64,
    /// How many runs of the method in a row have gained next to nothing.
    stalls: usize,
    /// The two sizes that true residuals have yet to halve, and the step since which they could have.
    halved: ([f64; 2], usize),
}

impl<'a> Control<'a> {
    pub fn new(
        norm: &'a Norm,
        rhs: Residual,
        tolerance: Tolerance,
        observer: &'a mut dyn FnMut(Progress),
    ) -> Self {
        Self {
            norm,
            pause: None,
            level: Vec::new(),
            is_refined: false,
            rhs,
            tolerance,
            observer,
            iterations: 0,
            latest: rhs,
            first: 1.0,
            best: (f64::INFINITY, 0),
            verified: f64::INFINITY,
            stalls: 0,
            halved: ([f64::INFINITY; 2], 0),
        }
    }

    /// The residual last reported.
    pub fn latest(&self) -> Residual {
        self.latest
    }

    /// By what factor the latest residual has yet to fall.
    pub fn remaining(&self) -> f64 {
        let relative = self.tolerance.relative / self.size();
        relative.max(self.tolerance.absolute / self.latest.plain())
    }

    pub fn progress(&self) -> Progress {
        let plain = self.latest.plain();
        Progress {
            iteration: self.iterations,
            relative_residual: if plain == 0.0 {
                0.0
            } else {
                plain / self.rhs.plain()
            },
        }
    }

    /// Counts one step that ended with this residual, which may be an estimate.
    pub fn step(&mut self, residual: Residual) -> ControlFlow<Reason> {
        self.iterations += 1;
        self.latest = residual;
        let progress = self.progress();
        (self.observer)(progress);
        self.judge()?;
        if self.pause.is_some_and(Cell::get) {
            return Break(Reason::Interrupted);
        }
        let size = self.size();
        if size < 0.99 * self.best.0 {
            self.best = (size, self.iterations);
        }
        if self.best.0 < NEARLY_EXACT && self.iterations - self.best.1 > 20 + self.best.1 / 4 {
            return Break(Reason::Stagnation);
        }
        // Recurrences go on falling long after the true residual has stopped.
        if self.balanced_size() < 1e-17 * self.first {
            return Break(Reason::RelativeTolerance);
        }
        Continue(())
    }

    /// Judges a true residual: the first, or one after a run of the method that ended with `claim`.
    pub fn verify(&mut self, residual: Residual, claim: Option<Reason>) -> ControlFlow<Reason> {
        self.latest = residual;
        let size = self.balanced_size();
        let before = self.verified;
        if before.is_infinite() {
            self.first = size.max(1.0);
            let progress = self.progress();
            (self.observer)(progress);
        }
        (self.verified, self.best) = (size, (self.size(), self.iterations));
        self.judge()?;
        let least_gain = if size < NEARLY_EXACT { 0.9 } else { 0.999 };
        self.stalls = if size > least_gain * before {
            self.stalls + 1
        } else {
            0
        };
        match claim {
            Some(reason) if !reason.is_converged() => Break(reason),
            // One may be a last short run that missed the tolerance by a hair.
            _ if self.stalls > 1 => Break(Reason::Stagnation),
            _ => Continue(()),
        }
    }

    /// Collective. Counts a step that ended at `x`, and leaves its true residual in `r`.
    pub fn step_to(
        &mut self,
        system: &SaddleSystem,
        b: &[f64],
        x: &[f64],
        r: &mut [f64],
    ) -> ControlFlow<Reason> {
        let norm = self.norm;
        system.residual(b, x, r);
        self.step(norm.of(r))?;
        self.watch(x, &mut norm.measure(system, b))
    }

    /// Collective. Ends the solve if the latest residual, the true one of `x`, has slowed down and
    /// is rounding. It has slowed if neither norm has halved in an eighth of the steps before.
    pub fn watch(&mut self, x: &[f64], measure: &mut Measure) -> ControlFlow<Reason> {
        let sizes = [self.progress().relative_residual, self.balanced_size()];
        let (marks, since) = self.halved;
        let has_halved = (0..2).any(|k| sizes[k] < 0.5 * marks[k]);
        if has_halved || self.iterations > since + since / 8 {
            self.halved = ([0, 1].map(|k| sizes[k].min(marks[k])), self.iterations);
            if !has_halved && self.is_rounding(x, measure) {
                return Break(Reason::Stagnation);
            }
        }
        Continue(())
    }

    /// Collective. The last word on a solve that ended for this `reason` with the true residual of
    /// `x`, and whether rounding is what kept it from a tolerance. Where the solution [`Control::is_refined`],
    /// the refinement gives the verdict on rounding.
    pub fn conclude(&self, reason: Reason, x: &[f64], measure: &mut Measure) -> (Reason, bool) {
        let has_failed = !reason.is_converged() && reason != Reason::Interrupted;
        match has_failed && self.is_rounding(x, measure) {
            true if self.is_refined => (Reason::Stagnation, true),
            true => (
                self.tolerance
                    .at_rounding(self.progress().relative_residual),
                true,
            ),
            false => (reason, false),
        }
    }

    /// Collective. A residual is rounding if a change in the last digits of the unknowns doubles its balanced norm.
    fn is_rounding(&self, x: &[f64], measure: &mut Measure) -> bool {
        let least = self.progress().relative_residual.min(self.balanced_size());
        let most = MOST_ROUNDING[usize::from(self.is_refined)];
        if !(0.0..=most.max(self.tolerance.relative)).contains(&least) {
            return false;
        }
        let mut moved = random(&Layout::new(&self.norm.comm, x.len()), 1);
        let level = self.level.iter().chain(std::iter::repeat(&0.0));
        for ((moved, x), level) in moved.iter_mut().zip(x).zip(level) {
            *moved = x + (x + level) * LAST_DIGITS.copysign(*moved);
        }
        self.norm.balanced(measure(&moved)) >= 2.0 * self.norm.balanced(self.latest)
    }

    fn judge(&self) -> ControlFlow<Reason> {
        let is_last = self.iterations >= self.tolerance.max_iterations;
        if !self.latest.plain().is_finite() {
            Break(Reason::NotFinite)
        } else if self.size() <= self.tolerance.relative {
            Break(Reason::RelativeTolerance)
        } else if self.latest.plain() <= self.tolerance.absolute {
            Break(Reason::AbsoluteTolerance)
        } else if self.balanced_size() > DIVERGENCE[usize::from(is_last)] * self.first {
            Break(Reason::Divergence)
        } else if is_last {
            Break(Reason::IterationLimit)
        } else {
            Continue(())
        }
    }

    /// The latest residual over the right-hand side, in whichever norm makes it larger.
    fn size(&self) -> f64 {
        self.progress().relative_residual.max(self.balanced_size())
    }

    fn balanced_size(&self) -> f64 {
        self.norm.balanced(self.latest) / self.norm.balanced(self.rhs)
    }
}
