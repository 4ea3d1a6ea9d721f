//! Which other ranks have a rank's vertices.
//!
//! Every rank learns a few boxes around each one's vertices, and offers a rank the vertices that lie
//! in its boxes. So only ranks that are near each other talk, however the vertices are numbered.

use std::collections::{BTreeMap, HashMap};

use super::jagged::Jagged;
use super::local_mesh::LocalMesh;
use super::point::{self, Point};
use crate::comm::Comm;

/// One box around a part that is bent, or in pieces, would hold many strangers.
const BOXES: usize = 8;

/// A box is widened by this share of the part's coordinates, for ranks that round a vertex differently.
const MARGIN: f64 = 1e-12;

type Bounds = [Point; 2];

/// Collective. For each vertex of this rank's `cells`, the other ranks that have its id, ascending.
pub fn other_users(comm: &Comm, cells: &LocalMesh) -> Jagged<u32> {
    let ids = &cells.vertex_ids;
    let offers = match comm.size() {
        1 => Vec::new(),
        _ => comm.exchange(offers(comm, cells)),
    };
    let vertex_of: HashMap<u64, usize> = match offers.is_empty() {
        true => HashMap::new(),
        false => ids.iter().copied().zip(0..).collect(),
    };
    let mut shared = Vec::new();
    for (rank, offered) in offers {
        let known = offered.iter().filter_map(|id| vertex_of.get(id));
        shared.extend(known.map(|&vertex| (vertex, rank as u32)));
    }
    Jagged::grouped(ids.len(), || shared.iter().copied())
}

/// Collective. For each other rank, the ids of the vertices that lie in its boxes.
fn offers(comm: &Comm, cells: &LocalMesh) -> BTreeMap<usize, Vec<u64>> {
    let clusters = clusters(&cells.points);
    let coordinates = cells.points.as_flattened().iter();
    let margin = MARGIN * coordinates.fold(0.0, |most, x| x.abs().max(most));
    let own: [Bounds; BOXES] = std::array::from_fn(|k| {
        let [low, high] = around(&cells.points, &clusters[k]);
        [low.map(|x| x - margin), high.map(|x| x + margin)]
    });
    let mut offers = BTreeMap::<usize, Vec<u64>>::new();
    for (rank, boxes) in comm.all_gather(own).iter().enumerate() {
        for (cluster, bounds) in clusters.iter().zip(&own).filter(|_| rank != comm.rank()) {
            let near: Vec<_> = boxes.iter().filter(|other| meet(other, bounds)).collect();
            if near.is_empty() {
                continue;
            }
            let is_inside = |&&vertex: &&usize| {
                near.iter()
                    .any(|other| meet(other, &[cells.points[vertex]; 2]))
            };
            let inside = cluster.iter().filter(is_inside);
            offers
                .entry(rank)
                .or_default()
                .extend(inside.map(|&vertex| cells.vertex_ids[vertex]));
        }
    }
    offers
}

/// The vertices in [`BOXES`] groups, from halving boxes across their longest sides. Some may be empty.
fn clusters(points: &[Point]) -> Vec<Vec<usize>> {
    let mut clusters = vec![(0..points.len()).collect::<Vec<_>>()];
    while clusters.len() < BOXES {
        let halve = |cluster: &Vec<usize>| {
            let [low, high] = around(points, cluster);
            let sides = point::difference(high, low);
            let axis = (1..3).fold(0, |longest, k| {
                if sides[k] > sides[longest] {
                    k
                } else {
                    longest
                }
            });
            let middle = low[axis] + 0.5 * sides[axis];
            let (below, above) = cluster
                .iter()
                .partition(|&&vertex| points[vertex][axis] < middle);
            [below, above]
        };
        clusters = clusters.iter().flat_map(halve).collect();
    }
    clusters
}

fn around(points: &[Point], cluster: &[usize]) -> Bounds {
    point::bounds(cluster.iter().map(|&vertex| points[vertex]))
}

fn meet([low, high]: &Bounds, [other_low, other_high]: &Bounds) -> bool {
    (0..3).all(|k| low[k] <= other_high[k] && other_low[k] <= high[k])
}
