//! A one-rank factorisation of a distributed matrix: rank 0 has the factors, and vectors travel
//! there and back. A matrix that is on one rank already stays there.

use super::Factorisation;
use crate::comm::{Comm, Halo, Layout};
use crate::linalg::{Csr, Matrix};

pub struct Gathered {
    rows: Layout,
    /// Makes every other rank's entries ghosts of the one that has the factors.
    gather: Halo,
    lanes: usize,
    is_host: bool,
}

/// A whole matrix, and its whole null vectors.
pub type Whole = (Csr, Vec<Vec<f64>>);

struct OnHost {
    gathered: Gathered,
    factors: Option<Box<dyn Factorisation>>,
    /// A whole vector and one of its lanes on the rank with the factors, and empty elsewhere.
    whole: Vec<f64>,
    lane: Vec<f64>,
}

impl Gathered {
    /// Collective. One rank alone gets the whole of the matrix, unless that has no rows.
    pub fn new(matrix: &Matrix, null_vectors: &[Vec<f64>]) -> (Self, Option<Whole>) {
        let (comm, rows) = (matrix.comm(), matrix.rows());
        let is_spread = rows.active_ranks() > 1;
        let is_host = if is_spread {
            comm.is_root()
        } else {
            rows.len() > 0
        };
        let gathered = Self::on(matrix, is_host);
        let all = comm.sum(matrix.nnz() as u64) as usize;
        let mut entries = Csr::with_capacity(rows.len(), if is_host { all } else { matrix.nnz() });
        for i in 0..rows.len() {
            matrix.visit_row(i, |j, value| {
                entries.push(matrix.global_column(j) as usize, value)
            });
            entries.end_row();
        }
        if is_spread {
            let sent = if is_host {
                Csr::default()
            } else {
                std::mem::take(&mut entries)
            };
            let ends = comm.exchange([(0, sent.starts[1..].to_vec())]);
            for (_, ends) in ends {
                let first = entries.starts[entries.rows()];
                entries.starts.extend(ends.iter().map(|end| first + end));
            }
            for (_, columns) in comm.exchange([(0, sent.columns)]) {
                entries.columns.extend_from_slice(&columns);
            }
            for (_, values) in comm.exchange([(0, sent.values)]) {
                entries.values.extend_from_slice(&values);
            }
        }
        let null_vectors = null_vectors
            .iter()
            .map(|v| gathered.gather.extended(v, 1))
            .collect();
        (gathered, is_host.then_some((entries, null_vectors)))
    }

    /// Collective. Only the vectors of a `matrix`, on rank 0.
    #[cfg(feature = "mumps")]
    pub fn on_root(matrix: &Matrix) -> Self {
        Self::on(matrix, matrix.comm().is_root())
    }

    fn on(matrix: &Matrix, is_host: bool) -> Self {
        let rows = matrix.rows();
        let others = if is_host {
            (rows.len() as u64..rows.global_len()).collect()
        } else {
            Vec::new()
        };
        Self {
            rows: rows.clone(),
            gather: Halo::new(rows, others),
            lanes: matrix.lanes(),
            is_host,
        }
    }

    pub fn comm(&self) -> &Comm {
        self.rows.comm()
    }

    pub fn rows(&self) -> u64 {
        self.rows.global_len()
    }

    /// The distributed matrix's factors, from those that one rank has of the whole.
    pub fn around(self, factors: Option<Box<dyn Factorisation>>) -> Box<dyn Factorisation> {
        let len = if self.is_host {
            self.rows() as usize
        } else {
            0
        };
        Box::new(OnHost {
            whole: vec![0.0; len * self.lanes],
            lane: vec![0.0; len],
            gathered: self,
            factors,
        })
    }
}

impl Factorisation for OnHost {
    fn solve(&mut self, x: &mut [f64]) {
        let Self {
            gathered: Gathered { gather, lanes, .. },
            factors,
            whole,
            lane,
        } = self;
        let own = x.len().min(whole.len());
        whole[..own].copy_from_slice(&x[..own]);
        gather.fill(x, &mut whole[own..], *lanes);
        if let Some(factors) = factors {
            for k in 0..*lanes {
                lane.iter_mut()
                    .zip(whole.chunks_exact(*lanes))
                    .for_each(|(value, node)| *value = node[k]);
                factors.solve(lane);
                whole
                    .chunks_exact_mut(*lanes)
                    .zip(&*lane)
                    .for_each(|(node, value)| node[k] = *value);
            }
        }
        x[..own].copy_from_slice(&whole[..own]);
        gather.combine(&whole[own..], x, *lanes, |x, solved| *x = solved);
    }
}
