//! Partitions and orderings of a graph. The only user of METIS.

use std::collections::BTreeSet;

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::SymbolicSparseColMatRef;
use faer::sparse::linalg::amd;

use crate::error::{Error, Result, bad_input};

/// With fewer vertices to a part than this, METIS leaves parts empty, and says so on stdout.
const FEWEST_FOR_METIS: usize = 8;
/// METIS also leaves parts empty when asked for some tens of thousands of parts at once.
const MOST_PARTS_FOR_METIS: usize = 4096;

/// A graph as METIS needs it, and does not check: with no loop and no repeated edge.
pub struct Graph {
    /// Vertex `v` is joined to `neighbours[starts[v]..starts[v + 1]]`.
    starts: Vec<i32>,
    neighbours: Vec<i32>,
    /// What each of those edges counts in a cut, unless all count alike.
    weights: Option<Vec<i32>>,
    /// What each vertex counts in a part, unless all count alike.
    sizes: Option<Vec<i32>>,
}

/// How good a partition is.
pub struct Cut {
    /// The number of edges that join two parts.
    pub edges: u64,
    /// The number of vertices in each part.
    pub sizes: Vec<u64>,
    /// For each part, the number of parts that it is joined to.
    pub neighbours: Vec<u64>,
}

impl Graph {
    /// The graph in which `joined` lists a vertex's neighbours. It must give each edge from both of
    /// its ends. Loops and repeats are dropped.
    pub fn new<I: Iterator<Item = usize>>(len: usize, joined: impl Fn(usize) -> I) -> Result<Self> {
        let index = |count: usize| {
            i32::try_from(count).map_err(|_| {
                bad_input!(
                    "there are more than the 2³¹ cells, rows or couplings that METIS can take; \
                     start from a coarser mesh and set `mesh.refine`, or use a smaller matrix"
                )
            })
        };
        index(len + 1)?;
        let mut starts = vec![0];
        let mut neighbours = Vec::new();
        let mut row = Vec::new();
        for vertex in 0..len {
            row.extend(
                joined(vertex)
                    .filter(|&other| other != vertex)
                    .map(|other| other as i32),
            );
            // A matrix gives two sorted runs, which the stable sort merges in one pass.
            row.sort();
            row.dedup();
            neighbours.append(&mut row);
            starts.push(index(neighbours.len())?);
        }
        Ok(Self {
            starts,
            neighbours,
            weights: None,
            sizes: None,
        })
    }

    /// The graph with a positive `weight` on each edge, the same from both ends. METIS adds weights
    /// in 32 bits, so they are left out if they are too many.
    pub fn weighted(self, weight: impl Fn(usize, usize) -> i32) -> Self {
        let ends = (0..self.len()).flat_map(|a| self.joined(a).map(move |b| (a, b)));
        let weights: Vec<i32> = ends.map(|(a, b)| weight(a, b)).collect();
        let total = weights
            .iter()
            .try_fold(0i32, |sum, &weight| sum.checked_add(weight));
        Self {
            weights: total.map(|_| weights),
            ..self
        }
    }

    /// The part of each vertex, with parts of nearly one size that few edges join. A part may be
    /// empty, or in several pieces. METIS's seed is fixed, so a graph is always cut the same way.
    pub fn partition(self, parts: usize) -> Result<(Vec<i32>, Cut)> {
        let part_of = self.parts(parts)?;
        let cut = self.cut(&part_of, parts);
        Ok((part_of, cut))
    }

