//! What a run in time writes as it goes: the frames of its fields, and its history. Everything
//! here is collective.

use std::path::Path;

use super::history::History;
use crate::comm::Comm;
use crate::error::Result;
use crate::io::vtu;
use crate::model::Driver;
use crate::postprocess::{Grid, Wanted};
use crate::solver::Outcome;
use crate::time::Time;

pub const SERIES: &str = "solution.pvd";

pub struct Series<'a> {
    comm: &'a Comm,
    folder: &'a Path,
    time: Time,
    /// The steps from one frame to the next.
    every: u64,
    /// Only rank 0 has the history.
    history: Option<History>,
}

impl<'a> Series<'a> {
    /// Writes the frame of the state `x`, after `first` steps. Of an earlier run in the folder, it
    /// keeps what came before that step, and removes what came after.
    pub fn open(
        comm: &'a Comm,
        folder: &'a Path,
        time: Time,
        every: u64,
        driver: &mut dyn Driver,
        first: u64,
        x: &[f64],
    ) -> Result<Self> {
        let mut series = Self {
            comm,
            folder,
            time,
            every,
            history: None,
        };
        if let Some((measurements, Some(grid))) = driver.snapshot(
            first,
            x,
            Wanted {
                norms: false,
                grid: true,
            },
        ) {
            vtu::write(comm, folder, &stem(first), &grid)?;
            let is_there = |&step: &u64| folder.join(format!("{}.pvtu", stem(step))).is_file();
            let frames = (0..=first)
                .filter(is_there)
                .map(|step| (time.after(step), stem(step)));
            comm.on_root(|| vtu::write_series(&folder.join(SERIES), frames))?;
            series.history = comm.on_root(|| History::open(folder, first, &measurements))?;
        }
        let is_stale = |name: &str| step_of(name).is_some_and(|step| step > first);
        comm.on_root(|| vtu::remove_stale(folder, is_stale))?;
        Ok(series)
    }

    /// Records the state `x` after a `step`, whose solve had this `outcome`.
    pub fn record(
        &mut self,
        driver: &mut dyn Driver,
        step: u64,
        x: &[f64],
        outcome: &Outcome,
    ) -> Result<()> {
        let is_frame = step == self.time.steps as u64 || step.is_multiple_of(self.every);
        let Some((measurements, grid)) = driver.snapshot(
            step,
            x,
            Wanted {
                norms: false,
                grid: is_frame,
            },
        ) else {
            return Ok(());
        };
        let mut history = self.history.iter_mut();
        self.comm
            .agree(history.try_for_each(|history| history.add(&measurements, outcome)))?;
        grid.map_or(Ok(()), |grid| self.write_frame(step, &grid))
    }

    /// Waits until the history is on the disk.
    pub fn store(&self) -> Result<()> {
        self.comm
            .agree(self.history.iter().try_for_each(History::store))
    }

    fn write_frame(&self, step: u64, grid: &Grid) -> Result<()> {
        vtu::write_frame(self.comm, self.folder, &stem(step), grid)?;
        let extend = || {
            vtu::extend_series(
                &self.folder.join(SERIES),
                self.time.after(step),
                &stem(step),
            )
        };
        self.comm.on_root(extend).map(drop)
    }
}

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
