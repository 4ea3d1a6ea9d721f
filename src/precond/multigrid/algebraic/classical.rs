//! Classical coarsening (Ruge and Stüben 1987): some unknowns are kept, and the rest interpolate
//! from the kept ones that they depend on. It halves a mesh of stretched cells along their short
//! side alone, and leaves to the smoother whatever a mass matrix dominates.

use std::collections::VecDeque;

use super::leaders::Leaders;
use crate::comm::Layout;
use crate::linalg::{Csr, Matrix};

/// A negative coupling is strong from this share of its row's largest. Stretched rectangles couple
/// opposite corners up to half as much as near ones on the coarse levels, and that must not count.
const STRENGTH: f64 = 0.7;

/// A row whose negative couplings add up to less than this share of its diagonal needs no coarse level.
const DOMINATED: f64 = 0.1;

const DROPPED: u64 = u64::MAX;

/// Convection needs more sources, and that two dropped neighbours have one in common.
const CONVECTED_STRENGTH: f64 = 0.3;

/// A level's passage to the next.
pub struct Coarsened {
    pub prolongation: Matrix,
    /// The ranks that are to have the coarse level.
    pub layout: Layout,
    /// Whether each local column is kept.
    pub is_kept: Vec<bool>,
}

/// Collective.
pub fn coarsened(a: &Matrix, leaders: &Leaders, is_convected: bool) -> Coarsened {
    let strength = if is_convected {
        CONVECTED_STRENGTH
    } else {
        STRENGTH
    };
    let len = a.rows().len();
    let diagonal = a.diagonal();
    let mut strong = Csr::with_capacity(len, 0);
    for (i, diagonal) in diagonal.iter().enumerate() {
        let mut largest = 0f64;
        let mut sum = 0.0;
        a.visit_row(i, |_, value| {
            (largest, sum) = (largest.max(-value), sum - value.min(0.0))
        });
        let least = if sum < DOMINATED * diagonal {
            f64::INFINITY
        } else {
            strength * largest
        };
        a.visit_row(i, |j, value| {
            if -value >= least {
                strong.push(j, value)
            }
        });
        strong.end_row();
    }

    // Each rank splits alone, and then keeps whatever is left with nothing to interpolate from.
    let mut is_kept = a.halo().extended(&split(&strong, is_convected), 1);
    if is_convected {
        share_sources(&strong, &mut is_kept);
        is_kept = a.halo().extended(&is_kept[..len], 1);
    }
    for i in 0..len {
        let sources = strong.row(i).0;
        is_kept[i] |=
            u8::from(!sources.is_empty() && sources.iter().all(|&j| is_kept[j as usize] == 0));
    }
    is_kept.truncate(len);

    let kept = Layout::new(a.comm(), is_kept.iter().filter(|&&flag| flag == 1).count());
    let mut numbers = kept.range();
    let number = |&flag: &u8| {
        (flag == 1)
            .then(|| numbers.next())
            .flatten()
            .unwrap_or(DROPPED)
    };
    let numbers = a
        .halo()
        .extended(&is_kept.iter().map(number).collect::<Vec<_>>(), 1);
    let has_stalled = kept.global_len() * 4 > a.rows().global_len() * 3;
    let is_hopeless = kept.global_len() == a.rows().global_len() && kept.active_ranks() == 1;
    let coarse = if is_hopeless {
        Layout::new(a.comm(), 0)
    } else {
        kept
    };
    let prolongation = Matrix::from_rows(a.rows(), &coarse, |i| {
        if is_hopeless {
            return Vec::new();
        }
        if numbers[i] != DROPPED {
            return vec![(numbers[i], 1.0)];
        }
        // The sources stand in for all negative couplings; positive ones join the diagonal.
        let mut sums = [0.0; 2];
        a.visit_row(i, |_, value| sums[usize::from(value > 0.0)] += value);
        let (columns, values) = strong.row(i);
        let sources = columns
            .iter()
            .map(|&j| numbers[j as usize])
            .zip(values)
            .filter(|&(number, _)| number != DROPPED);
        let factor = -sums[0] / (sums[1] * sources.clone().map(|source| source.1).sum::<f64>());
        sources
            .map(|(number, value)| (number, factor * value))
            .collect()
    });
    Coarsened {
        prolongation,
        layout: leaders.layout(&coarse, 1, has_stalled),
        is_kept: numbers
            .iter()
            .map(|&number| number != DROPPED && !is_hopeless)
            .collect(),
    }
}

/// Keeps more unknowns, until any dropped one shares a source with each dropped one that it depends on.
fn share_sources(strong: &Csr, is_kept: &mut [u8]) {
    let len = strong.rows();
    for i in 0..len {
        let (sources, mut promoted) = (strong.row(i).0, None);
        for &j in sources {
            let is_common = |k: &u32| is_kept[*k as usize] == 1 && sources.contains(k);
            // Another rank's sources are not known here.
            let is_shared = (j as usize) < len && strong.row(j as usize).0.iter().any(is_common);
            if is_kept[i] == 1 || is_kept[j as usize] == 1 || is_shared {
                continue;
            }
            match promoted.take() {
                None if (j as usize) < len => (is_kept[j as usize], promoted) = (1, Some(j)),
                first => {
                    first
                        .into_iter()
                        .for_each(|first| is_kept[first as usize] = 0);
                    is_kept[i] = 1;
                }
            }
        }
    }
}

/// One for each of a rank's unknowns that is kept. The next is always the one on which most depend,
/// where those that are already dropped count twice.
fn split(strong: &Csr, is_convected: bool) -> Vec<u8> {
    let len = strong.rows();
    let sources = |i: usize| {
        strong
            .row(i)
            .0
            .iter()
            .map(|&j| j as usize)
            .filter(move |&j| j < len)
    };
    let dependents = Csr::from_entries(len, || {
        (0..len).flat_map(|i| sources(i).map(move |j| (j, i, 0.0)))
    });
    let mut weights: Vec<usize> = (0..len).map(|j| dependents.row(j).0.len()).collect();
    let mut top = weights.iter().copied().max().unwrap_or(0);
    let mut queues = vec![VecDeque::new(); 2 * top + 1];
    (0..len).for_each(|i| queues[weights[i]].push_back(i as u32));
    let (mut is_open, mut is_kept) = (vec![true; len], vec![0; len]);
    while top > 0 {
        let Some(i) = queues[top].pop_front().map(|i| i as usize) else {
            top -= 1;
            continue;
        };
        if weights[i] != top || !std::mem::take(&mut is_open[i]) {
            continue;
        }
        is_kept[i] = 1;
        // Along a streamline its sources do not depend on it in turn, and have one reason less to be kept.
        for j in sources(i).filter(|&j| is_convected && is_open[j]) {
            weights[j] -= 1;
            queues[weights[j]].push_back(j as u32);
        }
        for &dependent in dependents.row(i).0 {
            if std::mem::take(&mut is_open[dependent as usize]) {
                for j in sources(dependent as usize).filter(|&j| is_open[j]) {
                    weights[j] += 1;
                    queues[weights[j]].push_back(j as u32);
                    top = top.max(weights[j]);
                }
            }
        }
    }
    is_kept
}

/// Collective. Whether positive couplings, which slow Gauss–Seidel, are large in some row.
pub fn has_positive_couplings(a: &Matrix) -> bool {
    let diagonal = a.diagonal();
    let is_large = |i: usize| {
        a.row(i)
            .any(|(j, value)| j != i && value > 0.05 * diagonal[i])
    };
    a.comm().any((0..a.rows().len()).any(is_large))
}
