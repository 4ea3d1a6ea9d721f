//! When to stop, and why.

use std::cell::Cell;
use std::ops::ControlFlow::{self, Break, Continue};

use super::norm::{Norm, Residual};
use super::{Progress, Reason, Settings};

/// A residual that has grown by this factor will not come back.
const DIVERGENCE: f64 = 1e10;

/// Below this relative residual, a long wait for a better one is put down to rounding.
pub const ROUNDING: f64 = 1e-11;

#[derive(Clone, Copy, Debug)]
pub struct Tolerance {
    pub relative: f64,
    pub absolute: f64,
    pub max_iterations: usize,
}

impl Tolerance {
    pub fn of(settings: &Settings) -> Self {
        Self {
            relative: settings.rtol,
            absolute: settings.atol,
            max_iterations: settings.iteration_limit(),
        }
    }
}

/// Counts the steps of one solve and judges its residuals. Every rank reaches the same verdict.
pub struct Control<'a> {
    pub norm: &'a Norm,
    /// Whether the observer has asked for the solve to end.
    pub pause: Option<&'a Cell<bool>>,
    /// That of which the relative tolerance is a fraction.
    pub load: Residual,
    tolerance: Tolerance,
    observer: &'a mut dyn FnMut(Progress),
    iterations: usize,
    latest: Residual,
    /// Sizes relative to the load: the first, the least with its step, and the last true one.
    first: f64,
    best: (f64, usize),
    verified: f64,
    /// How many runs of the method in a row have gained next to nothing.
    stalls: usize,
}

impl<'a> Control<'a> {
    pub fn new(
        norm: &'a Norm,
        load: Residual,
        tolerance: Tolerance,
        observer: &'a mut dyn FnMut(Progress),
    ) -> Self {
        Self {
            norm,
            pause: None,
            load,
            tolerance,
            observer,
            iterations: 0,
            latest: load,
            first: 1.0,
            best: (f64::INFINITY, 0),
            verified: f64::INFINITY,
            stalls: 0,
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
                plain / self.load.plain()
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
        if self.best.0 < ROUNDING && self.iterations - self.best.1 > 20 + self.best.1 / 4 {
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
        let (size, before) = (self.balanced_size(), self.verified);
        if before.is_infinite() {
            self.first = size.max(1.0);
            let progress = self.progress();
            (self.observer)(progress);
        }
        (self.verified, self.best) = (size, (self.size(), self.iterations));
        self.judge()?;
        let least_gain = if size < ROUNDING { 0.9 } else { 0.999 };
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

    fn judge(&self) -> ControlFlow<Reason> {
        if !self.latest.plain().is_finite() {
            Break(Reason::NotFinite)
        } else if self.size() <= self.tolerance.relative {
            Break(Reason::RelativeTolerance)
        } else if self.latest.plain() <= self.tolerance.absolute {
            Break(Reason::AbsoluteTolerance)
        } else if self.balanced_size() > DIVERGENCE * self.first {
            Break(Reason::Divergence)
        } else if self.iterations >= self.tolerance.max_iterations {
            Break(Reason::IterationLimit)
        } else {
            Continue(())
        }
    }

    /// The latest residual over the load, in whichever norm makes it larger.
    fn size(&self) -> f64 {
        self.progress().relative_residual.max(self.balanced_size())
    }

    fn balanced_size(&self) -> f64 {
        self.norm.balanced(self.latest) / self.norm.balanced(self.load)
    }
}
