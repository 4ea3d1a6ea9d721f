//! Splitting a mesh that one rank has read.

use super::distributed::Mesh;
use super::entities::Facets;
use super::jagged::Jagged;
use super::piece::Piece;
use crate::comm::Comm;
use crate::error::Result;
use crate::graph;

/// Collective. Deals out the mesh that rank 0 passes; the other ranks pass `None`.
pub fn distribute(comm: &Comm, whole: Option<Piece>) -> Result<Mesh> {
    let pieces = comm.agree(whole.map_or(Ok(Vec::new()), |whole| split(whole, comm.size())))?;
    let mut pieces = pieces.into_iter().enumerate();
    let kept = pieces.next();
    let received = comm.exchange_values(pieces).pop();
    let (_, owned) = kept.or(received).expect("rank 0 sends every rank a piece");
    Ok(Mesh::new(comm, owned))
}

/// Cuts a mesh into `parts` pieces of nearly one size that share few facets. Some may be empty.
pub fn split(whole: Piece, parts: usize) -> Result<Vec<Piece>> {
    if parts == 1 {
        return Ok(vec![whole]);
    }
    // METIS, too, is faster when neighbours are near in memory.
    let whole = whole.selector()(&whole.curve_order());
    let part_of = partition_cells(&whole, parts)?;
    let cells = Jagged::grouped(parts, || {
        part_of
            .iter()
            .zip(0..)
            .map(|(&part, cell)| (part as usize, cell))
    });
    Ok(cells.iter().map(whole.selector()).collect())
}

fn partition_cells(whole: &Piece, parts: usize) -> Result<Vec<i32>> {
    let facets = Facets::new(whole);
    let (mut starts, mut neighbours) = (vec![0], Vec::new());
    let mut row = Vec::new();
    for cell in 0..whole.len() {
        row.extend(facets.neighbours(cell).map(|other| other as i32));
        // METIS forbids a repeated edge, and two quadrilaterals can share two facets.
        row.sort_unstable();
        row.dedup();
        neighbours.append(&mut row);
        starts.push(neighbours.len() as i32);
    }
    graph::partition(&starts, &neighbours, parts)
}
