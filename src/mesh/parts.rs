//! The connected parts of a mesh that no rank has whole.

use std::collections::{BTreeSet, HashMap};

use super::DisjointSets;
use super::groups::Label;
use super::local_mesh::LocalMesh;
use super::sharing::other_users;
use crate::comm::Comm;

/// Collective. Splits the labels of each rank's own `cells` by part. A shared vertex joins two
/// cells, and the parts are numbered in the order of their lowest vertices.
pub fn label(comm: &Comm, cells: &mut LocalMesh) {
    let ids = &cells.vertex_ids;
    let mut sets = DisjointSets::new(ids.len());
    for pair in cells.corners.iter().flat_map(|corners| corners.windows(2)) {
        sets.join(pair[0], pair[1]);
    }
    let roots: Vec<u32> = (0..ids.len() as u32)
        .map(|vertex| sets.root(vertex))
        .collect();
    let root = |vertex: usize| roots[vertex] as usize;
    let mut lowest = ids.clone();
    for (vertex, &id) in ids.iter().enumerate() {
        lowest[root(vertex)] = lowest[root(vertex)].min(id);
    }
    let users = other_users(comm, cells);
    let shared = (0..ids.len()).filter(|&vertex| !users[vertex].is_empty());
    let vertex_of: HashMap<u64, usize> = shared.map(|vertex| (ids[vertex], vertex)).collect();
    // The lowest vertex of each part spreads, a rank further in each round.
    loop {
        let news = vertex_of.iter().flat_map(|(&id, &vertex)| {
            let item = [id, lowest[root(vertex)]];
            users[vertex].iter().map(move |&rank| (rank as usize, item))
        });
        let mut has_changed = false;
        for [id, theirs] in comm.route(news) {
            let ours = &mut lowest[root(vertex_of[&id])];
            has_changed |= theirs < *ours;
            *ours = theirs.min(*ours);
        }
        if !comm.any(has_changed) {
            break;
        }
    }

    let pair = |(corners, &label): (&[u32], &u32)| (lowest[root(corners[0] as usize)], label);
    let pairs: Vec<(u64, u32)> = cells.corners.iter().zip(&cells.labels).map(pair).collect();
    let own = BTreeSet::from_iter(pairs.iter().copied());
    let mut all = comm.concatenated(Vec::from_iter(own));
    all.sort_unstable();
    all.dedup();
    let earlier = std::mem::take(&mut cells.groups.cell_labels);
    for (labels, part) in all.chunk_by(|a, b| a.0 == b.0).zip(0..) {
        let split = labels.iter().map(|&(_, label)| Label {
            groups: earlier[label as usize].groups.clone(),
            part,
        });
        cells.groups.cell_labels.extend(split);
    }
    let place = |pair: &(u64, u32)| all.partition_point(|other| other < pair) as u32;
    cells.labels = pairs.iter().map(place).collect();
}
