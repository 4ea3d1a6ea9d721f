//! Scaling studies, and what an iteration sends.

use std::fmt::Write;

use crate::harness::{
    CAVITY_2D, CAVITY_3D, CYLINDER, Report, Scratch, cells, launcher, repository,
};

fn study(scratch: &Scratch, arguments: &[&str]) -> Report {
    let launcher = format!("--launcher={} -n {{ranks}}", launcher());
    scratch.succeed(
        1,
        &[&["scale", &launcher, "--output=study"], arguments].concat(),
    );
    Report::parse(&scratch.read("study/scaling.json"))
}

fn per_iteration(report: &Report, run: &str, count: &str) -> f64 {
    report.number(&format!("{run}/phases/solve/{count}"))
        / report.number(&format!("{run}/iterations"))
}

#[test]
fn a_strong_study_writes_its_tables_and_plots() {
    let scratch = Scratch::new();
    let json = study(
        &scratch,
        &[CAVITY_2D, &cells(2, 16), "--ranks=3,1", "--repeats=2"],
    );
    let time = |row: usize| json.number(&format!("/rows/{row}/times/0"));
    json.assert_near("/rows/1/efficiency", time(0) / time(1) / 3.0, 1e-12);
    json.assert_near("/rows/0/phases/solve/messages", 0.0, 0.0);
    assert!(json.number("/rows/1/phases/assemble/imbalance") > 1.0);
    let is_crowded = json.number("/rows/1/cores") < 3.0;
    assert_eq!(json.0["rows"][0]["oversubscribed"], false);
    assert_eq!(json.0["rows"][1]["oversubscribed"], is_crowded);

    let table = scratch.read("study/scaling.csv");
    let rows: Vec<Vec<_>> = table
        .lines()
        .map(|line| line.split(',').collect())
        .collect();
    let column = rows[0].iter().position(|&name| name == "speedup").unwrap();
    json.assert_near("/rows/1/speedup", rows[2][column].parse().unwrap(), 0.0);
    assert_eq!(scratch.files("study/reports").len(), 4);
    for plot in ["time", "speedup", "efficiency", "iterations"] {
        let svg = scratch.read(&format!("study/{plot}.svg"));
        assert!(svg.contains("<polyline") && svg.contains("3*") == is_crowded);
    }
}

/// From 27 ranks in a cube, one of them has neighbours on all sides.
#[test]
fn in_a_weak_study_the_busiest_rank_levels_off() {
    let scratch = Scratch::new();
    let json = study(
        &scratch,
        &[
            CAVITY_3D,
            &cells(3, 24),
            "--weak",
            "--ranks=27,64",
            "--repeats=1",
        ],
    );
    assert_eq!(json.0["rows"][1]["set"][1], "mesh.box.cells=[32, 32, 32]");
    let iterations = json.number("/rows/0/iterations");
    json.assert_near("/rows/1/iterations", iterations, 0.25 * iterations);
    for count in ["max_messages", "max_bytes"] {
        let [few, many] = ["/rows/0", "/rows/1"].map(|run| per_iteration(&json, run, count));
        assert!(many < 1.35 * few, "{count}: {few} to {many}");
    }
    let step = |count| per_iteration(&json, "/rows/1", count);
    assert!(step("max_messages") <= 120.0 && step("rounds") <= 50.0);
    let model = scratch.python("../run/cost_model.py", &["study/scaling.json", "--json"]);
    assert_eq!(model.0["kind"], "projection");
    assert_eq!(
        model.0["rows"].as_array().unwrap().last().unwrap()["ranks"],
        10_000
    );
}

#[test]
fn a_weak_study_refines_a_stored_mesh_and_a_bad_study_is_refused() {
    let (scratch, case) = (Scratch::new(), repository("cases/ring/lagging.toml"));
    let stored = "--set=mesh.file=../../partitions/ring-4";
    let json = study(
        &scratch,
        &[&case, stored, "--weak", "--ranks=1,4", "--repeats=1"],
    );
    assert_eq!(json.0["rows"][1]["set"][1], "mesh.refine=2");
    for (options, words) in [
        (&["--weak"][..], "power of 4"),
        (&["--launcher=mpirun"], "{ranks}"),
        (&["--launcher=./no-launcher {ranks}"], "cannot be started"),
        (&["--launcher=env N={ranks}"], "a job of 1 ranks"),
        (
            &["--launcher=env N={ranks}", "--set=problem.viscosity=-1"],
            "viscosity",
        ),
    ] {
        let arguments = [
            &["scale", CYLINDER, "--ranks=2,4", "--output=study"],
            options,
        ];
        scratch.refuse(1, &arguments.concat(), &[words]);
    }
}

