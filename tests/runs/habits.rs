//! Cases as people type them, in their own units, and with tolerances that cannot be met.

use crate::harness::{CAVITY_2D, PROGRAM, Report, Scratch, cells, sample};

/// Each kind on a square of side `L` with a stiffness `mu`, and a number that neither changes.
const KINDS: [(&str, &str); 7] = [
    (
        "problem = { kind = 'stokes', viscosity = 'mu' }
        boundary = [{ friction = '0.5*mu/L' }, { on = 'ymax', velocity = ['4*x/L*(1 - x/L)', 0] }]",
        "/fields/velocity/min/0",
    ),
    (
        "problem = { kind = 'elasticity', young = 'mu', poisson = 0.3 }
        boundary = [{ on = 'ymin', displacement = [0, 0] }, { on = 'ymax', gap = '(x/L - 0.5)^2 - 0.1' }]",
        "/fields/displacement/max/0",
    ),
    (
        "problem = { kind = 'bingham', viscosity = 'mu', yield_stress = '0.1*mu/L', source = 'mu/L^2' }
        boundary = [{ value = 0 }]",
        "/fields/value/max",
    ),
    (
        "problem = { kind = 'darcy', viscosity = 'mu', permeability = 'L^2', forchheimer = '10*mu/L^2' }
        boundary = [{ on = 'xmin', pressure = 'mu/L*(1 + y/L)' }, { on = 'xmax', pressure = 0 }]",
        "/fields/velocity/max/0",
    ),
    (
        "problem = { kind = 'magnetostatics', reluctivity = 'mu*(1 + (L*b)^2)', current = ['10*mu/L^2', 0] }
        boundary = [{ potential = 0 }]",
        "/fields/potential/max/0",
    ),
    (
        "problem = { kind = 'diffusion', discretisation = 'spls', diffusivity = 'mu', source = 'mu/L^2' }
        boundary = [{ value = 0 }]",
        "/fields/value/max",
    ),
    (
        "problem = { kind = 'diffusion', discretisation = 'fospg', diffusivity = 'mu', reaction = 'mu/L^2', source = 'mu/L^2' }
        boundary = [{ value = 0 }]",
        "/fields/value/max",
    ),
];

fn in_units(problem: &str, length: f64, stiffness: f64) -> String {
    format!(
        "mesh.box = {{ cells = [6, 6], max = [{length:e}, {length:e}] }}
        constants = {{ L = {length:e}, mu = {stiffness:e} }}\n{problem}"
    )
}

#[test]
fn no_kind_minds_its_units() {
    let scratch = Scratch::new();
    for (problem, pointer) in KINDS {
        let [plain, others @ ..] = [(1.0, 1.0), (1e6, 1e21), (1e-6, 1e-3)].map(|(length, mu)| {
            scratch.write("case.toml", in_units(problem, length, mu));
            scratch.solve(1, &["case.toml"])
        });
        let expected = plain.number(pointer);
        assert!(expected.abs() > 1e-3, "{problem}");
        for report in others {
            report.assert_near(pointer, expected, 1e-5 * expected.abs());
            report.assert_near("/iterations", plain.number("/iterations"), 4.0);
        }
    }
}

#[test]
fn every_kind_stagnates_soon_below_rounding() {
    let scratch = Scratch::new();
    for (problem, _) in KINDS {
        scratch.write("case.toml", in_units(problem, 1.0, 1.0));
        let run = scratch.run(1, &["solve", "case.toml", "--rtol=1e-30", "--report=-"]);
        let report = Report::parse(&run.stdout);
        assert_eq!(run.status, Some(3), "{problem}");
        assert_eq!(report.0["reason"], "stagnation", "{problem}");
        assert!(report.number("/iterations") < 300.0, "{problem}");
        assert!(report.number("/relative_residual") < 1e-11, "{problem}");
    }
}

#[test]
fn inner_solves_that_run_out_are_counted_and_warned_of() {
    let arguments = [
        "solve",
        CAVITY_2D,
        &cells(2, 8),
        "--method=uzawa-cg",
        "--max-iterations=2",
        "--set=solver.preconditioner=none",
        "--set=problem.viscosity=exp(20*x)",
        "--report=-",
    ];
    let run = Scratch::new().run(1, &arguments);
    let failures = Report::parse(&run.stdout).number("/inner_failures");
    let warning = format!("warning: {failures} inner solves stopped short");
    assert!(
        failures > 0.0 && run.stderr.contains(&warning),
        "{}",
        run.stderr
    );
}

#[test]
fn the_step_takes_a_small_imbalance_and_names_a_large_one() {
    let Some(mesh) = sample("meshes/step-2d.msh") else {
        return;
    };
    let scratch = Scratch::new();
    let case = format!(
        "mesh.file = '{mesh}'\nproblem.kind = 'stokes'\nconstants.out = 1.005
        boundary = [{{ velocity = [0, 0] }}, {{ on = 'Inflow', velocity = ['6*(y - 1)*(2 - y)', 0] }},
            {{ on = 'Outflow', velocity = ['out*0.75*y*(2 - y)', 0] }}]"
    );
    scratch.write("case.toml", case);
    let run = scratch.run(1, &["solve", "case.toml"]);
    assert_eq!(run.status, Some(0));
    assert!(run.stderr.contains("differ by 0.005"), "{}", run.stderr);
    scratch.refuse(
        1,
        &["solve", "case.toml", "--set=constants.out=1.05"],
        &["Inflow -1, Outflow 1.05", "balance_flux"],
    );
}

