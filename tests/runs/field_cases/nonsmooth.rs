//! Inequalities and nonlinear problems converge to the right answer, on any mesh and in any units.

use std::f64::consts::PI;

use super::{RANKS, prepare, reports, solve};
use crate::harness::{Scratch, repository};

/// A folder with this case.
pub fn on_box(case: &str) -> Scratch {
    let scratch = Scratch::new();
    scratch.write("case.toml", case);
    scratch
}

#[test]
fn a_ball_that_only_the_floor_holds_has_the_pressure_of_hertz() {
    // A quarter of the lower half of a glass ball of radius 20 mm, in metres.
    let geometry = r#"
        Sphere(1) = {0, 0, 20, 20, -Pi/2, 0, Pi/2};
        Field[1] = MathEval; Field[1].F = "0.25 + 0.35*Sqrt(x*x + y*y + z*z)"; Background Field = 1;
        Mesh.MeshSizeExtendFromBoundary = 0; Mesh.ScalingFactor = 1e-3;
        Physical Volume("glass") = {1};"#;
    let case = "
        problem = { kind = 'elasticity', young = 7e10, poisson = 0.2 }
        boundary = [
            { where = 'min(x, y) < 1e-9', slip = true },
            { where = '(min(x, y) > 1e-9)*(z < 0.003)', gap = '0.02*z/(0.02 - z)' },
            { where = 'z > 0.02 - 1e-9', traction = [0, 0, '-8000/(pi*0.02^2)'] },
        ]";
    let radius = (0.75 * 8000.0 * 0.02 * 0.96 / 7e10f64).cbrt();
    let peak = 1.5 * 8000.0 / (PI * radius * radius);
    let reports = reports(&prepare(geometry, &["-3", "-order", "2"], case), &[]);
    for report in &reports {
        report.assert_near("/inequality/contact_force", 2000.0, 10.0);
        report.assert_near("/inequality/max_multiplier", peak, 0.08 * peak);
        report.assert_agrees(&reports[0], "/inequality/contact_force");
        assert!(report.number("/iterations") <= 25.0);
    }
}

#[test]
fn a_front_that_crosses_many_cells_in_a_step_is_where_neumann_has_it() {
    let scratch =
        on_box(&std::fs::read_to_string(repository("cases/inequalities/neumann.toml")).unwrap());
    for cells in [640, 1500] {
        let mesh = format!("mesh.box.cells=[{cells}]");
        for report in reports(&scratch, &[&mesh, "time.steps=16"]) {
            // Euler's steps leave the front behind by about 0.002.
            report.assert_near("/time/liquid_volume", 0.31334, 0.0025);
            assert!(report.number("/iterations") <= 16.0 * 12.0);
        }
    }
}

#[test]
fn ice_melts_in_few_steps_on_any_mesh() {
    let scratch = on_box(
        "mesh.box.cells = [16, 16]
        problem = { kind = 'stefan', capacity = [3e6, 7e6], latent = [0, 5e8], melting_point = 273.15, initial = 268 }
        time = { end = 2e6, steps = 2 }
        boundary = [{ on = ['xmin', 'ymin'], value = 290 }]",
    );
    let newton = "solver.method=semismooth-newton";
    for (ranks, cells) in [(1, "[16, 16]"), (2, "[8, 8, 8]"), (3, "[24, 10]")] {
        let mesh = format!("mesh.box.cells={cells}");
        let sweeps = solve(
            &scratch,
            1,
            &[&mesh, "solver.method=relaxation", "solver.rtol=1e-11"],
        );
        let report = solve(&scratch, ranks, &[&mesh, newton, "solver.rtol=1e-10"]);
        report.assert_agrees(&sweeps, "/time/heat");
    }
    let fine = solve(&scratch, 2, &["mesh.box.cells=[96, 96]"]);
    assert!(
        fine.0["fallback"].is_null() && fine.number("/iterations") <= 50.0,
        "{}",
        fine.0["iterations"]
    );
}

