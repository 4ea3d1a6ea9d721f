//! The families of benches/matrix_zoo.py, at other sizes and seeds than the benchmark's.

use crate::harness::{Report, Scratch, repository};

const SYSTEM: [&str; 3] = ["K.mtx", "--rhs=b.mtx", "--solution=x.mtx"];

fn made(name: &str, size: usize) -> Scratch {
    let scratch = Scratch::new();
    let script = repository("benches/matrix_zoo.py");
    scratch.run_python(&[&script, name, &size.to_string(), ".", "--seed=7"]);
    scratch
}

/// The report of a solve whose residual is recomputed by SciPy.
#[track_caller]
fn solved(scratch: &Scratch, ranks: usize, options: &[&str]) -> Report {
    let report = scratch.solve(ranks, &[&SYSTEM, options].concat());
    let most = if report.0["reason"] == "rounding-level" {
        1e-7
    } else {
        1e-8
    };
    scratch
        .python("residual.py", &["K.mtx", "b.mtx", "x.mtx"])
        .assert_near("/0/residual", 0.0, most);
    report
}

/// The iterations of GMRES on a family at two sizes, on one rank and on three.
#[track_caller]
fn assert_level(name: &str, sizes: [usize; 2], most: f64) {
    let [small, large] = [(sizes[0], 1), (sizes[1], 3)].map(|(size, ranks)| {
        solved(&made(name, size), ranks, &["--method=gmres"]).number("/iterations")
    });
    assert!(large <= most.min(1.5 * small), "{name}: {small} to {large}");
}

#[test]
fn flows_take_no_more_iterations_on_finer_meshes() {
    assert_level("two-cavities", [16, 32], 70.0);
    assert_level("mean-pressure", [16, 32], 70.0);
    assert_level("stabilised", [8, 14], 70.0);
}

#[test]
fn solids_take_no_more_iterations_on_finer_meshes() {
    assert_level("biot", [20, 40], 80.0);
    assert_level("tied-blocks", [6, 11], 90.0);
}

#[test]
fn a_singular_first_block_takes_no_more_iterations_on_finer_meshes() {
    assert_level("control-everywhere", [40, 80], 50.0);
}

/// These counts still rise with refinement at such sizes.
#[test]
fn the_harder_families_take_bounded_iterations() {
    for (name, size, most) in [
        ("time-step", 80, 50.0),
        ("maxwell", 14, 60.0),
        ("control", 80, 50.0),
        ("navier-stokes-100", 48, 160.0),
    ] {
        let report = solved(&made(name, size), 3, &["--method=gmres"]);
        assert!(report.number("/iterations") <= most, "{name}");
    }
}

#[test]
fn the_structure_is_found_in_any_order() {
    for (name, size, multipliers) in [
        ("rubber", 6, 343),
        ("stabilised", 8, 729),
        ("control", 40, 39 * 39),
    ] {
        let scratch = made(name, size);
        let plain = solved(&scratch, 2, &[]);
        scratch.python("rearrange.py", &[]);
        let shuffled = solved(&scratch, 3, &[]);
        shuffled.assert_near("/matrix/multipliers", multipliers.into(), 0.0);
        assert!(
            shuffled.0["fallback"].is_null()
                && shuffled.number("/iterations") <= 1.3 * plain.number("/iterations"),
            "{name}"
        );
    }
}

#[test]
fn every_family_is_solved_with_no_option_and_by_factors() {
    let families = [
        ("shuffled", 4),
        ("sinkers", 14),
        ("two-cavities", 9),
        ("mean-pressure", 7),
        ("stabilised", 4),
        ("navier-stokes-100", 11),
        ("navier-stokes-1000", 17),
        ("time-step", 9),
        ("darcy", 21),
        ("rubber", 3),
        ("tied-blocks", 3),
        ("maxwell", 4),
        ("biot", 10),
        ("control", 9),
        ("interior-point", 25),
    ];
    for ((name, size), ranks) in families.into_iter().zip([1, 2, 3].into_iter().cycle()) {
        let scratch = made(name, size);
        solved(&scratch, ranks, &[]);
        let direct = solved(&scratch, ranks % 3 + 1, &["--method=direct"]);
        assert!(direct.number("/iterations") <= 6.0, "{name}");
    }
}

#[test]
fn auto_turns_to_the_direct_solve_early_where_that_costs_less() {
    let scratch = made("navier-stokes-1000", 50);
    for ranks in 1..=3 {
        let report = solved(&scratch, ranks, &[]);
        let before = report.0["fallback"]["iterations"].as_u64().unwrap_or(0);
        assert!(report.0["method"] == "direct" && before <= 40);
    }
    let limited = scratch.run(
        1,
        &[&["solve", "--max-iterations=60"], &SYSTEM[..]].concat(),
    );
    assert!(limited.status == Some(3) && !limited.stderr.contains("falling back"));
}

#[test]
fn a_load_that_one_part_cannot_bear_is_inconsistent() {
    let scratch = made("two-cavities", 8);
    solved(&scratch, 2, &[]).assert_near("/matrix/null_vectors", 2.0, 0.0);
    // What the first cavity's last pressure gains, the second's loses.
    let mut b = scratch
        .read("b.mtx")
        .lines()
        .filter(|line| !line.starts_with('%'))
        .skip(1)
        .map(String::from)
        .collect::<Vec<_>>();
    let len = b.len();
    (b[len / 2 - 1], b[len - 1]) = ("0.01".into(), "-0.01".into());
    scratch.write("b.mtx", b.join("\n"));
    for ranks in 1..=3 {
        let run = scratch.run(ranks, &[&["solve", "--report=-"], &SYSTEM[..]].concat());
        assert_eq!(Report::parse(&run.stdout).0["reason"], "inconsistent");
    }
}

#[test]
#[cfg(not(feature = "mumps"))]
fn a_build_without_mumps_says_how_to_get_it() {
    let arguments = [
        &["solve", "--method=direct", "--set=solver.factoriser=mumps"],
        &SYSTEM[..],
    ];
    made("darcy", 4).refuse(2, &arguments.concat(), &["--features mumps"]);
}

#[test]
#[cfg(feature = "mumps")]
fn mumps_factorises_on_all_ranks() {
    for (name, ranks) in [
        ("darcy", 2),
        ("navier-stokes-1000", 3),
        ("control", 3),
        ("two-cavities", 2),
    ] {
        let report = solved(
            &made(name, 12),
            ranks,
            &["--method=direct", "--set=solver.factoriser=mumps"],
        );
        assert_eq!(report.0["settings"]["solver"]["factoriser"], "mumps");
    }
}
