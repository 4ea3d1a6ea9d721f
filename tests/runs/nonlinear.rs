//! Darcy–Forchheimer flow and magnetostatics, against closed forms.

use crate::harness::{Scratch, cells, repository};

const METHODS: [&str; 7] = [
    "newton",
    "tpd",
    "tpd-imex",
    "fixed-point",
    "projected-gradient",
    "uzawa-pcg",
    "uzawa-augmented",
];

/// `u + 3u² = 14` along the channel, so `u = 2`.
const CHANNEL: &str = r#"
    mesh.box.cells = [6, 4]
    problem = { kind = "darcy", forchheimer = 3 }
    boundary = [{ on = ["xmin"], pressure = 14 }, { on = ["xmax"], pressure = 0 }]
"#;

/// The field is the coercive one, and `(1 + b) b = 6` gives `b = 2`.
const MAGNET: &str = r#"
    mesh.box.cells = [3, 3, 3]
    problem = { kind = "magnetostatics", reluctivity = "1 + b", coercivity = [3.6, 0, 4.8] }
"#;

/// With a constant reluctivity, `curl curl u = 2π² u`.
const WAVE: &str = r#"
    mesh.box.cells = [4, 4, 4]
    constants.u = "sin(pi*x)*sin(pi*y)"
    problem = { kind = "magnetostatics", current = [0, 0, "2*pi^2*u"] }
    boundary = [{ potential = 0 }]
    exact.potential = [0, 0, "u"]
"#;

#[test]
fn every_method_meets_the_closed_forms() {
    let scratch = Scratch::new();
    scratch.write("channel.toml", CHANNEL);
    scratch.write("magnet.toml", MAGNET);
    for (turn, method) in METHODS.into_iter().enumerate() {
        let ranks = |offset: usize| 1 + (turn + offset) % 3;
        for (offset, element) in ["raviart-thomas", "p0-p1"].into_iter().enumerate() {
            let element = format!("--set=problem.element={element}");
            let flow = scratch.solve(
                ranks(offset),
                &["channel.toml", "--method", method, &element],
            );
            flow.assert_near("/boundaries/xmax/flux", 2.0, 1e-6);
        }
        let field = scratch.solve(ranks(2), &["magnet.toml", "--method", method]);
        field.assert_near("/fields/flux_density/min/0", 1.2, 1e-5);
        field.assert_near("/boundaries/zmax/flux", 1.6, 1e-6);
    }
}

#[test]
fn edge_elements_converge_in_a_steady_number_of_iterations() {
    let scratch = Scratch::new();
    scratch.write("wave.toml", WAVE);
    let plane = [
        "--set=problem.current=['pi^2*sin(pi*y)', 0]",
        "--set=exact.potential=['sin(pi*y)', 0]",
    ];
    for (ranks, dimension, shape) in [
        (3, 3, "simplex"),
        (2, 3, "tensor"),
        (1, 2, "simplex"),
        (1, 2, "tensor"),
    ] {
        let [coarse, fine] = [5, 10].map(|n| {
            let (cells, shape) = (cells(dimension, n), format!("--set=mesh.box.shape={shape}"));
            let data = if dimension == 2 { &plane[..] } else { &[] };
            scratch.solve(ranks, &[&["wave.toml", &cells, &shape], data].concat())
        });
        for error in ["/errors/potential_l2", "/errors/flux_density_l2"] {
            let gain = coarse.number(error) / fine.number(error);
            assert!(gain > 1.9, "{error} in {dimension}D, {shape}: {gain}");
        }
        assert!(fine.number("/iterations") <= 30.0, "{dimension}D, {shape}");
    }
}

#[test]
fn the_examples_meet_their_closed_forms() {
    let scratch = Scratch::new();
    let cable = repository("cases/nonlinear/cable.toml");
    let [serial, parallel] = [1, 3].map(|ranks| scratch.solve(ranks, &[&cable]));
    serial.assert_near("/probes/0/flux_density/1", 1.3722, 0.03);
    serial.assert_agrees(&parallel, "/fields/flux_density/l2");
    let well = repository("cases/nonlinear/well.toml");
    let flow = scratch.solve(
        2,
        &[
            &well,
            "--set=output.probes=[[1.7, 0]]",
            "--set=mesh.refine=3",
        ],
    );
    // The probe is nearest to the middle of a cell at r = 1.6875 + 0.01875.
    let fall = |r: f64| 1e4 * (2.2 / r).ln() + 1e5 * (1.0 / r - 1.0 / 2.2);
    flow.assert_near("/probes/0/pressure", -fall(1.706_25), 50.0);
    assert!(flow.number("/iterations") <= 6.0);
}

#[test]
fn mistakes_and_divergence_are_told_as_such() {
    let scratch = Scratch::new();
    scratch.write("channel.toml", CHANNEL);
    scratch.write("magnet.toml", MAGNET);
    for (case, option, expected) in [
        (
            "channel.toml",
            "--set=problem.forchheimer=-1",
            "problem.forchheimer",
        ),
        (
            "channel.toml",
            "--method=minres",
            "this problem is nonlinear",
        ),
        (
            "magnet.toml",
            "--set=problem.reluctivity=b - 1",
            "problem.reluctivity",
        ),
        ("magnet.toml", "--set=constants.b=1", "constants.b"),
    ] {
        scratch.refuse(2, &["solve", case, option], &[expected]);
    }
    let softening = scratch.run(
        2,
        &["solve", "magnet.toml", "--set=problem.reluctivity=1 - b"],
    );
    assert!(
        softening.stderr.contains("must be positive for every b"),
        "{}",
        softening.stderr
    );
    let wild = scratch.run(
        1,
        &[
            "solve",
            "channel.toml",
            "--method=tpd",
            "--set=solver.step=9",
        ],
    );
    assert!(wild.stderr.contains("(divergence)"), "{}", wild.stderr);
}