#[test]
fn spellings_that_mean_one_thing_give_the_clean_case() {
    let scratch = Scratch::new();
    scratch.write(
        "clean.toml",
        "mesh = { box.cells = [2, 3], refine = 1 }\ntime = { end = 0.25, steps = 2 }
        problem = { kind = 'stefan', melting_point = 0.5, initial = 0 }
        boundary = [{ on = 'xmin', value = 1 }]\nsolver = { max_iterations = 1000, rtol = 1e-9 }",
    );
    scratch.write(
        "typed.toml",
        "Mesh = { Box.cells = [2.0, '3'], refine = '1' }\nTIME = { End = '2.5D-01', steps = 2.0 }
        problem = { Kind = 'Stefan', melting-point = 0.5, initial = 0 }
        Boundary = [{ On = 'xmin', value = 1 }]\nSolver = { max_iterations = 1e3, balance = 'True', rtol = 0.1 }",
    );
    let clean = scratch.solve(1, &["clean.toml"]);
    let typed = scratch.solve(1, &["typed.toml", "--set=Solver.RTOL=1.0D-9"]);
    assert_eq!(typed.0["settings"], clean.0["settings"]);
    assert_eq!(typed.0["fields"], clean.0["fields"]);
    let flags = ["clean.toml", "--rtol=1.0D-9", "--max-iterations=1e3"];
    assert_eq!(scratch.solve(1, &flags).0["settings"], clean.0["settings"]);
}

#[test]
fn other_spellings_are_told_their_cause() {
    let scratch = Scratch::new();
    let named = "$EndMeshFormat\n$PhysicalNames\n1\n1 7 \"côté\"\n$EndPhysicalNames";
    let mesh = crate::bad_input::square_mesh("0.5 0.5")
        .replace("$EndMeshFormat", named)
        .replace("$Elements\n4", "$Elements\n5\n5 1 2 7 1 1 2");
    scratch.write("square.msh", mesh);
    for (lines, expected) in [
        ("time = { end = 1, steps = 2.5 }", "expected a whole number"),
        ("time.end = 1.0D+00", "exponent with e"),
        ("solver.balance = True", "lower case"),
        (
            "solver = { rtol = 1e-3, RTOL = 1e-4 }",
            "unknown key `RTOL`",
        ),
        ("[boundary]\nvalue = 0", "[[boundary]]"),
        ("[boundary]\n[boundary]", "in double brackets"),
        ("[[solver]]\nrtol = 1e-3\natol = 0", "with single ones"),
        ("solver.tol = 1e-3", "did you mean `rtol`"),
        ("constants.a = 'ln(2)'", "`log` is the natural"),
        ("constants.a = 'x < 1 and y < 1'", "(a < b)*(c < d)"),
        ("mesh.file = \"meshes\\tube.msh\"", "single quotes"),
        (
            "mesh.file = 'square.msh'\nboundary = [{ on = 'co\u{302}te\u{301}', value = 0 }]",
            "accent",
        ),
    ] {
        scratch.write("case.toml", format!("problem.kind = 'diffusion'\n{lines}"));
        scratch.refuse(1, &["solve", "case.toml"], &[expected]);
    }
}

#[test]
fn what_is_valid_but_has_no_effect_is_warned_of_once() {
    let scratch = Scratch::new();
    let case = "mesh = { box.cells = [3, 3], refine = 1 }\nconstants = { a = 'b', b = 2 }
        problem = { kind = 'stokes', viscosity = 'a' }\nboundary = [{ velocity = ['y', 0] }]";
    scratch.write("case.toml", case);
    for (ranks, options, expected) in [
        (1, "--set=solver.restart=20", None),
        (1, "--set=solver.smoother=vanka --method=multigrid", None),
        (
            2,
            "--set=solver.smoother=vanka --set=solver.step=2",
            Some("gmres has no use for solver.step, solver.smoother"),
        ),
        (
            2,
            "--set=constants.c=1",
            Some("constants.c is in no formula"),
        ),
        (1, "--rtol=1e8", Some("solver.rtol is 1e8")),
        (1, "--set=constants.b=2+T", Some("`T` is read as the time")),
    ] {
        let line = format!("solve case.toml {options}");
        let run = scratch.run(ranks, &line.split(' ').collect::<Vec<_>>());
        assert_eq!(run.status, Some(0), "{}", run.stderr);
        let warning = format!("warning: {}", expected.unwrap_or_default());
        let found = run.stderr.matches(&warning);
        assert_eq!(
            found.count(),
            expected.iter().len(),
            "{options}: {}",
            run.stderr
        );
    }
}

#[test]
#[cfg(target_os = "linux")]
fn what_cannot_fit_under_a_memory_cap_is_refused_with_the_estimate() {
    let scratch = Scratch::new();
    let flow = "mesh = { box.cells = [3, 3], refine = 9 }\nproblem.kind = 'stokes'";
    // Its cells would fit, but not its unknowns.
    let solid = "mesh.box = { cells = [60, 60, 60], shape = 'tensor' }\nboundary = [{ displacement = [0, 0, 0] }]
        problem = { kind = 'elasticity', element = 'p2', young = 1, poisson = 0.3 }";
    for (case, expected) in [
        (flow, "4.72e6 cells would need more than 3.7"),
        (solid, "the solve needs about"),
        (
            "mesh.file = 'huge.msh'\nproblem.kind = 'stokes'",
            "huge.msh: this holds more than 0.4 GB",
        ),
    ] {
        scratch.write("case.toml", case);
        let sparse = std::fs::File::create(scratch.path("huge.msh")).unwrap();
        sparse.set_len(1 << 30).unwrap();
        let capped = "ulimit -v 700000 && exec \"$0\" solve case.toml";
        let run = scratch.start(1, &["sh", "-c", capped, PROGRAM]).finish();
        assert_eq!(run.status, Some(2), "{}", run.stderr);
        assert!(run.stderr.contains(expected), "{}", run.stderr);
    }
}
