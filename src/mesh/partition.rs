//! Splitting a mesh that one rank has read.

use super::distributed::Mesh;
use super::entities::Facets;
use super::geometry::{CellMap, SHORT_EDGE};
use super::jagged::Jagged;
use super::local_mesh::LocalMesh;
use super::point;
use crate::comm::Comm;
use crate::error::Result;
use crate::graph::{Cut, Graph};

/// The most that a facet counts in a cut, if the sum over all then fits METIS's integers.
const HEAVIEST: f64 = 1000.0;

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

/// The graph of the cells that share a facet. A cut between the layers of stretched cells is dear,
/// since it parts the nodes that a smoother solves for together.
fn adjacency(whole: &LocalMesh) -> Result<Graph> {
    let facets = Facets::new(whole);
    let graph = Graph::new(whole.len(), |cell| facets.neighbours(cell))?;
    let is_stretched =
        Vec::from_iter((0..whole.len()).map(|cell| whole.map(cell).evenness() < SHORT_EDGE));
    if !is_stretched.contains(&true) {
        return Ok(graph);
    }
    let weight = |cell: usize, other: usize| {
        let is_shared = |&facet: &usize| {
            facets
                .across(cell, facet)
                .is_some_and(|(beyond, _)| beyond == other)
        };
        let facet = (0..facets.of_cell[cell].len()).find(is_shared);
        facet
            .filter(|_| is_stretched[cell])
            .map_or(1.0, |facet| flatness(&whole.map(cell), facet))
    };
    let most = (f64::from(i32::MAX / 4) / graph.edges() as f64).clamp(1.0, HEAVIEST);
    Ok(graph.weighted(|a, b| weight(a, b).max(weight(b, a)).powi(2).min(most) as i32))
}

/// A cell's longest edge over the distance from a `facet` to the other vertices, where that is short.
fn flatness(map: &CellMap, facet: usize) -> f64 {
    let corners = map.shape.facets()[facet];
    let distance = |a: u8, b: u8| point::distance(map.vertex(a as usize), map.vertex(b as usize));
    let to_facet = |&vertex: &u8| {
        corners
            .iter()
            .map(|&corner| distance(vertex, corner))
            .fold(f64::MAX, f64::min)
    };
    let height = map
        .shape
        .interior()
        .iter()
        .map(to_facet)
        .fold(0.0, f64::max);
    let ratio = map.edge_squares().fold(0.0, f64::max).sqrt() / height;
    if SHORT_EDGE * ratio > 1.0 { ratio } else { 1.0 }
}
