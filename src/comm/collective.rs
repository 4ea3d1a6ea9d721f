//! Operations in which every rank takes part. All of them are collective.
//!
//! MPI gives all ranks the same result of a reduction, so they may branch on it. Keep unsigned
//! numbers below half their range: MPICH 4.0 and Open MPI 4.1 compare some of them as signed.

use bytemuck::Pod;
use mpi::collective::{CommunicatorCollectives, Root, SystemOperation};
use mpi::datatype::Equivalence;
use mpi::topology::Communicator;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::{Comm, PIECE_BYTES, codec};
use crate::error::Result;

/// Reductions up to this length, which covers those of the iterations, allocate nothing.
const SHORT_REDUCTION: usize = 256;

impl Comm {
    pub(crate) fn sum<T: Pod + Equivalence>(&self, value: T) -> T {
        self.reduce_one(value, SystemOperation::sum())
    }

    pub(crate) fn max<T: Pod + Equivalence>(&self, value: T) -> T {
        self.reduce_one(value, SystemOperation::max())
    }

    pub(crate) fn min<T: Pod + Equivalence>(&self, value: T) -> T {
        self.reduce_one(value, SystemOperation::min())
    }

    /// The least of the indices that any ranks have.
    pub(crate) fn least(&self, index: Option<u64>) -> Option<u64> {
        let least = self.min(index.map_or(i64::MAX, |index| index as i64));
        (least != i64::MAX).then_some(least as u64)
    }

    pub(crate) fn any(&self, condition: bool) -> bool {
        self.max(u8::from(condition)) == 1
    }

    /// Replaces each entry by its sum over the ranks, in one allreduce.
    pub(crate) fn sum_each<T: Pod + Equivalence>(&self, values: &mut [T]) {
        self.reduce(values, SystemOperation::sum());
    }

    /// [`Comm::sum_each`] without blocking: does `work` while the sums travel.
    pub(crate) fn sum_each_during<const N: usize>(
        &self,
        values: &mut [f64; N],
        work: impl FnOnce(),
    ) {
        self.record(|traffic| traffic.allreduces += 1);
        let Some(mpi) = self.mpi() else {
            return work();
        };
        let local = *values;
        mpi::request::scope(|scope| {
            let sum = SystemOperation::sum();
            let request = mpi.immediate_all_reduce_into(scope, &local[..], &mut values[..], sum);
            work();
            self.waiting(|| request.wait_without_status());
        });
    }

    pub(crate) fn max_each<T: Pod + Equivalence>(&self, values: &mut [T]) {
        self.reduce(values, SystemOperation::max());
    }

    pub(crate) fn min_each<T: Pod + Equivalence>(&self, values: &mut [T]) {
        self.reduce(values, SystemOperation::min());
    }

    fn reduce_one<T: Pod + Equivalence>(&self, mut value: T, operation: SystemOperation) -> T {
        self.reduce(std::slice::from_mut(&mut value), operation);
        value
    }

    fn reduce<T: Pod + Equivalence>(&self, values: &mut [T], operation: SystemOperation) {
        self.record(|traffic| traffic.allreduces += 1);
        // An empty slice of bytes has the address 1, which Open MPI takes for `MPI_IN_PLACE`.
        let Some(mpi) = self.mpi().filter(|_| !values.is_empty()) else {
            return;
        };
        if values.len() <= SHORT_REDUCTION {
            let local = &mut [T::zeroed(); SHORT_REDUCTION][..values.len()];
            local.copy_from_slice(values);
            self.waiting(|| mpi.all_reduce_into(local, values, operation));
        } else {
            let local = values.to_vec();
            self.waiting(|| mpi.all_reduce_into(&local[..], values, operation));
        }
    }

    /// Every rank's value, in rank order.
    pub(crate) fn all_gather<T: Pod>(&self, value: T) -> Vec<T> {
        self.record(|traffic| traffic.gathers += 1);
        let mut values = vec![value; self.size()];
        if let Some(mpi) = self.mpi() {
            let bytes: &mut [u8] = bytemuck::cast_slice_mut(&mut values);
            self.waiting(|| mpi.all_gather_into(bytemuck::bytes_of(&value), bytes));
        }
        values
    }

    /// The lists of all ranks, end to end in rank order. They should be short.
    pub(crate) fn concatenated<T: Serialize + DeserializeOwned>(&self, own: Vec<T>) -> Vec<T> {
        let mut lists = self.exchange_values((!own.is_empty()).then_some((0, own)));
        lists.sort_by_key(|(rank, _)| *rank);
        self.broadcast(
            0,
            Some(lists.into_iter().flat_map(|(_, list)| list).collect()),
        )
    }

    /// The value that `root` passes, on every rank. What the others pass is ignored.
    pub(crate) fn broadcast<T>(&self, root: usize, value: Option<T>) -> T
    where
        T: Serialize + DeserializeOwned,
    {
        let own = (self.rank() == root).then(|| value.expect("the root has the value"));
        let mut bytes = Vec::new();
        if let Some(mpi) = self.mpi() {
            bytes = own.as_ref().map(codec::encode).unwrap_or_default();
            let source = mpi.process_at_rank(root as i32);
            let mut length = bytes.len() as u64;
            self.waiting(|| source.broadcast_into(&mut length));
            bytes.resize(length as usize, 0);
            for piece in bytes.chunks_mut(PIECE_BYTES) {
                self.waiting(|| source.broadcast_into(piece));
            }
        }
        own.unwrap_or_else(|| codec::decode(&bytes).expect("ranks run the same program"))
    }

    /// Collective. Whether all ranks pass the same text.
    pub fn all_have(&self, text: &str) -> bool {
        !self.any(self.broadcast(0, Some(text.to_owned())) != text)
    }

    /// Collective. Makes the ranks fail together: if any has an error, all return the lowest such
    /// rank's.
    pub fn agree<T>(&self, result: Result<T>) -> Result<T> {
        match self.least(result.is_err().then_some(self.rank() as u64)) {
            None => result,
            Some(first) => Err(self.broadcast(first as usize, result.err())),
        }
    }

    /// Rank 0 does `work` and keeps its result; all ranks share its failure.
    pub(crate) fn on_root<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<Option<T>> {
        self.agree(self.is_root().then(work).transpose())
    }
}
