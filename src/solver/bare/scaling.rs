//! The signs and scales that suit a bare matrix. Everything here is collective.

use crate::linalg::{Matrix, image};

/// Within a block, scales closer than this are left alone, and the user's own norm is minimised.
const TOLERATED_SPREAD: f64 = 1e3;

/// The sign that turns each row of `b` towards the same row of `sign · btᵀ`. A row that the primal
/// unknowns do not touch goes with the majority.
pub fn matching_signs(b: &Matrix, bt: &Matrix, sign: f64) -> Vec<f64> {
    if b.is_transpose_of(bt) {
        return vec![sign; b.rows().len()];
    }
    let mirror = bt.transpose();
    let product = |i: usize| {
        let mut entries: Vec<(u64, f64)> = b.global_row(i).chain(mirror.global_row(i)).collect();
        entries.sort_by_key(|&(column, _)| column);
        let pairs = entries.windows(2).filter(|pair| pair[0].0 == pair[1].0);
        let sum: f64 = pairs.map(|pair| pair[0].1 * pair[1].1).sum();
        if sum == 0.0 { 0.0 } else { sum.signum() }
    };
    let products: Vec<f64> = (0..b.rows().len()).map(product).collect();
    let majority = if b.comm().sum(products.iter().sum::<f64>()) < 0.0 {
        -1.0
    } else {
        1.0
    };
    products
        .iter()
        .map(|&product| sign * if product == 0.0 { majority } else { product })
        .collect()
}

/// Powers of two that bring the diagonals of `A` and of `C + B diag(A)⁻¹ Bᵀ` near one, and whether
/// they are needed. If not, they are all one.
pub fn equilibration([a, bt, b, c]: [&Matrix; 4]) -> (Vec<f64>, Vec<f64>, bool) {
    let scale = |size: f64| {
        if size.is_normal() {
            (-0.5 * size.abs().log2()).round().exp2()
        } else {
            0.0
        }
    };
    let mut primal: Vec<f64> = a.diagonal().into_iter().map(scale).collect();
    let around = b.halo().extended(&primal, 1);
    let schur = |(i, c): (usize, f64)| {
        scale(
            c.abs()
                + b.row(i)
                    .map(|(j, value)| (value * around[j]).powi(2))
                    .sum::<f64>(),
        )
    };
    let mut multipliers: Vec<f64> = c.diagonal().into_iter().enumerate().map(schur).collect();

    let extremes = |scales: &[f64]| {
        scales
            .iter()
            .filter(|&&s| s > 0.0)
            .fold([0.0; 2], |[max, inverse], &s| {
                [s.max(max), s.recip().max(inverse)]
            })
    };
    let mut extremes = [extremes(&primal), extremes(&multipliers)];
    a.comm().max_each(extremes.as_flattened_mut());
    let is_needed = extremes
        .iter()
        .any(|[max, inverse]| max * inverse > TOLERATED_SPREAD);
    // A row that is still without a scale has it from the multipliers that it touches.
    let known = multipliers.clone();
    for (scales, coupling) in [(&mut multipliers, c), (&mut primal, bt)] {
        let others = coupling.halo().extended(&known, 1);
        for (i, own) in scales
            .iter_mut()
            .enumerate()
            .filter(|(_, own)| **own == 0.0)
        {
            let fitted = scale(
                coupling
                    .row(i)
                    .map(|(j, value)| (value * others[j]).powi(2))
                    .sum(),
            );
            *own = if fitted > 0.0 { fitted } else { 1.0 };
        }
    }
    if !is_needed {
        primal.fill(1.0);
        multipliers.fill(1.0);
    }
    (primal, multipliers, is_needed)
}

/// The constant in the user's units if the scales came from coefficients, and in ours if they came
/// from a choice of units: whichever has less energy.
pub fn smoothest_mode(a: &Matrix, scales: &[f64]) -> Vec<f64> {
    let roughness = |mode: &[f64]| {
        a.comm().sum(
            image(a, mode, mode.len())
                .iter()
                .zip(mode)
                .map(|(image, mode)| (image / mode).abs().min(1.0))
                .sum::<f64>(),
        )
    };
    let theirs: Vec<f64> = scales.iter().map(|scale| 1.0 / scale).collect();
    let ours: Vec<f64> = a
        .diagonal()
        .iter()
        .map(|d| {
            if d.is_normal() {
                d.abs().sqrt().recip()
            } else {
                1.0
            }
        })
        .collect();
    if roughness(&theirs) <= roughness(&ours) {
        theirs
    } else {
        ours
    }
}
