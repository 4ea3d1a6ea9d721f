//! Prisms and pyramids, alone and among tetrahedra and hexahedra.

use std::f64::consts::PI;

use super::{prepare, reports, solve};
use crate::harness::{Report, Scratch, repository};

const FOUR_SHAPES: &str = include_str!("four_shapes.geo");

const PRISMS: &str = "
    Rectangle(1) = {0, 0, 0, 1, 1}; Transfinite Curve{:} = 3;
    Extrude{0, 0, 1}{Surface{1}; Layers{2}; Recombine;}";

const PIPE: &str = r#"
    Disk(1) = {0, 0, 0, 1}; Mesh.MeshSizeMax = 0.5;
    e[] = Extrude{0, 0, 4}{Surface{1}; Layers{4}; Recombine;};
    Physical Surface("inlet") = {1}; Physical Surface("wall") = {e[2]}; Physical Volume("fluid") = {e[1]};"#;

const POISEUILLE: &str = "
    problem.kind = 'stokes'
    boundary = [{ on = ['inlet', 'wall'], velocity = [0, 0, '1 - x^2 - y^2'] }]
    exact = { velocity = [0, 0, '1 - x^2 - y^2'], pressure = '4*(4 - z)' }";

/// A flow in the unit cube that Taylor–Hood holds exactly.
const CHANNEL: &str = "
    problem.kind = 'stokes'
    boundary = [{ where = 'x < 0.999', velocity = ['y*(1 - y) + z*(1 - z)', 0, 0] }]
    exact = { velocity = ['y*(1 - y) + z*(1 - z)', 0, 0], pressure = '4*(1 - x)' }";

const INCOMPLETE: [&str; 3] = ["-setnumber", "Mesh.SecondOrderIncomplete", "1"];

#[track_caller]
fn assert_exact(report: &Report) {
    report.assert_near("/errors/velocity_max", 0.0, 1e-6);
    report.assert_near("/errors/pressure_max", 0.0, 1e-4);
}

/// Checks the orders between one and two refinements, and the iterations of `auto` on one rank and of
/// geometric multigrid on three. These are at `most` so many, and hardly grow unless the smaller
/// system is factorised.
fn assert_orders(case: &str, orders: &[(&str, f64)], most: [f64; 2]) {
    for geometry in [PRISMS, FOUR_SHAPES] {
        let scratch = prepare(geometry, &["-3"], case);
        let ways = [(1, "solver={}"), (3, "solver.preconditioner=multigrid")];
        for ((ranks, solver), most) in ways.into_iter().zip(most) {
            let [coarse, fine] = ["mesh.refine=1", "mesh.refine=2"]
                .map(|refine| solve(&scratch, ranks, &[refine, solver]));
            for (norm, expected) in orders {
                let error = format!("/errors/{norm}");
                let order = (coarse.number(&error) / fine.number(&error)).log2();
                assert!(order > expected - 0.1, "{norm} has order {order}");
            }
            let [before, after] = [&coarse, &fine].map(|report| report.number("/iterations"));
            assert!(fine.0["fallback"].is_null());
            assert!(
                after <= most && (before <= 2.0 || after <= before + 4.0),
                "{before} and then {after} iterations with {solver}"
            );
        }
    }
}

#[test]
fn taylor_hood_has_its_orders() {
    let case = "
        constants = { u = 'sin(2*z) + cos(2*y)', v = 'sin(2*x) + cos(2*z)', w = 'sin(2*y) + cos(2*x)' }
        problem = { kind = 'stokes', force = ['4*u - 2*sin(2*x)', '4*v + z', '4*w + y'] }
        boundary = [{ velocity = ['u', 'v', 'w'] }]
        exact = { velocity = ['u', 'v', 'w'], pressure = 'cos(2*x) + y*z' }";
    let orders = [
        ("velocity_l2", 3.0),
        ("velocity_h1", 2.0),
        ("pressure_l2", 2.0),
    ];
    assert_orders(case, &orders, [36.0, 14.0]);
}

