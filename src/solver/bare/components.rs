//! Which rows of `A` belong to which component of a vector field. Everything here is collective.

use std::collections::BTreeMap;

use super::singular::is_like_laplacian;
use crate::error::Result;
use crate::linalg::Matrix;
use crate::linalg::vector::{random, update};
use crate::precond::smoothers::TestVectors;

/// The most unknowns per node that are looked for: three velocities and a pressure.
const MOST_COMPONENTS: u64 = 4;

/// A guess is tried on about this many rows of each rank.
const SAMPLES: usize = 2000;

/// A sum below this share of its terms is zero.
const ROUNDING: f64 = 1e-8;

/// Couplings between components are slight below this share of their row.
const SLIGHT: f64 = 0.1;

/// A numbering can be mended if it is wrong in less than this share of the rows.
const SLIPS: f64 = 0.02;

/// So many smoothed random vectors are seldom alike on two rows by chance.
const TEST_VECTORS: usize = 15;
const SMOOTHINGS: usize = 2;

/// Two neighbours are of one component if the test vectors' values there have this cosine.
const ALIKE: f32 = 0.95;
const ALIKE_ON_AVERAGE: f32 = 0.7;

/// In a single field, the test vectors are opposed across less than this share of the couplings.
const OPPOSED: f64 = 0.06;

/// A row's component, and a number that it shares with the other rows of its node.
pub struct Numbering {
    pub components: Vec<u64>,
    pub nodes: Vec<u64>,
    /// Whether `A` couples the components.
    pub are_coupled: bool,
}

/// The components, if the user's numbers of the rows, the `labels`, have them interleaved or one
/// after another. The user has `len` primal rows, and `constant` is what ones have become by scaling.
pub fn by_numbering(a: &Matrix, labels: &[u64], len: u64, constant: &[f64]) -> Option<Numbering> {
    let guess = |place: &dyn Fn(u64) -> (u64, u64)| {
        let (components, nodes): (Vec<u64>, Vec<u64>) =
            labels.iter().map(|&row| place(row)).collect();
        let (are_coupled, unbalanced) = couple(a, &components, constant)?;
        let numbering = Numbering {
            components,
            nodes,
            are_coupled,
        };
        Some((numbering, unbalanced))
    };
    // A rank may have its primal rows before its multipliers, and start at any number. Counting
    // from zero is then wrong only between the ranks, and would pass for a slight coupling.
    let first = labels.first().copied().unwrap_or(0);
    let interleaved = |count: u64| {
        let from_zero = guess(&|row| (row % count, row / count));
        let component = |row: u64| row.abs_diff(first) % count;
        let by_ranks = |row: u64| (component(row), row.saturating_sub(component(row)));
        let by_ranks = (count < MOST_COMPONENTS)
            .then(|| guess(&by_ranks))
            .flatten();
        let both = from_zero.into_iter().chain(by_ranks);
        both.min_by_key(|&(_, unbalanced)| unbalanced)
    };
    let one_after_another = |count: u64| {
        guess(&|row| {
            (
                (row * count / len.max(1)).min(count - 1),
                row % (len / count).max(1),
            )
        })
    };
    let counts = || (2..=MOST_COMPONENTS).rev();
    let found = counts().find_map(interleaved);
    Some(found.or_else(|| counts().find_map(one_after_another))?.0)
}

/// Whether `a` couples these `components`, or nothing if they are not a vector field's. They are if
/// the couplings between them sum to zero in most rows, because a translation strains nothing, or
/// if they are slight, as those of a Jacobian's convection are. Also counts the rows that do not sum to zero.
fn couple(a: &Matrix, components: &[u64], constant: &[f64]) -> Option<(bool, u64)> {
    let components = a.halo().extended(components, 1);
    let constant = a.halo().extended(constant, 1);
    let len = a.rows().len();
    let mut counts = [0u64; 4];
    // The step shares no factor with the number of components.
    for i in (0..len).step_by(len / SAMPLES / 6 * 6 + 1) {
        let (sum, size) = across(a, i, &components, &constant);
        counts[0] += 1;
        counts[1] += u64::from(size > 0.0);
        counts[2] += u64::from(sum.abs() < ROUNDING * size);
        counts[3] += u64::from(
            size > SLIGHT
                * a.row(i)
                    .map(|(j, value)| (value * constant[j]).abs())
                    .sum::<f64>(),
        );
    }
    a.comm().sum_each(&mut counts);
    let [rows, coupled, balanced, strong] = counts;
    match coupled {
        0 => Some((false, 0)),
        _ => (2 * balanced > coupled && 4 * coupled > rows || 20 * strong < rows)
            .then_some((true, coupled - balanced)),
    }
}

