//! Pressures that jump at inner walls and between materials.

use super::{prepare, reports, solve};
use crate::harness::{Report, Scratch, repository};

/// A channel of 4 by 1, with a gate of no thickness that rises at x = 2 to the height `H`.
const GATE: &str = r#"
    DefineConstant[H = 1];
    Rectangle(1) = {0, 0, 0, 2, H}; Rectangle(2) = {2, 0, 0, 2, H};
    If (H < 1) Rectangle(3) = {0, H, 0, 4, 1 - H}; EndIf
    Coherence;
    Mesh.MeshSizeMax = 0.12;
    If (H < 1) MeshSize{Point In BoundingBox{1.9, H - 0.01, -1, 2.1, H + 0.01, 1}} = 0.003; EndIf
    Physical Curve("gate") = Curve In BoundingBox{1.99, -1, -1, 2.01, 2, 1};
    Physical Curve("outlet") = Curve In BoundingBox{3.99, -1, -1, 5, 2, 1};
    Physical Surface("water") = Surface{:};"#;

const DAMMED: &str = "
    problem.kind = 'stokes'
    boundary = [
        { velocity = [0, 0] },
        { where = 'x < 1e-6', pressure = 48 },
        { on = 'outlet', pressure = 0 },
        { on = 'gate', velocity = [0, 0] },
    ]
    output.probes = [[1.99, 0.4], [2.01, 0.4]]";

#[test]
fn a_closed_inner_wall_holds_the_pressure_back() {
    let scratch = prepare(GATE, &["-2"], DAMMED);
    let others: [&[&str]; 4] = [
        &["mesh.refine=1"],
        &["problem.element=crouzeix-raviart"],
        &["boundary.4={ on = 'gate', slip = true }"],
        &["solver.method=minres"],
    ];
    for report in reports(&scratch, &[])
        .into_iter()
        .chain(others.map(|changes| solve(&scratch, 3, changes)))
    {
        report.assert_near("/boundaries/outlet/flux", 0.0, 1e-7);
        report.assert_near("/boundaries/gate/force/0", 48.0, 1e-5);
        report.assert_near("/probes/0/pressure", 48.0, 1e-5);
        report.assert_near("/probes/1/pressure", 0.0, 1e-5);
    }
}

/// The flux is from scikit-fem, on a graded mesh with the gate cut out.
#[test]
fn a_gap_above_an_inner_wall_passes_the_reference_flux() {
    let scratch = prepare(GATE, &["-2", "-setnumber", "H", "0.8"], DAMMED);
    let flux = |report: &Report| report.number("/boundaries/outlet/flux");
    let fine = flux(&solve(&scratch, 2, &["mesh.refine=1"]));
    for coarse in reports(&scratch, &[]).iter().map(flux) {
        // The gate's edge makes the error of first order, by which it is extrapolated.
        assert!(
            (2.0 * fine - coarse - 0.113).abs() < 0.001,
            "{coarse} and {fine}"
        );
    }
}

#[test]
fn the_output_has_the_pressure_of_each_side() {
    let scratch = prepare(GATE, &["-2"], DAMMED);
    let results = saddlery::Case::from_file(scratch.path("case.toml"))
        .run(&saddlery::Comm::serial())
        .unwrap();
    let pressure = results.field("pressure").unwrap();
    for cell in results.cells() {
        let is_upstream = cell
            .iter()
            .any(|&point| results.points()[point as usize][0] < 2.0 - 1e-9);
        for &point in cell {
            assert!((pressure.values[point as usize] - 48.0 * f64::from(is_upstream)).abs() < 1e-5);
        }
    }
}

#[test]
fn darcy_flow_stops_at_an_inner_wall_and_diffusion_refuses_one() {
    let case = "
        problem.kind = 'darcy'
        boundary = [{ where = 'x < 1e-6', pressure = 1 }, { on = 'outlet', pressure = 0 }, { on = 'gate', flux = 0 }]";
    let scratch = prepare(GATE, &["-2"], case);
    for (ranks, element) in [
        (2, "problem.element=raviart-thomas"),
        (3, "problem.element=p0-p1"),
    ] {
        solve(&scratch, ranks, &[element]).assert_near("/boundaries/outlet/flux", 0.0, 1e-7);
    }
    scratch.write(
        "case.toml",
        scratch
            .read("case.toml")
            .replace("darcy", "diffusion")
            .replace("pressure", "value"),
    );
    scratch.refuse(
        2,
        &["solve", "case.toml"],
        &["boundary 3", "inside the mesh", "Crack"],
    );
}

/// Each layer is in uniform plane strain, with no stress across it.
#[test]
fn bonded_steel_and_rubber_pass_the_patch_test() {
    let geometry = r#"
        Rectangle(1) = {0, 0, 0, 60, 6}; Rectangle(2) = {0, 6, 0, 60, 8}; Rectangle(3) = {0, 14, 0, 60, 6};
        Coherence;
        Mesh.MeshSizeMax = 2.5;
        Physical Surface("steel") = {1, 3}; Physical Surface("rubber") = {2};"#;
    let case = "
        problem = { kind = 'elasticity', young = { steel = 2.1e5, rubber = 3 }, poisson = { steel = 0.3, rubber = 0.4999 } }
        boundary = [
            { where = 'abs(nx) > 0.5', displacement = ['x/1000', 'free'] },
            { where = 'ny < -0.5', displacement = ['free', 0] },
        ]
        output.probes = [[30, 20], [30, 5.9]]";
    for report in reports(&prepare(geometry, &["-2"], case), &[]) {
        report.assert_near(
            "/probes/0/displacement/1",
            -1e-3 * (12.0 * 0.3 / 0.7 + 8.0 * 0.4999 / 0.5001),
            1e-7,
        );
        report.assert_near("/probes/1/pressure", -2.1e2 * 0.3 / (1.3 * 0.7), 1e-4);
    }
}

#[test]
fn a_checkpoint_with_a_joined_pressure_opens() {
    let case = repository("tests/stored/layers.toml");
    let restart = format!("--restart={}", repository("tests/stored/layers-checkpoint"));
    for ranks in [1, 3] {
        let report = Scratch::new().solve(ranks, &[&case, &restart]);
        assert!(
            report.number("/earlier_iterations") > 0.0
                && report.number("/residual_history/0") != 1.0
        );
        report.assert_near("/errors/velocity_max", 0.0, 1e-6);
    }
}
