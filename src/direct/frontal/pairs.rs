//! The graph that is ordered. Rows of one pattern share a vertex. So does a row with a small diagonal
//! with a neighbour, so that its pivot is seldom delayed (Duff and Pralet 2005).

use super::super::scaling::{Scaled, diagonal_of};
use crate::error::Result;
use crate::graph::Graph;
use crate::linalg::{Csr, longest_sparse_row};

const NONE: u32 = u32::MAX;

/// A diagonal entry below this needs a partner, and the entry that joins them must be above it.
const SMALL: f64 = 0.05;

/// A row with at most this share of another's entries is ordered before it in any case.
const SHORTER: f64 = 0.75;

pub struct Pairs {
    pub graph: Graph,
    /// The rows of vertex `v` are `rows[starts[v]..starts[v + 1]]`.
    starts: Vec<u32>,
    rows: Vec<u32>,
}

impl Pairs {
    pub fn new(
        Scaled {
            matrix, transpose, ..
        }: &Scaled,
    ) -> Result<Self> {
        let len = matrix.rows();
        // Rounding may leave an entry of a symmetric matrix without its mirror image.
        let mirrored = transpose.is_none().then(|| matrix.transposed());
        let transpose = transpose
            .as_ref()
            .or(mirrored.as_ref())
            .expect("it is one or the other");
        let pattern = |i: u32| [matrix, transpose].map(|matrix| matrix.row(i as usize).0);
        let followers = followers(matrix);
        let mut is_paired: Vec<bool> = followers.iter().map(|&next| next != NONE).collect();
        let mut is_placed = vec![false; len];
        for &follower in followers.iter().filter(|&&next| next != NONE) {
            (is_paired[follower as usize], is_placed[follower as usize]) = (true, true);
        }
        let (mut starts, mut rows) = (vec![0], Vec::with_capacity(len));
        for i in 0..len as u32 {
            if std::mem::replace(&mut is_placed[i as usize], true) {
                continue;
            }
            rows.push(i);
            match followers[i as usize] {
                NONE => {
                    for &j in pattern(i)[0].iter().filter(|&&j| !is_paired[j as usize]) {
                        if !is_placed[j as usize] && pattern(j) == pattern(i) {
                            is_placed[j as usize] = true;
                            rows.push(j);
                        }
                    }
                }
                follower => rows.push(follower),
            }
            starts.push(rows.len() as u32);
        }
        let members = |vertex: usize| &rows[starts[vertex] as usize..starts[vertex + 1] as usize];
        let mut vertex_of = vec![0; len];
        for vertex in 0..starts.len() - 1 {
            for &i in members(vertex) {
                vertex_of[i as usize] = vertex as u32;
            }
        }
        let graph = Graph::new(starts.len() - 1, |vertex| {
            let around = |&i: &u32| {
                let [row, column] = pattern(i);
                row.iter().chain(if row == column { &[] } else { column })
            };
            let own = members(vertex);
            let distinct = &own[..1 + usize::from(is_paired[own[0] as usize])];
            let neighbours = distinct.iter().flat_map(around);
            neighbours.map(|&j| vertex_of[j as usize] as usize)
        })?;
        Ok(Self {
            graph,
            starts,
            rows,
        })
    }

    pub fn members(&self, vertex: usize) -> &[u32] {
        &self.rows[self.starts[vertex] as usize..self.starts[vertex + 1] as usize]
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

/// For each row, the row with a small diagonal that is to follow it, or `NONE`.
fn followers(matrix: &Csr) -> Vec<u32> {
    let len = matrix.rows();
    let length = |i: usize| matrix.row(i).0.len();
    let longest = longest_sparse_row(len as u64, matrix.values.len() as u64);
    let is_small = Vec::from_iter((0..len).map(|i| diagonal_of(matrix, i).abs() < SMALL));
    let (mut followers, mut is_taken) = (vec![NONE; len], vec![false; len]);
    for i in (0..len).filter(|&i| is_small[i] && length(i) <= longest) {
        // A partner that comes first by itself needs no common vertex, which would thicken the separators.
        let is_earlier = |j: usize| !is_small[j] && length(j) as f64 <= SHORTER * length(i) as f64;
        let merit = |&(j, value): &(usize, f64)| (is_earlier(j), value.abs().to_bits());
        let partners = matrix
            .entries(i)
            .filter(|&(j, value)| value.abs() >= SMALL && !is_taken[j] && length(j) <= longest);
        if let Some((j, _)) = partners.max_by_key(merit).filter(|_| !is_taken[i]) {
            (is_taken[i], is_taken[j]) = (true, true);
            if !is_earlier(j) {
                followers[j] = i as u32;
            }
        }
    }
    followers
}