    /// [`Graph::partition`], which keeps together the vertices that have the same `leader`. That is
    /// the least of them.
    pub fn partition_together(self, parts: usize, leaders: &[u32]) -> Result<(Vec<i32>, Cut)> {
        let (mut members, mut cluster_of) = (Vec::<Vec<usize>>::new(), Vec::new());
        for (vertex, &leader) in leaders.iter().enumerate() {
            let cluster = *cluster_of.get(leader as usize).unwrap_or(&members.len());
            members.resize_with(members.len().max(cluster + 1), Vec::new);
            members[cluster].push(vertex);
            cluster_of.push(cluster);
        }
        let edges = |cluster: usize| {
            let spans = members[cluster]
                .iter()
                .map(|&v| self.starts[v]..self.starts[v + 1]);
            spans.flatten().map(|edge| edge as usize)
        };
        let beyond = |edge: usize| cluster_of[self.neighbours[edge] as usize];
        let mut clusters = Self::new(members.len(), |cluster| edges(cluster).map(beyond))?;
        let mut weights = vec![0; clusters.neighbours.len()];
        for (cluster, span) in clusters.starts.windows(2).enumerate() {
            let (first, end) = (span[0] as usize, span[1] as usize);
            for edge in edges(cluster) {
                if let Ok(k) = clusters.neighbours[first..end].binary_search(&(beyond(edge) as i32))
                {
                    weights[first + k] += self.weights.as_ref().map_or(1, |all| all[edge]);
                }
            }
        }
        clusters.weights = Some(weights);
        clusters.sizes = Some(members.iter().map(|all| all.len() as i32).collect());
        let part_of = clusters.parts(parts)?;
        let part_of = Vec::from_iter(cluster_of.iter().map(|&cluster| part_of[cluster]));
        let cut = self.cut(&part_of, parts);
        Ok((part_of, cut))
    }

    /// An order of elimination with little fill, by nested dissection of vertices with these `weights`.
    #[allow(unsafe_code)]
    pub fn dissected(&self, weights: &[i32]) -> Result<Vec<u32>> {
        assert_eq!(weights.len(), self.len());
        let mut len = self.len() as i32;
        let [mut order, mut places] = [(); 2].map(|()| Vec::from_iter(0..len));
        if self.neighbours.is_empty() {
            return Ok(bytemuck::cast_vec(order));
        }
        // SAFETY: the graph is valid, and the other arrays have an entry for each vertex. METIS
        // writes to its input only to number it from one, which the default options do not ask for.
        let status = unsafe {
            metis_sys::METIS_NodeND(
                &mut len,
                self.starts.as_ptr().cast_mut(),
                self.neighbours.as_ptr().cast_mut(),
                weights.as_ptr().cast_mut(),
                std::ptr::null_mut(),
                order.as_mut_ptr(),
                places.as_mut_ptr(),
            )
        };
        match status {
            metis_sys::rstatus_et_METIS_OK => Ok(bytemuck::cast_vec(order)),
            _ => Err(Error::System(format!(
                "METIS could not order the matrix (status {status})"
            ))),
        }
    }

    /// An order of elimination by approximate minimum degree, which is found several times as fast.
    pub fn by_minimum_degree(&self) -> Result<Vec<u32>> {
        let len = self.len();
        let [starts, neighbours] =
            [&self.starts, &self.neighbours].map(|list| bytemuck::cast_slice(list));
        let pattern =
            SymbolicSparseColMatRef::<u32>::new_checked(len, len, starts, None, neighbours);
        let (mut order, mut places) = (vec![0; len], vec![0; len]);
        let mut scratch = MemBuffer::new(amd::order_scratch::<u32>(len, self.edges()));
        amd::order(
            &mut order,
            &mut places,
            pattern,
            Default::default(),
            MemStack::new(&mut scratch),
        )
        .map_err(|error| Error::System(format!("the matrix could not be ordered: {error}")))?;
        Ok(order)
    }

