//! When to save: at intervals, and on a signal to any rank.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use signal_hook::consts::{SIGTERM, SIGUSR1};

use crate::comm::Comm;
use crate::error::{Error, Result};

/// The ranks confer about this often. It takes an allreduce, so not at every step.
const SECONDS_BETWEEN_POLLS: f64 = 0.05;
const STEPS_BETWEEN_POLLS: [f64; 2] = [2.0, 50.0];

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Request {
    None,
    Save,
    /// Save, and end the solve.
    Stop,
}

pub struct Triggers {
    interval: Duration,
    save: Arc<AtomicBool>,
    stop: Arc<AtomicBool>,
    last_save: Instant,
    last_poll: (Instant, usize),
    next_poll: usize,
}

impl Triggers {
    /// From now on SIGUSR1 asks for a save.
    pub fn new(interval: Duration) -> Result<Self> {
        let triggers = Self {
            interval,
            save: Arc::default(),
            stop: Arc::default(),
            last_save: Instant::now(),
            last_poll: (Instant::now(), 0),
            next_poll: STEPS_BETWEEN_POLLS[0] as usize,
        };
        catch(SIGUSR1, &triggers.save)?;
        Ok(triggers)
    }

    /// From now on SIGTERM asks for a stop. Until the solve starts there is nothing to wait for.
    pub fn start(&mut self) -> Result<()> {
        self.saved();
        catch(SIGTERM, &self.stop)
    }

    pub fn saved(&mut self) {
        self.last_save = Instant::now();
        self.last_poll.0 = self.last_save;
    }

    /// Collective. What any rank has been asked to do, if this is a step at which they confer.
    pub fn poll(&mut self, comm: &Comm, step: usize) -> Request {
        if step < self.next_poll {
            return Request::None;
        }
        let is_due =
            self.save.swap(false, Ordering::Relaxed) || self.last_save.elapsed() >= self.interval;
        let then = self.last_poll.0;
        let steps = step - self.last_poll.1;
        let mut agreed = [
            f64::from(self.stop.load(Ordering::Relaxed)),
            f64::from(is_due),
            then.elapsed().as_secs_f64() / steps as f64,
        ];
        comm.max_each(&mut agreed);
        let ([stop, save, seconds_per_step], [fewest, most]) = (agreed, STEPS_BETWEEN_POLLS);
        self.last_poll = (Instant::now(), step);
        self.next_poll =
            step + (SECONDS_BETWEEN_POLLS / seconds_per_step).clamp(fewest, most) as usize;
        match (stop > 0.0, save > 0.0) {
            (true, _) => Request::Stop,
            (_, true) => Request::Save,
            _ => Request::None,
        }
    }
}

fn catch(signal: i32, flag: &Arc<AtomicBool>) -> Result<()> {
    signal_hook::flag::register(signal, flag.clone())
        .map(drop)
        .map_err(|error| Error::System(format!("signal {signal} cannot be caught: {error}")))
}
