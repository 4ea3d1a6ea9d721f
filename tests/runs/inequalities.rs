//! Contact, slip, yield, friction and melting, against closed forms.

use std::f64::consts::PI;

use crate::harness::{PROGRAM, Report, Scratch, cells, repository, signal};

fn case(name: &str) -> String {
    repository(&format!("cases/inequalities/{name}.toml"))
}

/// A cube is pressed by 0.03 against a wall 0.01 away, and is free to spread.
const BLOCK: &str = "mesh.box.cells = [3, 3, 3]
    problem = { kind = 'elasticity', young = 2000, poisson = 0.3 }
    boundary = [{ on = 'zmax', displacement = ['free', 'free', -0.03] }, { on = 'zmin', gap = 0.01 }]";

/// The shear on the upper wall would be 0.5 if the fluid stuck to it.
fn channel(dimension: usize, threshold: f64) -> String {
    let rest = ", 0".repeat(dimension - 1);
    let sides = ["", "{ on = ['zmin', 'zmax'], slip = true },"][dimension - 2];
    format!(
        "mesh.box.cells = {:?}
         problem = {{ kind = 'stokes', force = [1{rest}] }}
         exact.velocity = ['(1 - min({threshold}, 0.5))*y - y^2/2'{rest}]
         boundary = [{{ on = ['xmin', 'xmax'], velocity = ['free'{rest}] }}, {sides}
             {{ on = 'ymin', velocity = [0{rest}] }}, {{ on = 'ymax', friction = {threshold} }}]",
        vec![3; dimension]
    )
}

#[test]
fn a_flat_block_has_a_uniform_pressure_with_every_element() {
    let scratch = Scratch::new();
    scratch.write("block.toml", BLOCK);
    for (ranks, element, shape) in [
        (1, "p1", "simplex"),
        (2, "p2", "simplex"),
        (3, "taylor-hood", "tensor"),
    ] {
        let keys = [
            format!("--set=problem.element={element}"),
            format!("--set=mesh.box.shape={shape}"),
        ];
        let report = scratch.solve(ranks, &["block.toml", &keys[0], &keys[1], "--rtol=1e-10"]);
        for pressure in ["/inequality/max_multiplier", "/inequality/contact_force"] {
            report.assert_near(pressure, 40.0, 1e-5);
        }
        report.assert_near("/boundaries/zmin/force/2", -40.0, 1e-5);
        report.assert_near("/inequality/active_measure", 1.0, 1e-12);
        report.assert_near("/inequality/penetration", 0.0, 1e-9);
    }
}

#[test]
fn a_cylinder_that_only_the_floor_holds_has_the_pressure_of_hertz() {
    let half_width = (4.0 * 5.0 * 0.91 / (PI * 2000.0)).sqrt();
    for ranks in 1..=3 {
        let report = Scratch::new().solve(ranks, &[&case("hertz")]);
        report.assert_near("/boundaries/rim/force/1", -2.5, 1e-5);
        report.assert_near("/inequality/active_measure", half_width, 0.004);
        report.assert_near("/inequality/max_multiplier", 10.0 / (PI * half_width), 0.6);
        assert!(report.number("/inner_iterations") > report.number("/iterations"));
    }
}

#[test]
fn a_channel_slips_or_sticks_as_its_threshold_says() {
    let scratch = Scratch::new();
    for (ranks, dimension, threshold) in [(1, 3, 0.2), (2, 2, 0.2), (3, 3, 0.8), (1, 2, 0.8)] {
        scratch.write("channel.toml", channel(dimension, threshold));
        let report = scratch.solve(ranks, &["channel.toml", "--rtol=1e-10"]);
        report.assert_near("/errors/velocity_max", 0.0, 1e-8);
        report.assert_near("/inequality/max_multiplier", threshold.min(0.5), 1e-7);
        report.assert_near(
            "/inequality/active_measure",
            f64::from(threshold < 0.5),
            1e-12,
        );
        report.assert_near("/boundaries/ymax/force/0", threshold.min(0.5), 1e-7);
    }
}

#[test]
fn couette_flow_slips_along_a_curved_wall() {
    // With a shear of 0.1 at r = 1.2, the angular velocity is 1 + 0.072 (1/2.2² − 1/r²).
    let text = format!(
        "mesh.file = '{}'
         problem.kind = 'stokes'
         constants.turn = '1 + 0.072*(1/2.2^2 - 1/(x^2 + y^2))'
         boundary = [{{ on = 'outer', velocity = ['-y', 'x'] }}, {{ on = 'inner', friction = 0.1 }}]
         exact.velocity = ['-y*turn', 'x*turn']",
        repository("cases/ring/ring.msh")
    );
    let scratch = Scratch::new();
    scratch.write("couette.toml", text);
    let report = scratch.solve(3, &["couette.toml"]);
    report.assert_near("/errors/velocity_max", 0.0, 2e-4);
    report.assert_near("/inequality/active_measure", 2.4 * PI, 1e-3);
}

