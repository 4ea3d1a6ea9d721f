//! Sorting across the ranks, by samples.

use bytemuck::Pod;

use super::Comm;

/// The more samples to a rank, the more nearly equal the shares.
const SAMPLES_PER_RANK: u64 = 32;

impl Comm {
    /// Collective. This rank's share of all ranks' `items` in order; lower ranks get lesser ones.
    pub(crate) fn sorted<T: Pod + Ord>(&self, mut items: Vec<T>) -> Vec<T> {
        items.sort_unstable();
        let ranks = self.size();
        if ranks == 1 {
            return items;
        }
        let stride =
            (self.sum(items.len() as u64) / (SAMPLES_PER_RANK * ranks as u64)).max(1) as usize;
        // Staggered, since ranks whose items span the same range would offer the same samples.
        let own = items
            .iter()
            .skip(self.rank() * stride / ranks)
            .step_by(stride);
        let mut samples = self.route(own.map(|&item| (0, item)));
        samples.sort_unstable();
        let bounds = (1..ranks).filter_map(|rank| samples.get(rank * samples.len() / ranks));
        let bytes: Vec<u8> = bounds.flat_map(bytemuck::bytes_of).copied().collect();
        let bounds: Vec<T> = bytemuck::pod_collect_to_vec(&self.broadcast(0, Some(bytes)));
        let place = |item: T| (bounds.partition_point(|&bound| bound <= item), item);
        let mut share = self.route(items.into_iter().map(place));
        share.sort_unstable();
        share
    }
}