#[test]
fn p1_and_p2_have_their_orders() {
    for (element, degree) in [("p1", 1.0), ("p2", 2.0)] {
        let case = format!(
            "constants.u = 'sin(2*x + y)*cos(2*z)'
            problem = {{ kind = 'diffusion', element = '{element}', source = '9*u' }}
            boundary = [{{ value = 'u' }}]
            exact.value = 'u'"
        );
        let orders = [("value_l2", degree + 1.0), ("value_h1", degree)];
        assert_orders(&case, &orders, [15.0, 14.0]);
    }
}

#[test]
fn raviart_thomas_has_its_orders() {
    let case = "
        constants = { p = 'sin(2*x + y)*cos(2*z)', c = 'cos(2*x + y)*cos(2*z)' }
        problem = { kind = 'darcy', source = '9*p' }
        boundary = [{ pressure = 'p' }]
        exact = { pressure = 'p', velocity = ['-2*c', '-c', '2*sin(2*x + y)*sin(2*z)'] }";
    assert_orders(
        case,
        &[("velocity_l2", 1.0), ("pressure_l2", 1.0)],
        [30.0, 10.0],
    );
}

#[test]
fn a_swept_pipe_has_poiseuille_flow() {
    reports(&prepare(PIPE, &["-3"], POISEUILLE), &[])
        .iter()
        .for_each(assert_exact);
}

#[test]
fn geometry_of_any_order_is_read_in_any_format() {
    let variants: [&[&str]; 5] = [
        &["-order", "2", "-bin"],
        &[&["-order", "2", "-format", "msh22"][..], &INCOMPLETE].concat(),
        &["-order", "3", "-format", "msh22", "-bin"],
        &[&["-order", "3"][..], &INCOMPLETE].concat(),
        &["-order", "4"],
    ];
    for variant in variants {
        let options = [&["-3"], variant].concat();
        // A node in the wrong place would bend these straight cells.
        assert_exact(&solve(&prepare(FOUR_SHAPES, &options, CHANNEL), 1, &[]));
        let pipe = prepare(PIPE, &options, POISEUILLE);
        // With straight sides the volume is 4% less.
        solve(&pipe, 1, &[]).assert_near("/mesh/volume", 4.0 * PI, 0.005);
        let is_lowered = pipe.read(".stderr").contains("is read as second order");
        assert_eq!(is_lowered, variant[1] != "2");
    }
}

#[test]
fn a_disk_of_fifth_order_is_round() {
    let disk = "Disk(1) = {0, 0, 0, 1}; Mesh.MeshSizeMax = 0.4; Recombine Surface{1};
        Mesh.RecombinationAlgorithm = 0;";
    let case = "problem = { kind = 'diffusion', element = 'p2', source = 4 }
        boundary = [{ value = 0 }]
        exact.value = '1 - x^2 - y^2'";
    let report = solve(&prepare(disk, &["-2", "-order", "5"], case), 2, &[]);
    report.assert_near("/mesh/volume", PI, 3e-4);
    report.assert_near("/errors/value_l2", 0.0, 2e-3);
}

