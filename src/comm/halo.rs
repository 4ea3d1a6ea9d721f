//! The fixed pattern in which a rank's ghost entries follow their owners.

use std::cell::RefCell;
use std::ops::AddAssign;
use std::time::Instant;

use bytemuck::Pod;
use mpi::point_to_point::{Destination, Source};
use mpi::request::scope;
use mpi::topology::{Communicator, Process, SimpleCommunicator};

use super::{Comm, Layout, PIECE_BYTES};

const TAG: i32 = 0;

/// A neighbouring rank, and how many entries travel between it and this one.
#[derive(Clone, Copy, Debug)]
pub(super) struct Link {
    pub rank: usize,
    pub entries: usize,
}

/// A plan for copying owned entries to the ranks that hold them as ghosts.
///
/// Its transfers involve only the neighbours, which must call them in the same order. An entry
/// is `width` consecutive values. Nothing is allocated once a transfer of that size has been made.
#[derive(Clone, Debug)]
pub struct Halo {
    pub(super) comm: Comm,
    ghosts: Vec<u64>,
    pub(super) owners: Vec<Link>,
    /// Local indices of the entries that others read, reader by reader.
    pub(super) shared: Vec<u32>,
    pub(super) readers: Vec<Link>,
    is_used: bool,
    buffer: RefCell<Vec<u64>>,
}

impl Halo {
    /// Collective. `ghosts` are global indices of other ranks, in the order of their owners.
    pub fn new(layout: &Layout, ghosts: Vec<u64>) -> Self {
        let comm = layout.comm().clone();
        let requests: Vec<(usize, Vec<u32>)> = ghosts
            .chunk_by(|&a, &b| layout.owner(a) == layout.owner(b))
            .map(|run| {
                let owner = layout.owner(run[0]);
                assert_ne!(owner, comm.rank(), "a ghost belongs to another rank");
                let start = layout.range_of(owner).start;
                (owner, run.iter().map(|&i| (i - start) as u32).collect())
            })
            .collect();
        assert!(requests.is_sorted_by_key(|(owner, _)| owner));
        let link = |(rank, list): &(usize, Vec<u32>)| Link {
            rank: *rank,
            entries: list.len(),
        };
        let owners = requests.iter().map(link).collect();
        let wanted = comm.exchange(requests);
        Self {
            is_used: comm.size() > 1 && comm.any(!ghosts.is_empty()),
            comm,
            ghosts,
            owners,
            readers: wanted.iter().map(link).collect(),
            shared: wanted.into_iter().flat_map(|(_, list)| list).collect(),
            buffer: RefCell::default(),
        }
    }

    /// Whether any rank has a ghost.
    pub(crate) fn is_used(&self) -> bool {
        self.is_used
    }

    /// The global index of each ghost.
    pub fn ghosts(&self) -> &[u64] {
        &self.ghosts
    }

    /// Each rank that reads entries of this one, with their local indices.
    pub fn readers(&self) -> impl Iterator<Item = (usize, &[u32])> {
        self.readers.iter().scan(0, |start, link| {
            *start += link.entries;
            Some((link.rank, &self.shared[*start - link.entries..*start]))
        })
    }

    /// Copies the owners' entries into `ghosts`.
    pub fn fill<T: Pod>(&self, owned: &[T], ghosts: &mut [T], width: usize) {
        self.fill_during(owned, ghosts, width, || ());
    }

    /// `owned` followed by its ghosts.
    pub fn extended<T: Pod>(&self, owned: &[T], width: usize) -> Vec<T> {
        let mut all = Vec::with_capacity(owned.len() + self.ghosts.len() * width);
        all.extend_from_slice(owned);
        all.resize(owned.len() + self.ghosts.len() * width, T::zeroed());
        self.fill(owned, &mut all[owned.len()..], width);
        all
    }

    /// [`Halo::fill`], doing `work` while the messages travel.
    pub fn fill_during<T: Pod>(
        &self,
        owned: &[T],
        ghosts: &mut [T],
        width: usize,
        work: impl FnOnce(),
    ) {
        assert_eq!(ghosts.len(), self.ghosts.len() * width);
        let mut buffer = self.buffer.borrow_mut();
        let packed = typed::<T>(&mut buffer, self.shared.len() * width);
        for (entry, &i) in packed.chunks_exact_mut(width).zip(&self.shared) {
            entry.copy_from_slice(&owned[i as usize * width..][..width]);
        }
        self.transfer((&self.readers, packed), (&self.owners, ghosts), width, work);
    }

    /// Adds the ghosts' values to their owners' entries.
    pub fn accumulate<T: Pod + AddAssign>(&self, ghosts: &[T], owned: &mut [T], width: usize) {
        self.combine(ghosts, owned, width, |own, other| *own += other);
    }

