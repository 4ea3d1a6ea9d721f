//! The line search.

const MOST_TRIALS: usize = 60;

/// A `t > 0` where the rising function `slope` is within `tolerance` of zero, relative to
/// `at_zero`, which is negative. The search starts at `guess`, and its last trial is the result.
pub fn find_root(
    at_zero: f64,
    guess: f64,
    tolerance: f64,
    slope: &mut dyn FnMut(f64) -> f64,
) -> f64 {
    let mut low = 0.0;
    let mut high = f64::INFINITY;
    let mut earlier = (0.0, at_zero);
    let mut t = guess;
    for _ in 0..MOST_TRIALS {
        let value = slope(t);
        // A NaN comes from overflow, and so counts as too far.
        *(if value < 0.0 { &mut low } else { &mut high }) = t;
        if value.abs() <= -tolerance * at_zero || high - low < 1e-3 * tolerance * t {
            return t;
        }
        let secant = t - value * (t - earlier.0) / (value - earlier.1);
        // Within a bracket the secant may crawl, so it must have earned its turn.
        let is_gaining =
            earlier.0 == 0.0 || high.is_infinite() || value.abs() < 0.5 * earlier.1.abs();
        earlier = (t, value);
        t = match (
            is_gaining && low < secant && secant < high.min(4.0 * t),
            high.is_finite(),
        ) {
            (true, _) => secant,
            (false, true) => 0.5 * (low + high),
            (false, false) => 4.0 * t,
        };
    }
    earlier.0
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(1), ..ProptestConfig::default() })]
        #[test]
        fn finds_the_root_of_steep_and_flat_functions(decades in -3.0..3.0f64, power in 0.5..8.0f64) {
            let root = 10f64.powf(decades);
            let t = find_root(-1.0, 1.0, 1e-6, &mut |t| (t / root).powf(power) - 1.0);
            prop_assert!((t / root - 1.0).abs() < 1e-5, "{t} for {root}");
        }
    }
}
