//! Interpolation from aggregates: exact for the low-energy modes, then smoothed by one Jacobi step.

use super::aggregation::{ALONE, Strength};
use super::leaders::Leaders;
use super::truncation::truncated;
use crate::comm::Layout;
use crate::linalg::lanczos::spectrum;
use crate::linalg::vector::{axpy, local_dot, random, scale};
use crate::linalg::{Csr, Matrix, Operator};
use crate::precond::smoothers::Jacobi;

/// Enough for the damping of the Jacobi step, which forgives a rough estimate.
const LANCZOS_STEPS: usize = 5;

/// The vectors that a level's interpolation must reproduce.
pub struct Modes {
    /// Consecutive rows that stay together in an aggregate.
    node_size: usize,
    /// Their number is a multiple of the block size, so that coarse levels keep their blocks.
    vectors: Vec<Vec<f64>>,
}

impl Modes {
    /// The `given` vectors, or each component's constant.
    pub fn new(a: &Matrix, block_size: usize, given: &[Vec<f64>]) -> Self {
        let node_size = if a.lanes() > 1 { 1 } else { block_size };
        let len = a.rows().len();
        let mut vectors = if a.lanes() > 1 || given.is_empty() {
            (0..node_size)
                .map(|k| (0..len).map(|i| f64::from(i % node_size == k)).collect())
                .collect()
        } else {
            given.to_vec()
        };
        vectors.resize(vectors.len().next_multiple_of(node_size), vec![0.0; len]);
        Self { node_size, vectors }
    }
}

/// Collective. The prolongation to `a`'s level, the ranks that are to have the coarse one, and its modes there.
/// If it `is_lean`, it is [`truncated`].
pub fn smoothed(
    a: &Matrix,
    modes: &Modes,
    (block_size, is_lean): (usize, bool),
    leaders: &Leaders,
) -> (Matrix, Layout, Modes) {
    let scalar = a.clone().with_lanes(1);
    let strength = Strength::new(&scalar, modes.node_size);
    let (mut aggregate, mut count) = strength.aggregate();
    let nodes = a.rows().global_len() / modes.node_size as u64;
    if a.rows().active_ranks() == 1 && a.comm().sum(count as u64) * 10 > nodes * 9 {
        // Nothing here couples strongly, so there is nothing for a coarse level to do.
        aggregate.fill(ALONE);
        count = 0;
    }
    let width = modes.vectors.len();
    let aggregates = Layout::new(a.comm(), count);
    let has_stalled = aggregates.global_len() * 2 > nodes;
    let made_here = aggregates.widened(width);
    let coarse = leaders.layout(&made_here, width, has_stalled);

    let (columns, coarse_modes) = orthonormalised(modes, &aggregate, count);
    let tentative = Matrix::from_rows(a.rows(), &made_here, |i| {
        let group = aggregate[i / modes.node_size];
        let first = made_here.start() + u64::from(group) * width as u64;
        let row = (first..)
            .zip(&columns)
            .map(move |(j, column)| (j, column[i]));
        row.filter(move |&(_, value)| group != ALONE && value != 0.0)
    });
    let strength =
        (modes.node_size == 1 && width == 1).then_some((&strength, &modes.vectors[0][..]));
    let mut p = jacobi_step(&scalar, strength)
        .times_in_blocks(&tentative, if a.lanes() > 1 { 1 } else { block_size });
    if is_lean && modes.node_size > 1 && modes.node_size == block_size {
        p = truncated(&p, block_size, &coarse_modes);
    }
    let vectors = coarse_modes.into_iter().map(|mode| {
        a.comm()
            .route(made_here.range().map(|i| coarse.owner(i)).zip(mode))
    });
    let coarse_modes = Modes {
        node_size: width,
        vectors: vectors.collect(),
    };
    (p.with_lanes(a.lanes()), coarse, coarse_modes)
}

/// Factors the modes as `QR` on each aggregate. Returns `Q`'s columns over the fine rows and `R`'s
/// over the coarse ones. A mode that adds nothing on an aggregate gets a zero column there.
fn orthonormalised(
    modes: &Modes,
    aggregate: &[u32],
    count: usize,
) -> (Vec<Vec<f64>>, Vec<Vec<f64>>) {
    let len = aggregate.len() * modes.node_size;
    let width = modes.vectors.len();
    let members = Csr::from_entries(count, || {
        let rows = (0..len).map(|i| (aggregate[i / modes.node_size], i));
        rows.filter(|&(group, _)| group != ALONE)
            .map(|(group, i)| (group as usize, i, 0.0))
    });
    let mut q = vec![vec![0.0; len]; width];
    let mut r = vec![vec![0.0; count * width]; width];
    let mut local = vec![Vec::new(); width];
    for group in 0..count {
        let rows = members.row(group).0;
        for k in 0..width {
            let (earlier, [column, ..]) = local.split_at_mut(k) else {
                unreachable!()
            };
            column.clear();
            column.extend(rows.iter().map(|&i| modes.vectors[k][i as usize]));
            let before = local_dot(column, column).sqrt();
            for (j, basis) in earlier.iter().enumerate() {
                r[k][group * width + j] = local_dot(basis, column);
                axpy(-r[k][group * width + j], basis, column);
            }
            let after = local_dot(column, column).sqrt();
            let is_new = after > 1e-8 * before;
            r[k][group * width + k] = if is_new { after } else { 0.0 };
            scale(if is_new { 1.0 / after } else { 0.0 }, column);
            rows.iter()
                .zip(column)
                .for_each(|(&i, value)| q[k][i as usize] = *value);
        }
    }
    (q, r)
}

/// `I − ωD⁻¹A`. With a single mode, weak couplings move to the diagonal in a way that keeps the
/// mode's image, which keeps the coarse levels sparse.
fn jacobi_step(a: &Matrix, filter: Option<(&Strength, &[f64])>) -> Matrix {
    let diagonal = a.diagonal();
    let filtered = filter.map_or(a.clone(), |(strength, mode)| {
        let mode = a.halo().extended(mode, 1);
        let mut entries = Csr::with_capacity(diagonal.len(), a.nnz());
        for i in 0..diagonal.len() {
            let mut strong = strength.neighbours(i);
            let mut lumped = 0.0;
            let mut own = 0;
            a.visit_row(i, |j, value| {
                let is_strong = strong.first() == Some(&(j as u32));
                strong = &strong[usize::from(is_strong)..];
                if j == i {
                    own = entries.values.len();
                }
                match is_strong || j == i || mode[i] == 0.0 {
                    true => entries.push(j, value),
                    false => lumped += value * mode[j] / mode[i],
                }
            });
            entries.values[own] += lumped;
            entries.end_row();
        }
        Matrix::from_local(a.rows(), a.rows(), a.halo().ghosts(), entries)
    });
    let jacobi = Jacobi::from_diagonal(&diagonal);
    let largest = spectrum(
        a.comm(),
        &filtered as &dyn Operator,
        &jacobi,
        random(a.rows(), 1),
        LANCZOS_STEPS,
    )
    .max;
    let omega = 4.0 / 3.0 / largest.max(1.0);
    filtered.filter_map(|i, j, value| Some(f64::from(i == j) - omega * value / diagonal[i]))
}
