//! The direct solve that `auto` keeps in reserve, and when it costs less than to go on iterating.
//! Times are nominal, as in [`Cost`]. Everything here is collective.

use crate::direct::{Analysed, Cost, Direct};
use crate::linalg::{Matrix, SaddleSystem};

/// The seconds of a preconditioned step for each entry of the matrix, stored or not.
const PER_STORED_ENTRY: f64 = 7e-9;
const PER_COMPUTED_ENTRY: f64 = 1.5e-9;

/// The rate is judged from this step on, and then at every fifth.
const FIRST_LOOK: usize = 20;

/// An iteration that will end within this many steps works as it should, and is left to do so.
const ORDINARY: f64 = 120.0;

/// A solid with thin walls takes about this many.
const THIN_WALLED: f64 = 1000.0;

/// The set-up of an algebraic preconditioner takes about as long as this many steps.
const SET_UP: f64 = 40.0;

/// Fewer seconds than this are not worth a change of method, until the steps are [`TOO_MANY`].
const NEGLIGIBLE: f64 = 0.25;
const TOO_MANY: usize = 500;

/// A plateau may end, so the steps to come count as at most this many times those so far.
const HORIZON: f64 = 10.0;

/// The guess before any analysis is about this many times too low.
const UNDERESTIMATE: f64 = 5.0;

/// After a failure the direct solve is tried if it takes up to this many seconds.
const LAST_RESORT: f64 = 1800.0;

/// Assembles the matrices that a matrix-free system lacks.
pub type Stored<'a> = dyn Fn() -> Option<SaddleSystem> + 'a;

/// The costs that are known before any analysis.
#[derive(Clone, Copy)]
pub struct Guess {
    /// The seconds of a step.
    step: f64,
    /// The direct solve takes at least this, and probably so many seconds.
    pub least: Cost,
    likely: f64,
}

/// What is known of the direct solve's cost. Each figure is found only once it could matter.
#[derive(Default)]
pub struct Reserve {
    guess: Option<Guess>,
    /// The cost by the analysis. It is infinite if there can be none.
    seconds: Option<f64>,
    /// The system, when the direct solve is to take over, with its analysis if one rank is to do that.
    pub ready: Option<(SaddleSystem, Option<Analysed>)>,
}

/// The least residual of a solve so far, and what it was at the last two of the steps 10, 20, 40 and so on.
pub struct Rate {
    least: f64,
    marks: [(usize, f64); 2],
}

impl Rate {
    pub fn new() -> Self {
        Self {
            least: f64::INFINITY,
            marks: [(FIRST_LOOK / 4, f64::INFINITY); 2],
        }
    }

    /// Takes the `residual` after so many steps are `done`. Returns how many more will reach the
    /// `target`, if they are unusually many.
    pub fn steps_to_come(&mut self, done: usize, residual: f64, target: f64) -> Option<f64> {
        self.least = self.least.min(residual);
        if done >= 2 * self.marks[1].0 {
            self.marks = [self.marks[1], (done, self.least)];
        }
        if done < FIRST_LOOK || !done.is_multiple_of(5) {
            return None;
        }
        let (since, before) = self.marks[0];
        let gain_per_step = (before / self.least).ln() / (done - since) as f64;
        let steps = ((self.least / target).ln() / gain_per_step).min(HORIZON * done as f64);
        (steps > 0.0 && done as f64 + steps > ORDINARY).then_some(steps)
    }
}

impl Reserve {
    /// Whether to factorise in place of so many more `steps`, after those that are `done`.
    pub fn costs_less(
        &mut self,
        system: &SaddleSystem,
        stored: &Stored,
        done: usize,
        steps: f64,
    ) -> bool {
        let Guess { step, likely, .. } = self.guess(system);
        let seconds = steps * step;
        // In three dimensions an analysis that comes to nothing takes longer than most iterations.
        (seconds > NEGLIGIBLE.max(likely) || done >= TOO_MANY)
            && self.prepare_within(system, stored, seconds)
    }

    /// Whether to factorise in place of a set-up and of an iteration that is not expected to be short.
    pub fn costs_less_at_once(&mut self, system: &SaddleSystem, stored: &Stored) -> bool {
        let Guess { step, likely, .. } = self.guess(system);
        let is_thin_walled = system.hints.primal.is_thin_walled;
        let seconds = (SET_UP
            + if is_thin_walled {
                THIN_WALLED
            } else {
                ORDINARY
            })
            * step;
        // No step has shown the need yet, so the analysis must be likely to pay.
        seconds > NEGLIGIBLE.max(2.0 * likely) && self.prepare_within(system, stored, seconds)
    }

