//! Magnetostatics against closed forms.

use crate::model::testing::*;

/// With no potential given, the field `ν(b) b − h` vanishes on the boundary, and so everywhere.
#[test]
fn a_uniform_magnet_meets_its_curve() {
    on_ranks(&[1, 2, 3], |comm| {
        let case = "mesh.box.cells = [5, 4]
            problem = { kind = 'magnetostatics', coercivity = 10 }
            exact.flux_density = 2";
        for reluctivity in ["5", "1 + b^2", "1 + t^2"] {
            let report = run(comm, case, &[("problem.reluctivity", &reluctivity)]);
            assert_near(report.number("/errors/flux_density_max"), 0.0, 1e-6);
        }
    });
}