    /// Merges the ghosts' values into their owners' entries, in rank order.
    pub fn combine<T: Pod>(
        &self,
        ghosts: &[T],
        owned: &mut [T],
        width: usize,
        merge: impl Fn(&mut T, T),
    ) {
        self.combine_during(ghosts, owned, width, merge, |_| ());
    }

    /// [`Halo::combine`], doing `work` on the owned entries while the messages travel.
    pub fn combine_during<T: Pod>(
        &self,
        ghosts: &[T],
        owned: &mut [T],
        width: usize,
        merge: impl Fn(&mut T, T),
        work: impl FnOnce(&mut [T]),
    ) {
        assert_eq!(ghosts.len(), self.ghosts.len() * width);
        let mut buffer = self.buffer.borrow_mut();
        let packed = typed::<T>(&mut buffer, self.shared.len() * width);
        self.transfer(
            (&self.owners, ghosts),
            (&self.readers, packed),
            width,
            || work(owned),
        );
        for (entry, &i) in packed.chunks_exact(width).zip(&self.shared) {
            for (own, &other) in owned[i as usize * width..].iter_mut().zip(entry) {
                merge(own, other);
            }
        }
    }

    fn transfer<T: Pod>(
        &self,
        (targets, outgoing): (&[Link], &[T]),
        (sources, incoming): (&[Link], &mut [T]),
        width: usize,
        work: impl FnOnce(),
    ) {
        match self.is_used {
            true => self
                .comm
                .round((targets, outgoing), (sources, incoming), width, work),
            false => work(),
        }
    }
}

impl Comm {
    /// One round of messages between neighbours, which travel during `work`. Ranks that have no
    /// part in it count it too, since they cannot go on for long until it is over.
    pub(super) fn round<T: Pod>(
        &self,
        (targets, outgoing): (&[Link], &[T]),
        (sources, incoming): (&[Link], &mut [T]),
        width: usize,
        work: impl FnOnce(),
    ) {
        let mpi = self.mpi().expect("there are several ranks");
        let wire = Wire {
            mpi,
            entry_bytes: width * size_of::<T>(),
        };
        for link in targets {
            self.record_message(link.rank, link.entries * wire.entry_bytes);
        }
        let mut work = Some(work);
        let mut finished = None;
        wire.receiving(sources, 0, bytemuck::cast_slice_mut(incoming), &mut || {
            wire.sending(targets, 0, bytemuck::cast_slice(outgoing), &mut || {
                work.take().expect("reached once")();
                finished = Some(Instant::now());
            });
        });
        let waited = finished.expect("reached once").elapsed();
        self.record(|traffic| {
            traffic.waiting += waited;
            traffic.rounds += 1;
        });
    }
}

pub(super) fn typed<T: Pod>(buffer: &mut Vec<u64>, len: usize) -> &mut [T] {
    let bytes = len * size_of::<T>();
    if buffer.len() * 8 < bytes {
        buffer.resize(bytes.div_ceil(8), 0);
    }
    bytemuck::cast_slice_mut(&mut bytemuck::cast_slice_mut::<u64, u8>(buffer)[..bytes])
}

/// Posts one request, recurses for the rest, and waits on the way back. The requests thus live on
/// the stack, and need neither an allocation nor `unsafe`.
struct Wire<'a> {
    mpi: &'a SimpleCommunicator,
    entry_bytes: usize,
}

impl Wire<'_> {
    fn receiving(&self, links: &[Link], done: usize, bytes: &mut [u8], work: &mut dyn FnMut()) {
        let Some((source, len, links, done)) = self.next_piece(links, done) else {
            return work();
        };
        let (message, rest) = bytes.split_at_mut(len);
        scope(|scope| {
            let request = source.immediate_receive_into_with_tag(scope, message, TAG);
            self.receiving(links, done, rest, work);
            request.wait_without_status();
        });
    }

    fn sending(&self, links: &[Link], done: usize, bytes: &[u8], work: &mut dyn FnMut()) {
        let Some((target, len, links, done)) = self.next_piece(links, done) else {
            return work();
        };
        let (message, rest) = bytes.split_at(len);
        scope(|scope| {
            let request = target.immediate_send_with_tag(scope, message, TAG);
            self.sending(links, done, rest, work);
            request.wait_without_status();
        });
    }

    /// The partner and the length of the next message, when `done` bytes of the first link are
    /// posted; and `links` and `done` after it.
    fn next_piece<'l>(
        &self,
        links: &'l [Link],
        done: usize,
    ) -> Option<(Process<'_>, usize, &'l [Link], usize)> {
        let (link, others) = links.split_first()?;
        let partner = self.mpi.process_at_rank(link.rank as i32);
        Some(match link.entries * self.entry_bytes - done {
            left @ ..=PIECE_BYTES => (partner, left, others, 0),
            _ => (partner, PIECE_BYTES, links, done + PIECE_BYTES),
        })
    }
}