/// The rows whose couplings to other `components` do not sum to zero. The right ones leave the fewest.
pub fn unbalanced_rows(a: &Matrix, components: &[u64], constant: &[f64]) -> u64 {
    let (components, constant) = (
        a.halo().extended(components, 1),
        a.halo().extended(constant, 1),
    );
    let is_unbalanced = |&i: &usize| {
        let (sum, size) = across(a, i, &components, &constant);
        sum.abs() > ROUNDING * size
    };
    a.comm()
        .sum((0..a.rows().len()).filter(is_unbalanced).count() as u64)
}

/// The `components`, each row with that whose translation is largest there after smoothing. That mends
/// the few rows at which a numbering slips, as it does where nodes lack a component. Nothing if they are many.
pub fn mended(a: &Matrix, components: &[u64], constant: &[f64]) -> Result<Option<Vec<u64>>> {
    let smoother = TestVectors::new(a)?;
    let largest = a.comm().max(constant.iter().copied().fold(0.0, f64::max));
    let translation = |label: u64| {
        let rows = components.iter().zip(constant);
        Vec::from_iter(rows.map(|(&own, value)| f64::from(own == label) * value / largest))
    };
    let [x, y, z] = [0, 1, 2].map(translation);
    let smooth = smoother.smoothed([&x, &y, &z], 1);
    let strongest = |i: usize| (0..3).max_by(|&c, &d| smooth[c][i].total_cmp(&smooth[d][i]));
    let mended: Vec<u64> = (0..components.len())
        .filter_map(strongest)
        .map(|c| c as u64)
        .collect();
    let changes = mended
        .iter()
        .zip(components)
        .filter(|(new, old)| new != old)
        .count();
    Ok((a.comm().sum(changes as f64) < SLIPS * a.rows().global_len() as f64).then_some(mended))
}

/// The sum of row `i`'s couplings to other components, and the sum of their sizes.
fn across(a: &Matrix, i: usize, components: &[u64], constant: &[f64]) -> (f64, f64) {
    let terms = a
        .row(i)
        .filter(|&(j, _)| components[j] != components[i])
        .map(|(j, value)| value * constant[j]);
    terms.fold((0.0, 0.0), |(sum, size), value| {
        (sum + value, size + value.abs())
    })
}

/// Components that `a` couples, in any order. A smooth field is nearly constant around a row, so
/// its neighbours of the same component have nearly its own value, and the others have any.
pub fn by_smoothing(a: &Matrix, constant: &[f64]) -> Result<Option<Vec<u64>>> {
    if !is_like_laplacian(a, constant) {
        return Ok(None);
    }
    let smoother = TestVectors::new(a)?;
    let largest = a.comm().max(constant.iter().copied().fold(0.0, f64::max));
    let mut values = vec![[0.0f32; TEST_VECTORS]; a.rows().len()];
    let directions = |values: &[[f32; TEST_VECTORS]]| {
        let unit = |row: &[f32; TEST_VECTORS]| {
            let size = product(row, row).sqrt().max(f32::MIN_POSITIVE);
            row.map(|value| value / size)
        };
        a.halo()
            .extended(&values.iter().map(unit).collect::<Vec<_>>(), 1)
    };
    for first in (0..TEST_VECTORS).step_by(3) {
        let [x, y, z] = [0, 1, 2].map(|lane| {
            let mut vector = random(a.rows(), (first + lane) as u64);
            update(constant, &mut vector, |constant, value| {
                value * constant / largest
            });
            vector
        });
        for (lane, vector) in smoother
            .smoothed([&x, &y, &z], SMOOTHINGS)
            .iter()
            .enumerate()
        {
            values
                .iter_mut()
                .zip(
                    vector
                        .iter()
                        .zip(constant)
                        .map(|(value, constant)| value * largest / constant),
                )
                .for_each(|(row, value)| row[first + lane] = value as f32);
        }
        if first == 0 && is_one_field(a, &directions(&values)) {
            return Ok(None);
        }
    }
    let components = clustered(a, &directions(&values));
    Ok(matches!(couple(a, &components, constant), Some((true, _))).then_some(components))
}

