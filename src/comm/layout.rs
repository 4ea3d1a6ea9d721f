//! Which rank owns which global indices.

use std::ops::Range;
use std::rc::Rc;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::Comm;

/// Global indices dealt out to the ranks in contiguous blocks. A block may be empty.
#[derive(Clone, Debug)]
pub struct Layout {
    comm: Comm,
    /// Rank `r` owns `starts[r]..starts[r + 1]`.
    starts: Rc<[u64]>,
}

impl Layout {
    /// Collective. This rank owns `len` indices, after those of the lower ranks.
    pub fn new(comm: &Comm, len: usize) -> Self {
        Self::from_lengths(comm, comm.all_gather(len as u64))
    }

    /// `global_len` indices in blocks of nearly one size.
    pub fn even(comm: &Comm, global_len: u64) -> Self {
        let size = comm.size() as u64;
        let lengths = (0..size).map(|rank| global_len / size + u64::from(rank < global_len % size));
        Self::from_lengths(comm, lengths)
    }

    /// A layout from the length of every rank's block.
    pub(crate) fn from_lengths(comm: &Comm, lengths: impl IntoIterator<Item = u64>) -> Self {
        let ends = lengths.into_iter().scan(0, |end, len| {
            *end += len;
            Some(*end)
        });
        let starts: Rc<[u64]> = std::iter::once(0).chain(ends).collect();
        assert_eq!(starts.len(), comm.size() + 1);
        Self {
            comm: comm.clone(),
            starts,
        }
    }

    /// The ranks that share the indices.
    pub fn comm(&self) -> &Comm {
        &self.comm
    }

    /// How many indices this rank owns.
    pub(crate) fn len(&self) -> usize {
        (self.range().end - self.start()) as usize
    }

    /// How many indices there are on all ranks.
    pub fn global_len(&self) -> u64 {
        self.starts[self.comm.size()]
    }

    /// This rank's first index.
    pub(crate) fn start(&self) -> u64 {
        self.starts[self.comm.rank()]
    }

    /// This rank's indices.
    pub fn range(&self) -> Range<u64> {
        self.range_of(self.comm.rank())
    }

    pub(crate) fn range_of(&self, rank: usize) -> Range<u64> {
        self.starts[rank]..self.starts[rank + 1]
    }

    /// The length of every rank's block.
    pub(crate) fn lengths(&self) -> impl Iterator<Item = u64> {
        self.starts.windows(2).map(|pair| pair[1] - pair[0])
    }

    pub(crate) fn owner(&self, index: u64) -> usize {
        assert!(index < self.global_len(), "no rank owns index {index}");
        self.starts.partition_point(|&start| start <= index) - 1
    }

    /// The position of `index` in this rank's block, if it is there.
    pub(crate) fn local(&self, index: u64) -> Option<usize> {
        let range = self.range();
        range
            .contains(&index)
            .then(|| (index - range.start) as usize)
    }

    /// Collective. For each of the ascending `indices`, what `value` gives on the owner for its
    /// position in the owner's block. This rank's own values are made as they are read.
    pub(crate) fn fetch<T: Serialize + DeserializeOwned>(
        &self,
        indices: &[u64],
        value: impl Fn(usize) -> T,
    ) -> impl Iterator<Item = T> {
        let requests = indices
            .chunk_by(|&a, &b| self.owner(a) == self.owner(b))
            .map(|run| (self.owner(run[0]), run.to_vec()))
            .filter(|&(owner, _)| owner != self.comm.rank());
        let answer = |(rank, wanted): (usize, Vec<u64>)| {
            let values = wanted
                .iter()
                .map(|index| value((index - self.start()) as usize));
            (rank, values.collect::<Vec<T>>())
        };
        let replies = self
            .comm
            .exchange_values(self.comm.exchange(requests).into_iter().map(answer));
        let mut replies = replies.into_iter().flat_map(|(_, values)| values);
        indices.iter().map(move |&index| match self.local(index) {
            Some(position) => value(position),
            None => replies.next().expect("owners reply"),
        })
    }

    /// Every index replaced by `width` consecutive ones.
    pub(crate) fn widened(&self, width: usize) -> Self {
        Self::from_lengths(&self.comm, self.lengths().map(|len| len * width as u64))
    }

    /// Every `width` consecutive indices replaced by one.
    pub(crate) fn narrowed(&self, width: usize) -> Self {
        Self::from_lengths(&self.comm, self.lengths().map(|len| len / width as u64))
    }

    /// These indices on fewer ranks: neighbouring blocks are joined until they reach `least`.
    #[cfg(test)]
    pub(crate) fn concentrated(&self, least: u64) -> Self {
        self.concentrated_like(self, least)
    }

    /// The same rows on fewer ranks, joining the blocks that are joined for `guide`.
    pub(crate) fn concentrated_like(&self, guide: &Self, least: u64) -> Self {
        self.concentrated_on(guide, (least, usize::MAX), |_| 0)
    }

    /// [`Layout::concentrated_like`], but joining no more than the `most` blocks that are not empty,
    /// on the first of their ranks that has the least `load`.
    pub(crate) fn concentrated_on<K: Ord>(
        &self,
        guide: &Self,
        (least, most): (u64, usize),
        load: impl Fn(usize) -> K,
    ) -> Self {
        let mut lengths = vec![0; self.comm.size()];
        let (mut first, mut joined) = (0, 0);
        for end in 1..=lengths.len() {
            joined += usize::from(guide.starts[end] > guide.starts[end - 1]);
            let gathered = guide.starts[end] - guide.starts[first];
            let remaining = guide.global_len() - guide.starts[end];
            if end == lengths.len() || joined == most || gathered >= least && remaining >= least {
                let leader = (first..end).min_by_key(|&rank| load(rank));
                lengths[leader.unwrap_or(first)] = self.starts[end] - self.starts[first];
                (first, joined) = (end, 0);
            }
        }
        Self::from_lengths(&self.comm, lengths)
    }

    /// How many ranks own anything.
    pub(crate) fn active_ranks(&self) -> usize {
        self.lengths().filter(|&len| len > 0).count()
    }
}

impl PartialEq for Layout {
    fn eq(&self, other: &Self) -> bool {
        self.starts == other.starts
    }
}