#[test]
fn an_absolute_pressure_does_not_change_how_a_fluid_slips() {
    let scratch = on_box(
        "mesh.box = { cells = [12, 4], max = [2, 1] }
        constants.level = 1e8
        problem.kind = 'stokes'
        boundary = [
            { on = 'xmin', pressure = 'level + 2' }, { on = 'xmax', pressure = 'level' },
            { on = 'ymin', velocity = [0, 0] }, { on = 'ymax', friction = 0.2 },
        ]",
    );
    // The profile is 0.8y − y²/2.
    let flux = 0.4 - 1.0 / 6.0;
    for method in ["solver.method=auto", "solver.method=admm"] {
        for report in reports(&scratch, &[method]) {
            report.assert_near("/boundaries/xmax/flux", flux, 1e-4 * flux);
        }
    }
    solve(
        &scratch,
        2,
        &["problem.viscosity=1e20", "constants.level=1e5"],
    )
    .assert_near("/boundaries/xmax/flux", 1e-20 * flux, 1e-24 * flux);
}

#[test]
fn a_long_way_to_the_obstacle_does_not_change_the_contact() {
    let scratch = on_box(
        "mesh.box.cells = [12, 12]
        constants.travel = 0.1
        problem = { kind = 'elasticity', element = 'p2', young = 2e11, poisson = 0.3 }
        boundary = [{ on = 'ymin', displacement = [0, 'travel'] }, { on = 'ymax', gap = 'travel + 1e-5*((x - 0.5)^2 - 0.05)' }]",
    );
    let force = solve(&scratch, 1, &["constants.travel=0"]).number("/inequality/contact_force");
    for method in ["solver.method=auto", "solver.method=admm"] {
        for report in reports(&scratch, &[method]) {
            report.assert_near("/inequality/contact_force", force, 1e-4 * force);
        }
    }
}

#[test]
fn drag_that_outweighs_viscosity_loses_no_mass() {
    let scratch = on_box(
        "mesh.box.cells = [12, 12]
        problem = { kind = 'darcy', element = 'p0-p1', permeability = 1e-10, viscosity = 1e-3, forchheimer = 1e23 }
        boundary = [{ on = 'xmin', pressure = 1e7 }, { on = 'xmax', pressure = 0 }]",
    );
    // The root of 1e7·u + 1e23·u² = 1e7.
    let speed = ((1e14 + 4e30f64).sqrt() - 1e7) / 2e23;
    for report in reports(&scratch, &[]) {
        report.assert_near("/boundaries/xmax/flux", speed, 1e-5 * speed);
        report.assert_near("/boundaries/xmin/flux", -speed, 1e-5 * speed);
    }
}

#[test]
fn a_slender_beam_on_a_floor_ends_at_the_level_of_rounding() {
    let scratch = on_box(
        "mesh.box = { cells = [150, 2], max = [120, 1] }
        problem = { kind = 'elasticity', element = 'p2', young = 2e5, poisson = 0 }
        boundary = [{ on = 'xmin', displacement = [0, 0] }, { on = 'ymax', traction = [0, -1e-3] }, { on = 'ymin', gap = 0.05 }]",
    );
    // The beam leaves the floor at a = (72·EI·gap/q)^¼ from the clamp, which bears two thirds of that span.
    let span = (72.0 * 2e5 / 12.0 * 0.05 / 1e-3f64).powf(0.25);
    let force = 1e-3 * (120.0 - span * 2.0 / 3.0);
    for ranks in RANKS {
        let report = solve(&scratch, ranks, &[]);
        assert_eq!(report.0["reason"], "rounding-level");
        report.assert_near("/inequality/contact_force", force, 0.01 * force);
    }
    let tight = scratch.run(2, &["solve", "case.toml", "--rtol=1e-12"]);
    assert_eq!(tight.status, Some(3));
    assert!(
        tight.stderr.contains("rounding allows no smaller")
            && !tight.stderr.contains("falling back"),
        "{}",
        tight.stderr
    );
}
