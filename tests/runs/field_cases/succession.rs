//! `auto` tries its next method on an inequality or a nonlinear problem, and its advice is true.

use super::nonsmooth::on_box;
use super::{RANKS, solve};
use crate::harness::Scratch;

const PUNCH: &str = "mesh.box.cells = [4, 4, 3]
    problem = { kind = 'elasticity', element = 'p1', young = 100, poisson = 0.3 }
    boundary = [{ on = 'zmin', displacement = [0, 0, 0] }, { on = 'zmax', gap = '(x - 0.4)^2 - 0.1' }]";
const PASTE: &str = "mesh.box.cells = [8, 8]
    problem = { kind = 'bingham', yield_stress = 0.1, source = 1 }
    boundary = [{ value = 0 }]";
const THAW: &str = "mesh.box.cells = [12, 12]
    problem = { kind = 'stefan', capacity = [1, 2], latent = [0, 3], initial = -1 }
    time = { end = 0.05, steps = 2 }
    boundary = [{ on = 'xmin', value = 2 }]";
const GRAVEL: &str = "mesh.box.cells = [6, 6]
    problem = { kind = 'darcy', forchheimer = 2 }
    boundary = [{ on = 'xmin', pressure = '1 + y' }, { on = 'xmax', pressure = 0 }]";
const IRON: &str = "mesh.box.cells = [3, 3, 3]
    problem = { kind = 'magnetostatics', reluctivity = '1 + b^2', current = [0, 0, 2] }
    boundary = [{ potential = [0, 0, 0] }]";

#[test]
fn the_next_method_takes_over_and_says_so() {
    let weak = &["solver.penalty=1e-9", "solver.adaptive=false"][..];
    for (case, handicap, next, result) in [
        (
            PUNCH,
            weak,
            "semismooth-newton",
            "/inequality/contact_force",
        ),
        (
            PASTE,
            &[
                "solver.inner_steps=0",
                "solver.preconditioner=none",
                "solver.penalty=1e9",
                "solver.adaptive=false",
            ],
            "semismooth-newton",
            "/fields/value/l2",
        ),
        (
            THAW,
            &["solver.step=1e-9"],
            "semismooth-newton",
            "/time/heat",
        ),
        (
            GRAVEL,
            &["solver.step=3"],
            "fixed-point",
            "/fields/velocity/l2",
        ),
        (
            IRON,
            &["solver.step=3"],
            "fixed-point",
            "/fields/flux_density/l2",
        ),
    ] {
        let scratch = on_box(case);
        let plain = solve(&scratch, 1, &[]);
        assert!(plain.0["fallback"].is_null());
        let expected = plain.number(result);
        for ranks in RANKS {
            let report = solve(&scratch, ranks, handicap);
            report.assert_near(result, expected, 1e-5 * expected.abs());
            assert_eq!(report.0["method"], next, "{case}");
            let spent = report.number("/fallback/iterations");
            assert!(0.0 < spent && spent < report.number("/iterations"));
            let log = scratch.read(".stderr");
            assert_eq!(
                log.matches(&format!("falling back to {next}: ")).count(),
                1,
                "{log}"
            );
        }
    }
}

/// The message of a run that does not converge, and whether it fell back.
#[track_caller]
fn failure(scratch: &Scratch, ranks: usize, options: &[&str]) -> (String, bool) {
    let run = scratch.run(ranks, &[&["solve", "case.toml"], options].concat());
    assert_eq!(run.status, Some(3), "{}", run.stderr);
    let message = run.stderr.lines().find(|line| line.starts_with("error: "));
    (message.unwrap().into(), run.stderr.contains("falling back"))
}

#[test]
fn a_named_method_and_a_given_limit_are_kept_to() {
    for ranks in RANKS {
        let (message, fell_back) = failure(
            &on_box(THAW),
            ranks,
            &["--method=uzawa-projected", "--set=solver.step=1e-9"],
        );
        assert!(
            !fell_back && message.contains("has a solution") && message.contains("--method auto"),
            "{message}"
        );
        assert!(!message.contains("obstacle"), "{message}");
        for case in [PUNCH, THAW, GRAVEL] {
            let (message, fell_back) = failure(&on_box(case), ranks, &["--max-iterations=2"]);
            assert!(
                !fell_back && message.contains("raise max_iterations") && !message.contains("auto"),
                "{message}"
            );
        }
    }
}

#[test]
fn a_problem_without_a_solution_is_told_its_own_cause() {
    let lifted = "mesh.box.cells = [4, 4]
        problem = { kind = 'elasticity', element = 'p1', young = 1, poisson = 0.3, force = [0, 1] }
        boundary = [{ on = 'ymin', gap = 0 }]";
    let dragged = "mesh.box.cells = [4, 4]
        problem = { kind = 'diffusion', source = 1 }
        boundary = [{ friction = 0.1 }]";
    let falling = IRON.replace("1 + b^2", "0.1/(1 + b^2)");
    for (case, cause) in [
        (lifted, "the obstacle can bear"),
        (dragged, "the friction can bear"),
        (&falling, "rises with b"),
    ] {
        for ranks in RANKS {
            let (message, fell_back) = failure(&on_box(case), ranks, &[]);
            assert!(
                fell_back && message.contains(cause) && !message.contains("auto"),
                "{message}"
            );
        }
    }
}
