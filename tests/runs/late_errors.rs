//! Errors that only `close` or `fsync` reports end the run, and leave the earlier results alone.

use crate::harness::{PROGRAM, Run, Scratch, repository};

const CASE: &str = "mesh.box.cells = [4, 4]\nboundary = [{ value = 0 }]
    problem = { kind = 'diffusion', source = 1 }";

fn prepared() -> Scratch {
    let scratch = Scratch::new();
    let source = repository("tests/mocks/late_errors.c");
    let compile = ["cc", "-shared", "-fPIC", &source, "-ldl", "-o", "mock.so"];
    let run = scratch.start(1, &compile).finish();
    assert_eq!(run.status, Some(0), "{}", run.stderr);
    scratch.write("case.toml", CASE);
    scratch
}

/// Runs the words of `line` while `call` fails for `file`, which the one message must then name.
#[track_caller]
fn fail(scratch: &Scratch, ranks: usize, [call, file]: [&str; 2], line: &str) -> Run {
    let mock = format!("LD_PRELOAD=./mock.so FAILING_CALL={call} FAILING_FILE={file}");
    let words = (["env"].into_iter().chain(mock.split(' ')))
        .chain([PROGRAM])
        .chain(line.split(' '));
    let run = scratch.start(ranks, &words.collect::<Vec<_>>()).finish();
    assert_ne!(run.status, Some(0), "{call} of {file}");
    assert_eq!(run.stderr.matches("quota").count(), 1, "{}", run.stderr);
    run
}

#[test]
fn no_result_is_replaced_by_a_file_that_was_not_stored() {
    let scratch = prepared();
    let solve = "solve case.toml --output=out --solution=out/x.mtx --checkpoint=saved";
    let other = format!("{solve} --set=problem.source=2");
    for (ranks, failure, folder, kept) in [
        (1, ["close", "report.json"], "out", "report.json"),
        (1, ["fsync", "convergence.svg"], "out", "convergence.svg"),
        (2, ["close", "x.mtx"], "out", "x.mtx"),
        (1, ["fsync", "x.mtx"], "out", "x.mtx"),
        (3, ["close", "solution_2.vtu"], "out", ""),
        (2, ["fsync", "solution.pvtu"], "out", ""),
        (3, ["close", "state-1"], "saved", ""),
        (1, ["fsync", "checkpoint.toml"], "saved", ""),
    ] {
        scratch.succeed(ranks, &solve.split(' ').collect::<Vec<_>>());
        let before = scratch.files(folder);
        let run = fail(&scratch, ranks, failure, &other);
        assert_eq!(run.status, Some(1));
        assert!(run.stderr.contains(failure[1]), "{}", run.stderr);
        let after = scratch.files(folder);
        assert!(after.keys().eq(before.keys()), "{:?}", after.keys());
        for name in before.keys().filter(|name| name.starts_with(kept)) {
            assert!(after[name] == before[name], "{name} after {failure:?}");
        }
    }
}

#[test]
fn every_other_output_is_checked_too() {
    let scratch = prepared();
    let in_time = "solve case.toml --output=out --set=time={end=1,steps=3}";
    for call in ["close", "fsync"] {
        for (file, line) in [
            ("history.csv", in_time),
            ("solution.pvd", in_time),
            ("K.mtx", "export case.toml --output=system"),
            (".stdout", "solve case.toml --report=-"),
        ] {
            assert_eq!(fail(&scratch, 1, [call, file], line).status, Some(1));
        }
    }
    let early = fail(
        &scratch,
        2,
        ["close", "/full/"],
        "solve case.toml --output=full",
    );
    assert_eq!(early.status, Some(2));
    assert!(scratch.files("full").is_empty());
}
