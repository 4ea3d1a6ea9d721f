//! Answers against closed forms and independent solutions.

use crate::harness::{CYLINDER, Scratch, cells, repository};

fn assert_orders(dimension: usize, form: &str, coarse: usize, ranks: usize) {
    let case = repository(&format!("cases/manufactured-{dimension}d.toml"));
    let form = format!("--set=problem.form={form}");
    let scratch = Scratch::new();
    let [coarse, fine] = [coarse, 2 * coarse]
        .map(|n| scratch.solve(ranks, &[&case, &cells(dimension, n), &form, "--rtol=1e-11"]));
    for (error, order) in [
        ("velocity_l2", 3.0),
        ("velocity_h1", 2.0),
        ("pressure_l2", 2.0),
    ] {
        let pointer = format!("/errors/{error}");
        let observed = (coarse.number(&pointer) / fine.number(&pointer)).log2();
        assert!(
            (observed - order).abs() < 0.2,
            "{error} falls at order {observed} with {form}"
        );
    }
}

#[test]
fn orders_are_three_and_two_in_2d() {
    assert_orders(2, "laplacian", 16, 1);
    assert_orders(2, "strain", 16, 3);
}

#[test]
fn orders_are_three_and_two_in_3d() {
    assert_orders(3, "laplacian", 6, 2);
    assert_orders(3, "strain", 6, 1);
}

/// The figures are from scikit-fem with a direct solve on the same mesh.
#[test]
fn the_cylinder_has_the_reference_drag_and_probe() {
    let report = Scratch::new().solve(2, &[CYLINDER, "--rtol=1e-10"]);
    report.assert_near("/boundaries/cylinder/force/0", 132.312, 1e-3);
    report.assert_near("/probes/0/velocity/0", 2.93550, 1e-5);
    report.assert_near("/boundaries/inlet/flux", -4.0, 1e-10);
    report.assert_near("/boundaries/outlet/flux", 4.0, 1e-6);
}

#[test]
fn the_sphere_has_the_reference_drag_and_probe() {
    let report = Scratch::new().solve(2, &[&repository("cases/sphere/sphere.toml")]);
    report.assert_near("/boundaries/sphere/force/0", 111.261, 1e-3);
    report.assert_near("/probes/0/velocity/0", 1.64835, 1e-5);
}
