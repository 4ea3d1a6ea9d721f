//! The transfers of several halos in one round, with one message to each neighbour.

use std::cell::RefCell;
use std::ops::{AddAssign, Range};

use bytemuck::Pod;

use super::halo::{Halo, Link, typed};

/// Where a [`Parcel`] goes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Way {
    /// The owners' entries are copied to the ghosts.
    Fill,
    /// The ghosts are added to the owners' entries, in rank order.
    Accumulate,
    Stay,
}

/// A vector, and the transfer that it is to make.
pub struct Parcel<'a, T> {
    pub halo: &'a Halo,
    pub way: Way,
    pub owned: &'a mut [T],
    pub ghosts: &'a mut [T],
    /// The numbers in an entry. Of four, the last is padding and does not travel.
    pub stride: usize,
}

/// Room for what is sent and for what is received. Nothing is allocated after the first use.
#[derive(Default)]
pub struct Bundle(RefCell<[Messages; 2]>);

#[derive(Default)]
struct Messages {
    /// Their entries are single numbers.
    links: Vec<Link>,
    /// For each stretch of the messages: the rank, the parcel, and the span of its entries.
    stretches: Vec<(usize, usize, Range<usize>)>,
    buffer: Vec<u64>,
}

impl<T> Parcel<'_, T> {
    fn width(&self) -> usize {
        self.stride.min(3)
    }

    /// The ranks that it goes to, and those that it comes from.
    fn links(&self) -> [&[Link]; 2] {
        match self.way {
            Way::Fill => [&self.halo.readers, &self.halo.owners],
            Way::Accumulate => [&self.halo.owners, &self.halo.readers],
            Way::Stay => [&[], &[]],
        }
    }
}

impl Bundle {
    /// Collective. Makes the transfers, and meanwhile does `work` on the parcels' owned entries.
    pub fn carry<T: Pod + AddAssign, const N: usize>(
        &self,
        mut parcels: [Parcel<T>; N],
        work: impl FnOnce([&mut [T]; N]),
    ) {
        let is_used = |parcel: &Parcel<T>| parcel.way != Way::Stay && parcel.halo.is_used();
        if !parcels.iter().any(is_used) {
            return work(parcels.map(|parcel| parcel.owned));
        }
        let [sent, received] = &mut *self.0.borrow_mut();
        let lengths = [sent.plan(&parcels, 0), received.plan(&parcels, 1)];
        let outgoing = typed::<T>(&mut sent.buffer, lengths[0]);
        let incoming = typed::<T>(&mut received.buffer, lengths[1]);

        let mut left = &mut *outgoing;
        for (_, k, span) in &sent.stretches {
            let parcel = &parcels[*k];
            let stretch = left.split_off_mut(..span.len() * parcel.width());
            let stretch = stretch.expect("it was planned");
            match parcel.stride {
                1 => pack::<T, 1, 1>(parcel, span.clone(), stretch),
                2 => pack::<T, 2, 2>(parcel, span.clone(), stretch),
                _ => pack::<T, 4, 3>(parcel, span.clone(), stretch),
            }
        }
        let halo = parcels[0].halo;
        halo.comm.round(
            (&sent.links, outgoing),
            (&received.links, incoming),
            1,
            || work(parcels.each_mut().map(|parcel| &mut *parcel.owned)),
        );
        let mut left = &*incoming;
        for (_, k, span) in &received.stretches {
            let parcel = &mut parcels[*k];
            let stretch = left.split_off(..span.len() * parcel.width());
            let stretch = stretch.expect("it was planned");
            match parcel.stride {
                1 => unpack::<T, 1, 1>(parcel, span.clone(), stretch),
                2 => unpack::<T, 2, 2>(parcel, span.clone(), stretch),
                _ => unpack::<T, 4, 3>(parcel, span.clone(), stretch),
            }
        }
    }
}

impl Messages {
    /// Lays out one `side` of the parcels' links by rank, and returns how many numbers they take.
    fn plan<T>(&mut self, parcels: &[Parcel<T>], side: usize) -> usize {
        self.stretches.clear();
        for (k, parcel) in parcels.iter().enumerate() {
            assert!(matches!(parcel.stride, 1 | 2 | 4));
            let mut end = 0;
            for link in parcel.links()[side] {
                end += link.entries;
                self.stretches.push((link.rank, k, end - link.entries..end));
            }
        }
        self.stretches
            .sort_unstable_by_key(|&(rank, k, _)| (rank, k));
        let link = |run: &[(usize, usize, Range<usize>)]| Link {
            rank: run[0].0,
            entries: run
                .iter()
                .map(|(_, k, span)| span.len() * parcels[*k].width())
                .sum(),
        };
        self.links.clear();
        self.links
            .extend(self.stretches.chunk_by(|a, b| a.0 == b.0).map(link));
        self.links.iter().map(|link| link.entries).sum()
    }
}

fn pack<T: Pod, const STRIDE: usize, const WIDTH: usize>(
    parcel: &Parcel<T>,
    span: Range<usize>,
    stretch: &mut [T],
) {
    let owned = parcel.owned.as_chunks::<STRIDE>().0;
    let ghosts = parcel.ghosts.as_chunks::<STRIDE>().0;
    for (packed, k) in stretch.as_chunks_mut::<WIDTH>().0.iter_mut().zip(span) {
        let entry = match parcel.way {
            Way::Fill => &owned[parcel.halo.shared[k] as usize],
            _ => &ghosts[k],
        };
        packed.copy_from_slice(&entry[..WIDTH]);
    }
}

fn unpack<T: Pod + AddAssign, const STRIDE: usize, const WIDTH: usize>(
    parcel: &mut Parcel<T>,
    span: Range<usize>,
    stretch: &[T],
) {
    let owned = parcel.owned.as_chunks_mut::<STRIDE>().0;
    let ghosts = parcel.ghosts.as_chunks_mut::<STRIDE>().0;
    for (packed, k) in stretch.as_chunks::<WIDTH>().0.iter().zip(span) {
        if parcel.way == Way::Fill {
            ghosts[k] = std::array::from_fn(|c| packed.get(c).copied().unwrap_or(T::zeroed()));
        } else {
            let entry = &mut owned[parcel.halo.shared[k] as usize];
            (0..WIDTH).for_each(|c| entry[c] += packed[c]);
        }
    }
}
