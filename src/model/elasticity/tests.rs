//! Elasticity against closed forms.

use crate::mesh::point;
use crate::model::testing::*;

/// The body has `μ = 1` and `λ = 3/2`, and its displacement is the waves plus `∇ sin s`.
#[test]
fn every_element_has_its_order() {
    on_ranks(&[1, 3], |comm| {
        for (element, order) in [("taylor-hood", 3.0), ("p2", 3.0), ("p1", 2.0)] {
            let is_mixed = element == "taylor-hood";
            let case = |dim| {
                let (u, f) = (
                    vector(dim, "u# + cos(s)"),
                    vector(dim, &format!("k*u# + 3.5*{dim}*cos(s)")),
                );
                let pressure = if is_mixed {
                    format!(", pressure = '1.5*{dim}*sin(s)'")
                } else {
                    String::new()
                };
                format!(
                    "{}
                    problem = {{ kind = 'elasticity', element = '{element}', young = 2.6, poisson = 0.3, force = {f} }}
                    boundary = [{{ displacement = {u} }}]
                    exact = {{ displacement = {u}{pressure} }}",
                    waves(dim)
                )
            };
            let orders = [
                ("displacement_l2", order),
                ("displacement_h1", order - 1.0),
                ("pressure_l2", 2.0),
            ];
            assert_orders(
                comm,
                &[ALL[3], ALL[4]],
                case,
                &orders[..2 + usize::from(is_mixed)],
            );
        }
    });
}

/// The stress is singular where a bonded face meets a free one, and only the former bears a force.
#[test]
fn forces_balance_and_spare_free_surfaces() {
    on_ranks(&[1, 3], |comm| {
        let results = solve(
            &refined(
                comm,
                images(
                    &[3, 3],
                    Cells::Mixed,
                    1,
                    &[&|[x, y, z]| [x, y * (1.0 + x * y - x), z]],
                ),
                1,
            ),
            "problem = { kind = 'elasticity', young = 1, poisson = 0.4, force = [1, -2] }
            boundary = [{ on = [1, 3], displacement = [0, 0] }, { on = 4, traction = ['x', 0] }]",
        );
        for (c, (load, total)) in [(-0.5, 1.0), (0.0, -2.0)].into_iter().enumerate() {
            let [left, right, bottom, top] =
                ["1", "2", "3", "4"].map(|group| force(&results, group)[c]);
            assert_eq!(right, 0.0);
            assert_near(top, load, 1e-12);
            assert_near(left + bottom + top, total, 1e-10);
        }
    });
}

/// A block on rollers, turned in space and pulled at one end.
#[test]
fn slip_on_straight_walls_is_exact() {
    on_ranks(&[1, 3], |comm| {
        let frame = [[2.0, 2.0, 1.0], [-2.0, 1.0, 2.0], [1.0, -2.0, 2.0]].map(point::unit);
        let meshes = refined(
            comm,
            images(
                &[2, 2, 2],
                Cells::Simplices,
                1,
                &[&|x| point::apply_transposed(&frame, x)],
            ),
            0,
        );
        for (element, poisson) in [
            ("taylor-hood", 0.5),
            ("taylor-hood", 0.0),
            ("taylor-hood", -0.3),
            ("p1", 0.3),
        ] {
            let case = format!(
                "constants = {{ along = '(1 + {poisson})*(2*x + 2*y + z)/9', nu = {poisson} }}
                problem = {{ kind = 'elasticity', element = '{element}', young = 3, poisson = 'nu' }}
                boundary = [{{ on = [1, 3, 5], slip = true }}, {{ on = 2, traction = [2, 2, 1] }}]
                exact = {{ displacement = ['2*along - nu*x', '2*along - nu*y', 'along - nu*z'] }}"
            );
            let discretisation = discretise(&meshes, &case).unwrap();
            let solution = solution(&discretisation).unwrap();
            let results = solution.findings(ALL_RESULTS, &[]).0;
            assert_exact(&results);
            (0..3).for_each(|c| assert_near(force(&results, "1")[c], 3.0 * frame[0][c], 1e-8));
            let grid = solution.findings(ALL_RESULTS, &[]).1.unwrap();
            let von_mises = grid
                .cell_data
                .iter()
                .find(|array| array.name == "von_mises")
                .unwrap();
            von_mises
                .values
                .iter()
                .for_each(|&stress| assert_near(stress, 3.0, 1e-8));
        }
    });
}

/// A pressure on every side, written with the normal, leaves a uniform strain.
#[test]
fn a_traction_may_follow_the_normal() {
    on_ranks(&[1, 2, 3], |comm| {
        let meshes = refined(comm, images(&[3, 3], Cells::Mixed, 2, &[&bend(2)]), 0);
        let case = "problem = { kind = 'elasticity', element = 'p2', young = 2.5, poisson = 0.25 }
            boundary = [{ traction = ['-4*nx', '-4*ny'] }]
            exact.displacement = ['-x', '-y']";
        assert_exact(&solve(&meshes, case));
    });
}

