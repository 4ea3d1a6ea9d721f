//! What a factorisation will take. The times are for a nominal core, and are never measured, so
//! that the same input always gets the same choice.

use crate::comm::Comm;
use crate::memory;

pub const REMEDY: &str = "use an iterative method, or several ranks and a build with MUMPS";

/// The seconds for an operation in a dense product, and for moving an entry between fronts.
const PER_OPERATION: f64 = 3e-11;
const PER_MOVE: f64 = 2e-9;

/// The seconds and the bytes that gathering and ordering take for each entry of the matrix.
const PER_ENTRY: Cost = Cost {
    seconds: 1.2e-7,
    bytes: 40.0,
};

#[derive(Clone, Copy, Debug)]
pub struct Cost {
    pub seconds: f64,
    /// What the rank with the factors needs for them.
    pub bytes: f64,
}

/// The counts of a symmetric factorisation. An unsymmetric one has twice as much of most.
#[derive(Clone, Copy, Debug, Default)]
pub struct Size {
    pub operations: f64,
    /// The entries of `L`.
    pub entries: f64,
    /// The entries that fronts pass on, and the most that wait at one time.
    pub moves: f64,
    pub waiting: f64,
    /// The most rows of a front, and the most entries in a front's pivot columns.
    pub widest: f64,
    pub panel: f64,
}

impl Size {
    /// Counts a front with so many `pivots`, and `rest` further rows.
    pub fn add(&mut self, pivots: usize, rest: usize) {
        let (p, r) = (pivots as f64, rest as f64);
        self.operations += p * r * r + p * p * r + p * p * p / 3.0;
        self.entries += p * r + p * p / 2.0;
        self.moves += (p + r).powi(2) / 2.0 + r * r;
        self.widest = self.widest.max(p + r);
        self.panel = self.panel.max(p * (p + r));
    }

    pub fn cost(&self, is_symmetric: bool) -> Cost {
        let triangles = if is_symmetric { 1.0 } else { 2.0 };
        Cost {
            seconds: triangles
                * (PER_OPERATION * self.operations + PER_MOVE * (self.moves + 3.0 * self.entries)),
            bytes: 8.0
                * (triangles * (self.entries + self.waiting + 0.5 * self.widest.powi(2))
                    + self.panel),
        }
    }
}

impl Cost {
    /// A low guess before any ordering, for a matrix with so many `entries` that takes a
    /// `separator` of so many rows to cut in two.
    pub fn at_least(entries: f64, separator: f64) -> Self {
        Self {
            seconds: PER_ENTRY.seconds * entries + PER_OPERATION * separator.powi(3),
            bytes: PER_ENTRY.bytes * entries + 30.0 * separator.powi(2),
        }
    }

    /// Whether the memory is worth a look at the system's limits.
    pub(super) fn is_large(&self) -> bool {
        self.bytes > 1e6
    }

    /// Collective. Whether rank 0 has the memory.
    pub fn fits(&self, comm: &Comm) -> bool {
        let lacks_room = || {
            let used = memory::Usage::now().unwrap_or_default().addresses;
            memory::of_process().is_some_and(|limit| used + self.bytes > limit)
        };
        !comm.any(comm.is_root() && self.is_large() && lacks_room())
    }
}
