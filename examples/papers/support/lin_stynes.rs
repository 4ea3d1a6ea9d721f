//! The method of Lin and Stynes, with which the first-order system is compared: the same form
//! without the curl, for a bilinear `u` and a Raviart–Thomas `w`. Saddlery does not offer it, so
//! every rank assembles and factorises it alone.

use std::f64::consts::FRAC_PI_2;

use saddlery::{Comm, Layout, Matrix};

/// Gauss points on (−1, 1) that are not negative, with their weights.
const THREE: [(f64, f64); 2] = [(0.0, 8.0 / 9.0), (0.774_596_669_241_483_4, 5.0 / 9.0)];
const SEVEN: [(f64, f64); 4] = [
    (0.0, 0.417_959_183_673_469_4),
    (0.405_845_151_377_397_2, 0.381_830_050_505_118_9),
    (0.741_531_185_599_394_5, 0.279_705_391_489_276_7),
    (0.949_107_912_342_758_5, 0.129_484_966_168_869_7),
];

/// A basis function at a point.
struct Function {
    unknown: usize,
    u: f64,
    w: [f64; 2],
    /// `w − ∇u`
    gap: [f64; 2],
    divergence: f64,
}

/// Calls `visit` with the place, the weight and the functions at each point of each cell.
fn for_each_point(
    lines: &[f64],
    rule: &[(f64, f64)],
    mut visit: impl FnMut([f64; 2], f64, &[Function]),
) {
    let n = lines.len() - 1;
    let mirrored = rule[1..].iter().map(|&(t, weight)| (-t, weight));
    let rule: Vec<_> = (rule.iter().copied().chain(mirrored))
        .map(|(t, weight)| (0.5 + 0.5 * t, 0.5 * weight))
        .collect();
    let points = |i: usize| {
        rule.iter()
            .map(move |&(t, weight)| (i, t, weight, lines[i + 1] - lines[i]))
    };
    let hat = |end: usize, t: f64, h: f64| [(1.0 - t, -1.0 / h), (t, 1.0 / h)][end];
    let mut functions = Vec::new();
    for (j, t, weight_y, hy) in (0..n).flat_map(points) {
        for (i, s, weight_x, hx) in (0..n).flat_map(points) {
            let node = |a: usize, b: usize| 3 * ((j + b) * (n + 1) + i + a);
            functions.clear();
            for (a, b) in [(0, 0), (1, 0), (0, 1), (1, 1)] {
                let ((x, dx), (y, dy)) = (hat(a, s, hx), hat(b, t, hy));
                let mut push = |field, u, w, gap, divergence| {
                    functions.push(Function {
                        unknown: node(a, b) + field,
                        u,
                        w,
                        gap,
                        divergence,
                    });
                };
                if (i + a) % n != 0 && (j + b) % n != 0 {
                    push(0, x * y, [0.0; 2], [-dx * y, -x * dy], 0.0);
                }
                if b == 0 {
                    push(1, 0.0, [x, 0.0], [x, 0.0], dx);
                }
                if a == 0 {
                    push(2, 0.0, [0.0, y], [0.0, y], dy);
                }
            }
            visit(
                [lines[i] + s * hx, lines[j] + t * hy],
                weight_x * weight_y * hx * hy,
                &functions,
            );
        }
    }
}

/// The solution, its gradient and the source, for an `ε` so small that `exp(−1/ε)` vanishes.
fn exact(epsilon: f64, [x, y]: [f64; 2]) -> (f64, [f64; 2], f64) {
    let [ex, ey] = [x, y].map(|s| (-s / epsilon).exp());
    let (sin, cos) = (FRAC_PI_2 * x).sin_cos();
    let (a, b) = (cos - ex, 1.0 - y - ey);
    let gradient = [
        (ex / epsilon - FRAC_PI_2 * sin) * b,
        a * (ey / epsilon - 1.0),
    ];
    (
        a * b,
        gradient,
        ((epsilon * FRAC_PI_2).powi(2) * cos + ex) * b + a * (ey + b),
    )
}

/// `√ε‖∇u − w‖` and the largest error of `u`, on the paper's Shishkin mesh of `n` cells a side.
pub fn errors(epsilon: f64, n: usize) -> (f64, f64) {
    let transition = 2.0 * epsilon * (n as f64).ln() / 0.7;
    let line = |i: usize| {
        2.0 * (transition * i.min(n / 2) as f64
            + (1.0 - transition) * i.saturating_sub(n / 2) as f64)
            / n as f64
    };
    let (lines, len): (Vec<f64>, _) = ((0..=n).map(line).collect(), 3 * (n + 1) * (n + 1));
    let mut rows = vec![Vec::new(); len];
    let mut rhs = vec![0.0; len];
    let mut diagonal = vec![0.0; len];
    for_each_point(&lines, &THREE, |x, weight, functions| {
        for test in functions {
            let tested = weight * (test.u - epsilon * test.divergence);
            rhs[test.unknown] += tested * exact(epsilon, x).2;
            for trial in functions {
                let gaps = test.gap[0] * trial.gap[0] + test.gap[1] * trial.gap[1];
                let entry = weight * epsilon * gaps
                    + tested * (trial.u - epsilon * epsilon * trial.divergence);
                rows[test.unknown].push((trial.unknown, entry));
                diagonal[test.unknown] += if test.unknown == trial.unknown {
                    entry
                } else {
                    0.0
                };
            }
        }
    });
    // The diagonal spans many orders, and is zero where no function has the number.
    let scale: Vec<f64> = diagonal
        .iter()
        .map(|&d| if d > 0.0 { d.sqrt().recip() } else { 1.0 })
        .collect();
    let layout = Layout::even(&Comm::serial(), len as u64);
    let matrix = Matrix::from_rows(&layout, &layout, |i| {
        let scale = &scale;
        let scaled = rows[i]
            .iter()
            .map(move |&(j, entry)| (j as u64, scale[i] * entry * scale[j]));
        scaled.chain(rows[i].is_empty().then_some((i as u64, 1.0)))
    });
    rhs.iter_mut()
        .zip(&scale)
        .for_each(|(rhs, scale)| *rhs *= scale);
    let mut solution = vec![0.0; len];
    matrix
        .lu()
        .expect("the form is coercive")
        .apply(&rhs, &mut solution);

    let mut square = 0.0;
    let mut peak = 0f64;
    for_each_point(&lines, &SEVEN, |x, weight, functions| {
        let (mut u, mut w, _) = exact(epsilon, x);
        for function in functions {
            let factor = solution[function.unknown] * scale[function.unknown];
            u -= factor * function.u;
            w = [0, 1].map(|c| w[c] - factor * function.w[c]);
        }
        square += weight * (w[0] * w[0] + w[1] * w[1]);
        peak = peak.max(u.abs());
    });
    ((epsilon * square).sqrt(), peak)
}
