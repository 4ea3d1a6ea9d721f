//! What the commands print and write.

use serde_json::json;

use crate::harness::{CYLINDER, Report, Scratch, repository};

#[test]
fn meshio_reads_the_fields_back() {
    let scratch = Scratch::new();
    for (dimension, ranks) in [(3, 3), (2, 2)] {
        let report = scratch.solve(
            ranks,
            &[
                &repository(&format!("cases/manufactured-{dimension}d.toml")),
                "--output=out",
            ],
        );
        let found = scratch.python("read_vtu.py", &["out/solution.pvtu"]);
        assert_eq!(
            found.0["declared"],
            json!(["pressure", "rank", "region", "velocity"])
        );
        assert_eq!(found.0["ranks"], json!((0..ranks).collect::<Vec<_>>()));
        assert_eq!(found.0["regions"].as_array().unwrap().len(), 1);
        found.assert_near("/cells", report.number("/mesh/cells"), 0.0);
        found.assert_near("/distinct_cells", report.number("/mesh/cells"), 0.0);
        found.assert_near("/signed_volume", 1.0, 1e-6);
        found.assert_near("/middle_node_offset", 0.0, 1e-6);
        found.assert_near("/velocity_error", 0.0, 5e-3);
        found.assert_near("/pressure_error", 0.0, 0.5);
        // The pieces, their index, the report and the plot; nothing from the run on more ranks.
        assert_eq!(
            std::fs::read_dir(scratch.path("out")).unwrap().count(),
            ranks + 3
        );
    }
}

#[test]
fn the_summary_the_log_and_the_files_go_to_their_places() {
    let scratch = Scratch::new();
    let run = scratch.run(2, &["solve", CYLINDER, "--output=out", "-v"]);
    assert_eq!(run.status, Some(0), "{}", run.stderr);
    assert_eq!(run.stdout.matches("132.31").count(), 1, "{}", run.stdout);
    assert!(
        run.stderr.contains("iteration") && run.stderr.contains("outlet"),
        "{}",
        run.stderr
    );
    assert!(
        !run.stderr.contains(['\r', '\x1b']),
        "a batch log has plain lines"
    );
    assert!(scratch.read("out/convergence.svg").contains("<polyline"));

    let report = Report::parse(&scratch.read("out/report.json"));
    assert_eq!(report.0["format"], 1);
    assert_eq!(report.0["reason"], "relative-tolerance");
    assert_eq!(report.0["settings"]["problem"]["form"], "laplacian");
    assert_eq!(
        report.0["residual_history"].as_array().unwrap().len() as f64,
        report.number("/iterations") + 1.0
    );
    assert!(
        report.number("/relative_residual") <= 1e-8 && report.number("/peak_memory_bytes/1") > 1e6
    );
    for phase in ["read", "partition", "assemble", "setup", "solve", "output"] {
        let seconds = report.number(&format!("/seconds/{phase}"));
        assert!(
            seconds > 0.0 && seconds < report.number("/seconds/total"),
            "{phase}"
        );
    }
}

#[test]
fn a_quiet_run_without_a_folder_logs_and_writes_nothing() {
    let scratch = Scratch::new();
    let run = scratch.run(1, &["solve", CYLINDER, "-q"]);
    assert_eq!((run.status, run.stderr.as_str()), (Some(0), ""));
    let mut names = std::fs::read_dir(scratch.path(""))
        .unwrap()
        .map(|entry| entry.unwrap().file_name());
    assert!(names.all(|name| name == ".stdout" || name == ".stderr"));
}

#[test]
fn a_new_case_and_the_examples_run_as_they_are() {
    let scratch = Scratch::new();
    scratch.write("new.toml", scratch.run(2, &["new", "stokes"]).stdout);
    for case in ["new.toml", &repository("cases/sinker.toml")] {
        assert!(scratch.solve(2, &[case]).number("/fields/velocity/l2") > 0.0);
    }
    scratch.refuse(1, &["new", "stoks"], &["stokes"]);
}

#[test]
fn methods_and_info_print_once() {
    let scratch = Scratch::new();
    assert_eq!(
        scratch
            .run(2, &["methods"])
            .stdout
            .lines()
            .filter(|line| line.starts_with("pmcg"))
            .count(),
        1
    );
    let info = scratch.run(
        2,
        &[
            "info",
            &repository("cases/cylinder/cylinder-in-channel.msh"),
        ],
    );
    assert_eq!(info.stdout.matches("outlet").count(), 1, "{info:?}");
}