/// The wall bulges through the first three layers, and Gmsh curves only the wall.
#[test]
fn thin_layers_bend_with_a_curved_wall() {
    let geometry = r#"
        SetFactory("Built-in");
        Point(1) = {0, 0, 0}; Point(2) = {1, 0, 0}; Point(3) = {0, 1, 0}; Point(4) = {0, 0, 1};
        Circle(1) = {2, 1, 3}; Circle(2) = {3, 1, 4}; Circle(3) = {4, 1, 2};
        Curve Loop(1) = {1:3}; Surface(1) = {1} In Sphere{1}; Transfinite Curve{1:3} = 5;
        Extrude{Surface{1}; Layers{{1, 1, 1, 1, 1}, {0.001, 0.004, 0.015, 0.06, 0.2}}; Recombine;}
        Physical Surface("ball") = {1}; Physical Volume("layers") = {1};"#;
    let case = "
        constants.u = '1/sqrt(x^2 + y^2 + z^2)'
        problem = { kind = 'diffusion', element = 'p2' }
        boundary = [{ value = 'u' }, { on = 'ball', value = 1 }]
        exact.value = 'u'";
    for more in [&[][..], &INCOMPLETE] {
        let scratch = prepare(geometry, &[&["-3", "-order", "2"], more].concat(), case);
        let report = solve(&scratch, 1, &[]);
        let log = scratch.read(".stderr");
        assert!(
            log.contains("bent the edges") && !log.contains("warning"),
            "{log}"
        );
        report.assert_near("/boundaries/ball/area", PI / 2.0, 1e-3);
        report.assert_near("/errors/value_max", 0.0, 2e-3);
    }
}

/// The unit cube as six pyramids whose common apex is on the floor, less the flat one. One upper
/// vertex is moved, so that three bases are no parallelograms.
const APEX_ON_FLOOR: &str = "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n9
1 0 0 0\n2 1 0 0\n3 1 1 0\n4 0 1 0\n5 0 0 1\n6 1 0 1\n7 1 1 1.5\n8 0 1 1\n9 0.5 0.5 0
$EndNodes\n$Elements\n5
1 7 0 1 5 6 2 9\n2 7 0 2 6 7 3 9\n3 7 0 3 7 8 4 9\n4 7 0 1 5 8 4 9\n5 7 0 5 8 7 6 9
$EndElements\n";

#[test]
fn a_wall_through_an_apex_slips_and_a_probe_there_is_exact() {
    let scratch = Scratch::new();
    scratch.write("mesh.msh", APEX_ON_FLOOR);
    let case = "
        mesh.file = 'mesh.msh'
        problem = { kind = 'elasticity', element = 'p2', young = 1, poisson = 0 }
        boundary = [{ displacement = ['1 + x', '2 - y', '3*z'] }, { where = 'z < 1e-9', slip = true }]
        output.probes = [[0.5, 0.5, 0], [0.5, 0.5, 1e-12], [0.5000001, 0.5, 0]]";
    scratch.write("case.toml", case);
    for (ranks, refine) in [(1, "mesh.refine=0"), (3, "mesh.refine=1")] {
        let report = solve(&scratch, ranks, &[refine]);
        for probe in 0..3 {
            for (axis, expected) in [1.5, 1.5, 0.0].into_iter().enumerate() {
                report.assert_near(
                    &format!("/probes/{probe}/displacement/{axis}"),
                    expected,
                    1e-6,
                );
            }
        }
    }
}

/// The front has faces of prisms, hexahedra and tetrahedra.
#[test]
fn a_uniform_pressure_is_exact_in_contact_and_in_the_forces() {
    let case = "
        problem = { kind = 'elasticity', element = 'p2', young = 100, poisson = 0 }
        boundary = [{ where = 'y > 0.999', displacement = [0, -0.03, 0] }, { on = 'front', gap = 0.01 }]
        exact.displacement = [0, '-0.01 - 0.02*y', 0]";
    let scratch = prepare(FOUR_SHAPES, &["-3"], case);
    for (ranks, element) in [(1, "problem.element=p1"), (2, "problem.element=p2")] {
        let report = solve(&scratch, ranks, &[element]);
        report.assert_near("/errors/displacement_max", 0.0, 1e-7);
        report.assert_near("/inequality/contact_force", 2.0, 1e-5);
        report.assert_near("/inequality/max_multiplier", 2.0, 1e-4);
    }
    scratch.write("case.toml", format!("mesh.file = 'mesh.msh'\n{CHANNEL}"));
    // The shear stress there is 1, and the mean pressure 2.
    let report = solve(&scratch, 1, &["mesh.refine=1"]);
    report.assert_near("/boundaries/front/force/0", 1.0, 1e-5);
    report.assert_near("/boundaries/front/force/1", -2.0, 1e-5);
}

