//! The graph that is ordered. A row with a small diagonal shares its vertex with a neighbour, so
//! that its pivot is seldom delayed (Duff and Pralet 2005).

use super::super::scaling::{Scaled, diagonal_of};
use crate::error::Result;
use crate::graph::Graph;
use crate::linalg::longest_sparse_row;

const NONE: u32 = u32::MAX;

/// A diagonal entry below this needs a partner, and the entry that joins them must be above it.
const SMALL: f64 = 0.05;

pub struct Pairs {
    pub graph: Graph,
    /// Each vertex's row, and the row that follows it or `NONE`.
    members: Vec<[u32; 2]>,
}

impl Pairs {
    pub fn new(
        Scaled {
            matrix, transpose, ..
        }: &Scaled,
    ) -> Result<Self> {
        let len = matrix.rows();
        let longest = longest_sparse_row(len as u64, matrix.values.len() as u64);
        let is_sparse = |i: usize| matrix.row(i).0.len() <= longest;
        let (mut followers, mut is_follower) = (vec![NONE; len], vec![false; len]);
        for i in (0..len).filter(|&i| is_sparse(i) && diagonal_of(matrix, i).abs() < SMALL) {
            let is_free = |j: usize| followers[j] == NONE && !is_follower[j];
            let partners = matrix
                .entries(i)
                .filter(|&(j, value)| value.abs() >= SMALL && is_free(j) && is_sparse(j));
            let best = partners.max_by(|a, b| a.1.abs().total_cmp(&b.1.abs()));
            if let Some((j, _)) = best.filter(|_| is_free(i)) {
                (followers[j], is_follower[i]) = (i as u32, true);
            }
        }
        let leaders = (0..len).filter(|&i| !is_follower[i]);
        let members: Vec<[u32; 2]> = leaders.map(|i| [i as u32, followers[i]]).collect();
        let mut vertex_of = vec![0; len];
        for (vertex, pair) in members.iter().enumerate() {
            present(pair)
                .iter()
                .for_each(|&i| vertex_of[i as usize] = vertex);
        }
        // Rounding may leave an entry of a symmetric matrix without its mirror image.
        let mirrored = transpose.is_none().then(|| matrix.transposed());
        let transpose = transpose
            .as_ref()
            .or(mirrored.as_ref())
            .expect("it is one or the other");
        let graph = Graph::new(members.len(), |vertex| {
            let around = |&i: &u32| {
                let (row, column) = (matrix.row(i as usize).0, transpose.row(i as usize).0);
                row.iter().chain(if row == column { &[] } else { column })
            };
            present(&members[vertex])
                .iter()
                .flat_map(around)
                .map(|&j| vertex_of[j as usize])
        })?;
        Ok(Self { graph, members })
    }

    pub fn members(&self, vertex: usize) -> &[u32] {
        present(&self.members[vertex])
    }

    /// The vertices in the `order` of the graph without its dense ones, which come last.
    pub fn ordered(&self, order: impl Fn(&Graph) -> Result<Vec<u32>>) -> Result<Vec<u32>> {
        let graph = &self.graph;
        let longest = longest_sparse_row(graph.len() as u64, 2 * graph.edges() as u64);
        let is_dense = |vertex: usize| graph.joined(vertex).len() > longest;
        if !(0..graph.len()).any(is_dense) {
            return order(graph);
        }
        let sparse = Graph::new(graph.len(), |vertex| {
            graph
                .joined(vertex)
                .filter(move |&other| !is_dense(vertex) && !is_dense(other))
        })?;
        let mut vertices = order(&sparse)?;
        vertices.sort_by_key(|&vertex| is_dense(vertex as usize));
        Ok(vertices)
    }
}

fn present(pair: &[u32; 2]) -> &[u32] {
    &pair[..1 + usize::from(pair[1] != NONE)]
}