/// The inside of a ring is pushed out by 1 along its normal, and the outside is free. In plane
/// strain with no Poisson effect, `u = (r + 4/r)/5`.
#[test]
fn a_displacement_may_follow_the_normal() {
    on_ranks(&[1, 2, 3], |comm| {
        let meshes = refined(comm, images(&[4, 32], Cells::Simplices, 2, &[&ring]), 0);
        let case = "constants.w = '(1 + 4/(x^2 + y^2))/5'
            problem = { kind = 'elasticity', element = 'p2', young = 1, poisson = 0 }
            boundary = [{ on = 1, displacement = ['-nx', '-ny'] }]
            exact.displacement = ['w*x', 'w*y']";
        assert_near(solve(&meshes, case).errors["displacement_max"], 0.0, 2e-3);
    });
}

/// A pressure on every side compresses any body evenly: by `P(1 − 2ν)/E` in space, and by `1 + ν`
/// times that in plane strain.
#[test]
fn a_pressure_compresses_a_bent_body_evenly() {
    on_ranks(&[1, 2, 3], |comm| {
        for (counts, cells, exact) in [
            (&[3, 3][..], Cells::Mixed, "['-x', '-y']"),
            (
                &[2, 2, 2],
                Cells::Simplices,
                "['-0.8*x', '-0.8*y', '-0.8*z']",
            ),
        ] {
            let meshes = refined(comm, images(counts, cells, 1, &[&bend(counts.len())]), 0);
            for element in ["taylor-hood", "p1", "p2"] {
                let case = format!(
                    "problem = {{ kind = 'elasticity', element = '{element}', young = 2.5, poisson = 0.25 }}
                    boundary = [{{ pressure = 4 }}]
                    exact.displacement = {exact}"
                );
                assert_exact(&solve(&meshes, &case));
            }
        }
    });
}

#[test]
fn a_pressure_that_could_not_act_is_refused() {
    let squares = images(
        &[2, 2],
        Cells::Tensor,
        1,
        &[&|x| x, &|[x, y, z]| [x + 1.0, y, z]],
    );
    let meshes = refined(&Comm::serial(), squares, 0);
    for (keys, expected) in [
        ("on = 2", "inside the mesh"),
        ("slip = true", "not both"),
        ("traction = [1, 0]", "not both"),
        ("displacement = [0, 0]", "not both"),
    ] {
        let case = format!(
            "problem = {{ kind = 'elasticity', young = 1, poisson = 0 }}
            boundary = [{{ pressure = 1, {keys} }}]"
        );
        let message = try_solve(&meshes, &case).unwrap_err().to_string();
        assert!(message.contains(expected), "{message}");
    }
}

/// A wedge between two planes of symmetry is compressed evenly, and its apex stays where it is.
#[test]
fn planes_of_symmetry_hold_at_any_angle() {
    on_ranks(&[1, 2, 3], |comm| {
        for degrees in [5.0f64, 30.0, 36.0, 90.0, 150.0, 175.0] {
            let (sine, cosine) = degrees.to_radians().sin_cos();
            let wedge = |[x, y, z]: point::Point| [x + cosine * y, sine * y, z];
            for (counts, planes, exact) in [
                (&[3, 2][..], "{ on = [1, 3], slip = true }", "['-x', '-y']"),
                (
                    &[3, 2],
                    "{ on = 1, slip = true }, { on = 3, displacement = ['free', 0] }",
                    "['-x', '-y']",
                ),
                (
                    &[2, 2, 2],
                    "{ on = [1, 3, 5], slip = true }",
                    "['-0.8*x', '-0.8*y', '-0.8*z']",
                ),
            ] {
                let meshes = refined(comm, images(counts, Cells::Simplices, 1, &[&wedge]), 0);
                let case = format!(
                    "problem = {{ kind = 'elasticity', young = 2.5, poisson = 0.25 }}
                    boundary = [{{ pressure = 4 }}, {planes}]
                    exact.displacement = {exact}"
                );
                assert_exact(&solve(&meshes, &case));
                // A load on one side must not push the apex through either plane.
                let pushed = format!(
                    "problem = {{ kind = 'elasticity', young = 1, poisson = 0, force = {exact} }}
                    boundary = [{{ on = 2, pressure = 1 }}, {planes}]
                    output.probes = [[0, 0, 0]]"
                );
                assert_eq!(
                    solve(&meshes, &pushed).probes[0].values["displacement"]
                        .values
                        .map(|u| u.abs() < 1e-12),
                    [true; 3]
                );
            }
        }
    });
}