    pub fn len(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn edges(&self) -> usize {
        self.neighbours.len() / 2
    }

    pub fn joined(&self, vertex: usize) -> impl ExactSizeIterator<Item = usize> {
        let span = self.starts[vertex] as usize..self.starts[vertex + 1] as usize;
        self.neighbours[span].iter().map(|&other| other as usize)
    }

    fn parts(&self, parts: usize) -> Result<Vec<i32>> {
        let len = self.len();
        if parts == 1 || len < FEWEST_FOR_METIS * parts || self.neighbours.is_empty() {
            return Ok((0..len)
                .map(|vertex| (vertex * parts / len) as i32)
                .collect());
        }
        let metis = |parts: usize| {
            let graph = metis::Graph::new(1, parts as i32, &self.starts, &self.neighbours);
            let mut graph = graph.map_err(failure)?;
            if let Some(weights) = &self.weights {
                graph = graph.set_adjwgt(weights);
            }
            if let Some(sizes) = &self.sizes {
                graph = graph.set_vwgt(sizes);
            }
            Ok::<_, Error>(graph)
        };
        let mut part_of = vec![0; len];
        if parts <= MOST_PARTS_FOR_METIS {
            metis(parts)?.part_kway(&mut part_of).map_err(failure)?;
            return Ok(part_of);
        }
        let counts = [parts / 2, parts - parts / 2];
        let shares = counts.map(|count| count as f32 / parts as f32);
        let mut half_of = vec![0; len];
        metis(2)?
            .set_tpwgts(&shares)
            .part_recursive(&mut half_of)
            .map_err(failure)?;
        let mut halves = [Vec::new(), Vec::new()];
        let mut places = Vec::with_capacity(len);
        for (vertex, &half) in half_of.iter().enumerate() {
            places.push(halves[half as usize].len());
            halves[half as usize].push(vertex);
        }
        for (half, members) in halves.iter().enumerate() {
            let mut within = Self::new(members.len(), |place| {
                let kept = self
                    .joined(members[place])
                    .filter(|&other| half_of[other] as usize == half);
                kept.map(|other| places[other])
            })?;
            let sizes = self.sizes.as_ref();
            within.sizes = sizes.map(|sizes| members.iter().map(|&v| sizes[v]).collect());
            for (&vertex, part) in members.iter().zip(within.parts(counts[half])?) {
                part_of[vertex] = (half * counts[0]) as i32 + part;
            }
        }
        Ok(part_of)
    }

    fn cut(&self, part_of: &[i32], parts: usize) -> Cut {
        let mut ends = 0;
        let mut sizes = vec![0; parts];
        let mut joined = vec![BTreeSet::new(); parts];
        for (vertex, &part) in part_of.iter().enumerate() {
            sizes[part as usize] += 1;
            for other in self.joined(vertex).map(|other| part_of[other]) {
                if other != part {
                    ends += 1;
                    joined[part as usize].insert(other);
                }
            }
        }
        Cut {
            edges: ends / 2,
            sizes,
            neighbours: joined.iter().map(|parts| parts.len() as u64).collect(),
        }
    }
}

fn failure(error: impl std::error::Error) -> Error {
    Error::System(format!("METIS could not make a partition: {error}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    const LEN: usize = 240;

    fn cut(parts: usize, joined: fn(usize) -> Vec<usize>) -> Cut {
        let graph = Graph::new(LEN, |vertex| joined(vertex).into_iter()).unwrap();
        graph.partition(parts).unwrap().1
    }

    fn untidy_ring(v: usize) -> Vec<usize> {
        vec![(v + 1) % LEN, v, (v + LEN - 1) % LEN, (v + 1) % LEN]
    }

    #[test]
    fn loops_and_repeated_edges_do_not_count() {
        assert_eq!(cut(2, untidy_ring).edges, 2);
        assert_eq!(cut(LEN, untidy_ring).edges, LEN as u64);
    }

    #[test]
    fn awkward_graphs_are_cut_evenly_into_any_number_of_parts() {
        let star = |v| if v == 0 { (1..LEN).collect() } else { vec![0] };
        for joined in [untidy_ring, star, |_| Vec::new(), |v| vec![v ^ 1]] {
            for parts in [1, 2, 7, LEN / FEWEST_FOR_METIS, LEN, 2 * LEN] {
                let sizes = cut(parts, joined).sizes;
                let share = LEN.div_ceil(parts) as u64;
                assert_eq!(sizes.iter().sum::<u64>(), LEN as u64);
                assert!(sizes.iter().all(|&size| 2 * size <= 3 * share), "{sizes:?}");
            }
        }
    }

    #[test]
    fn none_of_thirty_thousand_parts_is_empty() {
        let parts = 30_001;
        let len = 270_000;
        let ring = Graph::new(len, |v| [(v + 1) % len, (v + len - 1) % len].into_iter());
        let (_, cut) = ring.unwrap().partition(parts).unwrap();
        assert!(cut.sizes.iter().all(|size| (5..=13).contains(size)));
        assert!(cut.edges < 31_000, "{}", cut.edges);
    }

    #[test]
    fn a_graph_beyond_32_bits_is_refused() {
        let refused = Graph::new(1 << 31, |_| std::iter::empty()).err().unwrap();
        assert!(refused.to_string().contains("2³¹"));
    }
}
