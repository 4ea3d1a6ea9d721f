//! The rows of `A`, brought together by nodes. Everything here is collective.

use std::rc::Rc;

use super::components::Numbering;
use crate::comm::Layout;
use crate::linalg::vector::{dots, random};
use crate::linalg::{Matrix, Nodal, NodeHints, image, with_regular_diagonal};

/// Where each row of `A` is among whole nodes. A node lacks the components that are prescribed.
pub struct Nodes {
    width: usize,
    layout: Layout,
    /// For each owned row, its number among the nodes' components.
    places: Vec<u64>,
    rows: Layout,
}

impl Nodes {
    /// Nothing unless nodes have two or three components, and most of them all.
    pub fn new(
        rows: &Layout,
        Numbering {
            components, nodes, ..
        }: &Numbering,
    ) -> Option<Self> {
        let comm = rows.comm();
        let mut is_used = [0u8; 4];
        components
            .iter()
            .for_each(|&component| is_used[component as usize] = 1);
        comm.max_each(&mut is_used);
        let slot = |component: u64| {
            is_used[..component as usize]
                .iter()
                .map(|&used| u64::from(used))
                .sum::<u64>()
        };
        let width = is_used.iter().map(|&used| usize::from(used)).sum();
        let hosts = Layout::even(
            comm,
            comm.max(nodes.iter().max().map_or(0, |last| last + 1)),
        );

        // A node's rows meet at a host, and the node goes to the rank that has the first of them.
        let visits = rows.range().zip(nodes.iter().zip(components));
        let mut met =
            comm.route(visits.map(|(row, (&node, &component))| {
                (hosts.owner(node), [node, slot(component), row])
            }));
        met.sort_unstable();
        let has_twins = met.windows(2).any(|pair| pair[0][..2] == pair[1][..2]);
        let members = met
            .chunk_by(|x, y| x[0] == y[0])
            .flat_map(|node| node.iter().map(|&[_, slot, row]| [node[0][2], slot, row]));
        let mut own = comm.route(members.map(|member| (rows.owner(member[0]), member)));
        own.sort_unstable();
        let layout = Layout::new(comm, own.chunk_by(|x, y| x[0] == y[0]).count());
        let is_sparse = 3 * layout.global_len() * width as u64 > 4 * rows.global_len();
        if !(2..=3).contains(&width) || is_sparse || comm.any(has_twins) {
            return None;
        }
        let numbered = own
            .chunk_by(|x, y| x[0] == y[0])
            .zip(layout.range())
            .flat_map(|(node, number)| {
                node.iter().map(move |&[_, slot, row]| {
                    (rows.owner(row), [row, number * width as u64 + slot])
                })
            });
        let mut places = vec![0; rows.len()];
        comm.route(numbered)
            .into_iter()
            .for_each(|[row, place]| places[(row - rows.start()) as usize] = place);
        Some(Self {
            width,
            layout,
            places,
            rows: rows.clone(),
        })
    }

    /// From the nodes' components to the rows of `A`, unless they are the same.
    fn embedding(&self) -> Option<Matrix> {
        let wide = self.layout.widened(self.width);
        let has_moved = self.rows != wide || self.rows.range().ne(self.places.iter().copied());
        self.rows
            .comm()
            .any(has_moved)
            .then(|| Matrix::from_rows(&self.rows, &wide, |i| [(self.places[i], 1.0)]))
    }

    /// `a` as one scalar matrix that acts on each component, if it is that.
    pub fn in_lanes(&self, a: &Matrix) -> Option<Nodal> {
        let (width, comm) = (self.width as u64, a.comm());
        if self.layout.global_len() * width != self.rows.global_len() {
            return None;
        }
        let places = a.halo().extended(&self.places, 1);
        let firsts: Vec<usize> = (0..self.places.len())
            .filter(|&i| self.places[i].is_multiple_of(width))
            .collect();
        let row = |node: usize| {
            a.row(firsts[node])
                .map(|(j, value)| (places[j] / width, value))
        };
        let matrix = Matrix::from_rows(&self.layout, &self.layout, row).with_lanes(self.width);
        let embedding = self.embedding();
        let spread = |vector: Vec<f64>| {
            embedding
                .as_ref()
                .map_or(vector.clone(), |e| image(e, &vector, self.places.len()))
        };
        let x = random(&self.layout.widened(self.width), 1);
        let mut error = spread(image(&matrix, &x, x.len()));
        let whole = error.clone();
        a.apply_add(-1.0, &spread(x), &mut error);
        let [error, whole] = dots(comm, [(&error, &error), (&whole, &whole)]);
        (error <= 1e-26 * whole).then(|| Nodal {
            matrix,
            embedding,
            nodes: NodeHints::default(),
            is_exact: false,
        })
    }

    /// `a` in blocks, with these vectors of low energy.
    pub fn in_blocks(&self, a: &Matrix, modes: Vec<Vec<f64>>) -> Nodal {
        let embedding = self.embedding();
        let (matrix, modes) = match &embedding {
            None => (a.clone(), modes),
            Some(embedding) => {
                let back = embedding.transpose();
                let modes = modes
                    .iter()
                    .map(|mode| image(&back, mode, back.rows().len()))
                    .collect();
                (
                    with_regular_diagonal(&back.times(&a.times(embedding))),
                    modes,
                )
            }
        };
        let nodes = NodeHints {
            block_size: Some(self.width),
            near_null_space: Rc::new(modes),
            ..NodeHints::default()
        };
        Nodal {
            matrix,
            embedding,
            nodes,
            is_exact: false,
        }
    }
}
