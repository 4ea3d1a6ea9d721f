//! Splitting a mesh that one rank has read.

use super::distributed::Mesh;
use super::entities::Facets;
use super::geometry::{CellMap, SHORT_EDGE};
use super::jagged::Jagged;
use super::local_mesh::LocalMesh;
use super::point;
use super::sets::BoundedSets;
use crate::comm::Comm;
use crate::error::Result;
use crate::graph::{Cut, Graph};

/// The most that a facet counts in a cut, if the sum over all then fits METIS's integers.
const HEAVIEST: f64 = 1000.0;

/// A column of flat cells is at most one in so many of a part, which leaves room to balance them.
const COLUMNS_IN_A_PART: usize = 8;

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
    let (part_of, cut) = parts_of_cells(&whole, parts)?;
    let cells = Jagged::grouped(parts, || {
        part_of
            .iter()
            .zip(0..)
            .map(|(&part, cell)| (part as usize, cell))
    });
    Ok((cells.iter().map(whole.selector()).collect(), cut))
}

/// Partitions the graph of the cells that share a facet. A cut between the layers of stretched cells
/// parts the nodes that a smoother solves for together. So short columns stay whole, and others are dear to cut.
fn parts_of_cells(whole: &LocalMesh, parts: usize) -> Result<(Vec<i32>, Cut)> {
    let facets = Facets::new(whole);
    let graph = Graph::new(whole.len(), |cell| facets.neighbours(cell))?;
    let mut flat = Vec::new();
    for cell in (0..whole.len()).filter(|&cell| whole.map(cell).evenness() < SHORT_EDGE) {
        for facet in 0..facets.of_cell[cell].len() {
            let ratio = flatness(&whole.map(cell), facet);
            let beyond = facets
                .across(cell, facet)
                .filter(|_| SHORT_EDGE * ratio > 1.0);
            flat.extend(beyond.map(|(other, _)| ([cell.min(other), cell.max(other)], ratio)));
        }
    }
    if flat.is_empty() {
        return graph.partition(parts);
    }
    flat.sort_by(|a, b| b.1.total_cmp(&a.1));
    let mut columns = BoundedSets::new(whole.len(), whole.len() / (COLUMNS_IN_A_PART * parts));
    flat.iter()
        .for_each(|&([a, b], _)| columns.join(a as u32, b as u32));
    flat.sort_by_key(|&(cells, _)| cells);
    flat.dedup_by_key(|&mut (cells, _)| cells);
    let most = (f64::from(i32::MAX / 4) / graph.edges() as f64).clamp(1.0, HEAVIEST);
    let weight = |a: usize, b: usize| {
        let found = flat.binary_search_by_key(&[a.min(b), a.max(b)], |&(cells, _)| cells);
        found.map_or(1, |k| flat[k].1.powi(2).min(most) as i32)
    };
    graph
        .weighted(weight)
        .partition_together(parts, &columns.roots())
}

/// A cell's longest edge over the distance from a `facet` to the other vertices.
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
    map.edge_squares().fold(0.0, f64::max).sqrt() / height
}
