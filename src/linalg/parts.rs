//! The connected parts of a square matrix's graph. Everything here is collective.

use std::collections::BTreeMap;

use super::Matrix;
use crate::comm::Layout;

pub struct Parts {
    rows: Layout,
    /// For each owned row, the least global row of its part.
    pub labels: Vec<u64>,
    /// Whether an odd number of crossings lie between the two. Where paths disagree, it is either.
    pub sides: Vec<bool>,
}

/// Sets of local columns, each of which knows whether it is on its parent's side.
struct Forest(Vec<(u32, bool)>);

impl Forest {
    fn root(&mut self, start: usize) -> (usize, bool) {
        let (mut root, mut side) = (start, false);
        while self.0[root].0 as usize != root {
            let (parent, crosses) = self.0[root];
            let (grandparent, further) = self.0[parent as usize];
            self.0[root] = (grandparent, crosses ^ further);
            (root, side) = (grandparent as usize, side ^ crosses ^ further);
        }
        (root, side)
    }

    fn join(&mut self, i: usize, j: usize, crosses: bool) {
        let ((a, side), (b, other)) = (self.root(i), self.root(j));
        if a != b {
            self.0[a.max(b)] = (a.min(b) as u32, side ^ other ^ crosses);
        }
    }
}

impl Matrix {
    /// The parts that entries join. For `(local row, local column, value)`, `link` gives whether the
    /// entry crosses from one side of its part to the other, or nothing if it joins nothing.
    pub(crate) fn parts(&self, link: impl Fn(usize, usize, f64) -> Option<bool>) -> Parts {
        let (owned, all) = (self.rows().len(), self.local_columns());
        let mut forest = Forest((0..all as u32).map(|j| (j, false)).collect());
        for i in 0..owned {
            self.visit_row(i, |j, value| {
                // Most entries are between rows that have one parent already.
                if forest.0[i].0 != forest.0[j].0
                    && let Some(crosses) = link(i, j, value)
                {
                    forest.join(i, j, crosses);
                }
            });
        }
        let roots: Vec<_> = (0..all).map(|j| forest.root(j)).collect();
        // A mark is twice a label, plus the side. The least label spreads, a rank further each round.
        let mut marks: Vec<u64> = (0..all).map(|j| 2 * self.global_column(j)).collect();
        let adopt = |own: &mut u64, other: u64| {
            if other / 2 < *own / 2 {
                *own = other;
            }
        };
        loop {
            for (j, &(root, side)) in roots.iter().enumerate() {
                let mark = marks[j] ^ u64::from(side);
                adopt(&mut marks[root], mark);
            }
            for (j, &(root, side)) in roots.iter().enumerate() {
                marks[j] = marks[root] ^ u64::from(side);
            }
            let before = marks.clone();
            let (own, ghosts) = marks.split_at_mut(owned);
            self.halo().combine(ghosts, own, 1, adopt);
            self.halo().fill(own, ghosts, 1);
            if !self
                .comm()
                .any(marks.iter().zip(&before).any(|(a, b)| a / 2 != b / 2))
            {
                break;
            }
        }
        Parts {
            rows: self.rows().clone(),
            labels: marks[..owned].iter().map(|mark| mark / 2).collect(),
            sides: marks[..owned].iter().map(|mark| mark % 2 == 1).collect(),
        }
    }
}

impl Parts {
    /// For each part that this rank has a row of, the sums of `terms` over all its rows.
    pub fn totals<const N: usize>(
        &self,
        terms: impl Fn(usize) -> [f64; N],
    ) -> BTreeMap<u64, [f64; N]> {
        let add = |sums: &mut BTreeMap<u64, [f64; N]>, label: u64, terms: &[f64]| {
            let sums = sums.entry(label).or_insert([0.0; N]);
            sums.iter_mut()
                .zip(terms)
                .for_each(|(sum, term)| *sum += term);
        };
        let mut own = BTreeMap::new();
        let mut rows = 0..;
        for run in self.labels.chunk_by(|a, b| a == b) {
            let sums = rows
                .by_ref()
                .take(run.len())
                .map(&terms)
                .fold([0.0; N], |sums, terms| {
                    std::array::from_fn(|k| sums[k] + terms[k])
                });
            add(&mut own, run[0], &sums);
        }
        let shares = own.iter().flat_map(|(&label, sums)| {
            let words = [label].into_iter().chain(sums.map(f64::to_bits));
            words.map(move |word| (self.rows.owner(label), word))
        });
        let mut hosted = BTreeMap::new();
        for share in self.rows.comm().route(shares).chunks_exact(N + 1) {
            add(&mut hosted, share[0], bytemuck::cast_slice(&share[1..]));
        }
        let labels: Vec<u64> = own.into_keys().collect();
        let sums = self.rows.fetch(&labels, |i| {
            hosted[&(self.rows.start() + i as u64)].to_vec()
        });
        let sums = sums.map(|sums| std::array::from_fn(|k| sums[k]));
        labels.iter().copied().zip(sums).collect()
    }

    /// The labels, on all ranks, of the first `most` parts that are `wanted`.
    pub fn first(&self, most: usize, wanted: impl Fn(u64) -> bool) -> Vec<u64> {
        let roots = self
            .rows
            .range()
            .zip(&self.labels)
            .filter(|&(row, &label)| row == label && wanted(label));
        let mut all = self
            .rows
            .comm()
            .concatenated(roots.map(|(row, _)| row).take(most).collect());
        all.truncate(most);
        all
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::comm::testing::on_ranks;

    #[test]
    fn chains_that_wind_through_all_ranks_are_found_with_their_sides() {
        on_ranks(&[1, 2, 5], |comm| {
            // Place k of 60 is row 7k mod 60, and is joined one way to the next unless that is a multiple of 20.
            let layout = Layout::even(comm, 60);
            let place = |i: usize| (layout.start() + i as u64) * 43 % 60;
            let next = |i: usize| (place(i) % 20 < 19).then(|| ((place(i) + 1) * 7 % 60, 1.0));
            let parts = Matrix::from_rows(&layout, &layout, next).parts(|_, _, _| Some(true));
            let totals = parts.totals(|i| [1.0, place(i) as f64]);
            for (i, &label) in parts.labels.iter().enumerate() {
                assert_eq!(totals[&label], [20.0, (place(i) / 20 * 400 + 190) as f64]);
                assert_eq!(parts.sides[i], (place(i) + label * 43) % 2 == 1);
            }
            assert_eq!(parts.first(5, |_| true).len(), 3);
        });
    }
}
