//! The one loop of a run: advance, solve, record, save. Everything here is collective.
//!
//! A steady problem is one step of it. Its state is the latest iterate, so a save pauses the solve.
//! In time the state is always that after a whole step, so a save waits for the step's end.

use super::checkpoint::RunState;
use super::pipeline::Run;
use super::series::Series;
use super::stopwatch::Phase;
use super::triggers::Request;
use crate::error::Result;
use crate::model::Driver;
use crate::solver::{Method, Outcome, Progress, Reason};

impl Run<'_> {
    /// Steps until the end, a failure or a signal, and returns all the solves as one.
    pub(super) fn march(
        &mut self,
        driver: &mut dyn Driver,
        state: &mut RunState,
    ) -> Result<Outcome> {
        self.announce(driver.solver());
        let time = self.case.time;
        let last = time.map_or(1, |time| time.steps as u64);
        let first = state.time_steps.unwrap_or(0);
        let mut series = match time.zip(self.destinations.directory.as_deref()) {
            Some((time, folder)) => {
                let every = self.case.output.every.unwrap_or(1);
                let open = || Series::open(self.comm, folder, time, every, driver, first, &state.x);
                Some(self.watch.time(Phase::Output, open)?)
            }
            None => None,
        };
        let mut total = None::<Outcome>;
        let mut done = first;
        state.await_signals()?;
        while done < last {
            let step = done + 1;
            let mut x = match time {
                Some(_) => {
                    let posed = self
                        .watch
                        .time(Phase::Assemble, || driver.pose(step, &state.x));
                    self.case.blame(posed)?;
                    state.x.clone()
                }
                None => std::mem::take(&mut state.x),
            };
            let iterations = total.as_ref().map_or(0, |total| total.iterations);
            let (outcome, request) = self.solve(driver, &mut x, state, iterations, done - first);

            let is_solved = outcome.reason.is_converged();
            done += u64::from(is_solved);
            match time {
                None => state.x = x,
                Some(time) if is_solved => {
                    (state.x, state.time_steps) = (x, Some(step));
                    log_step(step, last, time.after(step), outcome.iterations);
                    if let Some(series) = &mut series {
                        self.watch.time(Phase::Output, || {
                            series.record(driver, step, &state.x, &outcome)
                        })?;
                    }
                }
                Some(_) => log::info!(
                    "step {step} of {last} was not completed; the results are those of the one before"
                ),
            }

            let so_far = outcome.after(total.take());
            let total = total.insert(so_far);
            let is_paused = total.reason == Reason::Interrupted && request != Request::Stop;
            if is_paused && total.iterations >= driver.solver().settings().iteration_limit() {
                total.reason = Reason::IterationLimit;
                break;
            }
            if done == last || !(is_solved || is_paused) {
                break;
            }
            match request {
                Request::None => {}
                Request::Save => self.save(series.as_ref(), state, total)?,
                Request::Stop => {
                    total.reason = Reason::Interrupted;
                    break;
                }
            }
        }
        // A run may restart after its last step.
        let mut total =
            total.unwrap_or_else(|| Outcome::trivial(driver.solver().settings().method));
        total.is_auto = self.case.solver.method == Method::Auto;
        self.save(series.as_ref(), state, &total)?;
        Ok(total)
    }

    /// Stores the history before the state, since a restart does not write its rows again.
    fn save(
        &mut self,
        series: Option<&Series>,
        state: &mut RunState,
        total: &Outcome,
    ) -> Result<()> {
        self.watch.time(Phase::Output, || {
            series.map_or(Ok(()), Series::store)?;
            state.save(total)
        })
    }

    /// Solves until the end or a pause, after this run's `iterations` and `steps` so far. Returns
    /// also what the triggers have asked for meanwhile.
    fn solve(
        &mut self,
        driver: &mut dyn Driver,
        x: &mut [f64],
        state: &mut RunState,
        iterations: usize,
        steps: u64,
    ) -> (Outcome, Request) {
        let is_steady = self.case.time.is_none();
        let is_resumed = is_steady && iterations > 0;
        let pause = driver.solver().pause();
        let limit = driver.solver().settings().iteration_limit();
        let mut request = Request::None;
        let mut observe = |mut progress: Progress| {
            if is_resumed && progress.iteration == 0 {
                return;
            }
            progress.iteration += iterations;
            (self.monitor)(progress);
            // Steps count too, since one may need no iteration.
            request = request.max(state.poll(progress.iteration + steps as usize));
            let is_spent = is_resumed && progress.iteration >= limit;
            pause
                .set(request == Request::Stop || is_steady && request == Request::Save || is_spent);
        };
        let solved = self
            .watch
            .time(Phase::Solve, || driver.solve(x, &mut observe));
        pause.set(false);
        (solved.unwrap_or_else(|failure| failure.outcome), request)
    }
}

/// Logs a step in time: ten of a run's steps always, and the others in a verbose log.
fn log_step(step: u64, last: u64, time: f64, iterations: usize) {
    let level = if (10 * step) % last < 10 {
        log::Level::Info
    } else {
        log::Level::Debug
    };
    log::log!(
        level,
        "step {step} of {last}: time {time:.6e}, {iterations} iterations"
    );
}
