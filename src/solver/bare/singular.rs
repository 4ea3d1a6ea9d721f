//! What is done about an `A` that is singular, or that the constraints outweigh. Everything here is
//! collective.

use super::reduction::Reduction;
use crate::error::Result;
use crate::linalg::vector::{dots, random, update};
use crate::linalg::{Augmentation, Matrix, SaddleSystem, image, with_regular_diagonal};
use crate::precond::smoothers::TestVectors;

/// The constraints are an equation for some states if the other unknowns have less than this share of
/// the diagonal of `B diag(A)⁻¹ Bᵀ`.
const CONTROLS: f64 = 0.1;

/// `A` has the gradients in its kernel if they keep more than this share of their norm under smoothing.
const KEPT: f64 = 0.7;

/// The augmentation that `A` needs, if any, and the sum unless that is too dense to store. `W⁻¹` is
/// the diagonal of `C + B diag(A)⁻¹ Bᵀ`, so that both terms are alike in size.
pub fn augmentation(reduction: &Reduction) -> Result<Option<(Augmentation, Option<Matrix>)>> {
    let system = &reduction.system;
    let (comm, a) = (system.comm(), system.a());
    let diagonal = a.diagonal();
    if comm.any(diagonal.iter().any(|&d| d < 0.0)) {
        return Ok(None);
    }
    let has_zeros = comm.any(diagonal.contains(&0.0));
    let has_gradients = !has_zeros
        && !is_like_laplacian(a, &reduction.constant())
        && a.is_symmetric()
        && keeps_gradients(system, &diagonal)?;
    if !(has_zeros || has_gradients || reduction.has_floating_part) {
        return Ok(None);
    }
    let diagonal = system
        .b()
        .halo()
        .extended(&with_regular_diagonal(a).diagonal(), 1);
    let c = system
        .c()
        .map_or(vec![0.0; system.multipliers().len()], Matrix::diagonal);
    let weight = |(i, c): (usize, &f64)| {
        let size = c.abs()
            + system
                .b()
                .row(i)
                .map(|(j, value)| value * value / diagonal[j])
                .sum::<f64>();
        if size > 0.0 { size.recip() } else { 1.0 }
    };
    let weights: Vec<f64> = c.iter().enumerate().map(weight).collect();
    let sum = (!has_gradients).then(|| {
        // The product of a dense row with itself would be full.
        let is_inner = |i: usize| {
            !system
                .hints
                .schur
                .border
                .contains(&(system.multipliers().start() + i as u64))
        };
        let b = system
            .b()
            .filter_map(|i, _, value| is_inner(i).then_some(weights[i] * value));
        a.plus(1.0, &system.bt().times(&b))
    });
    Ok(Some((
        Augmentation {
            weights: weights.into(),
            has_gradients,
        },
        sum,
    )))
}

/// Whether most rows of `a` take the `constant` to nearly nothing.
pub fn is_like_laplacian(a: &Matrix, constant: &[f64]) -> bool {
    let rows = image(a, constant, constant.len())
        .into_iter()
        .zip(a.diagonal())
        .zip(constant);
    let level = rows
        .filter(|((image, d), constant)| image.abs() < 0.01 * d * constant.abs())
        .count();
    2 * a.comm().sum(level as u64) > a.rows().global_len()
}

fn keeps_gradients(system: &SaddleSystem, diagonal: &[f64]) -> Result<bool> {
    let comm = system.comm();
    let mut gradient = image(
        system.bt(),
        &random(system.multipliers(), 1),
        diagonal.len(),
    );
    update(diagonal, &mut gradient, |d, load| load / d);
    let largest = comm.max(
        gradient
            .iter()
            .fold(0.0, |largest, value| value.abs().max(largest)),
    );
    gradient.iter_mut().for_each(|value| *value /= largest);
    let [smoothed, ..] = TestVectors::new(system.a())?.smoothed([&gradient; 3], 1);
    let weighted = |vector: &[f64]| {
        vector
            .iter()
            .zip(diagonal)
            .map(|(value, d)| value * d)
            .collect::<Vec<_>>()
    };
    let [before, after] = dots(
        comm,
        [
            (&gradient, &weighted(&gradient)),
            (&smoothed, &weighted(&smoothed)),
        ],
    );
    Ok(after > KEPT * KEPT * before)
}

/// A matrix that picks each multiplier's state, if the constraints are an elliptic equation for
/// those, as in optimal control. A row's state is the unknown of its largest entry as it was given.
pub fn states(reduction: &Reduction) -> Option<Matrix> {
    let system = &reduction.system;
    let (comm, b, rows) = (system.comm(), system.b(), system.multipliers());
    if system.c().is_some() || 3 * rows.global_len() < system.primal().global_len() {
        return None;
    }
    let (primal_scales, scales) = system.split(&reduction.scales);
    let primal_scales = b.halo().extended(primal_scales, 1);
    let pick = Matrix::from_rows(rows, system.primal(), |i| {
        let given = b.row(i).map(|(j, value)| (j, value / primal_scales[j]));
        let largest = given.max_by(|x, y| x.1.abs().total_cmp(&y.1.abs()));
        largest.map(|(j, value)| {
            (
                b.global_column(j),
                value.signum() * scales[i] / primal_scales[j],
            )
        })
    });
    let place = pick.transpose();
    let claims: Vec<u32> = (0..system.primal().len())
        .map(|j| place.row_len(j) as u32)
        .collect();
    if comm.any(claims.iter().any(|&count| count > 1)) {
        return None;
    }
    let (claims, diagonal) = (
        b.halo().extended(&claims, 1),
        b.halo().extended(&system.a().diagonal(), 1),
    );
    let is_state_equation = |&i: &usize| {
        let (mut shares, mut states) = ([0.0; 2], 0);
        for (j, value) in b.row(i) {
            shares[claims[j] as usize] += value * value / diagonal[j].abs();
            states += claims[j];
        }
        states > 1 && shares[0] < CONTROLS * shares[1]
    };
    let has_loose_control = claims
        .iter()
        .zip(&diagonal)
        .any(|(&claims, &d)| claims == 0 && d <= 0.0);
    let fitting = comm.sum((0..rows.len()).filter(is_state_equation).count() as u64);
    (!comm.any(has_loose_control) && 10 * fitting > 9 * rows.global_len()).then_some(pick)
}
