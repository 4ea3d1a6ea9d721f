//! Each boundary condition, and the forces, fluxes and probes, against closed forms.

use std::f64::consts::PI;
use std::path::Path;

use super::*;
use crate::mesh::point;

#[test]
fn poiseuille_flow_has_exact_forces_fluxes_and_probes() {
    on_ranks(&[1, 2, 7], |comm| {
        // On seven ranks, some have no cell.
        for (counts, cells) in [([2, 2], Cells::Tensor), ([4, 3], Cells::Mixed)] {
            for outlet in [
                "",
                "{ on = 2, traction = [0, '2 - 4*y'] }",
                "{ on = 2, velocity = ['free', 0] }",
            ] {
                let case = format!(
                    "problem = {{ kind = 'stokes', viscosity = 2 }}
                    boundary = [{{ on = [1, 3, 4], velocity = ['y*(1 - y)', 0] }}, {outlet}]
                    exact = {{ velocity = ['y*(1 - y)', 0], pressure = '4*(1 - x)' }}
                    probes = [[0.5, 0.5], [0.3, 1]]"
                );
                let results = solve(&unit_box(comm, &counts, cells), &case);
                assert_exact(&results);
                for (group, expected) in [
                    ("1", [-4.0, 0.0]),
                    ("2", [0.0, 0.0]),
                    ("3", [2.0, -2.0]),
                    ("4", [2.0, 2.0]),
                ] {
                    (0..2).for_each(|c| assert_near(force(&results, group)[c], expected[c], 1e-9));
                }
                assert_near(results.boundaries["1"].flux, -1.0 / 6.0, 1e-12);
                assert_near(results.fields["velocity"].l2, (1.0f64 / 30.0).sqrt(), 1e-12);
                assert_near(results.probes[0].values["velocity"].values[0], 0.25, 1e-12);
                assert_near(results.probes[1].values["pressure"].values[0], 2.8, 1e-10);
            }
        }
    });
}

