//! The sine, the cosine and the exponential at several points, without a branch. The C library's
//! would take most of the time of an error norm.

use std::f64::consts::{FRAC_2_PI, LOG2_E};

use crate::wide::{WIDTH, Wide};

/// Adding this rounds to an integer, which is left in the low bits.
const ROUNDER: f64 = 1.5 * (1u64 << 52) as f64;

/// π/2 and log 2 in parts, of which all but the last have exact products with integers below 2²⁰.
const QUARTER_TURN: [f64; 3] = [
    1.570_796_326_734_125_6,
    6.077_100_506_303_966e-11,
    2.022_266_248_795_950_6e-21,
];
const LOG_2: [f64; 2] = [0.693_147_180_369_123_8, 1.908_214_929_270_587_7e-10];

const INVERSE_FACTORIALS: [f64; 18] = {
    let (mut all, mut factorial, mut n) = ([1.0; 18], 1.0, 1);
    while n < all.len() {
        factorial *= n as f64;
        all[n] = 1.0 / factorial;
        n += 1;
    }
    all
};

/// `Σ xᵏ / (first + k·STRIDE)!` over so many `TERMS`.
#[inline(always)]
fn series<const TERMS: usize, const STRIDE: usize>(x: Wide, first: usize) -> Wide {
    let mut sum = Wide::splat(INVERSE_FACTORIALS[first + (TERMS - 1) * STRIDE]);
    for k in (0..TERMS - 1).rev() {
        sum = sum.mul_add(x, Wide::splat(INVERSE_FACTORIALS[first + k * STRIDE]));
    }
    sum
}

#[inline(always)]
pub fn sin_cos(x: Wide) -> [Wide; 2] {
    if !x.all(|x| x.abs() < 1e6) {
        return [x.map(f64::sin), x.map(f64::cos)];
    }
    let rounded = x * FRAC_2_PI + ROUNDER;
    let turns = rounded - ROUNDER;
    let rest = x - turns * QUARTER_TURN[0] - turns * QUARTER_TURN[1] - turns * QUARTER_TURN[2];
    let square = -rest.squared();
    let mut sin = rest + rest * square * series::<8, 2>(square, 3);
    let mut cos = series::<9, 2>(square, 0);
    for k in 0..WIDTH {
        let turns = rounded.0[k].to_bits();
        let (s, c) = (sin.0[k].to_bits(), cos.0[k].to_bits());
        let swapped = (s ^ c) & (turns & 1).wrapping_neg();
        sin.0[k] = f64::from_bits(s ^ swapped ^ (turns & 2) << 62);
        cos.0[k] = f64::from_bits(c ^ swapped ^ ((turns + 1) & 2) << 62);
    }
    [sin, cos]
}

#[inline(always)]
pub fn exp(x: Wide) -> Wide {
    // Beyond these the result is zero or infinite. A NaN passes.
    let x = x.map(|x| x.clamp(-750.0, 750.0));
    let doublings = x * LOG2_E + ROUNDER - ROUNDER;
    let rest = x - doublings * LOG_2[0] - doublings * LOG_2[1];
    // In two factors, so that neither leaves the range of exponents.
    let half = doublings * 0.5 + ROUNDER - ROUNDER;
    series::<14, 1>(rest, 0) * power_of_two(half) * power_of_two(doublings - half)
}

#[inline(always)]
fn power_of_two(n: Wide) -> Wide {
    (n + (ROUNDER + 1023.0)).map(|biased| f64::from_bits(biased.to_bits() << 52))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::vector::noise;

    #[test]
    fn they_agree_with_the_c_library_to_rounding() {
        let edges = [0.0, -745.0, -746.0, 709.7, 709.8, 1e300, f64::NEG_INFINITY];
        let random = |seed: u64| {
            let size = 10f64.powf(5.0 * noise(seed, 99) + 2.0);
            Wide::from_fn(|k| size * noise(seed, k as u64))
        };
        for x in (0..2000).map(random).chain(edges.map(Wide::splat)) {
            let [sin, cos] = sin_cos(x);
            let all = [
                (sin, x.map(f64::sin)),
                (cos, x.map(f64::cos)),
                (exp(x), x.map(f64::exp)),
            ];
            for (ours, theirs) in all.into_iter().flat_map(|(a, b)| a.0.into_iter().zip(b.0)) {
                let is_near = (ours - theirs).abs() <= 5e-16 * theirs.abs() + 1e-323;
                assert!(
                    is_near || ours.total_cmp(&theirs).is_eq(),
                    "{ours} {theirs}"
                );
            }
        }
        assert!(exp(Wide::splat(f64::NAN)).all(f64::is_nan));
    }
}
