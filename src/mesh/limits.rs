//! Refusing a mesh that cannot fit, before it is made.

use crate::comm::Comm;
use crate::error::{Result, bad_input};
use crate::memory;

/// Vertices that differ by less than this share of their coordinates leave a cell too few digits.
pub const RESOLUTION: f64 = 1e-12;
/// Below this width, the products that make a cell's matrix would underflow.
pub const SMALLEST: f64 = 1e-40;
/// Keeps the nodes of a rank's cells, with a ghost layer, within 32-bit indices.
const MOST_CELLS_ON_A_RANK: f64 = 1e8;
/// A lower bound on the memory that any problem needs for a cell.
const LEAST_BYTES_PER_CELL: f64 = 100.0;

/// Collective. Checks that a mesh of `cells` cells, evenly spread, can fit on the ranks.
pub fn check_size(comm: &Comm, cells: f64) -> Result<()> {
    check_room(comm, cells, LEAST_BYTES_PER_CELL)
}

/// Collective. Checks that `cells` cells, evenly spread, can fit on the ranks at `bytes_per_cell`.
pub fn check_room(comm: &Comm, cells: f64, bytes_per_cell: f64) -> Result<()> {
    let share = cells / comm.size() as f64;
    let needed = share * bytes_per_cell;
    let excess = match memory::of_rank(comm) {
        Some(limit) if needed > limit => Some(format!("a rank can have {}", memory::show(limit))),
        _ if share > MOST_CELLS_ON_A_RANK => {
            Some(format!("a rank can hold {MOST_CELLS_ON_A_RANK:e} cells"))
        }
        _ => None,
    };
    comm.agree(excess.map_or(Ok(()), |limit| {
        Err(bad_input!(
            "{cells:.2e} cells would need more than {} of memory on each rank, and {limit}; \
             ask for fewer cells, or use more ranks and machines",
            memory::show(needed)
        ))
    }))
}
