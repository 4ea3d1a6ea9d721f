//! A converged answer is right, and an answer at the level of rounding is converged.

use super::{RANKS, prepare, reports, solve};
use crate::harness::Report;

#[test]
fn an_absolute_pressure_moves_nothing() {
    let geometry = r#"
        Box(1) = {0, 0, 0, 1000, 100, 50};
        Mesh.MeshSizeMax = 25; Mesh.ScalingFactor = 1e-6;
        Physical Surface("in") = {1}; Physical Surface("out") = {2}; Physical Volume("water") = {1};"#;
    let case = "
        constants = { level = 1e7, drop = 10 }
        problem = { kind = 'stokes', viscosity = 1e-3, form = 'laplacian' }
        boundary = [
            { velocity = [0, 0, 0] },
            { on = 'in', traction = ['level + drop', 0, 0] },
            { on = 'out', pressure = 'level' },
        ]";
    let scratch = prepare(geometry, &["-3"], case);
    let flux = solve(&scratch, 1, &["constants.level=0"]).number("/boundaries/out/flux");
    // The series for a rectangular duct.
    assert!((flux / 7.146e-12 - 1.0).abs() < 0.02, "{flux}");
    let assert_flux = |report: Report, flux: f64| {
        report.assert_near("/boundaries/out/flux", flux, 1e-5 * flux);
        report.assert_near("/boundaries/in/flux", -flux, 1e-5 * flux);
    };
    reports(&scratch, &[])
        .into_iter()
        .for_each(|report| assert_flux(report, flux));
    assert_flux(
        solve(&scratch, 2, &["constants={ level = 101325, drop = 0.1 }"]),
        flux / 100.0,
    );
    assert_flux(solve(&scratch, 3, &["solver.method=minres"]), flux);
}

#[test]
fn a_floating_conductor_takes_the_potential_between_the_electrodes() {
    let geometry = r#"
        Box(1) = {-1, 0, 0, 2, 2, 1}; Box(2) = {-1, 0.3, 0.4, 2, 0.2, 0.2}; Sphere(3) = {0, 1.3, 0.5, 0.3};
        Coherence;
        Mesh.MeshSizeMax = 0.15;
        Physical Volume("copper") = {2, 3}; Physical Volume("air") = {4};"#;
    let case = "
        problem = { kind = 'diffusion', diffusivity = { copper = 6e7, air = 1e-5 } }
        boundary = [{ where = '(abs(x) > 0.999)*(abs(y - 0.4) < 0.1)*(abs(z - 0.5) < 0.1)', value = 'x > 0' }]
        output.probes = [[0, 1.3, 0.5]]";
    let scratch = prepare(geometry, &["-3"], case);
    for ranks in RANKS {
        solve(&scratch, ranks, &[]).assert_near("/probes/0/value", 0.5, 0.005);
    }
}

#[test]
fn a_slender_cantilever_converges_at_the_level_of_rounding() {
    let geometry = "Box(1) = {0, 0, 0, 200, 12, 1}; Mesh.MeshSizeMax = 4;";
    let case = "
        problem = { kind = 'elasticity', young = 2e5, poisson = 0 }
        boundary = [{ where = 'x < 1e-6', displacement = [0, 0, 0] }, { where = 'nz > 0.5', pressure = 1e-4 }]
        output.probes = [[200, 6, 0.5]]";
    let scratch = prepare(geometry, &["-3"], case);
    for ranks in RANKS {
        let report = solve(&scratch, ranks, &[]);
        assert_eq!(report.0["reason"], "rounding-level");
        // Beam theory: qL⁴/8EI.
        report.assert_near("/probes/0/displacement/2", -1.2, 0.003);
    }
    let run = scratch.run(1, &["solve", "case.toml", "--rtol=1e-12", "--report=-"]);
    assert_eq!(run.status, Some(3));
    assert_eq!(Report::parse(&run.stdout).0["reason"], "stagnation");
    assert!(run.stderr.contains("loosen rtol") && !run.stderr.contains("--method auto"));
}

#[test]
fn a_shell_with_slippery_walls_converges_on_any_mesh() {
    let geometry = r#"
        Sphere(1) = {0, 0, 0, 2.22}; Sphere(2) = {0, 0, 0, 1.22};
        BooleanDifference{Volume{1}; Delete;}{Volume{2}; Delete;}
        Physical Surface("core") = Surface In BoundingBox{-1.5, -1.5, -1.5, 1.5, 1.5, 1.5};
        Physical Volume("mantle") = Volume{:};"#;
    let case = "
        constants = { r = 'sqrt(x^2 + y^2 + z^2)', T = '2.22 - r + sin(pi*(r - 1.22))*x*y*z/r^3' }
        problem = { kind = 'stokes', viscosity = '100^(0.5 - T)', force = ['1e4*T*x/r', '1e4*T*y/r', '1e4*T*z/r'] }
        boundary = [{ slip = true }]";
    let speeds = [("0.6", 1), ("0.45", 2), ("0.35", 3)].map(|(size, ranks)| {
        let scratch = prepare(
            geometry,
            &["-3", "-order", "2", "-clmin", size, "-clmax", size],
            case,
        );
        let report = solve(&scratch, ranks, &[]);
        assert!(
            report.0["fallback"].is_null() && scratch.read(".stderr").contains("rigid motion (3)")
        );
        report.number("/fields/velocity/l2")
    });
    assert!(
        speeds
            .iter()
            .all(|speed| (speed / speeds[2] - 1.0).abs() < 0.1),
        "{speeds:?}"
    );
}

#[test]
fn auto_tries_its_next_choice_and_says_so() {
    let scratch = crate::harness::Scratch::new();
    scratch.write(
        "case.toml",
        "mesh.box.cells = [64, 64]
         problem = { kind = 'elasticity', element = 'p2', young = 1e9, poisson = 0.49999 }
         boundary = [{ on = ['xmin', 'ymin'], slip = true }, { on = 'ymax', pressure = 1 }]
         output.probes = [[0.5, 1]]",
    );
    // A block that is squeezed in plane strain.
    let sag = -(1.0 - 0.49999f64.powi(2)) / 1e9;
    for ranks in [1, 3] {
        let report = solve(&scratch, ranks, &[]);
        assert_eq!(report.0["method"], "direct");
        assert!(report.number("/fallback/iterations") > 0.0);
        assert!(
            scratch
                .read(".stderr")
                .contains("falling back to the direct solve")
        );
        report.assert_near("/probes/0/displacement/1", sag, -1e-5 * sag);
    }
}
