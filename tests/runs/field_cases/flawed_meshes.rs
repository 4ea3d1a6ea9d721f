//! Meshes with a flaw get a right answer, or a message that names the place.

use super::{RANKS, log, prepare, reports, solve};
use crate::harness::{Scratch, repository};

#[test]
fn tiny_sealed_pores_stay_at_rest() {
    let flat = "
        Rectangle(1) = {0, 0, 0, 4, 1};
        For k In {1:20} Disk(1 + k) = {0.19*k, 1.3, 0, 0.002*k}; EndFor
        Mesh.MeshSizeMax = 0.15;";
    let case = "
        problem = { kind = 'stokes', force = [8, 0] }
        boundary = [{ where = 'abs(x - 2) < 1.999', velocity = [0, 0] }]
        exact.velocity = ['(y < 1)*4*y*(1 - y)', 0]";
    for report in reports(&prepare(flat, &["-2"], case), &[]) {
        report.assert_near("/errors/velocity_max", 0.0, 1e-6);
    }
    let solid = "
        Box(1) = {0, 0, 0, 1, 1, 1}; Sphere(2) = {0.5, 1.5, 0.5, 0.1}; Box(3) = {0.2, 2, 0, 0.02, 0.02, 0.02};
        Mesh.MeshSizeMax = 0.25;";
    let case = "
        constants.u = '(y < 1)*4*y*(1 - y)'
        problem = { kind = 'stokes', force = [8, 0, 0] }
        boundary = [{ where = 'x < 0.999', velocity = ['u', 0, 0] }]
        exact.velocity = ['u', 0, 0]";
    for report in reports(&prepare(solid, &["-3"], case), &[]) {
        report.assert_near("/errors/velocity_max", 0.0, 1e-6);
    }
}

/// The tetrahedra in two corners of this mesh have no edge inside the cube.
#[test]
fn a_transfinite_cube_has_its_pressure_determined() {
    let geometry = "Box(1) = {0, 0, 0, 1, 1, 1}; Transfinite Curve{:} = 9; Transfinite Surface{:}; Transfinite Volume{1};";
    let cavity = "
        problem.kind = 'stokes'
        boundary = [{ velocity = [1, 0, 0] }, { where = 'nz < 0.5', velocity = [0, 0, 0] }]
        output.probes = [[0.5, 0.5, 0.5]]";
    let scratch = prepare(geometry, &["-3"], cavity);
    for report in reports(&scratch, &[]) {
        report.assert_near("/probes/0/velocity/0", -0.22, 0.005);
    }
    let poiseuille = [
        "boundary=[{ velocity = ['y*(1 - y)', 0, 0] }]",
        "exact.pressure='-2*x'",
    ];
    for report in reports(&scratch, &poiseuille) {
        report.assert_near("/errors/pressure_max", 0.0, 1e-4);
    }
}

#[test]
fn volumes_that_touch_unjoined_get_a_warning_with_the_place() {
    let geometry = r#"
        Box(1) = {0, 0, 0, 1, 1, 1}; Box(2) = {1, 0, 0, 1, 1, 1};
        Mesh.MeshSizeMax = 0.4;"#;
    let case = "problem.kind = 'diffusion'\nboundary = [{ where = 'abs(x - 1) > 0.999', value = 'x' }]\nexact.value = 'x'";
    let scratch = prepare(geometry, &["-3"], case);
    for ranks in RANKS {
        let log = log(&scratch, ranks);
        assert!(log.contains("touch") && log.contains("(1, "), "{log}");
    }
    let joined = prepare(&format!("{geometry} Coherence;"), &["-3"], case);
    assert!(!log(&joined, 2).contains("touch"));
    solve(&joined, 3, &[]).assert_near("/errors/value_max", 0.0, 1e-6);
}

#[test]
fn a_part_that_can_swing_is_refused_with_its_joint() {
    let case = |zero: &str, weight: &str| {
        format!(
            "problem = {{ kind = 'elasticity', young = 1e6, poisson = 0.3, force = {weight} }}
             boundary = [{{ where = 'x < 1e-6', displacement = {zero} }}]"
        )
    };
    let solid = "Box(1) = {0, 0, 0, 2, 3, 1}; Box(2) = {2, 3, 0, 1, 1, 1}; Coherence;";
    let flat = "Rectangle(1) = {0, 0, 0, 2, 3}; Rectangle(2) = {2, 3, 0, 1, 1}; Coherence;";
    for (geometry, case) in [
        (solid, case("[0, 0, 0]", "[0, -1, 0]")),
        (flat, case("[0, 0]", "[0, -1]")),
    ] {
        let scratch = prepare(geometry, &["-3", "-clmax", "0.5"], &case);
        for ranks in RANKS {
            scratch.refuse(ranks, &["solve", "case.toml"], &["joined only by", "(2, 3"]);
        }
        // Held on its own, the part no longer swings.
        solve(&scratch, 3, &["boundary.1.where='abs(x - 1.5) > 1.499'"]);
        assert!(scratch.read(".stderr").contains("touches itself at (2, 3"));
    }
}

/// The wall of the first triangle bulges through its other edges.
#[test]
fn a_curved_cell_that_is_inside_out_is_mended_and_its_old_checkpoint_opens() {
    let scratch = Scratch::new();
    let case = repository("tests/stored/tangled.toml");
    for ranks in RANKS {
        let report = scratch.solve(ranks, &[&case, "--set=mesh.refine=2"]);
        assert!(scratch.read(".stderr").contains("inside out (1)"));
        // The square, less a parabolic segment.
        report.assert_near("/mesh/volume", 1.0 - 0.076 * 2.0 / 3.0, 1e-12);
        report.assert_near("/errors/value_max", 0.0, 1e-7);
    }
    let restart = format!(
        "--restart={}",
        repository("tests/stored/tangled-checkpoint")
    );
    assert_eq!(scratch.solve(3, &[&case, &restart]).0["iterations"], 0);
}
