//! Pressures on faces and openings, planes of symmetry, and supports and loads at points and along curves.

use std::f64::consts::FRAC_PI_2;

use super::{log, prepare, reports, solve};
use crate::harness::{Scratch, repository};

#[test]
fn a_pressed_sector_shrinks_evenly_at_any_angle() {
    let case = "
        problem = { kind = 'elasticity', young = 1, poisson = 0.25 }
        boundary = [{ on = 'rim', pressure = 1 }, { on = ['first', 'second'], slip = true }]
        exact.displacement = ['-0.625*x', '-0.625*y']";
    for degrees in [5, 30, 90] {
        let geometry = format!(
            r#"Point(1) = {{0, 0, 0}}; Point(2) = {{1, 0, 0}}; Point(3) = {{Cos({degrees}*Pi/180), Sin({degrees}*Pi/180), 0}};
            Line(1) = {{1, 2}}; Line(2) = {{3, 1}}; Circle(3) = {{2, 1, 3}};
            Curve Loop(1) = {{1, 3, 2}}; Plane Surface(1) = {{1}};
            Physical Curve("first") = {{1}}; Physical Curve("second") = {{2}}; Physical Curve("rim") = {{3}};
            Physical Surface("sector") = {{1}};"#
        );
        let scratch = prepare(&geometry, &["-2", "-order", "2", "-clmax", "0.1"], case);
        let by_normal = solve(
            &scratch,
            2,
            &["boundary.1={ on = 'rim', traction = ['-nx', '-ny'] }"],
        );
        for report in reports(&scratch, &[]).into_iter().chain([by_normal]) {
            report.assert_near("/errors/displacement_max", 0.0, 1e-6);
        }
    }
}

#[test]
fn a_pressure_drives_poiseuille_flow_in_either_form() {
    let geometry = r#"
        Cylinder(1) = {0, 0, 0, 2, 0, 0, 1};
        Physical Surface("out") = {2}; Physical Surface("in") = {3}; Physical Volume("pipe") = {1};"#;
    let case = "
        problem.kind = 'stokes'
        boundary = [{ velocity = [0, 0, 0] }, { on = 'in', pressure = 8 }, { on = 'out', pressure = 0 }]
        exact.velocity = ['1 - y^2 - z^2', 0, 0]";
    let scratch = prepare(geometry, &["-3", "-order", "2", "-clmax", "0.35"], case);
    for report in reports(&scratch, &[])
        .into_iter()
        .chain(reports(&scratch, &["problem.form=strain"]))
    {
        report.assert_near("/boundaries/out/flux", FRAC_PI_2, 1e-3);
        report.assert_near("/errors/velocity_max", 0.0, 5e-3);
    }
    assert!(!log(&scratch, 1).contains("makes the form"));
    solve(
        &scratch,
        1,
        &["boundary.2={ on = 'in', traction = [8, 0, 0] }"],
    );
    assert!(
        scratch
            .read(".stderr")
            .contains("a `traction` makes the form `strain`")
    );
}

const BEAM: &str = r#"
    Rectangle(1) = {0, 0, 0, 5, 0.5}; Rectangle(2) = {5, 0, 0, 5, 0.5};
    Coherence;
    Physical Point("pin") = Point In BoundingBox{-1, -1, -1, 1, 0.1, 1};
    Physical Point("roller") = Point In BoundingBox{9, -1, -1, 11, 0.1, 1};
    Physical Point("middle") = Point In BoundingBox{4, 0.4, -1, 6, 1, 1};
    Physical Surface("beam") = Surface{:};"#;

const SUPPORTED: &str = "
    problem = { kind = 'elasticity', young = 1e6, poisson = 0 }
    boundary = [
        { on = 'pin', displacement = [0, 0] },
        { on = 'roller', displacement = ['free', 0] },
        { where = 'ny > 0.5', pressure = 1 },
    ]
    output.probes = [[5, 0.25]]";

