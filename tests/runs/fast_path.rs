//! The default path: without matrices, and in single precision, at no cost in accuracy.

use crate::harness::{CYLINDER, Report, Scratch, cells, repository};

fn assert_same(found: &Report, expected: &Report, pointer: &str, factor: f64, tolerance: f64) {
    let ratio = found.number(pointer) / (factor * expected.number(pointer));
    assert!((ratio - 1.0).abs() < tolerance, "{pointer}: ratio {ratio}");
}

#[test]
fn single_precision_reaches_the_direct_answer_to_twelve_digits_of_residual() {
    let scratch = Scratch::new();
    let strain = repository("benches/strain3d.toml");
    for (case, shape) in [
        (CYLINDER, None),
        (&strain, Some("simplex")),
        (&strain, Some("tensor")),
    ] {
        let (size, shape) = (
            cells(3, 5),
            shape.map(|shape| format!("mesh.box.shape={shape}")),
        );
        let mut arguments = vec![case, "--rtol=1e-12"];
        arguments.extend(shape.iter().flat_map(|shape| ["--set", shape, &size]));
        let direct = scratch.solve(1, &[&arguments[..], &["--method=direct"]].concat());
        for (ranks, path) in [(1, "true"), (3, "true"), (2, "false")] {
            let path = format!("solver.matrix_free={path}");
            let report = scratch.solve(ranks, &[&arguments[..], &["--set", &path]].concat());
            assert!(report.number("/relative_residual") <= 1e-12);
            assert_same(&report, &direct, "/fields/velocity/l2", 1.0, 1e-9);
            assert_same(&report, &direct, "/fields/pressure/l2", 1.0, 1e-8);
        }
    }
}

#[test]
fn units_change_neither_the_answer_nor_the_work() {
    let scratch = Scratch::new();
    let run = |viscosity: f64, length: f64, path: &str| {
        let case = format!(
            "[mesh]\nbox = {{ cells = [10, 10, 10], max = [{length:e}, {length:e}, {length:e}] }}\n\
             [problem]\nkind = 'stokes'\nviscosity = '{viscosity:e}*(1 + 9*z/{length:e})'\n\
             force = [0, 0, '{:e}*x/{length:e}']\n[[boundary]]\nvelocity = [0, 0, 0]\n\
             [solver]\nrtol = 1e-10\nmatrix_free = {path}",
            viscosity / (length * length)
        );
        scratch.write("case.toml", case);
        scratch.solve(2, &["case.toml"])
    };
    for path in ["true", "false"] {
        let unit = run(1.0, 1.0, path);
        for (viscosity, length) in [(1e21, 1e6), (1e-3, 1e-6)] {
            let scaled = run(viscosity, length, path);
            assert_same(&scaled, &unit, "/fields/velocity/max/2", 1.0, 1e-7);
            assert_same(
                &scaled,
                &unit,
                "/fields/pressure/max",
                viscosity / length,
                1e-7,
            );
            assert_same(&scaled, &unit, "/iterations", 1.0, 0.2);
        }
    }
}

#[test]
fn stiff_inclusions_take_few_iterations() {
    let (scratch, case) = (Scratch::new(), repository("benches/inclusions.toml"));
    for (contrast, most) in [("constants.R=1e4", 80.0), ("constants.R=1e6", 160.0)] {
        let report = scratch.solve(2, &[&case, "--set", contrast]);
        assert!(report.number("/iterations") <= most, "{contrast}");
    }
}

#[test]
fn a_long_channel_takes_no_more_iterations_than_a_cavity() {
    assert!(Scratch::new().solve(2, &[CYLINDER]).number("/iterations") <= 30.0);
}

#[test]
fn stretched_cells_take_few_iterations() {
    let (scratch, case) = (Scratch::new(), repository("benches/cavity2d.toml"));
    for (cells, most) in [("[64,16]", 40.0), ("[128,8]", 60.0), ("[256,4]", 60.0)] {
        let report = scratch.solve(2, &[&case, &format!("--set=mesh.box.cells={cells}")]);
        assert!(report.number("/iterations") <= most, "{cells}");
    }
}
