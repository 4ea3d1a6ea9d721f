//! Messages to ranks that do not know who will write to them.
//!
//! This is the non-blocking consensus of Hoefler, Siebert and Lumsdaine (2010): its cost follows
//! the number of messages, not the number of ranks.

use std::collections::BTreeMap;
use std::ops::Range;

use bytemuck::Pod;
use mpi::collective::CommunicatorCollectives;
use mpi::point_to_point::{Destination, Source};
use mpi::topology::{Communicator, SimpleCommunicator};
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::{Comm, PIECE_BYTES, codec};

const FUNNEL_TAG: i32 = 3;

impl Comm {
    /// Sends each list to its rank, and returns what came here as `(sender, list)` in rank order.
    ///
    /// Collective. Lists for one rank are joined, and empty ones are not delivered.
    pub(crate) fn exchange<T: Pod>(
        &self,
        outgoing: impl IntoIterator<Item = (usize, Vec<T>)>,
    ) -> Vec<(usize, Vec<T>)> {
        let mut incoming = BTreeMap::<usize, Vec<T>>::new();
        let mut remote = Vec::new();
        for (rank, list) in outgoing.into_iter().filter(|(_, list)| !list.is_empty()) {
            if rank != self.rank() {
                self.record_message(rank, size_of_val(&list[..]));
                remote.push((rank, list));
            } else if let Some(kept) = incoming.get_mut(&rank) {
                kept.extend(list);
            } else {
                incoming.insert(rank, list);
            }
        }
        if let Some(mpi) = self.mpi() {
            // A rank can be one exchange ahead of another, never two, so two tags take turns.
            // The halos have tag 0.
            let round = self.0.exchanges.replace(self.0.exchanges.get() ^ 1);
            self.record(|traffic| traffic.rounds += 1);
            self.waiting(|| deliver(mpi, 1 + round as i32, &remote, &mut incoming));
        }
        incoming.into_iter().collect()
    }

    /// Sends each item to its rank, and returns those that came here in their senders' order.
    ///
    /// Collective.
    pub(crate) fn route<T: Pod>(&self, items: impl IntoIterator<Item = (usize, T)>) -> Vec<T> {
        let mut outgoing = BTreeMap::<usize, Vec<T>>::new();
        for (rank, item) in items {
            outgoing.entry(rank).or_default().push(item);
        }
        let incoming = self.exchange(outgoing);
        incoming.into_iter().flat_map(|(_, list)| list).collect()
    }

    /// [`Comm::exchange`] for any serialisable value, at most one to a rank. Collective.
    pub(crate) fn exchange_values<T: Serialize + DeserializeOwned>(
        &self,
        outgoing: impl IntoIterator<Item = (usize, T)>,
    ) -> Vec<(usize, T)> {
        let mut values = Vec::new();
        let mut encoded = Vec::new();
        for (rank, value) in outgoing {
            if rank == self.rank() {
                values.push((rank, value));
            } else {
                encoded.push((rank, codec::encode(&value)));
            }
        }
        for (rank, bytes) in self.exchange(encoded) {
            let value = codec::decode(&bytes).expect("ranks run the same program");
            values.push((rank, value));
        }
        values.sort_by_key(|&(rank, _)| rank);
        values
    }

    /// On the first of the `ranks`, each one's `bytes` in turn; on the others, nothing. A rank
    /// sends only when the first comes to its turn, so that never holds more than one's.
    pub(crate) fn funnel(
        &self,
        ranks: Range<usize>,
        bytes: Vec<u8>,
    ) -> impl Iterator<Item = Vec<u8>> {
        let partner = |rank: usize| {
            let mpi = self.mpi().expect("there are several ranks");
            mpi.process_at_rank(rank as i32)
        };
        let is_first = self.rank() == ranks.start;
        if !is_first {
            self.record_message(ranks.start, bytes.len());
            let first = partner(ranks.start);
            self.waiting(|| {
                first.synchronous_send_with_tag(&(bytes.len() as u64), FUNNEL_TAG);
                for piece in bytes.chunks(PIECE_BYTES) {
                    first.send_with_tag(piece, FUNNEL_TAG);
                }
            });
        }
        let receive = move |rank| {
            let (len, _) = partner(rank).receive_with_tag::<u64>(FUNNEL_TAG);
            let mut bytes = vec![0u8; len as usize];
            for piece in bytes.chunks_mut(PIECE_BYTES) {
                partner(rank).receive_into_with_tag(piece, FUNNEL_TAG);
            }
            bytes
        };
        let others = ranks
            .skip(1)
            .map(move |rank| self.waiting(|| receive(rank)));
        is_first
            .then(|| std::iter::once(bytes).chain(others))
            .into_iter()
            .flatten()
    }
}

fn deliver<T: Pod>(
    mpi: &SimpleCommunicator,
    tag: i32,
    outgoing: &[(usize, Vec<T>)],
    incoming: &mut BTreeMap<usize, Vec<T>>,
) {
    let mut receive_pending = || {
        while let Some((message, status)) = mpi.any_process().immediate_matched_probe_with_tag(tag)
        {
            let bytes = status.count(<u8 as mpi::datatype::Equivalence>::equivalent_datatype());
            let list = incoming.entry(status.source_rank() as usize).or_default();
            let start = list.len();
            list.resize(start + bytes as usize / size_of::<T>(), T::zeroed());
            message.matched_receive_into(bytemuck::cast_slice_mut::<T, u8>(&mut list[start..]));
        }
    };
    mpi::request::scope(|scope| {
        let mut sends = Vec::new();
        for (rank, list) in outgoing {
            for piece in list.chunks(PIECE_BYTES / size_of::<T>()) {
                let bytes: &[u8] = bytemuck::cast_slice(piece);
                let target = mpi.process_at_rank(*rank as i32);
                sends.push(target.immediate_synchronous_send_with_tag(scope, bytes, tag));
            }
        }
        for mut send in sends {
            while let Err(pending) = send.test() {
                send = pending;
                receive_pending();
            }
        }
    });
    let mut all_sent = mpi.immediate_barrier();
    while let Err(pending) = all_sent.test() {
        all_sent = pending;
        receive_pending();
    }
}
