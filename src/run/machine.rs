//! The memory and the processors that a run has used, as far as Linux tells.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::read_to_string;

use serde::{Deserialize, Serialize};

use crate::comm::Comm;
use crate::memory::{Usage, machine_names};

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Placement {
    pub hosts: usize,
    /// The logical processors on which some rank may run.
    pub cores: usize,
    /// Whether some machine has more ranks than processors.
    pub oversubscribed: bool,
}

impl Placement {
    /// Collective. Finds where the ranks run.
    pub fn find(comm: &Comm) -> Self {
        // Containers on one machine have their own names, but share its processors.
        let own = (machine_names(), processors());
        let (mut hosts, mut machines) = (BTreeSet::new(), BTreeMap::<_, (_, BTreeSet<_>)>::new());
        for (_, ([host, machine], processors)) in comm.exchange_values([(0, own)]) {
            hosts.insert(host);
            let (ranks, cores) = machines.entry(machine).or_insert((0, BTreeSet::new()));
            *ranks += 1;
            cores.extend(processors);
        }
        let placement = Self {
            hosts: hosts.len(),
            cores: machines.values().map(|(_, cores)| cores.len()).sum(),
            oversubscribed: machines.values().any(|(ranks, cores)| *ranks > cores.len()),
        };
        comm.broadcast(0, Some(placement))
    }
}

/// Collective. Each rank's peak resident size in bytes; zero where there is no `/proc`.
pub fn peak_memory(comm: &Comm) -> Vec<u64> {
    comm.all_gather(Usage::now().map_or(0, |used| used.peak as u64))
}

fn processors() -> Vec<usize> {
    let run = |text: &str| {
        let (first, last) = text.split_once('-').unwrap_or((text, text));
        Some(first.parse::<usize>().ok()?..=last.parse().ok()?)
    };
    match status("Cpus_allowed_list:") {
        Some(list) => list.split(',').filter_map(run).flatten().collect(),
        None => (0..std::thread::available_parallelism().map_or(1, usize::from)).collect(),
    }
}

fn status(key: &str) -> Option<String> {
    let status = read_to_string("/proc/self/status").ok()?;
    let value = status.lines().find_map(|line| line.strip_prefix(key))?;
    Some(value.trim().to_owned())
}
