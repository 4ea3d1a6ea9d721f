//! The ranks that take over the coarse levels.

use crate::comm::Layout;
use crate::linalg::Matrix;

/// With fewer rows than this, a rank would spend its time waiting for messages.
pub const LEAST_ROWS_PER_RANK: u64 = 500;

/// A rank takes over from as many as there are neighbours, within these limits, which bounds its peers.
const JOINED: [usize; 2] = [3, 8];

/// About how often an iteration writes to each neighbour above the coarse levels.
const FINE_MESSAGES: u64 = 6;

/// Chooses ranks that have few messages to send.
pub struct Leaders {
    /// What this rank sends in an iteration, as far as the levels are known.
    messages: u64,
    /// Even ranks are preferred, or odd ones, so that two cycles do not burden the same.
    parity: usize,
    most_joined: usize,
}

impl Leaders {
    /// Collective.
    pub fn new(finest: &Matrix, parity: usize) -> Self {
        let neighbours = finest.halo().readers().count() as u64;
        Self {
            most_joined: (finest.comm().max(neighbours) as usize).clamp(JOINED[0], JOINED[1]),
            messages: FINE_MESSAGES * neighbours,
            parity,
        }
    }

    /// Counts what a level sends in its `visits`, on the way to a `coarse` one.
    pub fn count(&mut self, prolongation: &Matrix, coarse: &Layout, visits: usize) {
        let each = match prolongation.columns() == coarse {
            true => 2 * prolongation.halo().readers().count(),
            false => usize::from(coarse.len() > 0) * 3 * self.most_joined,
        };
        self.messages += (visits * each) as u64;
    }

    /// Collective. The coarse `rows`, in nodes of `width`, on so few ranks that each has enough. Where
    /// coarsening `has_stalled` because the ranks cannot do it apart, at most half of them go on.
    pub fn layout(&self, rows: &Layout, width: usize, has_stalled: bool) -> Layout {
        let ranks = rows.active_ranks();
        if ranks <= 1 {
            return rows.clone();
        }
        let nodes = rows.narrowed(width);
        let joined = u64::from(has_stalled) * 2 * nodes.global_len() / ranks as u64;
        let least = LEAST_ROWS_PER_RANK.div_ceil(width as u64).max(joined);
        let messages = nodes.comm().all_gather(self.messages);
        let burden = |rank: usize| (rank % 2 != self.parity, messages[rank]);
        let joined = nodes.concentrated_on(&nodes, (least, self.most_joined), burden);
        // To move without joining would gain nothing.
        match joined.active_ranks() < ranks {
            true => joined.widened(width),
            false => rows.clone(),
        }
    }
}
