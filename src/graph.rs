//! Graph partitions. The only user of METIS.

use std::collections::BTreeSet;

use crate::error::{Error, Result};

/// With fewer vertices to a part than this, METIS leaves parts empty or fails.
const FEWEST_FOR_METIS: usize = 8;

/// How good a partition is.
pub struct Cut {
    /// The edges that join two parts.
    pub edges: u64,
    /// For each part, its vertices, and the parts that it is joined to.
    pub sizes: Vec<u64>,
    pub neighbours: Vec<u64>,
}

impl Cut {
    /// Of the graph that [`partition`] took, and the parts that it gave.
    pub fn new(starts: &[i32], neighbours: &[i32], part_of: &[i32], parts: usize) -> Self {
        let (mut ends, mut sizes) = (0, vec![0; parts]);
        let mut joined = vec![BTreeSet::new(); parts];
        for (&part, span) in part_of.iter().zip(starts.windows(2)) {
            sizes[part as usize] += 1;
            for &vertex in &neighbours[span[0] as usize..span[1] as usize] {
                let other = part_of[vertex as usize];
                if other != part {
                    ends += 1;
                    joined[part as usize].insert(other);
                }
            }
        }
        Self {
            edges: ends / 2,
            sizes,
            neighbours: joined.iter().map(|parts| parts.len() as u64).collect(),
        }
    }
}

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