/// Shear across two layers, with a load on the line between them.
#[test]
fn regions_and_inner_loads_count_once() {
    on_ranks(&[1, 3], |comm| {
        let meshes = refined(
            comm,
            images(
                &[3, 2],
                Cells::Simplices,
                1,
                &[&|x| x, &|[x, y, z]| [x, y + 1.0, z]],
            ),
            1,
        );
        for element in ["taylor-hood", "crouzeix-raviart", "bdm"] {
            let results = solve(
                &meshes,
                &format!(
                    "constants = {{ u = 'min(y, 2 - y)' }}
                    problem = {{ kind = 'stokes', element = '{element}', viscosity = {{ 1 = 5, default = 2 }} }}
                    boundary = [{{ velocity = ['u', 0] }}, {{ on = [4, 13], traction = [7, 0] }}]
                    exact = {{ velocity = ['u', 0], pressure = 0 }}"
                ),
            );
            assert_near(results.boundaries["4"].area, 1.0, 1e-12);
            // An interior penalty shares the load evenly, which suits only equal viscosities.
            if element == "bdm" {
                assert!(results.errors["velocity_l2"] < 0.02, "{results}");
                continue;
            }
            assert_exact(&results);
            assert_near(force(&results, "4")[0], -7.0, 1e-9);
            assert_near(force(&results, "3")[0], 5.0, 1e-9);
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
            let results = solution.measure();
            assert_exact(&results);
            (0..3).for_each(|c| assert_near(force(&results, "1")[c], 3.0 * frame[0][c], 1e-8));
            let grid = solution.grid();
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

/// A film that runs down a wall, with a free surface at `y = 0`.
#[test]
fn every_stokes_element_slips() {
    on_ranks(&[1, 3], |comm| {
        for element in ["crouzeix-raviart", "bdm"] {
            let case = format!(
                "problem = {{ kind = 'stokes', element = '{element}', force = [2, 0] }}
                boundary = [{{ velocity = ['1 - y^2', 0] }}, {{ on = 3, slip = true }}]
                exact.velocity = ['1 - y^2', 0]"
            );
            let [coarse, fine] =
                [8, 16].map(|n| solve(&unit_box(comm, &[n, n], Cells::Simplices), &case));
            assert!(
                coarse.errors["velocity_l2"] > 3.4 * fine.errors["velocity_l2"],
                "{element}"
            );
            assert_near(force(&fine, "4")[0], 2.0, 0.1);
        }
    });
}

/// Between a fixed cylinder and a slippery one, the force `(−y, x)` drives
/// `u_θ = (17r − 16/r − r³)/8`, while gravity only adds to the pressure.
#[test]
fn slip_on_curved_walls_converges() {
    on_ranks(&[1, 3], |comm| {
        let case = |dim: usize| {
            let zero = if dim == 3 { ", 0" } else { "" };
            format!(
                "constants = {{ w = '(17 - 16/(x^2 + y^2) - x^2 - y^2)/8' }}
                problem = {{ kind = 'stokes', force = ['-y', 'x - 100'{zero}] }}
                boundary = [{{ slip = true }}, {{ on = 1, velocity = [0, 0{zero}] }}]
                exact = {{ velocity = ['-w*y', 'w*x'{zero}], pressure = '-100*y' }}"
            )
        };
        for (counts, degree, order) in [
            (&[3, 24][..], 1, 1.8),
            (&[3, 24], 2, 2.8),
            (&[2, 12, 1], 2, 2.5),
        ] {
            let error = |factor: u64| {
                let counts: Vec<u64> = counts.iter().map(|count| factor * count).collect();
                solve(
                    &refined(comm, images(&counts, Cells::Simplices, degree, &[&ring]), 0),
                    &case(counts.len()),
                )
                .errors["velocity_l2"]
            };
            let (coarse, fine) = (error(1), error(2));
            assert!(
                (coarse / fine).log2() > order,
                "{counts:?}, degree {degree}: {coarse} {fine}"
            );
        }
    });
}

#[test]
fn darcy_and_diffusion_pass_their_fluxes() {
    on_ranks(&[1, 3], |comm| {
        for cells in [Cells::Simplices, Cells::Tensor] {
            let meshes = unit_box(comm, &[3, 2, 2], cells);
            for element in
                &["raviart-thomas", "p0-p1"][..if cells == Cells::Tensor { 1 } else { 2 }]
            {
                let case = format!(
                    "problem = {{ kind = 'darcy', element = '{element}', permeability = 2e-12, force = [1e12, 0, 0] }}
                    boundary = [{{ on = 1, flux = -6 }}, {{ where = 'x > 0.99', pressure = 5e12 }}]
                    exact = {{ velocity = [6, 0, 0] }}"
                );
                let results = solve(&meshes, &case);
                assert_exact(&results);
                assert_near(results.boundaries["2"].flux, 6.0, 1e-10);
                assert_near(
                    results.fields["pressure"].l2 / 1e12,
                    (109.0f64 / 3.0).sqrt(),
                    0.01,
                );
            }
            let heated = "problem = { kind = 'diffusion', diffusivity = 2, source = 4 }
                boundary = [{ on = 1, value = 0 }, { on = 2, flux = 2 }]";
            assert_exact(&solve(
                &meshes,
                &format!(
                    "exact.value = '3*x - x^2'\n{}",
                    heated.replace("source", "element = 'p2', source")
                ),
            ));
            if cells == Cells::Tensor {
                assert_near(solve(&meshes, heated).boundaries["1"].flux, -6.0, 1e-10);
            }
        }
    });
}

/// The errors that Adler, Benson and MacLachlan's element has on their test, with their penalty.
#[test]
fn bdm_with_a_given_penalty_has_the_known_errors() {
    let spec: crate::mesh::MeshTable = toml::from_str("box = { cells = [16, 16] }").unwrap();
    let meshes = Hierarchy::new(spec.grid.unwrap().build(&Comm::serial()).unwrap(), 0).unwrap();
    let results = solve(
        &meshes,
        "constants = { a = 'x*(1 - x)*(2*x - 1)', b = 'y*(1 - y)*(2*y - 1)', c = '6*x^2 - 6*x + 1', d = '6*y^2 - 6*y + 1', shear = '3*(a*(2*y - 1) - b*(2*x - 1))' }
        problem = { kind = 'stokes', element = 'bdm', viscosity = 0.5, penalty = 4, force = ['(6*x - 3)*d - 6*a + 2*x + 8*y/3', '(3 - 6*y)*c + 6*b - 6*y + 8*x/3'] }
        boundary = [{ slip = true, traction = ['shear*(2*y - 1)', 'shear*(2*x - 1)'] }]
        exact = { velocity = ['a*d', '-b*c'], pressure = 'x^2 - 3*y^2 + 8*x*y/3' }",
    );
    assert_near(results.errors["velocity_l2"], 1.520e-3, 1.5e-5);
    assert_near(results.errors["pressure_l2"], 4.361e-2, 4e-4);
}

#[test]
fn curved_cells_give_the_drag_of_a_true_cylinder() {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("cases/cylinder/cylinder-curved.msh.gz");
    let results = solve(
        &refined(&Comm::serial(), crate::io::gmsh::read(&path).unwrap(), 0),
        "problem = { kind = 'stokes' }
        boundary = [{ on = 'inlet', velocity = ['1.5*(1 - y^2/4)', 0] }, { on = ['wall', 'cylinder'], velocity = [0, 0] }]",
    );
    assert_near(force(&results, "cylinder")[0], 132.358, 5e-5 * 132.358);
    assert_near(results.boundaries["cylinder"].area, 2.0 * PI, 1e-6);
}

#[test]
fn groups_of_one_name_go_by_their_tags() {
    let mut whole = images(&[2, 2], Cells::Tensor, 1, &[&|x| x]);
    for group in &mut whole.groups.list[..2] {
        group.name = Some("end".into());
    }
    let meshes = refined(&Comm::serial(), whole, 0);
    let case = |on| {
        format!(
            "problem = {{ kind = 'diffusion', source = 2 }}\nboundary = [{{ on = {on}, value = 0 }}]"
        )
    };
    let message = try_solve(&meshes, &case("'end'")).unwrap_err().to_string();
    assert!(
        message.contains("end (1) and end (2); give their tags"),
        "{message}"
    );
    let results = solve(&meshes, &case("[1, 2]"));
    for tag in ["1", "2"] {
        assert_near(results.boundaries[tag].flux, -1.0, 1e-10);
    }
}
