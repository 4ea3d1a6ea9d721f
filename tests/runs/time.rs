//! Diffusion in time: its order, its history and its checkpoints.

use crate::harness::{CYLINDER, Report, Scratch, repository};

/// A plate that is warmed through one side, with a boundary value and a source that move.
const PLATE: &str = r#"
mesh.box.cells = [8, 6]
problem = { kind = "diffusion", capacity = 2, initial = "x*y", source = "sin(4*t)" }
time = { end = 1, steps = 8 }
boundary = [{ on = "xmin", value = "t^2" }, { on = "xmax", flux = "1 - t" }]
output.probes = [[0.5, 0.5]]
solver.rtol = 1e-11
"#;

fn plate() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("plate.toml", PLATE);
    scratch
}

/// The names of the columns of a history, and its rows.
fn history(scratch: &Scratch, folder: &str) -> (Vec<String>, Vec<Vec<f64>>) {
    let text = scratch.read(&format!("{folder}/history.csv"));
    let mut lines = text.lines().map(|line| line.split(','));
    let names = lines.next().unwrap().map(String::from).collect();
    (
        names,
        lines
            .map(|cells| cells.map(|cell| cell.parse().unwrap()).collect())
            .collect(),
    )
}

/// The solution is linear in space, so only the steps in time leave an error.
#[test]
fn bdf2_is_of_second_order_on_a_gmsh_mesh() {
    let scratch = Scratch::new();
    let mesh = repository("cases/corner/l-shape.msh");
    let case = format!(
        r#"mesh = {{ file = "{mesh}", refine = 2 }}
        constants = {{ s = "2 + x - y", u = "cos(5*t)*s" }}
        problem = {{ kind = "diffusion", diffusivity = 0.1, initial = "u", source = "-5*sin(5*t)*s" }}
        time = {{ end = 1, steps = 1 }}
        boundary = [{{ value = "u" }}, {{ where = "nx > 0.5", flux = "0.1*cos(5*t)*(nx - ny)" }}]
        exact.value = "u""#
    );
    scratch.write("case.toml", case);
    for (ranks, method) in [
        (1, "--method=direct"),
        (3, "--method=auto"),
        (2, "--method=multigrid"),
    ] {
        let [coarse, fine] = [40, 80].map(|steps| {
            let report = scratch.solve(
                ranks,
                &["case.toml", method, &format!("--set=time.steps={steps}")],
            );
            assert_eq!(report.0["settings"]["time"]["scheme"], "bdf2");
            report.number("/errors/value_l2")
        });
        let order = (coarse / fine).log2();
        assert!((order - 2.0).abs() < 0.1, "order {order} with {method}");
    }
}

#[test]
fn the_history_has_a_row_for_each_step() {
    let scratch = plate();
    let report = scratch.solve(2, &["plate.toml", "--output=out", "--set=output.every=3"]);
    let (names, rows) = history(&scratch, "out");
    let column = |name: &str| {
        let index = names.iter().position(|known| known == name).unwrap();
        rows.iter().map(|row| row[index]).collect::<Vec<_>>()
    };
    assert_eq!(
        column("time"),
        [1, 2, 3, 4, 5, 6, 7, 8].map(|step| f64::from(step) / 8.0)
    );
    assert_eq!(
        column("iterations").iter().sum::<f64>(),
        report.number("/iterations")
    );
    for (time, flux) in column("time").into_iter().zip(column("xmax.flux")) {
        assert!((flux - (1.0 - time)).abs() < 1e-12);
    }
    report.assert_near("/probes/0/value", column("probe1.value")[7], 0.0);
    report.assert_near("/probes/0/flux/1", column("probe1.flux.y")[7], 0.0);
    let frames = scratch
        .files("out")
        .into_keys()
        .filter(|name| name.ends_with(".pvtu"));
    assert!(frames.eq([0, 3, 6, 8].map(|step| format!("solution-{step:05}.pvtu"))));
}

#[test]
fn a_restart_on_other_ranks_gives_the_same_history() {
    let scratch = plate();
    let whole = scratch.solve(1, &["plate.toml", "--output=whole"]);
    let half = [
        "--set=time.end=0.5",
        "--set=time.steps=4",
        "--checkpoint=saved",
    ];
    scratch.solve(2, &[&["plate.toml", "--output=parts"][..], &half].concat());
    // The second restart finds rows that are later than its checkpoint.
    for ranks in [3, 1] {
        let resumed = scratch.solve(ranks, &["plate.toml", "--output=parts", "--restart=saved"]);
        resumed.assert_agrees(&whole, "/boundaries/xmin/flux");
        let [(names, expected), (_, found)] =
            ["whole", "parts"].map(|folder| history(&scratch, folder));
        assert_eq!(found.len(), 8);
        for (expected, found) in expected.iter().zip(found) {
            for (k, name) in names
                .iter()
                .enumerate()
                .filter(|(_, name)| *name != "iterations")
            {
                assert!((expected[k] - found[k]).abs() < 1e-8, "{name}");
            }
        }
    }
    let other = [
        "solve",
        "plate.toml",
        "--restart=saved",
        "--set=time.scheme=euler",
    ];
    scratch.refuse(1, &other, &["differs in `time`"]);
}

#[test]
fn a_released_checkpoint_of_melting_goes_on() {
    let scratch = Scratch::new();
    let case = repository("tests/stored/melting.toml");
    let further = [&case, "--set=time.end=0.2", "--set=time.steps=4"];
    let restart = format!(
        "--restart={}",
        repository("tests/stored/melting-checkpoint")
    );
    let resumed: Report = scratch.solve(3, &[&further[..], &[&restart]].concat());
    assert!(resumed.number("/earlier_iterations") > 0.0);
    resumed.assert_agrees(&scratch.solve(1, &further), "/time/liquid_volume");
}

#[test]
fn what_cannot_step_in_time_is_refused() {
    let scratch = plate();
    let melting = repository("tests/stored/melting.toml");
    for (case, setting, expected) in [
        (
            "plate.toml",
            "problem.capacity=1 - 2*t",
            "problem.capacity: must be positive",
        ),
        (
            "plate.toml",
            "problem.initial=log(x)",
            "problem.initial: must be a finite",
        ),
        (
            "plate.toml",
            "problem.discretisation=spls",
            "for steady problems",
        ),
        (
            "plate.toml",
            "boundary.2={on='xmax',friction=1}",
            "of steady problems",
        ),
        (
            "plate.toml",
            "boundary.1.where=y < t",
            "a `where` that uses `t`",
        ),
        ("plate.toml", "time.scheme=bdf3", "did you mean `bdf2`"),
        (&melting, "time.scheme=bdf2", "use `euler`"),
        (CYLINDER, "time={end=1,steps=1}", "remove [time]"),
    ] {
        let run = scratch.run(2, &["solve", case, "--set", setting]);
        assert!(
            run.status == Some(2) && run.stderr.contains(expected),
            "{setting}: {}",
            run.stderr
        );
    }
    scratch.refuse(
        1,
        &["export", "plate.toml", "--output=out"],
        &["steps in time"],
    );
}
