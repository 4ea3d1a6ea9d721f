//! Input that is valid but probably not what was meant, and input at the edge of what can be solved.

use crate::harness::{Report, Scratch, repository};

const CHANNEL: &str = "mesh.box.cells = [4, 4]
    constants.speed = 1
    problem.kind = 'stokes'
    boundary = [{ on = 'xmin', velocity = ['speed*y*(1 - y)', 0] }, { on = ['ymin', 'ymax'], velocity = [0, 0] }]";

const PLATE: &str = "mesh.box.cells = [24, 24]
    constants.base = 0
    problem.kind = 'diffusion'
    boundary = [{ on = 'xmin', value = 'base + 1' }, { on = 'xmax', value = 'base' }]";

const AQUIFER: &str = "mesh.box.cells = [24, 24]
    constants.base = 0
    problem.kind = 'darcy'
    boundary = [{ on = 'xmin', pressure = 'base + 1' }, { on = 'xmax', pressure = 'base' }]";

const WIRE: &str = "mesh.box.cells = [3, 3, 3]
    problem = { kind = 'magnetostatics', current = [0, 0, 1] }";

/// A folder with the case, and the arguments that run it with some keys set.
fn posed(case: &str, keys: &[&str]) -> (Scratch, Vec<String>) {
    let scratch = Scratch::new();
    scratch.write("case.toml", case);
    let keys = keys.iter().map(|key| format!("--set={key}"));
    let command = ["solve", "case.toml", "--report=-"].map(String::from);
    (scratch, command.into_iter().chain(keys).collect())
}

/// Solves the case, which must give one warning with the `expected` words, or none if there are none.
#[track_caller]
fn solve(ranks: usize, case: &str, keys: &[&str], expected: &[&str]) -> Report {
    let (scratch, words) = posed(case, keys);
    let run = scratch.run(ranks, &words.iter().map(String::as_str).collect::<Vec<_>>());
    let context = format!("{keys:?}:\n{}", run.stderr);
    assert_eq!(run.status, Some(0), "{context}");
    let warnings: Vec<&str> = run.stderr.split("warning: ").skip(1).collect();
    assert_eq!(warnings.len(), expected.len().min(1), "{context}");
    assert!(
        expected.iter().all(|words| warnings[0].contains(words)),
        "{context}"
    );
    Report::parse(&run.stdout)
}

#[track_caller]
fn refuse(ranks: usize, case: &str, keys: &[&str], expected: &[&str]) {
    let (scratch, words) = posed(case, keys);
    scratch.refuse(
        ranks,
        &words.iter().map(String::as_str).collect::<Vec<_>>(),
        expected,
    );
}

#[test]
fn a_variable_with_no_meaning_is_warned_of_once() {
    let in_time = ["problem.diffusivity=2 + t", "problem.source=t"];
    solve(
        2,
        PLATE,
        &in_time,
        &["problem.diffusivity", "`t`", "steady"],
    );
    solve(
        1,
        CHANNEL,
        &["constants.speed=1 + z"],
        &["boundary 1: velocity", "`z`", "2D"],
    );
    solve(
        1,
        PLATE,
        &["mesh.box.cells=[4]", "problem.source=y"],
        &["`y`", "1D"],
    );
    let magnet = format!("{WIRE}\nboundary = [{{ potential = 0 }}]");
    solve(1, &magnet, &["problem.reluctivity=1 + b + z"], &[]);
    solve(1, &magnet, &["problem.reluctivity=1 + t"], &["read as `b`"]);
}

#[test]
fn slip_that_is_false_and_alone_is_warned_of() {
    let open = CHANNEL.replace("velocity = [0, 0]", "slip = false");
    solve(2, &open, &[], &["boundary 2: slip", "`velocity = [0, 0]`"]);
    solve(1, CHANNEL, &["boundary.2.slip=false"], &[]);
}

#[test]
fn a_current_that_does_not_close_is_warned_of() {
    solve(3, WIRE, &[], &["problem.current: 100%", "`potential = 0`"]);
    solve(
        1,
        WIRE,
        &["problem.reluctivity=1e6*(1 + b)"],
        &["problem.current: 100%"],
    );
    refuse(
        1,
        WIRE,
        &["problem.source=1"],
        &["problem.source", "`potential = 0`"],
    );
    let earthed = format!("{WIRE}\nboundary = [{{ potential = 0 }}]");
    solve(1, &earthed, &["problem.source=1"], &[]);
    let coil = std::fs::read_to_string(repository("cases/templates/magnetostatics.toml")).unwrap();
    solve(1, &coil, &["problem.reluctivity=air + 0*core"], &[]);
}

#[test]
fn sizes_out_of_range_are_refused() {
    for (ranks, key, words) in [
        (2, "constants.speed=1e-170", "too small"),
        (1, "constants.speed=1e200", "too large"),
        (1, "problem.viscosity=1e-300", "coefficient"),
    ] {
        refuse(ranks, CHANNEL, &[key], &[words, "other units"]);
    }
    refuse(
        1,
        WIRE,
        &["problem.current=[0,0,0]", "problem.coercivity=[1e-170,0,0]"],
        &["too small"],
    );
    solve(1, CHANNEL, &["constants.speed=0"], &[]);
    let slow = solve(1, CHANNEL, &["constants.speed=6e-100"], &[]);
    slow.assert_near("/boundaries/xmax/flux", 1e-100, 1e-106);
}

