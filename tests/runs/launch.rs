//! A job of several tasks is one run or none. run/test-slurm does the same under Slurm itself.

use crate::harness::{CAVITY_2D, PROGRAM, Scratch, cells, signal};

#[test]
fn tasks_that_mpi_does_not_join_are_refused_before_they_write() {
    let scratch = Scratch::new();
    let solve = [PROGRAM, "solve", CAVITY_2D, &cells(2, 4), "--output=out"];
    let run = |variables: &str| {
        let words = ["env"].into_iter().chain(variables.split(' ')).chain(solve);
        scratch.start(1, &words.collect::<Vec<_>>()).finish()
    };
    for (rank, messages) in [(0, 1), (2, 0)] {
        let refused = run(&format!("SLURM_STEP_NUM_TASKS=3 SLURM_PROCID={rank}"));
        assert_eq!(refused.status, Some(2), "{}", refused.stderr);
        assert_eq!(refused.stderr.matches("srun --mpi=").count(), messages);
        assert!(!scratch.path("out").exists());
    }
    let apart = run("SLURM_STEP_NUM_TASKS=3 SLURM_PROCID=2 SADDLERY_SERIAL=1");
    assert!(apart.stdout.contains("on 1 rank"), "{}", apart.stderr);
}

#[test]
fn commands_that_need_no_mpi_leave_it_to_a_later_solve() {
    let scratch = Scratch::new();
    let script = "\"$0\" --version && \"$0\" methods && \"$0\" solve \"$@\"";
    let words = ["sh", "-c", script, PROGRAM, CAVITY_2D, &cells(2, 4)];
    let run = scratch.start(2, &words).finish();
    assert_eq!(run.status, Some(0), "{}", run.stderr);
    for words in [
        concat!("saddlery ", env!("CARGO_PKG_VERSION")),
        "\npmcg ",
        "on 2 ranks",
    ] {
        assert_eq!(run.stdout.matches(words).count(), 1, "{}", run.stdout);
    }
    let scale = ["scale", CAVITY_2D, "--ranks=1", "--output=study"];
    scratch.refuse(2, &scale, &["run it alone"]);
}

#[test]
fn a_second_run_is_kept_out_of_a_checkpoint_folder() {
    let (first, second) = (Scratch::new(), Scratch::new());
    let saved = first.path("saved").display().to_string();
    let solve = ["solve", CAVITY_2D, &cells(2, 24), "--checkpoint", &saved];
    let mut job = first.start(1, &[&[PROGRAM], &solve[..], &["--method=pmcg"]].concat());
    job.await_log("iteration");
    signal("STOP", job.id());
    let refused = [1, 2].map(|ranks| second.run(ranks, &solve));
    signal("TERM", job.id());
    signal("CONT", job.id());
    for run in refused {
        assert_eq!(run.status, Some(2));
        assert!(run.stderr.contains("saved: another run"), "{}", run.stderr);
    }
    assert_eq!(job.finish().status, Some(3));
    second.succeed(2, &[&solve[..], &["--restart", &saved]].concat());
    assert_eq!(first.files("saved").len(), 3);
}
