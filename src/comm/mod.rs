//! Everything that passes between ranks. No other module calls MPI.

mod bundle;
pub mod codec;
mod collective;
mod exchange;
mod halo;
mod job;
mod launch;
mod layout;
mod sort;
#[cfg(test)]
pub mod testing;
#[cfg(test)]
mod tests;

use std::cell::Cell;
use std::rc::Rc;
use std::time::{Duration, Instant};

use mpi::topology::{Communicator, SimpleCommunicator};

pub use bundle::{Bundle, Parcel, Way};
pub use halo::Halo;
pub use job::Task;
pub use layout::Layout;
#[cfg(feature = "mumps")]
pub use mpi::ffi::MPI_Comm as RawComm;

/// MPI counts in `i32`, so longer messages travel in pieces. Tests use pieces that they can fill.
const PIECE_BYTES: usize = if cfg!(test) { 1 << 16 } else { 1 << 30 };

/// A group of ranks that work on one problem. Clones share the connection.
///
/// A function marked *collective* must be called by every rank of the group, in the same order.
#[derive(Clone)]
pub struct Comm(Rc<Group>);

struct Group {
    /// The communicator, or `None` for a single rank, which makes no MPI call.
    mpi: Option<SimpleCommunicator>,
    rank: usize,
    size: usize,
    exchanges: Cell<u32>,
    traffic: Cell<Traffic>,
    /// For each rank, the count of [`Traffic::messages`] after the last one to it.
    last_messages: Vec<Cell<u64>>,
}

impl Drop for Group {
    fn drop(&mut self) {
        // A host may end MPI first, and to free a communicator after that would abort it.
        std::mem::forget(self.mpi.take_if(|_| mpi::environment::is_finalized()));
    }
}

/// What one rank has sent so far.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Traffic {
    pub messages: u64,
    pub bytes: u64,
    pub allreduces: u64,
    pub gathers: u64,
    /// The exchanges between any ranks, which follow one another.
    pub rounds: u64,
    /// The time spent on messages, and in waiting for other ranks.
    pub waiting: Duration,
}

impl Comm {
    /// A group of one that needs neither MPI nor a launcher.
    pub fn serial() -> Self {
        Self::new(None)
    }

    /// Collective. The ranks of a host's communicator, from the `mpi` crate at version 0.8.
    ///
    /// It works on a duplicate, so the host's own messages never meet ours, and it neither starts
    /// nor ends MPI. `parent` is an intracommunicator with MPI's default, fatal error handler: the
    /// `mpi` crate reads no error codes. MPI is called from this thread alone.
    pub fn from_mpi(parent: &impl Communicator) -> Self {
        Self::new((parent.size() > 1).then(|| parent.duplicate()))
    }

    fn new(mpi: Option<SimpleCommunicator>) -> Self {
        let size = mpi.as_ref().map_or(1, |mpi| mpi.size() as usize);
        Self(Rc::new(Group {
            rank: mpi.as_ref().map_or(0, |mpi| mpi.rank() as usize),
            size,
            mpi,
            exchanges: Cell::new(0),
            traffic: Cell::default(),
            last_messages: vec![Cell::new(0); size],
        }))
    }

    /// This rank's number, from 0.
    pub fn rank(&self) -> usize {
        self.0.rank
    }

    /// The number of ranks.
    pub fn size(&self) -> usize {
        self.0.size
    }

    /// Whether this is rank 0, which speaks for the group.
    pub fn is_root(&self) -> bool {
        self.rank() == 0
    }

    pub(crate) fn traffic(&self) -> Traffic {
        self.0.traffic.get()
    }

    /// The ranks that this one has written to since its first `messages`.
    pub(crate) fn peers_since(&self, messages: u64) -> impl Iterator<Item = usize> {
        (0..self.size()).filter(move |&rank| self.0.last_messages[rank].get() > messages)
    }

    /// The MPI communicator of two or more ranks, for a library that does its own talking.
    #[cfg(feature = "mumps")]
    pub(crate) fn raw(&self) -> RawComm {
        mpi::raw::AsRaw::as_raw(self.mpi().expect("there are several ranks"))
    }

    fn mpi(&self) -> Option<&SimpleCommunicator> {
        self.0.mpi.as_ref()
    }

    fn record(&self, change: impl FnOnce(&mut Traffic)) {
        let mut traffic = self.traffic();
        change(&mut traffic);
        self.0.traffic.set(traffic);
    }

    /// Counts the time that `transfer` takes as waiting.
    fn waiting<T>(&self, transfer: impl FnOnce() -> T) -> T {
        let start = Instant::now();
        let result = transfer();
        self.record(|traffic| traffic.waiting += start.elapsed());
        result
    }

    fn record_message(&self, target: usize, bytes: usize) {
        self.record(|traffic| {
            traffic.messages += 1;
            self.0.last_messages[target].set(traffic.messages);
            traffic.bytes += bytes as u64;
        });
    }
}

impl std::fmt::Debug for Comm {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "rank {} of {}", self.rank(), self.size())
    }
}
