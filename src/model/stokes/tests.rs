//! Stokes flow against closed forms and known figures.

use std::f64::consts::PI;
use std::path::Path;

use crate::model::testing::*;

fn stokes(element: &'static str, form: &'static str) -> impl Fn(usize) -> String {
    move |dim| {
        let (u, f) = (vector(dim, "u#"), vector(dim, "3*k*u# + cos(s)"));
        format!(
            "{}
            problem = {{ kind = 'stokes', element = '{element}', form = '{form}', viscosity = 3, force = {f} }}
            boundary = [{{ velocity = {u} }}]
            exact = {{ velocity = {u}, pressure = 'sin(s)' }}",
            waves(dim)
        )
    }
}

#[test]
fn taylor_hood() {
    on_ranks(&[1, 3], |comm| {
        let orders = [
            ("velocity_l2", 3.0),
            ("velocity_h1", 2.0),
            ("pressure_l2", 2.0),
        ];
        assert_orders(comm, &ALL[..5], stokes("taylor-hood", "laplacian"), &orders);
        assert_orders(
            comm,
            &[ALL[0], ALL[4], ALL[5], ALL[6]],
            stokes("taylor-hood", "strain"),
            &orders,
        );
    });
}

#[test]
fn crouzeix_raviart_and_bdm() {
    on_ranks(&[1, 3], |comm| {
        let orders = [
            ("velocity_l2", 2.0),
            ("velocity_h1", 1.0),
            ("pressure_l2", 1.0),
        ];
        for (element, form) in ["crouzeix-raviart", "bdm"]
            .into_iter()
            .flat_map(|e| [(e, "laplacian"), (e, "strain")])
        {
            assert_orders(comm, &SIMPLICES, stokes(element, form), &orders);
        }
    });
}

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
                    output.probes = [[0.5, 0.5], [0.3, 1]]"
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
