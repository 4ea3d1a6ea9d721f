//! A one-rank factorisation of a distributed matrix: rank 0 has the factors, and vectors travel
//! there and back. A matrix that is on one rank already stays there.

use super::{Factorisation, Factorised};
use crate::comm::Halo;
use crate::linalg::Matrix;

pub struct Gathered {
    /// Makes every other rank's entries ghosts of the one that has the factors.
    gather: Halo,
    lanes: usize,
    on_root: Option<Box<dyn Factorisation>>,
    /// A whole vector on that rank, and empty elsewhere.
    whole: Vec<f64>,
}

impl Gathered {
    /// Collective. One rank alone calls `back_end`, with the whole matrix and whole null vectors.
    pub fn factorise(
        matrix: &Matrix,
        null_vectors: &[Vec<f64>],
        back_end: impl FnOnce(&Matrix, &[Vec<f64>]) -> Factorised,
    ) -> Factorised {
        let comm = matrix.comm();
        let rows = matrix.rows();
        let is_spread = rows.active_ranks() > 1;
        let root = if is_spread {
            rows.concentrated(u64::MAX)
        } else {
            rows.clone()
        };
        let whole = matrix.redistributed(&root, &root);
        let others = match is_spread && comm.is_root() {
            true => (rows.len() as u64..rows.global_len()).collect(),
            false => Vec::new(),
        };
        let gather = Halo::new(rows, others);
        let null_vectors: Vec<_> = null_vectors.iter().map(|v| gather.extended(v, 1)).collect();
        let on_root = (root.len() > 0).then(|| back_end(&whole, &null_vectors));
        Ok(Box::new(Self {
            on_root: comm.agree(on_root.transpose())?,
            gather,
            lanes: matrix.lanes(),
            whole: vec![0.0; root.len() * matrix.lanes()],
        }))
    }
}

impl Factorisation for Gathered {
    fn refactorise(&self, matrix: &Matrix, null_vectors: &[Vec<f64>]) -> Factorised {
        Self::factorise(matrix, null_vectors, |whole, null_vectors| {
            let earlier = self.on_root.as_ref().expect("the layout is unchanged");
            earlier.refactorise(whole, null_vectors)
        })
    }

    fn solve(&mut self, x: &mut [f64]) {
        let whole = &mut self.whole[..];
        let own = x.len().min(whole.len());
        whole[..own].copy_from_slice(&x[..own]);
        self.gather.fill(x, &mut whole[own..], self.lanes);
        if let Some(factors) = &mut self.on_root {
            factors.solve(whole);
        }
        x[..own].copy_from_slice(&whole[..own]);
        self.gather
            .combine(&whole[own..], x, self.lanes, |x, solved| *x = solved);
    }

    #[cfg(test)]
    fn analysis_users(&self) -> usize {
        self.on_root
            .as_ref()
            .map_or(0, |factors| factors.analysis_users())
    }
}