#[test]
fn the_default_method_makes_at_most_two_allreduces_a_step_even_with_checkpoints() {
    let scratch = Scratch::new();
    for case in [CYLINDER, CAVITY_3D] {
        let report = scratch.solve(2, &[case, "--checkpoint=saved"]);
        let allreduces = per_iteration(&report, "", "allreduces");
        assert!((1.0..=2.0).contains(&allreduces), "{case}: {allreduces}");
    }
}

#[test]
fn pipelined_cg_takes_the_steps_of_cg_with_one_allreduce_each() {
    let (scratch, case) = (Scratch::new(), repository("cases/templates/diffusion.toml"));
    for (ranks, preconditioner) in [(1, "amg"), (2, "jacobi"), (3, "amg")] {
        let preconditioner = format!("--set=solver.preconditioner={preconditioner}");
        let [plain, pipelined] = ["--method=cg", "--method=pipelined-cg"].map(|method| {
            scratch.solve(
                ranks,
                &[
                    &case,
                    method,
                    &preconditioner,
                    "--set=problem.element=p2",
                    "--rtol=2e-9",
                ],
            )
        });
        let steps = plain.number("/iterations");
        pipelined.assert_near("/iterations", steps, 1.0 + 0.02 * steps);
        pipelined.assert_near(
            "/phases/solve/allreduces",
            pipelined.number("/iterations"),
            6.0,
        );
        pipelined.assert_near("/errors/value_l2", 0.0, 1e-6);
    }
    scratch.solve(1, &[&case, "--method=pipelined-cg", "--rtol=1e-13"]);
    scratch.refuse(
        1,
        &["solve", CYLINDER, "--method=pipelined-cg"],
        &["indefinite"],
    );
}

/// The finite difference Stokes matrix of Jiang, Lü and Xie (2014), on `l` by `l` points.
fn stokes_matrix(l: usize) -> String {
    let (n, across, mut lines) = (l * l, (l + 1) as f64, String::new());
    let mut add =
        |i: usize, j: usize, value: f64| writeln!(lines, "{} {} {value}", i + 1, j + 1).unwrap();
    for (component, point) in (0..2).flat_map(|c| (0..n).map(move |point| (c, point))) {
        let row = component * n + point;
        add(row, row, 4.0 * across * across);
        add(2 * n + point, row, across);
        for (axis, stride) in [1, l].into_iter().enumerate() {
            if point / stride % l > 0 {
                add(row, row - stride, -across * across);
                if axis == component {
                    add(2 * n + point - stride, row, -across);
                }
            }
        }
    }
    let (rows, entries) = (3 * n, lines.lines().count());
    format!("%%MatrixMarket matrix coordinate real symmetric\n{rows} {rows} {entries}\n{lines}")
}

/// With `--nocapture` this prints the table of docs/cluster.md.
#[test]
fn pmcg_sends_a_small_part_of_what_the_papers_gather_would() {
    const PRODUCTS_PER_STEP: f64 = 8.0;
    let scratch = Scratch::new();
    scratch.write("K.mtx", stokes_matrix(40));
    for ranks in [1, 2, 4, 8] {
        let report = scratch.solve(
            ranks,
            &["K.mtx", "--method=pmcg", "--rtol=0", "--atol=1e-4"],
        );
        let (steps, sent) = (
            report.number("/iterations"),
            per_iteration(&report, "", "bytes"),
        );
        let gathered = PRODUCTS_PER_STEP * 8.0 * report.number("/unknowns") * (ranks - 1) as f64;
        println!(
            "{ranks} ranks: {steps} iterations, {sent:.0} bytes each; a gather sends {gathered}"
        );
        report.assert_near("/iterations", 3207.0, 320.0);
        assert!(sent <= 0.1 * gathered);
    }
}

/// Gmsh's numbers of the vertices follow no order of the parts.
#[test]
fn set_up_talks_only_to_ranks_nearby() {
    let scratch = Scratch::new();
    let summary = scratch.succeed(1, &["partition", CYLINDER, "--parts=32", "--output=parts"]);
    let counts = summary
        .lines()
        .find_map(|line| line.strip_prefix("neighbours"));
    let most = counts
        .unwrap()
        .split([' ', ','])
        .filter(|word| !word.is_empty())
        .nth(2);
    let limit = 3.0 * most.unwrap().parse::<f64>().unwrap();
    assert!(limit < 24.0, "{summary}");
    let parts = format!("--set=mesh.file={}", scratch.path("parts").display());
    let report = scratch.solve(32, &[CYLINDER, &parts, "--set=mesh.refine=1"]);
    for phase in ["partition", "assemble", "setup", "solve"] {
        let peers = report.number(&format!("/phases/{phase}/max_peers"));
        assert!((2.0..=limit).contains(&peers), "{phase}: {peers}");
    }
}