    /// Whether to factorise now that nothing else is left.
    pub fn is_affordable(&mut self, system: &SaddleSystem, stored: &Stored) -> bool {
        self.ready.is_some() || self.prepare_within(system, stored, LAST_RESORT)
    }

    fn prepare_within(&mut self, system: &SaddleSystem, stored: &Stored, seconds: f64) -> bool {
        let (comm, guess) = (system.comm(), self.guess(system).least);
        if self.seconds.unwrap_or(guess.seconds) > seconds {
            return false;
        }
        let may_gather = guess.fits(comm);
        let whole = || {
            system
                .matrix_free()
                .map_or_else(|| Some(system.clone()), |_| stored())
        };
        let Some(system) = (may_gather || Direct::can_spread(comm))
            .then(whole)
            .flatten()
        else {
            self.seconds = Some(f64::INFINITY);
            return false;
        };
        let analyse = || Analysed::new(&system.monolithic(), &system.hints.null_space, None).ok();
        let analysed = may_gather.then(analyse).flatten();
        let cost = analysed
            .as_ref()
            .map_or(UNDERESTIMATE * guess.seconds, |analysed| {
                analysed.cost.seconds
            });
        let analysed = analysed.filter(|analysed| analysed.cost.fits(comm));
        let cost = match analysed {
            Some(_) => cost,
            None if Direct::can_spread(comm) => cost / (comm.size() as f64).sqrt(),
            None => f64::INFINITY,
        };
        if comm.is_root() {
            log::debug!("the direct solve would take about {cost:.1} s, against {seconds:.1} s");
        }
        // The analysis gives its memory back, so a later turn to the direct solve pays for it again.
        self.seconds = Some(cost + guess.seconds);
        self.ready = (cost <= seconds).then_some((system, analysed));
        self.ready.is_some()
    }

    fn guess(&mut self, system: &SaddleSystem) -> Guess {
        *self.guess.get_or_insert_with(|| first_guess(system))
    }
}

pub fn first_guess(system: &SaddleSystem) -> Guess {
    let (comm, rows) = (system.comm(), system.layout().global_len() as f64);
    let ranks = comm.size() as f64;
    let (entries, per_entry, separator) = match system.matrix_free() {
        Some(cells) => {
            let dim = cells.dim() as f64;
            (
                rows * 3.0 * dim * dim * cells.components() as f64,
                PER_COMPUTED_ENTRY,
                rows.powf(1.0 - 1.0 / dim),
            )
        }
        None => {
            let a = system.a();
            let own =
                a.nnz() * a.lanes() + 2 * system.b().nnz() + system.c().map_or(0, Matrix::nnz);
            (
                comm.sum(own as u64) as f64,
                PER_STORED_ENTRY,
                comm.sum(mean_level(system)) / ranks.sqrt(),
            )
        }
    };
    Guess {
        step: per_entry * entries / ranks,
        least: Cost::at_least(entries, separator),
        likely: Cost::at_least(entries, UNDERESTIMATE.cbrt() * separator).seconds,
    }
}

/// This rank's unknowns over the number of levels in a search through them, which is about the size of a separator.
fn mean_level(system: &SaddleSystem) -> f64 {
    let (a, primal) = (system.a(), system.primal().len());
    let lanes = a.lanes();
    let neighbours = |i: usize, visit: &mut dyn FnMut(usize)| match i.checked_sub(primal) {
        None => {
            a.owned_row(i / lanes)
                .0
                .iter()
                .for_each(|&j| visit(j as usize * lanes + i % lanes));
            system
                .bt()
                .owned_row(i)
                .0
                .iter()
                .for_each(|&j| visit(primal + j as usize));
        }
        Some(i) => system
            .b()
            .owned_row(i)
            .0
            .iter()
            .for_each(|&j| visit(j as usize)),
    };
    // The second search starts where the first has ended, at the rim.
    let (mut start, mut depth) = (primal / 2, 1);
    let mut reached = 0;
    for _ in (0..2).filter(|_| primal > 0) {
        let mut is_seen = vec![false; system.len()];
        let mut level = vec![start];
        (depth, reached) = (0, 0);
        while let Some(&first) = level.first() {
            (start, depth, reached) = (first, depth + 1, reached + level.len());
            for i in std::mem::take(&mut level) {
                neighbours(i, &mut |j| {
                    if !std::mem::replace(&mut is_seen[j], true) {
                        level.push(j);
                    }
                });
            }
        }
    }
    reached as f64 / depth as f64
}
