//! Saving, signals and restarts.

use std::time::Duration;

use crate::harness::{
    CAVITY_2D, CYLINDER, Job, PROGRAM, Report, Scratch, cells, repository, signal,
};

/// Takes thousands of cheap steps, so that a signal finds it at work.
const SLOW: [&str; 3] = [CAVITY_2D, "--set=mesh.box.cells=[12,12]", "--method=pmcg"];

/// Starts a solve of [`SLOW`] that saves in `saved`, and returns it with its ranks' processes.
fn start<'a>(scratch: &'a Scratch, ranks: usize, more: &[&str]) -> (Job<'a>, Vec<u32>) {
    scratch.write("processes", "");
    let wrapper = [
        "sh",
        "-c",
        "echo $$ >>processes; exec \"$@\"",
        "sh",
        PROGRAM,
        "solve",
    ];
    let words = [
        &wrapper[..],
        &SLOW,
        &["--checkpoint=saved", "--report=report.json"],
        more,
    ];
    let mut job = scratch.start(ranks, &words.concat());
    job.await_log("iteration");
    let processes = scratch.read("processes");
    (
        job,
        processes.lines().map(|id| id.parse().unwrap()).collect(),
    )
}

fn restart(scratch: &Scratch, ranks: usize) -> Report {
    scratch.solve(ranks, &[&SLOW[..], &["--restart=saved"]].concat())
}

#[test]
fn sigterm_leaves_a_checkpoint_from_which_other_ranks_finish_sooner() {
    let scratch = Scratch::new();
    let (mut job, processes) = start(&scratch, 3, &[]);
    job.await_log("e-3\n");
    // MPICH's launcher loses its ranks' status once it has passed a signal on.
    let is_usual = std::env::var_os("MPIEXEC").is_none();
    signal("USR1", if is_usual { job.id() } else { processes[0] });
    job.await_log("saved iteration");
    signal("TERM", processes[2]);
    let run = job.finish();
    assert_eq!(run.status, Some(3), "{}", run.stderr);
    assert_eq!(run.stderr.matches("saved iteration").count(), 2);
    let stopped = Report::parse(&scratch.read("report.json"));
    assert_eq!(stopped.0["reason"], "interrupted");

    let (fresh, resumed) = (scratch.solve(1, &SLOW), restart(&scratch, 1));
    assert!(resumed.number("/iterations") < fresh.number("/iterations"));
    assert_eq!(resumed.0["earlier_iterations"], stopped.0["iterations"]);
    resumed.assert_near(
        "/residual_history/0",
        stopped.number("/relative_residual"),
        1e-12,
    );
}

#[test]
fn killing_one_rank_ends_the_job_and_leaves_a_good_checkpoint() {
    let scratch = Scratch::new();
    // Nearly all the time now goes on saving, so that is where the kill falls.
    for (ranks, milliseconds) in [(3, 0), (1, 0), (1, 3), (1, 7), (1, 19), (1, 31)] {
        let (mut job, processes) = start(&scratch, ranks, &["--checkpoint-interval=1e-9"]);
        job.await_log("saved iteration");
        std::thread::sleep(Duration::from_millis(milliseconds));
        signal("KILL", processes[ranks - 1]);
        assert_ne!(job.finish().status, Some(0));
        let resumed = [SLOW[0], SLOW[1], "--restart=saved", "--checkpoint=saved"];
        assert!(scratch.solve(1, &resumed).number("/earlier_iterations") > 0.0);
        assert_eq!(scratch.files("saved").len(), 2);
    }
}

#[test]
fn a_finished_solve_restarts_finished_on_another_rank_count() {
    let scratch = Scratch::new();
    for (case, setting) in [
        ("cases/ring/mantle.toml", "mesh.refine=1"),
        ("cases/cylinder/curved.toml", "mesh.refine=0"),
        ("cases/wells.toml", "mesh.refine=1"),
        ("tests/stored/channel.toml", "problem.element=bdm"),
        ("tests/stored/matrix", "solver.method=minres"),
    ] {
        let arguments = [&repository(case), "--set", setting];
        let first = scratch.solve(
            3,
            &[&arguments[..], &["--checkpoint=saved", "--rtol=1e-9"]].concat(),
        );
        let second = scratch.solve(2, &[&arguments[..], &["--restart=saved"]].concat());
        assert_eq!(second.0["iterations"], 0, "{case}");
        assert_eq!(second.0["earlier_iterations"], first.0["iterations"]);
    }
}

#[test]
fn saves_at_intervals_keep_the_count_the_history_and_the_limit() {
    let scratch = Scratch::new();
    let often = [
        "--checkpoint=saved",
        "--checkpoint-interval=1e-9",
        "--report=-",
    ];
    for input in [CYLINDER, &repository("tests/stored/matrix")] {
        let limited = ["solve", input, "--max-iterations=7", "--rtol=1e-14"];
        let run = scratch.run(1, &[&limited[..], &often].concat());
        let report = Report::parse(&run.stdout);
        assert!(run.stderr.matches("saved iteration").count() > 1);
        assert_eq!(report.0["reason"], "iteration-limit");
        assert_eq!(report.0["iterations"], 7);
        assert_eq!(report.0["residual_history"].as_array().unwrap().len(), 8);
    }
}

#[test]
fn a_checkpoint_of_another_problem_is_refused() {
    let scratch = Scratch::new();
    let [case, matrix, saved] = ["channel.toml", "matrix", "checkpoint"]
        .map(|name| repository(&format!("tests/stored/{name}")));
    for (input, setting, difference) in [
        (&case, &cells(2, 3)[..], "`mesh`"),
        (&case, "--set=mesh.box.max=[1,1.0000001]", "`mesh`"),
        (&case, "--set=problem.viscosity=2", "`problem`"),
        (&case, "--set=constants.speed=5", "`constants`"),
        (&case, "--set=boundary.1.velocity=[1,0]", "`boundary`"),
        (&matrix, "--method=auto", "`matrix`"),
    ] {
        let expected = ["checkpoint/checkpoint.toml", "another problem", difference];
        scratch.refuse(
            1,
            &["solve", input, setting, "--restart", &saved],
            &expected,
        );
    }
    scratch.refuse(
        2,
        &["solve", &case, "--restart=none"],
        &["none/checkpoint.toml"],
    );
}

#[test]
fn a_released_checkpoint_with_other_free_dofs_is_a_first_guess() {
    let case = repository("tests/stored/wedge.toml");
    let restart = format!("--restart={}", repository("tests/stored/wedge-checkpoint"));
    for ranks in [1, 3] {
        let report = Scratch::new().solve(ranks, &[&case, &restart]);
        assert!(report.number("/residual_history/0") != 1.0);
        report.assert_near("/errors/displacement_max", 0.0, 1e-7);
    }
}
