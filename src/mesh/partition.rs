//! Splitting a mesh that one rank has read.

use super::distributed::Mesh;
use super::entities::Facets;
use super::jagged::Jagged;
use super::piece::Piece;
use crate::comm::Comm;
use crate::error::Result;
use crate::graph::{self, Cut};

/// Collective. Deals out the mesh that rank 0 passes; the other ranks pass `None`.
pub fn distribute(comm: &Comm, whole: Option<Piece>) -> Result<Mesh> {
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
pub fn split(whole: Piece, parts: usize) -> Result<(Vec<Piece>, Cut)> {
    // METIS, too, is faster when neighbours are near in memory.
    let whole = whole.selector()(&whole.curve_order());
    let (starts, neighbours) = adjacency(&whole);
    let part_of = graph::partition(&starts, &neighbours, parts)?;
    let cut = Cut::new(&starts, &neighbours, &part_of, parts);
    drop((starts, neighbours));
    let cells = Jagged::grouped(parts, || {
        part_of
            .iter()
            .zip(0..)
            .map(|(&part, cell)| (part as usize, cell))
    });
    Ok((cells.iter().map(whole.selector()).collect(), cut))
}

/// The graph of the cells that share a facet.
fn adjacency(whole: &Piece) -> (Vec<i32>, Vec<i32>) {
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
    (starts, neighbours)
}
