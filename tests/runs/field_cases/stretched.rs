//! Layers of thin cells, and convection, at the counts of ordinary problems.

use super::{RANKS, reports, solve, with_mesh};
use crate::harness::{Report, Scratch, repository};

/// A channel whose cells thin toward both walls, to a stretch of about 10,000. In 3D it is extruded.
const CHANNEL: &str = "DefineConstant[quads = 0, solid = 0];
    Point(1) = {0, 0, 0}; Point(2) = {4, 0, 0}; Point(3) = {4, 1, 0}; Point(4) = {0, 1, 0};
    Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 1};
    Curve Loop(1) = {1:4}; Plane Surface(1) = {1};
    Transfinite Curve{1, 3} = 11; Transfinite Curve{2, 4} = 41 Using Bump 5e-5; Transfinite Surface{1};
    If (quads) Recombine Surface{1}; EndIf
    If (solid)
        e() = Extrude {0, 0, 1} { Surface{1}; Layers{3}; Recombine; };
        Physical Volume(1) = {e(1)};
    Else
        Physical Surface(1) = {1};
    EndIf";

#[track_caller]
fn assert_few_steps(report: &Report) {
    let steps = report.number("/iterations");
    assert!(steps <= 60.0, "{steps}");
}

#[test]
fn wall_layers_of_any_shape_give_poiseuille_flow_in_few_steps() {
    for (quads, solid, third) in [
        ("0", "0", ""),
        ("1", "0", ""),
        ("0", "1", ", 0"),
        ("1", "1", ", 0"),
    ] {
        let flow = format!("['4*y*(1 - y)', 0{third}]");
        let case = format!(
            "problem.kind = 'stokes'
            boundary = [{{ where = 'x < 3.999', velocity = {flow} }}]
            exact = {{ velocity = {flow}, pressure = '8*(4 - x)' }}"
        );
        let options = [
            "-3",
            "-setnumber",
            "quads",
            quads,
            "-setnumber",
            "solid",
            solid,
        ];
        for report in reports(&with_mesh(CHANNEL, &options, &case), &[]) {
            assert!(report.number("/errors/velocity_max") < 1e-6);
            assert!(report.number("/errors/pressure_l2") < 1e-4);
            let steps = report.number("/iterations");
            assert!(steps <= 60.0, "{steps} for {options:?}");
        }
    }
}

/// The benchmark's duct of tetrahedra, with this `bump` in its grading.
fn duct(bump: &str) -> Scratch {
    let geometry = std::fs::read_to_string(repository("benches/wall-layers.geo")).unwrap();
    let case = "problem.kind = 'stokes'
        boundary = [{ on = 'inlet', velocity = [1, 0, 0] }, { on = 'walls', velocity = [0, 0, 0] }]
        output.probes = [[3, 1e-5, 1e-5], [1, 0.5, 1e-5]]";
    let numbers = [("n", "8"), ("along", "6"), ("bump", bump)];
    let options = numbers
        .iter()
        .flat_map(|&(name, value)| ["-setnumber", name, value]);
    with_mesh(&geometry, &Vec::from_iter(options.chain(["-3"])), case)
}

#[test]
fn a_duct_of_flat_tetrahedra_takes_few_steps_on_both_paths() {
    for bump in ["0.02", "5e-5"] {
        let scratch = duct(bump);
        let direct = solve(&scratch, 1, &["solver.method=direct"]);
        for path in ["solver.matrix_free=true", "solver.matrix_free=false"] {
            for report in reports(&scratch, &[path]) {
                // The probes are in the thinnest cells, which a norm hardly sees.
                for (pointer, share) in [
                    ("/fields/pressure/l2", 1e-6),
                    ("/probes/0/pressure", 1e-5),
                    ("/probes/1/pressure", 1e-5),
                ] {
                    let exact = direct.number(pointer);
                    report.assert_near(pointer, exact, share * exact.abs());
                }
                assert_few_steps(&report);
            }
        }
    }
}

#[test]
fn a_thin_plate_is_factorised_at_once() {
    let scratch = Scratch::new();
    scratch.write(
        "case.toml",
        "mesh.box = { cells = [24, 24, 1], max = [1, 1, 0.004] }
         problem = { kind = 'elasticity', element = 'p2', young = 1e9, poisson = 0.3 }
         boundary = [{ on = ['xmin', 'xmax', 'ymin', 'ymax'], displacement = [0, 0, 0] }, { on = 'zmax', pressure = 1 }]
         output.probes = [[0.5, 0.5, 0]]",
    );
    // Kirchhoff's clamped plate, which cells so flat make somewhat too stiff.
    let sag = -0.001265 * 12.0 * (1.0 - 0.09) / (1e9 * 0.004f64.powi(3));
    for report in reports(&scratch, &[]) {
        assert_eq!(report.0["method"], "direct");
        report.assert_near("/probes/0/displacement/2", sag, -0.1 * sag);
    }
}

#[test]
fn leakage_through_flat_layers_is_that_of_layers_in_series() {
    let geometry = "Point(1) = {0, 0, 0, 100}; Point(2) = {900, 0, 0, 100};
        Point(3) = {900, 600, 0, 100}; Point(4) = {0, 600, 0, 100};
        Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 1};
        Curve Loop(1) = {1:4}; Plane Surface(1) = {1};
        a() = Extrude {0, 0, 12} { Surface{1}; Layers{6}; };
        Physical Volume(1) = {a(1)}; Physical Surface(\"base\") = {1}; Physical Surface(\"top\") = {a(0)};";
    let case = "problem = { kind = 'darcy', permeability = '1e-10*(z < 4) + 1e-15*(z > 4)' }
        boundary = [{ on = 'base', pressure = 1e4 }, { on = 'top', pressure = 0 }]";
    let flux = 900.0 * 600.0 * 1e4 / (4.0 / 1e-10 + 8.0 / 1e-15);
    let scratch = with_mesh(geometry, &["-3"], case);
    for report in reports(&scratch, &[])
        .into_iter()
        .chain([solve(&scratch, 8, &[])])
    {
        report.assert_near("/boundaries/top/flux", flux, 1e-6 * flux);
        assert_few_steps(&report);
    }
}

#[test]
fn closed_streamlines_take_as_few_steps_on_any_mesh_and_ranks() {
    let scratch = Scratch::new();
    scratch.write(
        "case.toml",
        "mesh.box = { cells = [48, 48], min = [-1, -1], max = [1, 1] }
        boundary = [{ value = 0 }, { on = 'xmax', value = 1 }]
        [problem]
        kind = 'diffusion'
        discretisation = 'upwind'
        diffusivity = 1e-4
        convection = ['2*y*(1 - x^2)', '-2*x*(1 - y^2)']",
    );
    for (ranks, refine) in
        RANKS
            .into_iter()
            .zip(["mesh.refine=0", "mesh.refine=2", "mesh.refine=1"])
    {
        let report = solve(&scratch, ranks, &[refine]);
        let exact =
            solve(&scratch, 1, &[refine, "solver.method=direct"]).number("/fields/value/l2");
        report.assert_near("/fields/value/l2", exact, 1e-6);
        assert!(report.0["fallback"].is_null() && report.number("/iterations") <= 30.0);
    }
}
