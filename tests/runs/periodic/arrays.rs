//! The drag of arrays, from the mean velocity that a unit pressure gradient drives.

use std::f64::consts::PI;

use super::{solve, with_case};
use crate::harness::{Report, repository};

fn cell(name: &str, dimension: usize, share: f64, ranks: usize) -> Report {
    let scratch = with_case(&format!(
        "mesh.file = 'mesh.msh'
        problem = {{ kind = 'stokes', force = {:?} }}
        boundary = [{{ on = 'solid', velocity = {:?} }}]",
        &[1, 0, 0][..dimension],
        &[0, 0, 0][..dimension]
    ));
    let geometry = std::fs::read_to_string(repository(&format!("cases/periodic/{name}.geo")));
    let (meshing, phi) = (format!("-{dimension}"), share.to_string());
    scratch.gmsh(
        &geometry.unwrap(),
        &[&meshing, "-order", "2", "-setnumber", "phi", &phi],
    );
    let report = solve(&scratch, ranks, &[]);
    report.assert_near("/boundaries/solid/force/0", 1.0 - share, 1e-3);
    report
}

#[test]
fn cylinders_have_the_drag_of_sangani_and_acrivos() {
    let table = [
        (0.05, 15.56),
        (0.2, 51.53),
        (0.4, 217.89),
        (0.6, 1763.0),
        (0.7, 13520.0),
    ];
    for ((share, drag), ranks) in table.into_iter().zip([1, 2, 3, 1, 3]) {
        cell("cylinders", 2, share, ranks).assert_near(
            "/boundaries/right/flux",
            1.0 / drag,
            0.005 / drag,
        );
    }
}

#[test]
fn spheres_have_the_drag_of_zick_and_homsy() {
    for (share, factor, ranks) in [(0.027, 2.008, 1), (0.125, 4.292, 2), (0.343, 15.4, 3)] {
        let drag = 6.0 * PI * f64::cbrt(0.75 * share / PI) * factor;
        cell("spheres", 3, share, ranks).assert_near(
            "/boundaries/right/flux",
            1.0 / drag,
            0.01 / drag,
        );
    }
}
