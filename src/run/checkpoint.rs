//! Saving the state of a solve, and going on from it. Everything here is collective.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::identity::Identity;
use super::triggers::{Request, Triggers};
use crate::comm::Comm;
use crate::error::{Error, Result, bad_input};
use crate::io::stored::{self, Checkpoint, Folder, StatePart, Vector};
use crate::model::RowKey;
use crate::solver::{Outcome, Pause, Reason};

const SOLUTION: &str = "solution";
const ITERATIONS: &str = "iterations";
const TIME_STEPS: &str = "time_steps";

/// Where the state is saved and how often, and where it is taken from.
#[derive(Clone, Debug, Default)]
pub struct Checkpoints {
    pub save: Option<PathBuf>,
    pub interval: Duration,
    pub restart: Option<PathBuf>,
    /// Set on all ranks by a host's monitor, this ends the run as SIGTERM would.
    pub stop: Pause,
}

/// The iterate of a solve, or the state after a step in time, with what it takes to save it.
pub struct RunState<'a> {
    comm: &'a Comm,
    /// The identity is found only if there is something to save or to restore.
    identity: Option<Identity>,
    /// The folder and the moments for saving, if that was asked for.
    saving: Option<(&'a Path, Triggers)>,
    /// The checkpoint to go on from, until it has been read.
    restart: Option<(&'a Path, Checkpoint)>,
    stop: Pause,
    source: String,
    pub x: Vec<f64>,
    /// The steps of the runs before this one.
    pub earlier_iterations: Option<u64>,
    /// The steps in time that are done, for a problem that takes them.
    pub time_steps: Option<u64>,
}

impl<'a> RunState<'a> {
    /// Refuses the checkpoint of another problem, before any time is spent on the set-up.
    pub fn new(
        comm: &'a Comm,
        options: &'a Checkpoints,
        triggers: Option<Triggers>,
        source: &Path,
        identify: impl FnOnce() -> Identity,
    ) -> Result<Self> {
        let identity = (options.save.is_some() || options.restart.is_some()).then(identify);
        let restart = options.restart.as_deref().zip(identity.as_ref());
        let restart = restart.map(|(path, identity)| Ok((path, open(comm, path, identity)?)));
        Ok(Self {
            comm,
            restart: restart.transpose()?,
            identity,
            saving: options.save.as_deref().zip(triggers),
            stop: options.stop.clone(),
            source: crate::case::file_name(source),
            x: Vec::new(),
            earlier_iterations: None,
            time_steps: None,
        })
    }

    /// Starts at `initial`, or else at the checkpoint. `further` are the rows that the set-up added.
    pub fn begin(&mut self, initial: Vec<f64>, further: Vec<RowKey>) -> Result<()> {
        self.x = initial;
        let Some(identity) = &mut self.identity else {
            return Ok(());
        };
        identity.extend(further);
        let Some((path, manifest)) = self.restart.take() else {
            return Ok(());
        };
        self.time_steps = manifest.counters.get(TIME_STEPS).copied();
        let is_guess = self.time_steps.is_none();
        self.x = stored::read_vector(
            self.comm,
            path,
            &manifest,
            SOLUTION,
            &identity.keys,
            is_guess,
        )?;
        let iterations = manifest.counters.get(ITERATIONS).copied().unwrap_or(0);

        log::info!(
            "going on from {} of {}",
            place(self.time_steps, iterations),
            path.display()
        );
        self.earlier_iterations = Some(iterations);
        Ok(())
    }

    /// Makes a signal to stop a request to save and then stop, from now on.
    pub fn await_signals(&mut self) -> Result<()> {
        self.saving
            .as_mut()
            .map_or(Ok(()), |(_, triggers)| triggers.start())
    }

    /// What has been asked for, when this many iterations have been reported.
    pub fn poll(&mut self, count: usize) -> Request {
        match &mut self.saving {
            _ if self.stop.get() => Request::Stop,
            Some((_, triggers)) => triggers.poll(self.comm, count),
            None => Request::None,
        }
    }

    /// Saves `x`, if that was asked for.
    pub fn save(&mut self, outcome: &Outcome) -> Result<()> {
        let (Some((path, triggers)), Some(identity)) = (&mut self.saving, &self.identity) else {
            return Ok(());
        };
        if self.time_steps.is_none()
            && matches!(outcome.reason, Reason::Divergence | Reason::NotFinite)
        {
            log::warn!("the iterate is of no use, so it is not saved");
            return Ok(());
        }
        let entries = identity.keys.iter().zip(&self.x);
        let solution = Vector {
            name: SOLUTION.into(),
            entries: entries.filter_map(|(key, &x)| key.zip(Some(x))).collect(),
        };
        let part = StatePart {
            vectors: vec![solution],
        };
        let iterations = self.earlier_iterations.unwrap_or(0) + outcome.iterations as u64;
        let describe = |files| Checkpoint {
            source: self.source.clone(),
            files,
            problem: identity.problem.clone(),
            counters: [(ITERATIONS.into(), iterations)]
                .into_iter()
                .chain(self.time_steps.map(|steps| (TIME_STEPS.into(), steps)))
                .collect(),
            values: BTreeMap::from([("relative_residual".into(), outcome.relative_residual)]),
        };
        Folder::checkpoint(path)
            .write(self.comm, [(self.comm.rank(), part)].into_iter(), describe)
            .map_err(|error| Error::System(format!("{error}; any earlier checkpoint is intact")))?;
        log::info!(
            "saved {} in {}",
            place(self.time_steps, iterations),
            path.display()
        );
        triggers.saved();
        Ok(())
    }
}

/// The manifest at `path`, if it is of this problem.
fn open(comm: &Comm, path: &Path, identity: &Identity) -> Result<Checkpoint> {
    let folder = Folder::checkpoint(path);
    let manifest: Checkpoint = folder.read_manifest(comm)?;
    if manifest.problem == identity.problem {
        return Ok(manifest);
    }
    let differences: Vec<_> = (identity.problem.iter())
        .filter(|&(name, digest)| manifest.problem.get(name) != Some(digest))
        .map(|(name, _)| format!("`{name}`"))
        .collect();
    Err(bad_input!(
        "{}: this checkpoint of {} belongs to another problem, which differs in {}; \
         restore the case as it was, or leave out --restart",
        folder.manifest_path().display(),
        manifest.source,
        differences.join(", ")
    ))
}

fn place(time_steps: Option<u64>, iterations: u64) -> String {
    time_steps.map_or(format!("iteration {iterations}"), |steps| {
        format!("time step {steps}")
    })
}
