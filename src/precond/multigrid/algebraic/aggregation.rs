//! Grouping a rank's nodes with the neighbours that they are strongly coupled to.

use crate::linalg::{Csr, Matrix};

/// A coupling is strong from this share of the strongest at its two ends.
const STRENGTH: f64 = 0.25;

/// The share of [`STRENGTH`] between blocks, whose norms differ less.
const BLOCK_STRENGTH: f64 = 0.4;

/// In three dimensions the coarse levels of blocks are dear, so aggregates should be large. This
/// share is used there, except across a jump in the stiffness, where it would double the iterations.
const LOOSE_STRENGTH: f64 = 0.15;

/// Diagonals that differ by less than this factor have no jump between them.
const ALIKE: f64 = 3.0;

/// Marks a node that belongs to no aggregate, because the smoother alone resolves it.
pub const ALONE: u32 = u32::MAX;

/// The strong couplings between nodes of `size` consecutive rows. For nodes of one row the
/// columns are the matrix's own, ghosts included; for larger ones only owned nodes appear.
pub struct Strength {
    graph: Csr,
    is_coupled: Vec<bool>,
}

impl Strength {
    /// Collective.
    pub fn new(a: &Matrix, size: usize) -> Self {
        let nodes = a.rows().len() / size;
        let diagonal = a.stored_diagonal();
        let traces = diagonal
            .chunks(size)
            .flat_map(|node| std::iter::repeat_n(node.iter().sum::<f64>().sqrt().recip(), size));
        let weight = a.halo().extended(&traces.collect::<Vec<_>>(), 1);

        let mut all = Csr::with_capacity(nodes, a.nnz() / (size * size));
        let node_of: Vec<u32> = (0..a.local_columns() as u32)
            .map(|j| j / size as u32)
            .collect();
        let mut sums = vec![0.0; a.local_columns()];
        let mut strongest = vec![0.0f64; nodes];
        let mut is_coupled = vec![false; nodes];
        for node in 0..nodes {
            let first = all.columns.len();
            for i in node * size..(node + 1) * size {
                a.visit_row(i, |j, value| {
                    let other = node_of[j] as usize;
                    let square = (weight[i] * value * weight[j]).powi(2);
                    is_coupled[node] |= other != node && square > 1e-12;
                    if other != node && square > 0.0 && (size == 1 || other < nodes) {
                        if sums[other] == 0.0 {
                            all.push(other, 0.0);
                        }
                        sums[other] += square;
                    }
                });
            }
            for k in first..all.columns.len() {
                all.values[k] = std::mem::take(&mut sums[all.columns[k] as usize]).sqrt();
                strongest[node] = strongest[node].max(all.values[k]);
            }
            all.end_row();
        }
        if size == 1 {
            strongest = a.halo().extended(&strongest, 1);
        }

        let share = |node: usize, other: usize| {
            let ratio = (weight[node * size] / weight[other * size]).powi(2);
            match size {
                1 => STRENGTH,
                3 | 6 if ratio.max(1.0 / ratio) < ALIKE => LOOSE_STRENGTH,
                _ => BLOCK_STRENGTH,
            }
        };
        let mut graph = Csr::with_capacity(nodes, all.columns.len());
        for node in 0..nodes {
            let (columns, values) = all.row(node);
            for (&j, &value) in columns.iter().zip(values) {
                let theta = share(node, j as usize);
                if value >= theta * strongest[node].min(strongest[j as usize])
                    && value >= 0.1 * theta * strongest[node]
                {
                    graph.push(j as usize, value);
                }
            }
            graph.end_row();
        }
        Self { graph, is_coupled }
    }

    /// The strong neighbours of a node; sorted, if nodes are single rows.
    pub fn neighbours(&self, node: usize) -> &[u32] {
        self.graph.row(node).0
    }

    /// Each node's aggregate, and the number of aggregates.
    pub fn aggregate(&self) -> (Vec<u32>, usize) {
        let nodes = self.graph.rows();
        let owned = |node: usize| {
            let (columns, values) = self.graph.row(node);
            columns
                .iter()
                .map(|&j| j as usize)
                .zip(values)
                .filter(move |&(j, _)| j < nodes)
        };
        let mut aggregate = vec![ALONE; nodes];
        let mut count = 0;
        // A node whose neighbours are all free founds an aggregate with them.
        for node in (0..nodes).filter(|&node| self.is_coupled[node]) {
            if aggregate[node] == ALONE
                && owned(node).next().is_some()
                && owned(node).all(|(j, _)| aggregate[j] == ALONE)
            {
                aggregate[node] = count;
                owned(node).for_each(|(j, _)| aggregate[j] = count);
                count += 1;
            }
        }
        // The others join the founded aggregate that pulls hardest.
        let founded = aggregate.clone();
        for node in (0..nodes).filter(|&node| self.is_coupled[node] && founded[node] == ALONE) {
            let taken = owned(node).filter(|&(j, _)| founded[j] != ALONE);
            aggregate[node] = match taken.max_by(|a, b| a.1.total_cmp(b.1)) {
                Some((j, _)) => founded[j],
                None => {
                    count += 1;
                    count - 1
                }
            };
        }
        (aggregate, count as usize)
    }
}