/// Beam theory gives 5qL⁴/384EI and FL³/48EI; shear and the supports add under 1%.
#[test]
fn a_beam_rests_on_points_and_takes_a_point_load() {
    let scratch = prepare(BEAM, &["-2", "-clmax", "0.15"], SUPPORTED);
    let point_load = [
        "boundary.3={ on = 'middle', force = [0, -10] }",
        "mesh.refine=1",
    ];
    for (changes, sag) in [(&[][..], 0.0125), (&point_load, 0.02)] {
        for report in reports(&scratch, changes) {
            report.assert_near("/probes/0/displacement/1", -1.007 * sag, 0.007 * sag);
            report.assert_near("/boundaries/pin/force/1", -5.0, 1e-4);
            report.assert_near("/boundaries/roller/force/1", -5.0, 1e-4);
        }
    }
    for (change, expected) in [
        (
            "boundary.3={ on = 'middle', traction = [0, -1] }",
            "group of points",
        ),
        (
            "boundary.3={ where = 'y > 0.49', force = [0, -1] }",
            "`traction`",
        ),
        (
            "boundary.2={ on = 'middle', force = [0, 0] }",
            "rigid motion",
        ),
    ] {
        scratch.refuse(2, &["solve", "case.toml", "--set", change], &[expected]);
    }
}

#[test]
fn a_bar_rests_on_curves_and_takes_a_line_load() {
    let geometry = r#"
        Box(1) = {0, 0, 0, 5, 0.8, 0.5}; Box(2) = {5, 0, 0, 5, 0.8, 0.5};
        Coherence;
        Physical Curve("pin") = Curve In BoundingBox{-1, -1, -1, 0.1, 1, 0.1};
        Physical Curve("roller") = Curve In BoundingBox{9.9, -1, -1, 11, 1, 0.1};
        Physical Curve("middle") = Curve In BoundingBox{4.9, -1, 0.4, 5.1, 1, 1};
        Physical Volume("bar") = Volume{:};"#;
    let case = "
        problem = { kind = 'elasticity', young = 1e6, poisson = 0 }
        boundary = [
            { on = 'pin', displacement = [0, 0, 0] },
            { on = 'roller', displacement = ['free', 'free', 0] },
            { on = 'middle', force = [0, 0, -10] },
        ]
        output.probes = [[5, 0.4, 0.25]]";
    let scratch = prepare(geometry, &["-3", "-clmax", "0.4"], case);
    scratch.succeed(1, &["partition", "mesh.msh", "--parts=4", "--output=parts"]);
    for report in
        reports(&scratch, &[])
            .into_iter()
            .chain([solve(&scratch, 3, &["mesh.file=parts"])])
    {
        report.assert_near("/probes/0/displacement/2", -0.02014, 1.4e-4);
        report.assert_near("/boundaries/roller/force/2", -4.0, 1e-4);
        report.assert_near("/boundaries/middle/area", 0.8, 1e-12);
    }
}

#[test]
fn a_stored_partition_of_format_2_keeps_its_points() {
    let scratch = Scratch::new();
    scratch.write("case.toml", SUPPORTED);
    let parts = repository("tests/stored/beam-parts");
    for ranks in [1, 3] {
        solve(&scratch, ranks, &[&format!("mesh.file={parts}")]).assert_near(
            "/boundaries/pin/force/1",
            -5.0,
            1e-4,
        );
    }
    assert_eq!(
        scratch.python("read_partition.py", &[&parts]).0["marked_points"],
        3
    );
}

#[test]
fn a_reversed_curve_counts_alike_in_both_formats() {
    let geometry = r#"
        SetFactory("Built-in");
        Point(1) = {0, 0, 0}; Point(2) = {3, 0, 0}; Point(3) = {3, 1, 0}; Point(4) = {0, 1, 0};
        Point(5) = {1, 0, 0}; Point(6) = {1, 0.5, 0}; Point(7) = {1, 1, 0};
        Line(1) = {1, 5}; Line(2) = {5, 2}; Line(3) = {2, 3}; Line(4) = {3, 7}; Line(5) = {7, 4}; Line(6) = {4, 1};
        Line(7) = {5, 6}; Line(8) = {7, 6};
        Curve Loop(1) = {1:6}; Plane Surface(1) = {1}; Curve{7, 8} In Surface{1};
        Physical Curve("gauge") = {7, -8}; Physical Surface("channel") = {1};"#;
    let case = "problem.kind = 'stokes'\nboundary = [{ velocity = ['6*y*(1 - y)', 0] }]";
    for format in ["msh41", "msh22"] {
        for report in reports(
            &prepare(geometry, &["-2", "-clmax", "0.2", "-format", format], case),
            &[],
        ) {
            report.assert_near("/boundaries/gauge/flux", 1.0, 1e-6);
        }
    }
}