#[test]
fn a_bingham_fluid_has_a_rigid_core() {
    for (ranks, method) in [(1, "uzawa-projected"), (2, "auto"), (3, "auto")] {
        let report = Scratch::new().solve(
            ranks,
            &[
                &case("bingham-pipe"),
                "--set=mesh.refine=1",
                "--method",
                method,
                "--rtol=1e-5",
            ],
        );
        report.assert_near("/errors/value_max", 0.0, 6e-4);
        report.assert_near("/fields/value/max", 0.09, 6e-4);
        report.assert_near("/boundaries/wall/flux", -PI, 1e-3);
        report.assert_near("/inequality/gap", 0.0, 1e-6);
    }
}

#[test]
fn bingham_flow_takes_about_as_many_steps_on_a_finer_mesh() {
    for (ranks, refine) in [(1, "--set=mesh.refine=2"), (2, "--set=mesh.refine=3")] {
        let report = Scratch::new().solve(ranks, &[&case("bingham-pipe"), refine]);
        report.assert_near("/fields/value/max", 0.09, 2e-4);
        let steps = report.number("/iterations");
        assert!(steps <= 150.0 && report.0["fallback"].is_null(), "{steps}");
    }
}

#[test]
fn scalar_friction_bears_no_more_than_its_threshold() {
    let scratch = Scratch::new();
    scratch.write(
        "friction.toml",
        "mesh.box.cells = [20, 20]
         problem = { kind = 'diffusion', reaction = 1, source = 1 }
         boundary = [{ on = 'ymin', value = 0 }, { on = 'ymax', friction = 0.2 }]
         exact.value = '1 - cosh(y) + (sinh(1) - 0.2)*sinh(y)/cosh(1)'",
    );
    for (ranks, more) in [(1, "--method=auto"), (3, "--method=uzawa-projected")] {
        let report = scratch.solve(ranks, &["friction.toml", more]);
        report.assert_near("/errors/value_max", 0.0, 6e-4);
        report.assert_near("/boundaries/ymax/flux", -0.2, 1e-6);
    }
}

#[test]
fn every_method_follows_the_front_of_neumann() {
    for (ranks, method) in [
        (1, "admm"),
        (1, "uzawa-projected"),
        (2, "auto"),
        (3, "relaxation"),
    ] {
        let report = Scratch::new().solve(
            ranks,
            &[
                &case("neumann"),
                &cells(1, 40),
                "--set=time.steps=80",
                "--method",
                method,
            ],
        );
        report.assert_near("/time/liquid_volume", 0.31334, 0.0125);
        report.assert_near("/errors/value_l2", 0.0, 2.4e-3);
    }
}

#[test]
fn an_insulated_body_keeps_the_heat_that_enters() {
    let scratch = Scratch::new();
    scratch.write(
        "heated.toml",
        "mesh.box.cells = [4, 4, 4]
         problem = { kind = 'stefan', capacity = [2, 3], latent = [1, 4], melting_point = 5, initial = 4, source = 1 }
         boundary = [{ on = 'xmin', flux = '4*t' }]
         time = { end = 1, steps = 4 }",
    );
    // The flux is taken at the end of each step: (1 + 2 + 3 + 4)/4.
    scratch
        .solve(2, &["heated.toml"])
        .assert_near("/time/heat", -3.0 + 1.0 + 2.5, 1e-6);
}

#[test]
fn adaptive_admm_hardly_minds_its_first_penalty() {
    let scratch = Scratch::new();
    scratch.write(
        "beam.toml",
        "mesh.box = { cells = [20, 10], max = [2, 1] }
         problem = { kind = 'elasticity', element = 'p1', young = 2000, poisson = 0.3 }
         boundary = [{ on = 'xmin', displacement = [0, 0] }, { on = 'ymax', traction = [0, -10] }, { on = 'ymin', gap = 0.01 }]",
    );
    let (cavity, coarse) = (case("slipping-cavity"), cells(3, 3));
    for (problem, method) in [
        (&["beam.toml"][..], "admm"),
        (&["beam.toml"], "auto"),
        (&[&cavity, &coarse], "admm"),
    ] {
        let count = |power| {
            let penalty = format!("--set=solver.penalty=1e{power}");
            scratch
                .solve(1, &[problem, &["--method", method, &penalty]].concat())
                .number("/iterations") as usize
        };
        let mut counts = [0, 1, 2, 3, 4, 5, 6].map(count);
        counts.sort_unstable();
        assert!(
            counts[6] <= 2 * counts[0],
            "{problem:?}, {method}: {counts:?}"
        );
    }
}

