//! Each boundary condition, and the forces, fluxes and probes, against closed forms.

use crate::model::testing::*;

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