/// A label for each row, which it shares with the neighbours whose `directions` are like its own.
fn clustered(a: &Matrix, directions: &[[f32; TEST_VECTORS]]) -> Vec<u64> {
    const STRAY: u64 = u64::MAX;
    let likeness = |i: usize, j: usize| product(&directions[i], &directions[j]);
    let parts = a.parts(|i, j, _| (likeness(i, j) > ALIKE).then_some(false));
    let sizes = parts.totals(|_| [1.0]);
    let largest = a
        .comm()
        .max(sizes.values().map(|[size]| *size).fold(0.0, f64::max));
    let settled = |label: &u64| {
        if sizes[label][0] > 0.02 * largest {
            *label
        } else {
            STRAY
        }
    };
    let mut components: Vec<u64> = parts.labels.iter().map(settled).collect();
    // The rows of small parts join the neighbour that is most like them, the surest first.
    for least in [0.9, 0.9, 0.8, 0.8, 0.7, 0.7, 0.5, -1.0] {
        let around = a.halo().extended(&components, 1);
        for (i, component) in components
            .iter_mut()
            .enumerate()
            .filter(|(_, component)| **component == STRAY)
        {
            let known = a
                .row(i)
                .filter(|&(j, _)| around[j] != STRAY)
                .map(|(j, _)| (likeness(i, j), around[j]));
            let best = known.max_by(|x, y| x.0.total_cmp(&y.0));
            *component = best
                .filter(|best| best.0 > least)
                .map_or(STRAY, |best| best.1);
        }
    }
    merged(a, &components, &likeness)
}

/// The `labels`, with one for any two parts that are alike all along their border.
fn merged(a: &Matrix, labels: &[u64], likeness: &dyn Fn(usize, usize) -> f32) -> Vec<u64> {
    let around = a.halo().extended(labels, 1);
    let mut borders = BTreeMap::<[u64; 2], f32>::new();
    for (i, &own) in labels.iter().enumerate() {
        for (j, _) in a.row(i).filter(|&(j, _)| around[j] > own) {
            *borders.entry([own, around[j]]).or_default() += likeness(i, j) - ALIKE_ON_AVERAGE;
        }
    }
    for (pair, excess) in a
        .comm()
        .concatenated(std::mem::take(&mut borders).into_iter().collect())
    {
        *borders.entry(pair).or_default() += excess;
    }
    let mut parents = BTreeMap::new();
    let root = |parents: &BTreeMap<u64, u64>, label: u64| {
        std::iter::successors(Some(label), |label| parents.get(label).copied())
            .last()
            .unwrap_or(label)
    };
    for (pair, _) in borders.into_iter().filter(|&(_, excess)| excess > 1.0) {
        let [first, second] = pair.map(|label| root(&parents, label));
        if first != second {
            parents.insert(first.max(second), first.min(second));
        }
    }
    labels.iter().map(|&label| root(&parents, label)).collect()
}

fn product(x: &[f32; TEST_VECTORS], y: &[f32; TEST_VECTORS]) -> f32 {
    x.iter().zip(y).map(|(x, y)| x * y).sum()
}

fn is_one_field(a: &Matrix, directions: &[[f32; TEST_VECTORS]]) -> bool {
    let mut sums = [0.0; 2];
    for i in (0..a.rows().len()).step_by(a.rows().len() / SAMPLES + 1) {
        let own = a.row(i).map(|(_, value)| value.abs()).sum::<f64>();
        for (j, value) in a.row(i).filter(|&(j, _)| j != i) {
            sums[0] += value.abs() / own;
            sums[1] += value.abs() / own * f64::from(product(&directions[i], &directions[j]) < 0.0);
        }
    }
    a.comm().sum_each(&mut sums);
    sums[1] < OPPOSED * sums[0]
}