#[test]
fn melting_goes_on_from_a_signal_on_other_ranks_and_completes_its_series() {
    let (scratch, neumann) = (Scratch::new(), case("neumann"));
    let long = [
        &neumann,
        "--set=time.steps=2000",
        "--set=output.every=500",
        "--method=relaxation",
    ];
    let mut job = scratch.start(
        1,
        &[
            &[PROGRAM, "solve", "--checkpoint=saved", "--output=out"][..],
            &long,
        ]
        .concat(),
    );
    job.await_log("step 200 of");
    signal("TERM", job.id());
    assert_eq!(job.finish().status, Some(3));
    let stopped = Report::parse(&scratch.read("out/report.json"));
    assert_eq!(stopped.0["reason"], "interrupted");

    let resumed = scratch.solve(
        2,
        &[&long[..], &["--restart=saved", "--output=out"]].concat(),
    );
    resumed.assert_agrees(&scratch.solve(1, &long), "/time/heat");
    let series = scratch.read("out/solution.pvd");
    for frame in
        ["00000", "00500", "01000", "01500", "02000"].map(|step| format!("solution-{step}.pvtu"))
    {
        assert!(series.contains(&frame), "{series}");
        assert!(
            scratch
                .read(&format!("out/{frame}"))
                .contains("liquid_fraction")
        );
    }
    scratch.refuse(1, &["solve", &neumann, "--restart=saved"], &["`time`"]);
}

#[test]
fn a_checkpoint_holds_the_multipliers() {
    let scratch = Scratch::new();
    scratch.write("channel.toml", channel(3, 0.2));
    for (case, field) in [
        ("channel.toml", "wall_shear"),
        (&case("hertz"), "contact_pressure"),
        (
            &repository("cases/templates/bingham.toml"),
            "plastic_stress",
        ),
    ] {
        scratch.solve(
            1,
            &[case, "--checkpoint=saved", "--output=out", "--rtol=1e-6"],
        );
        let index = scratch.read("out/solution.pvtu");
        assert!(index.contains(field) && index.contains("active"), "{index}");
        scratch
            .solve(2, &[case, "--restart=saved", "--rtol=2e-6"])
            .assert_near("/iterations", 0.0, 0.0);
    }
}

#[test]
fn a_body_that_is_pulled_off_its_floor_diverges() {
    let scratch = Scratch::new();
    scratch.write(
        "lifted.toml",
        "mesh.box.cells = [4, 4]
         problem = { kind = 'elasticity', element = 'p1', young = 1, poisson = 0.3, force = [0, 1] }
         boundary = [{ on = 'ymin', gap = 0 }]",
    );
    for method in ["auto", "admm"] {
        let run = scratch.run(
            1,
            &["solve", "lifted.toml", "--report=-", "--method", method],
        );
        assert_eq!(run.status, Some(3), "{}", run.stderr);
        assert_eq!(Report::parse(&run.stdout).0["reason"], "divergence");
    }
}

#[test]
fn bad_inequalities_are_refused() {
    let scratch = Scratch::new();
    scratch.write("block.toml", BLOCK);
    scratch.write("negative.toml", channel(2, -1.0));
    scratch.write("channel.toml", channel(2, 1.0));
    scratch.write(
        "varying.toml",
        channel(2, 1.0).replace("friction = 1", "friction = '0.9 - x'"),
    );
    for kind in ["bingham", "stefan"] {
        scratch.write(kind, scratch.succeed(1, &["new", kind]));
    }
    let hertz = case("hertz");
    for (ranks, case, change, words) in [
        (
            1,
            "negative.toml",
            "-q",
            "boundary 3: friction: must be zero or positive",
        ),
        (
            3,
            "varying.toml",
            "-q",
            "boundary 3: friction: must be zero or positive",
        ),
        (
            1,
            "channel.toml",
            "--set=problem.element=crouzeix-raviart",
            "taylor-hood",
        ),
        (
            2,
            "channel.toml",
            "--method=gmres",
            "does not fit: this problem is an inequality",
        ),
        (
            1,
            "channel.toml",
            "--method=relaxation",
            "it is for melting",
        ),
        (
            1,
            "channel.toml",
            "--set=time={end=1,steps=1}",
            "remove [time]",
        ),
        (
            1,
            "block.toml",
            "--set=problem.poisson=0.6",
            "problem.poisson",
        ),
        (1, &hertz, "--method=uzawa-projected", "singular"),
        (
            1,
            "bingham",
            "--set=problem.yield_stress=-1",
            "problem.yield_stress",
        ),
        (
            1,
            "stefan",
            "--set=time.end=0",
            "time step must be positive",
        ),
        (
            1,
            "stefan",
            "--set=time.steps=0",
            "time step must be positive",
        ),
        (
            1,
            "stefan",
            "--set=problem.capacity=[0,1]",
            "problem.capacity",
        ),
        (1, "stefan", "--set=problem.latent=1", "list of two"),
        (1, "stefan", "--set=solver.shift=3", "from 0 to 2"),
    ] {
        scratch.refuse(ranks, &["solve", case, change], &[words]);
    }
    scratch.refuse(1, &["export", "bingham", "--output=out"], &["inequality"]);
}
