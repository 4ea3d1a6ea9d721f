//! The solver for inequalities as a programmer calls it, on seeded random problems.

use std::cell::Cell;
use std::rc::Rc;

use proptest::collection::vec;
use proptest::test_runner::{Config, RngSeed};
use proptest::{prop_assert, proptest};
use saddlery::{
    Comm, Inequality, InequalitySolver, Layout, Matrix, Operator, Parts, SaddleSystem, Settings,
};

const LEN: usize = 12;
const METHODS: [&str; 5] = [
    "",
    "method = 'admm'",
    "method = 'admm'\norder = 'solve-first'",
    "method = 'uzawa-projected'",
    "method = 'uzawa-projected'\nacceleration = 'momentum'",
];

/// A chain of springs, each node of which is also tied to the ground; and the identity.
fn chain() -> (SaddleSystem, Matrix) {
    let [nodes, none] = [LEN as u64, 0].map(|len| Layout::even(&Comm::serial(), len));
    let a = Matrix::from_rows(&nodes, &nodes, |i| {
        (i.saturating_sub(1)..LEN.min(i + 2))
            .map(move |j| (j as u64, if i == j { 2.5 } else { -1.0 }))
    });
    (
        SaddleSystem::new(a, Matrix::from_rows(&none, &nodes, |_| []), None),
        Matrix::from_rows(&nodes, &nodes, |i| [(i as u64, 1.0)]),
    )
}

/// `u`, and the multipliers that balance the load with it, whatever the solver says that they are.
fn solve(problem: &Inequality, load: &[f64], method: &str) -> [Vec<f64>; 2] {
    let settings: Settings = toml::from_str(&format!("rtol = 1e-10\n{method}")).unwrap();
    let mut solver = InequalitySolver::new(problem, load, &settings).unwrap();
    solver.solve(&mut |_| ()).unwrap();
    let mut image = vec![0.0; LEN];
    chain().0.apply(solver.solution(), &mut image);
    [
        solver.solution().to_vec(),
        (0..LEN)
            .map(|i| (load[i] - image[i]) / problem.weights()[i])
            .collect(),
    ]
}

proptest! {
    #![proptest_config(Config { cases: 24, rng_seed: RngSeed::Fixed(7), failure_persistence: None, ..Config::default() })]

    #[test]
    fn contact_is_complementary(load in vec(-2.0..2.0, LEN), gaps in vec(-0.5..1.0, LEN), weights in vec(0.5..2.0, LEN)) {
        let (system, identity) = chain();
        let problem = Inequality::contact(&system, identity, &weights, &gaps).unwrap();
        for method in METHODS {
            let [u, lambda] = solve(&problem, &load, method);
            prop_assert!((0..LEN).all(|i| lambda[i].min(gaps[i] - u[i]).abs() < 1e-7), "{method}");
        }
    }

    #[test]
    fn friction_opposes_the_motion(load in vec(-2.0..2.0, LEN), thresholds in vec(0.0..2.0, LEN)) {
        let (system, identity) = chain();
        let problem = Inequality::friction(&system, identity, &[1.0; LEN], &thresholds, 1).unwrap();
        for method in METHODS {
            let [u, lambda] = solve(&problem, &load, method);
            let error = |i: usize| lambda[i] - (lambda[i] + u[i]).clamp(-thresholds[i], thresholds[i]);
            prop_assert!((0..LEN).all(|i| error(i).abs() < 1e-7), "{method}");
        }
    }

    #[test]
    fn the_enthalpy_gives_the_temperature(load in vec(-4.0..4.0, LEN), weights in vec(0.5..2.0, LEN), melting_point in -1.0..1.0) {
        let problem = Inequality::melting(&chain().0, &weights, [2.0, 3.0], [0.5, 1.0], melting_point).unwrap();
        for method in METHODS.into_iter().chain(["method = 'relaxation'", "shift = 0"]) {
            let [u, e] = solve(&problem, &load, method);
            let temperature = |e: f64| melting_point + (e + 0.5).min(0.0) / 2.0 + (e - 1.0).max(0.0) / 3.0;
            prop_assert!((0..LEN).all(|i| (u[i] - temperature(e[i])).abs() < 1e-7), "{method}");
        }
    }
}

#[test]
fn a_callers_preconditioner_is_used() {
    let ((system, identity), calls) = (chain(), Rc::new(Cell::new(0)));
    let (mut parts, counter) = (Parts::default(), calls.clone());
    parts.primal = Some(Rc::new(move |r: &[f64], z: &mut [f64]| {
        counter.set(counter.get() + 1);
        z.copy_from_slice(r);
    }));
    let problem = Inequality::contact(&system, identity, &[1.0; LEN], &[0.1; LEN]).unwrap();
    let mut solver =
        InequalitySolver::with_parts(&problem, &[1.0; LEN], &Settings::default(), parts).unwrap();
    let outcome = solver.solve(&mut |_| ()).unwrap();
    assert!(calls.get() >= outcome.inner_iterations && outcome.inner_iterations > 0);
    assert!(solver.solution().iter().all(|u| (u - 0.1).abs() < 1e-6));
}

#[test]
fn bad_sizes_and_values_are_errors() {
    let ((system, identity), ones) = (chain(), [1.0; LEN]);
    let friction = |weights: &[f64], thresholds: &[f64], size| {
        Inequality::friction(&system, identity.clone(), weights, thresholds, size)
    };
    assert!(friction(&ones[1..], &ones[1..], 1).is_err());
    assert!(friction(&ones, &[-1.0; LEN], 1).is_err());
    assert!(friction(&[0.0; LEN], &ones, 1).is_err());
    assert!(friction(&ones, &ones, 0).is_err() && friction(&ones, &ones, 5).is_err());
    assert!(Inequality::contact(&system, identity.clone(), &ones, &[f64::NAN; LEN]).is_err());
    let problem = friction(&ones[..6], &ones[..6], 2).unwrap();
    assert!(InequalitySolver::new(&problem, &ones[1..], &Settings::default()).is_err());
    let mut solver = InequalitySolver::new(&problem, &ones, &Settings::default()).unwrap();
    assert!(solver.set_guess(&ones, &ones[..6]).is_err());
}
