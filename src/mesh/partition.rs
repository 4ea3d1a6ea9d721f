//! Splitting a mesh that one rank has read.

use super::distributed::Mesh;
use super::entities::Facets;
use super::jagged::Jagged;
use super::local_mesh::LocalMesh;
use crate::comm::Comm;
use crate::error::Result;
use crate::graph::{Cut, Graph};

/// Collective. Deals out the mesh that rank 0 passes; the other ranks pass `None`.
pub fn distribute(comm: &Comm, whole: Option<LocalMesh>) -> Result<Mesh> {
    let pieces = comm.agree(match whole {
        Some(whole) if comm.size() > 1 => split(whole, comm.size()).map(|(pieces, _)| pieces),
        whole => Ok(Vec::from_iter(whole)),
    })?;
    let mut pieces = pieces.into_iter().enumerate();
    let kept = pieces.next();
    let received = comm.exchange_values(pieces).pop();
    let (_, owned) = kept.or(received).expect("rank 0 sends every rank a piece");
    Ok(Mesh::new(comm, owned))
}

/// Cuts a mesh into `parts` pieces of nearly one size that share few facets. Some may be empty.
pub fn split(whole: LocalMesh, parts: usize) -> Result<(Vec<LocalMesh>, Cut)> {
    // METIS, too, is faster when neighbours are near in memory.
    let whole = whole.selector()(&whole.curve_order());
    let (part_of, cut) = adjacency(&whole)?.partition(parts)?;
    let cells = Jagged::grouped(parts, || {
        part_of
            .iter()
            .zip(0..)
            .map(|(&part, cell)| (part as usize, cell))
    });
    Ok((cells.iter().map(whole.selector()).collect(), cut))
}

/// The graph of the cells that share a facet.
fn adjacency(whole: &LocalMesh) -> Result<Graph> {
    let facets = Facets::new(whole);
    Graph::new(whole.len(), |cell| facets.neighbours(cell))
}
