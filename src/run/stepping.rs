//! The run of a problem that steps in time. Everything here is collective.

use std::collections::BTreeMap;
use std::path::Path;

use super::checkpoint::State;
use super::identity::Identity;
use super::pipeline::Run;
use super::report::Report;
use super::stopwatch::Phase;
use super::triggers::Request;
use crate::case::Case;
use crate::error::{Result, bad_input};
use crate::io::vtu;
use crate::model::{Discretisation, Melting};
use crate::solver::{Outcome, Progress, Reason};
use crate::time::Time;
use crate::tools::export;

pub const SERIES: &str = "solution.pvd";

impl Case {
    /// Refuses a `[time]` table that is wrong, missing or out of place. Not collective.
    pub fn check_time(&self) -> Result<()> {
        let is_transient = self.problem.as_ref().is_some_and(Melting::serves);
        match (self.time, self.output.every) {
            (None, _) if is_transient => Err(Melting::missing_time()),
            (None, None) => Ok(()),
            _ if !is_transient => Err(bad_input!(
                "only kind = \"stefan\" steps in time; remove [time] and output.every"
            )),
            (_, Some(0)) => Err(bad_input!("output.every is 0; give 1 or more")),
            (time, _) => time.iter().try_for_each(Time::check),
        }
    }
}

impl Run<'_> {
    pub fn in_time(&mut self, discretisation: &Discretisation, time: Time) -> Result<Report> {
        let Self {
            comm,
            case,
            destinations,
            ..
        } = *self;
        let mut state = self.start(|| {
            let mut identity = Identity::on_mesh(case, discretisation);
            // The end is left out, so that a finished run can be taken further.
            let steps = format!("from {:e} in steps of {:.10e}", time.start, time.step());
            identity.problem.insert("time".into(), steps);
            identity
        })?;
        let mut melting = case.blame(self.watch.time(Phase::Setup, || {
            Melting::new(discretisation, time, &case.solver)
        }))?;
        self.announce(&melting.solver);
        self.watch.time(Phase::Read, || {
            state.begin(melting.initial_state(), melting.own_keys())
        })?;
        let last = time.steps as u64;
        if *state.time_steps.get_or_insert(0) > last {
            return case.blame(Err(bad_input!(
                "time.end is before the time of the checkpoint; raise it and time.steps, or leave \
                 out --restart"
            )));
        }
        let outcome = self.march(&mut melting, &mut state, time)?;

        let mut report = self.report(outcome, &state, discretisation.unknowns());
        report.settings.solver = melting.solver.settings().clone();
        report.settings.problem = Some(discretisation.resolved());
        self.watch.time(Phase::Output, || {
            let steps = state.time_steps.unwrap_or(0);
            report.measurements = Some(melting.measure(steps, &state.x));
            report.grid = destinations
                .keeps_grid
                .then(|| melting.grid(steps, &state.x));
            if let Some(path) = &destinations.solution {
                export::Order::new(comm, discretisation)
                    .write_vector(path, &state.x[..discretisation.free_len()])?;
            }
            Ok(report)
        })
    }

    /// Steps until the end, a failure or a signal. `state` is always that after a whole step.
    fn march(&mut self, melting: &mut Melting, state: &mut State, time: Time) -> Result<Outcome> {
        let (first, last) = (state.time_steps.unwrap_or(0), time.steps as u64);
        let mut frames = self.earlier_frames(first, time);
        self.write_frame(melting, state, time, &mut frames)?;
        if let Some(folder) = &self.destinations.directory {
            let is_stale = |name: &str| step_of(name).is_some_and(|step| step > first);
            self.comm.on_root(|| vtu::remove_stale(folder, is_stale))?;
        }
        let (pause, mut polls) = (melting.solver.pause(), 0);
        let mut total = Outcome {
            method: melting.solver.settings().method,
            reason: Reason::RelativeTolerance,
            iterations: 0,
            relative_residual: 0.0,
            residual_history: vec![0.0],
            inner_iterations: 0,
            inner_failures: 0,
            is_at_rounding: false,
        };
        state.await_signals()?;
        for step in first + 1..=last {
            self.case.blame(
                self.watch
                    .time(Phase::Assemble, || melting.pose(step, &state.x)),
            )?;
            let (mut iterate, mut request, done) =
                (state.x.clone(), Request::None, total.iterations);
            let mut observe = |mut progress: Progress| {
                progress.iteration += done;
                (self.monitor)(progress);
                polls += 1;
                request = request.max(state.poll(polls));
                pause.set(request == Request::Stop);
            };
            let solved = self.watch.time(Phase::Solve, || {
                melting.solver.improve(&mut iterate, &mut observe)
            });
            let outcome = solved.unwrap_or_else(|failure| failure.outcome);
            let (is_done, iterations) = (outcome.reason.is_converged(), outcome.iterations);
            total = outcome.after((step > first + 1).then_some(total));
            if !is_done {
                log::info!(
                    "step {step} of {last} was not completed; the results are those of the one before"
                );
                break;
            }
            (state.x, state.time_steps) = (iterate, Some(step));
            let level = if (10 * step) % last < 10 {
                log::Level::Info
            } else {
                log::Level::Debug
            };
            log::log!(
                level,
                "step {step} of {last}: time {:.6e}, {iterations} iterations",
                time.after(step)
            );
            if step == last || step.is_multiple_of(self.case.output.every.unwrap_or(1)) {
                self.write_frame(melting, state, time, &mut frames)?;
            }
            if request == Request::Stop && step < last {
                total.reason = Reason::Interrupted;
                break;
            }
            if request == Request::Save && step < last {
                self.watch.time(Phase::Output, || state.save(&total))?;
            }
        }
        self.watch.time(Phase::Output, || state.save(&total))?;
        Ok(total)
    }

    /// On rank 0, the frames before a restart's step that the output folder still has.
    fn earlier_frames(&self, first: u64, time: Time) -> Frames {
        let folder = self
            .destinations
            .directory
            .as_deref()
            .filter(|_| self.comm.is_root());
        let is_there = |&step: &u64| {
            folder
                .is_some_and(|folder: &Path| folder.join(format!("{}.pvtu", stem(step))).is_file())
        };
        (0..first)
            .filter(is_there)
            .map(|step| (step, time.after(step)))
            .collect()
    }

    fn write_frame(
        &mut self,
        melting: &Melting,
        state: &State,
        time: Time,
        frames: &mut Frames,
    ) -> Result<()> {
        let (Some(folder), Some(step)) = (&self.destinations.directory, state.time_steps) else {
            return Ok(());
        };
        frames.insert(step, time.after(step));
        self.watch.time(Phase::Output, || {
            vtu::write(
                self.comm,
                folder,
                &stem(step),
                &melting.grid(step, &state.x),
            )?;
            let list = frames.iter().map(|(&step, &time)| (time, stem(step)));
            self.comm
                .on_root(|| vtu::write_series(&folder.join(SERIES), list))
                .map(drop)
        })
    }
}

/// The time of each step that has been written.
type Frames = BTreeMap<u64, f64>;

fn stem(step: u64) -> String {
    format!("solution-{step:05}")
}

/// The step, if `name` is that of a frame's index or of one of its pieces.
fn step_of(name: &str) -> Option<u64> {
    let frame = name
        .strip_suffix(".pvtu")
        .or_else(|| Some(vtu::piece_of(name)?.0))?;
    let step = frame.rsplit_once('-')?.1.parse().ok()?;
    (stem(step) == frame).then_some(step)
}
