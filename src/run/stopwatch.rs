//! Time and traffic, per phase.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::time::Instant;

use serde::{Deserialize, Serialize};

use crate::comm::Comm;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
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

impl fmt::Display for Phase {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

pub const PHASES: [Phase; 7] = [
    Phase::Read,
    Phase::Partition,
    Phase::Assemble,
    Phase::Setup,
    Phase::Solve,
    Phase::Output,
    Phase::Total,
];

/// The slowest rank's time in each phase.
pub type Seconds = BTreeMap<Phase, f64>;

/// What a phase has cost besides time.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Costs {
    /// What all ranks together have sent from point to point.
    pub messages: u64,
    pub bytes: u64,
    /// The most that one rank has sent.
    pub max_messages: u64,
    pub max_bytes: u64,
    /// The most ranks that one has sent to.
    pub max_peers: u64,
    /// The exchanges of messages that follow one another, apart from the allreduces.
    pub rounds: u64,
    pub allreduces: u64,
    /// The operations that bring each rank a few bytes from every other.
    pub gathers: u64,
    /// The longest time that a rank has worked, not counting its waits, over the mean.
    pub imbalance: f64,
}

pub struct Stopwatch {
    comm: Comm,
    start: Instant,
    /// Per phase, this rank's seconds, seconds at work, messages, bytes, allreduces, rounds and gathers.
    spent: [[f64; 7]; PHASES.len()],
    /// Per phase, the ranks that this one has sent to.
    peers: [BTreeSet<usize>; PHASES.len()],
}

impl Stopwatch {
    /// A stopwatch whose total counts from `start`.
    pub fn new(comm: &Comm, start: Instant) -> Self {
        Self {
            comm: comm.clone(),
            start,
            spent: Default::default(),
            peers: Default::default(),
        }
    }

    /// Collective. Adds the cost of `work` to `phase`.
    pub fn time<T>(&mut self, phase: Phase, work: impl FnOnce() -> T) -> T {
        // Start together, or one phase's imbalance would be charged to the next as well.
        self.comm.any(false);
        let before = self.reading();
        let sent = self.comm.traffic().messages;
        let result = work();
        self.peers[phase as usize].extend(self.comm.peers_since(sent));
        let after = self.reading();
        for (k, spent) in self.spent[phase as usize].iter_mut().enumerate() {
            *spent += after[k] - before[k];
        }
        result
    }

    fn reading(&self) -> [f64; 7] {
        let (traffic, elapsed) = (self.comm.traffic(), self.start.elapsed());
        [
            elapsed.as_secs_f64(),
            elapsed.saturating_sub(traffic.waiting).as_secs_f64(),
            traffic.messages as f64,
            traffic.bytes as f64,
            traffic.allreduces as f64,
            traffic.rounds as f64,
            traffic.gathers as f64,
        ]
    }

    /// Collective. Logs the table of timings, and returns it.
    pub fn finish(mut self) -> (Seconds, BTreeMap<Phase, Costs>) {
        self.spent[Phase::Total as usize] = self.reading();
        self.peers[Phase::Total as usize].extend(self.comm.peers_since(0));
        let mut peers = self.peers.each_ref().map(|peers| peers.len() as u64);
        self.comm.max_each(&mut peers);
        let mut sums = self.spent;
        self.comm.sum_each(sums.as_flattened_mut());
        self.comm.max_each(self.spent.as_flattened_mut());
        log::debug!("phase        seconds  imbalance   messages  megabytes  allreduces");
        let row = |phase: Phase| {
            let [
                seconds,
                longest,
                max_messages,
                max_bytes,
                allreduces,
                rounds,
                gathers,
            ] = self.spent[phase as usize];
            let [_, work, messages, bytes, ..] = sums[phase as usize];
            let imbalance = if work > 0.0 {
                longest * self.comm.size() as f64 / work
            } else {
                1.0
            };
            let name = phase.to_string();
            let megabytes = bytes / 1e6;
            log::debug!(
                "{name:10}{seconds:10.3}{imbalance:11.2}{messages:11}{megabytes:11.2}{allreduces:12}"
            );
            let costs = Costs {
                messages: messages as u64,
                bytes: bytes as u64,
                max_messages: max_messages as u64,
                max_bytes: max_bytes as u64,
                max_peers: peers[phase as usize],
                rounds: rounds as u64,
                allreduces: allreduces as u64,
                gathers: gathers as u64,
                imbalance,
            };
            ((phase, seconds), (phase, costs))
        };
        PHASES.into_iter().map(row).unzip()
    }
}
