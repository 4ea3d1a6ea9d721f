//! The estimate of a run's memory, and the end of a run that has too little.
#![cfg(target_os = "linux")]

use crate::harness::{PROGRAM, Run, Scratch};

const CAVITY: &str = "problem.kind = 'stokes'
    boundary = [{ velocity = [0, 0] }, { on = 'ymax', velocity = ['x*(1 - x)', 0] }]";
const BLOCK: &str =
    "problem = { kind = 'elasticity', element = 'p2', young = 1, poisson = 0.3, force = [0, 0, 1] }
    boundary = [{ on = 'zmin', displacement = [0, 0, 0] }, { on = 'zmax', gap = 0.1 }]";
const HEAT: &str = "problem = { kind = 'diffusion', source = 1 }
    boundary = [{ value = 0 }]
    time = { end = 1, steps = 2 }";
const GRAVEL: &str = "problem = { kind = 'darcy', forchheimer = 1 }
    boundary = [{ on = 'xmin', pressure = 'y' }, { on = 'xmax', pressure = 0 }]";

#[test]
fn the_estimate_follows_the_path_to_within_30_percent() {
    let scratch = Scratch::new();
    for (ranks, case, cells, option) in [
        (1, CAVITY, "[190, 150]", "-q"),
        (3, CAVITY, "[270, 230]", "-q"),
        (2, CAVITY, "[170, 150]", "--method=minres"),
        (2, CAVITY, "[60, 54]", "--method=direct"),
        (2, BLOCK, "[13, 11, 10]", "-q"),
        (1, HEAT, "[34, 30, 36]", "-q"),
        (1, GRAVEL, "[130, 110]", "-q"),
    ] {
        scratch.write("case.toml", format!("mesh.box.cells = {cells}\n{case}"));
        let report = scratch.solve(ranks, &["case.toml", option]);
        for rank in 0..ranks {
            let peak = report.number(&format!("/peak_memory_bytes/{rank}"));
            // Most of a small peak is the program itself, which any estimate gets right.
            assert!(rank > 0 || peak > 6e7, "{cells}: {peak}");
            report.assert_near(&format!("/estimated_memory_bytes/{rank}"), peak, 0.3 * peak);
        }
    }
}

/// Runs the program with this many megabytes of address space on each rank.
fn capped(scratch: &Scratch, ranks: usize, megabytes: usize, arguments: &str) -> Run {
    let line = format!("ulimit -v {megabytes}000 && exec \"$0\" {arguments}");
    scratch.start(ranks, &["sh", "-c", &line, PROGRAM]).finish()
}

#[track_caller]
fn assert_one_message(run: &Run, status: i32, words: &str) {
    let log = &run.stderr;
    assert_eq!(run.status, Some(status), "{log}");
    assert_eq!(log.matches("error: ").count(), 1, "{log}");
    assert!(
        log.contains(words) && !log.contains("panicked") && !log.contains("ignal"),
        "{log}"
    );
}

#[test]
fn a_cap_admits_the_path_that_fits_and_refuses_the_one_that_does_not() {
    let scratch = Scratch::new();
    scratch.write(
        "case.toml",
        format!("mesh.box.cells = [270, 270]\n{CAVITY}"),
    );
    for ranks in 1..=3 {
        let run = capped(&scratch, ranks, 700, "solve case.toml");
        assert_eq!(run.status, Some(0), "{}", run.stderr);
        let run = capped(&scratch, ranks, 700, "solve case.toml --method direct");
        assert_one_message(&run, 2, "the direct solve needs about");
    }
}

#[test]
fn a_failed_allocation_ends_with_one_message() {
    let scratch = Scratch::new();
    // No estimate comes before an export, whose matrix has over 500 million entries.
    let solid = "mesh.box = { cells = [50, 50, 50], shape = 'tensor' }
        problem = { kind = 'elasticity', element = 'p2', young = 1, poisson = 0.3 }
        boundary = [{ displacement = [0, 0, 0] }]";
    scratch.write("case.toml", solid);
    for ranks in 1..=3 {
        let run = capped(&scratch, ranks, 500, "export case.toml --output out");
        assert_one_message(&run, 1, "error: out of memory");
    }
}
