//! Graph partitions. The only user of METIS.

use crate::error::{Error, Result};

/// With fewer vertices to a part than this, METIS leaves parts empty or fails.
const FEWEST_FOR_METIS: usize = 8;

/// The part of each vertex, with parts of nearly one size that few edges join. Some may be empty.
///
/// Vertex `v` is joined to `neighbours[starts[v]..starts[v + 1]]`. Each edge is listed once from
/// either end, and none joins a vertex to itself.
pub fn partition(starts: &[i32], neighbours: &[i32], parts: usize) -> Result<Vec<i32>> {
    let len = starts.len() - 1;
    if parts == 1 || len < FEWEST_FOR_METIS * parts || neighbours.is_empty() {
        return Ok((0..len)
            .map(|vertex| (vertex * parts / len) as i32)
            .collect());
    }
    let failed = |error: &dyn std::error::Error| {
        Error::System(format!("METIS could not make a partition: {error}"))
    };
    let mut part_of = vec![0; len];
    let graph =
        metis::Graph::new(1, parts as i32, starts, neighbours).map_err(|error| failed(&error))?;
    graph
        .part_kway(&mut part_of)
        .map_err(|error| failed(&error))?;
    Ok(part_of)
}
