//! Time and memory, per phase and per rank.

use std::time::Instant;

use serde::Serialize;

use crate::comm::Comm;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Phase {
    Read,
    Partition,
    Assemble,
    Setup,
    Solve,
    Output,
    Total,
}

const PHASES: [Phase; 7] = [
    Phase::Read,
    Phase::Partition,
    Phase::Assemble,
    Phase::Setup,
    Phase::Solve,
    Phase::Output,
    Phase::Total,
];

/// The slowest rank's time in each phase.
pub type Seconds = std::collections::BTreeMap<Phase, f64>;

pub struct Stopwatch {
    comm: Comm,
    start: Instant,
    /// Per phase, this rank's seconds, messages, bytes and allreduces.
    spent: [[f64; 4]; PHASES.len()],
}

impl Stopwatch {
    /// The total counts from `start`.
    pub fn new(comm: &Comm, start: Instant) -> Self {
        Self {
            comm: comm.clone(),
            start,
            spent: Default::default(),
        }
    }

    /// Collective. Adds the cost of `work` to `phase`.
    pub fn time<T>(&mut self, phase: Phase, work: impl FnOnce() -> T) -> T {
        // Start together, or one phase's imbalance would be charged to the next as well.
        self.comm.any(false);
        let (before, result, after) = (self.reading(), work(), self.reading());
        for (k, spent) in self.spent[phase as usize].iter_mut().enumerate() {
            *spent += after[k] - before[k];
        }
        result
    }

    fn reading(&self) -> [f64; 4] {
        let traffic = self.comm.traffic();
        [
            self.start.elapsed().as_secs_f64(),
            traffic.messages as f64,
            traffic.bytes as f64,
            traffic.allreduces as f64,
        ]
    }

    /// Collective. Logs the table of timings, and returns its first column.
    pub fn finish(mut self) -> Seconds {
        self.spent[Phase::Total as usize] = self.reading();
        let mut sums = self.spent;
        self.comm.sum_each(sums.as_flattened_mut());
        self.comm.max_each(self.spent.as_flattened_mut());
        log::debug!("phase        seconds  imbalance   messages  megabytes  allreduces");
        for ((phase, [seconds, .., allreduces]), [sum, messages, bytes, _]) in
            PHASES.iter().zip(self.spent).zip(sums)
        {
            let imbalance = if sum > 0.0 {
                seconds * self.comm.size() as f64 / sum
            } else {
                1.0
            };
            let (name, megabytes) = (format!("{phase:?}").to_lowercase(), bytes / 1e6);
            log::debug!(
                "{name:10}{seconds:10.3}{imbalance:11.2}{messages:11}{megabytes:11.2}{allreduces:12}"
            );
        }
        PHASES
            .into_iter()
            .zip(self.spent.map(|[seconds, ..]| seconds))
            .collect()
    }
}

/// Collective. Each rank's peak resident size in bytes; zero where there is no `/proc`.
pub fn peak_memory(comm: &Comm) -> Vec<u64> {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:"));
    let kibibytes = line.and_then(|line| line.trim_end_matches("kB").trim().parse::<u64>().ok());
    comm.all_gather(kibibytes.unwrap_or(0) * 1024)
}