/// Heat flows in through the front at a rate of one, and nearly all of it is latent.
#[test]
fn melting_keeps_the_heat_that_flows_in() {
    let case = "
        problem = { kind = 'stefan', capacity = [1e-6, 1e-6] }
        boundary = [{ on = 'front', flux = 1 }]
        time = { end = 0.4, steps = 2 }";
    let report = solve(&prepare(FOUR_SHAPES, &["-3"], case), 2, &["mesh.refine=1"]);
    report.assert_near("/time/liquid_volume", 0.4, 1e-4);
}

#[test]
fn stored_parts_and_checkpoints_serve_other_rank_counts() {
    let scratch = prepare(FOUR_SHAPES, &["-3"], CHANNEL);
    scratch.succeed(1, &["partition", "mesh.msh", "--parts=4", "--output=parts"]);
    for parts in ["parts".into(), repository("tests/stored/four-shapes-parts")] {
        assert_exact(&solve(&scratch, 3, &[&format!("mesh.file={parts}")]));
    }
    let refined = ["case.toml", "--set=mesh.refine=1"];
    let stop = [
        "--checkpoint=saved",
        "--set=solver.max_iterations=20",
        "--method=gmres",
    ];
    let stopped = scratch.run(2, &[&["solve"], &refined[..], &stop].concat());
    assert_eq!(stopped.status, Some(3), "{}", stopped.stderr);
    let resumed = scratch.solve(1, &[&refined[..], &["--restart=saved"]].concat());
    assert_exact(&resumed);
    assert!(resumed.number("/iterations") < scratch.solve(1, &refined).number("/iterations"));
}

/// A mesh of version 2.2 with x and y swapped, so that every cell is inside out.
fn mirrored(mesh: &str) -> String {
    let swap = |line: &str| match line.split(' ').collect::<Vec<_>>()[..] {
        [node, x, y, z] => format!("{node} {y} {x} {z}\n"),
        _ => format!("{line}\n"),
    };
    mesh.lines().map(swap).collect()
}

#[test]
fn the_output_has_the_nodes_where_vtk_expects_them() {
    let case = "problem.kind = 'diffusion'\nboundary = [{ value = 'x + 2*y' }]";
    let scratch = prepare(FOUR_SHAPES, &["-3", "-format", "msh22"], case);
    for (element, types) in [("p1", [10, 12, 13, 14]), ("p2", [24, 27, 29, 32])].repeat(2) {
        let element = format!("--set=problem.element={element}");
        scratch.solve(
            2,
            &["case.toml", &element, "--set=mesh.refine=1", "--output=out"],
        );
        let found = scratch.python("read_solids.py", &["out"]);
        assert_eq!(found.0["types"], serde_json::json!(types));
        assert!(found.number("/least_corner") > 0.0);
        found.assert_near("/node_offset", 0.0, 1e-9);
        found.assert_near("/value_error", 0.0, 1e-6);
        if types[0] == 24 {
            scratch.write("mesh.msh", mirrored(&scratch.read("mesh.msh")));
        }
    }
}

#[test]
fn an_element_that_the_shapes_lack_is_refused_by_name() {
    let scratch = prepare(PRISMS, &["-3"], "");
    for (kind, element, advice) in [
        ("stokes", "crouzeix-raviart", "prisms"),
        ("stokes", "bdm", "prisms"),
        ("darcy", "p0-p1", "raviart-thomas"),
        ("magnetostatics", "nedelec", "prisms"),
    ] {
        let problem = format!("--set=problem={{ kind = '{kind}', element = '{element}' }}");
        let ranks = if kind == "magnetostatics" { 3 } else { 1 };
        scratch.refuse(ranks, &["solve", "case.toml", &problem], &[element, advice]);
    }
}