#[test]
fn auto_solves_with_a_negative_reaction() {
    for (ranks, key) in [
        (1, "problem.element=p2"),
        (2, "problem.convection=[1,0]"),
        (3, "mesh.refine=1"),
        (1, "solver.precision=single"),
    ] {
        let keys = ["problem.reaction=-100", key, "solver.method=direct"];
        let direct = solve(1, PLATE, &keys, &[]);
        let size = direct.number("/fields/value/l2");
        solve(ranks, PLATE, &keys[..2], &[]).assert_near("/fields/value/l2", size, 1e-5 * size);
    }
}

#[test]
fn fluxes_do_not_depend_on_a_constant_offset() {
    for (ranks, case, key, flux, field) in [
        (
            2,
            AQUIFER,
            "problem.element=raviart-thomas",
            1.0,
            "pressure",
        ),
        (1, AQUIFER, "problem.element=p0-p1", 1.0, "pressure"),
        (3, AQUIFER, "problem.forchheimer=2", 0.5, "pressure"),
        (1, PLATE, "problem.element=p1", -1.0, "value"),
    ] {
        let report = solve(ranks, case, &["constants.base=1e7", key], &[]);
        report.assert_near("/boundaries/xmax/flux", flux, 1e-5);
        report.assert_near("/boundaries/xmin/flux", -flux, 1e-5);
        report.assert_near(&format!("/fields/{field}/l2"), 1e7 + 0.5, 1e-4);
    }
}

#[test]
fn galerkin_warns_of_strong_convection() {
    let strong = "problem.convection=[4800,0]";
    let direct = "solver.method=direct";
    solve(
        2,
        PLATE,
        &[strong, direct],
        &["Péclet number is 1.0e2", "\"upwind\""],
    );
    solve(1, PLATE, &[strong, "problem.discretisation=upwind"], &[]);
    solve(1, PLATE, &["problem.convection=[24,0]"], &[]);
}

/// Two triangles on either side of `x = 1`, the second with its own nodes from `x = LEFT`.
const TWO_PARTS: &str = "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n6
1 0 0 0\n2 1 0 0\n3 1 1 0\n4 LEFT 0.2 0\n5 2 0 0\n6 LEFT 0.9 0\n$EndNodes
$Elements\n2\n1 2 0 1 2 3\n2 2 0 4 5 6\n$EndElements\n";

#[test]
fn parts_that_touch_without_being_joined_are_warned_of() {
    let scratch = Scratch::new();
    let case = format!(
        "mesh.file = {:?}\nproblem = {{ kind = 'diffusion', reaction = 1, source = 1 }}",
        scratch.path("two.msh")
    );
    for (left, expected) in [
        ("1", &["2 separate parts", "touch at (1, 0.5"][..]),
        ("1.01", &[]),
    ] {
        scratch.write("two.msh", TWO_PARTS.replace("LEFT", left));
        solve(2, &case, &[], expected);
    }
}

/// A square whose diagonal, from the origin, has the physical tags `TAGS`.
const CUT_SQUARE: &str = "$MeshFormat\n4.1 0 8\n$EndMeshFormat\n$Entities\n0 1 1 0
1 0 0 0 1 1 0 TAGS 0\n1 0 0 0 1 1 0 1 1 0\n$EndEntities
$Nodes\n1 4 1 4\n2 1 0 4\n1\n2\n3\n4\n0 0 0\n1 0 0\n1 1 0\n0 1 0\n$EndNodes
$Elements\n2 3 1 3\n1 1 1 1\n1 1 3\n2 1 2 2\n2 1 2 3\n3 1 3 4\n$EndElements\n";

#[test]
fn a_negative_tag_reverses_an_inner_facet_and_two_directions_are_warned_of() {
    let scratch = Scratch::new();
    let case = format!(
        "mesh = {{ file = {:?}, refine = 1 }}\nproblem.kind = 'darcy'\nboundary = [{{ pressure = '-x' }}]",
        scratch.path("cut.msh")
    );
    for (tags, flux, expected) in [
        ("1 7", 1.0, &[][..]),
        ("1 -7", -1.0, &[]),
        ("2 7 -8", 1.0, &["the group 8"]),
    ] {
        scratch.write("cut.msh", CUT_SQUARE.replace("TAGS", tags));
        for ranks in [1, 3] {
            solve(ranks, &case, &[], expected).assert_near("/boundaries/7/flux", flux, 1e-6);
        }
    }
}

#[test]
fn a_hopeless_size_for_modified_cg_is_told_before_the_first_step() {
    let (scratch, case) = (Scratch::new(), repository("benches/cavity2d.toml"));
    for method in ["--method=mcg", "--method=pmcg"] {
        let log = |limit: &str| {
            let size = "--set=mesh.box.cells=[24, 24]";
            let words = [
                env!("CARGO_BIN_EXE_saddlery"),
                "solve",
                &case,
                size,
                method,
                limit,
            ];
            let mut job = scratch.start(1, &words);
            job.await_log("iteration");
            crate::harness::signal("TERM", job.id());
            job.finish().stderr
        };
        assert!(log("--max-iterations=20000").contains("will take about"));
        assert!(!log("--max-iterations=5000000").contains("will take about"));
    }
}
