//! What the discretisations of diffusion guarantee, on seeded random problems.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use saddlery::{Case, Comm};

use crate::harness::Report;

fn solve(text: String) -> Report {
    let results = Case::from_toml(text).run(&Comm::serial());
    Report(results.unwrap().report().clone())
}

/// Uneven grid lines from 0 to 1, with one at ½.
fn lines() -> impl Strategy<Value = Vec<f64>> {
    prop::collection::vec(-0.3..0.3, 4).prop_map(|shifts: Vec<f64>| {
        let moved = |k: usize, i: f64| (i + shifts[k]) / 6.0;
        vec![
            0.0,
            moved(0, 1.0),
            moved(1, 2.0),
            0.5,
            moved(2, 4.0),
            moved(3, 5.0),
            1.0,
        ]
    })
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 24, rng_seed: RngSeed::Fixed(8), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn the_recovered_flux_balances_the_source(
        (x, y) in (lines(), lines()),
        jump in -3.0..3f64,
        projection in prop::sample::select(&["none", "orthogonal", "orthogonal-flux", "lumped"]),
        shape in prop::sample::select(&["simplex", "union-jack", "tensor"]),
    ) {
        let report = solve(format!(
            "mesh.box = {{ lines = [{x:?}, {y:?}], shape = '{shape}', regions = {{ right = 'x > 0.5' }} }}
             boundary = [{{ on = ['xmin', 'ymax'], value = 'x*y' }}, {{ on = ['xmax'], flux = 2 }}]
             solver.rtol = 1e-11
             [problem]
             kind = 'diffusion'
             discretisation = 'spls'
             projection = '{projection}'
             diffusivity = {{ right = '10^({jump}) * (1 + y)', default = 1 }}
             source = '6*x'"
        ));
        let flux = |side| report.number(&format!("/boundaries/{side}/flux"));
        prop_assert!((flux("xmin") + flux("ymax") + 5.0).abs() < 1e-6);
    }

    #[test]
    fn the_exponential_bubble_is_exact_on_any_line(
        x in lines(),
        exponent in -9.0..1f64,
        speed in prop_oneof![-5.0..-0.1, 0.1..5f64],
    ) {
        let report = solve(format!(
            "mesh.box.lines = [{x:?}]
             constants = {{ k = '10^({exponent})', b = {speed}, u = 'sin(3*x) + exp(b*(x - (b > 0))/k)' }}
             boundary = [{{ value = 'u' }}]
             exact.value = 'u'
             solver.rtol = 1e-13
             [problem]
             kind = 'diffusion'
             discretisation = 'upwind'
             diffusivity = 'k'
             convection = 'b'
             source = '9*k*sin(3*x) + 3*b*cos(3*x)'"
        ));
        report.assert_near("/errors/value_max", 0.0, 1e-10);
    }

    #[test]
    fn a_layer_is_resolved_in_any_units(
        (width, length, reaction) in (-8.0..-2f64, -6.0..6f64, -6.0..6f64),
        grading in prop::sample::select(&["shishkin", "bakhvalov"]),
    ) {
        let length = 10f64.powf(length);
        let report = solve(format!(
            "mesh.box = {{ cells = [128], max = [{length:e}], layers = ['xmin', 'xmax'], grading = '{grading}' }}
             constants = {{ d = '10^({width}) * {length:e}', r = '10^({reaction})' }}
             problem = {{ kind = 'diffusion', discretisation = 'fospg', diffusivity = 'r*d^2', reaction = 'r', source = 'r' }}
             boundary = [{{ value = 0 }}]
             exact.value = '1 - exp(-x/d) - exp((x - {length:e})/d)'"
        ));
        report.assert_near("/errors/value_peak", 0.0, 0.025);
    }
}
