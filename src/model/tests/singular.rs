//! Closed cavities, and bodies that nothing holds.

use crate::model::testing::*;

#[test]
fn separate_cavities_each_get_zero_mean_pressure() {
    on_ranks(&[1, 3], |comm| {
        let meshes = refined(
            comm,
            images(
                &[3, 3],
                Cells::Simplices,
                1,
                &[&|x| x, &|[x, y, z]| [x + 2.0, 3.0 * y, z]],
            ),
            1,
        );
        let case = "problem = { kind = 'stokes', force = [0, -2] }
            boundary = [{ velocity = [0, 0] }]
            output.probes = [[0.5, 0], [2.5, 0]]";
        for (case, second) in [
            (case.to_string(), 3.0),
            (
                case.replace("}]\n", "}, { on = 14, traction = [0, 0] }]\n"),
                6.0,
            ),
        ] {
            let results = solve(&meshes, &case);
            assert_near(results.probes[0].values["pressure"].values[0], 1.0, 1e-9);
            assert_near(results.probes[1].values["pressure"].values[0], second, 1e-9);
        }
    });
}

/// The fluid is at rest under gravity, so a pressure of zero mean is zero at half the height.
#[test]
fn every_method_gives_one_cavity_or_two_a_zero_mean_pressure() {
    const METHODS: &str = "auto gmres minres mcg pmcg uzawa uzawa-gradient uzawa-cg uzawa-inexact \
        uzawa-relaxed uzawa-pcg uzawa-augmented uzawa-bb bramble-pasciak multigrid direct";
    on_ranks(&[1, 2, 3, 7], |comm| {
        let cavities: [&dyn Fn(_) -> _; 2] = [&|x| x, &|[x, y, z]: [f64; 3]| [x + 2.0, 1.5 * y, z]];
        for count in [1, 2] {
            let meshes = refined(
                comm,
                images(&[2, 2], Cells::Simplices, 1, &cavities[..count]),
                1,
            );
            let case = format!(
                "problem = {{ kind = 'stokes', force = [0, -2] }}
                boundary = [{{ velocity = [0, 0] }}]
                output.probes = {:?}",
                &[[0.5, 0.0], [2.5, 0.0]][..count]
            );
            let discretisation = discretise(&meshes, &case).unwrap();
            for method in METHODS.split(' ') {
                let settings = toml::from_str(&format!("method = '{method}'")).unwrap();
                let mut driver = discretisation.prepare(&settings).unwrap()().unwrap();
                let mut x = vec![0.0; discretisation.free_len()];
                driver.solve(&mut x, &mut |_| ()).expect(method);
                let (results, _) = driver.finish(1, &x, ALL_RESULTS).unwrap().unwrap();
                for (probe, height) in results.probes.iter().zip([1.0, 1.5]) {
                    let bottom = probe.values["pressure"].values[0];
                    assert!((bottom - height).abs() < 1e-5, "{method}: {bottom}");
                }
            }
        }
    });
}

#[test]
fn small_imbalances_are_removed_and_large_ones_refused() {
    on_ranks(&[1, 2], |comm| {
        let meshes = refined(
            comm,
            images(
                &[5, 4],
                Cells::Simplices,
                1,
                &[&|[x, y, z]| [x, y * (1.0 + x * y - x), z]],
            ),
            0,
        );
        let case = |outflow: f64, keys: &str| {
            format!(
                "problem = {{ kind = 'stokes'{keys} }}
                boundary = [{{ velocity = ['6*y*(1 - y)*(1 + x*({outflow} - 1))', 0] }}]"
            )
        };
        assert_near(
            solve(&meshes, &case(1.005, "")).boundaries["2"].flux,
            1.005,
            1e-12,
        );
        let message = try_solve(&meshes, &case(1.02, "")).unwrap_err().to_string();
        assert!(
            message.contains("1 -1, 2 1.02") && message.contains("balance_flux"),
            "{message}"
        );
        assert_near(
            solve(&meshes, &case(1.02, ", balance_flux = true")).boundaries["2"].flux,
            1.02,
            1e-12,
        );
        // A lid whose ends leak unequally through cells of different sizes is no mistake.
        let lid = solve(
            &meshes,
            "problem.kind = 'stokes'\nboundary = [{ velocity = [0, 0] }, { on = 4, velocity = [1, 0] }]",
        );
        assert!((lid.boundaries["1"].flux + lid.boundaries["2"].flux).abs() > 1e-3);
    });
}

#[test]
fn unheld_bodies_are_solved_only_under_balanced_loads() {
    on_ranks(&[1, 3], |comm| {
        let meshes = unit_box(comm, &[2, 3, 2], Cells::Simplices);
        let pulled = |left: &str| {
            format!(
                "problem = {{ kind = 'elasticity', young = 2, poisson = 0.25 }}
                boundary = [{{ on = 1, {left} }}, {{ on = 2, traction = [2, 0, 0] }}]
                exact = {{ displacement = ['x', '-y/4', '-z/4'] }}
                output.probes = [[0.5, 0.5, 0.5]]"
            )
        };
        for (left, centre) in [
            ("traction = [-2, 0, 0]", 0.0),
            ("displacement = [0, 'free', 'free']", 0.5),
        ] {
            let results = solve(&meshes, &pulled(left));
            assert_exact(&results);
            let found = results.probes[0].values["displacement"].values;
            found
                .into_iter()
                .zip([centre, 0.0, 0.0])
                .for_each(|(found, expected)| assert_near(found, expected, 1e-9));
        }
        // A net force, and then a couple.
        for left in ["traction = [-1, 0, 0]", "traction = ['-4*y', 0, 0]"] {
            assert!(
                try_solve(&meshes, &pulled(left))
                    .unwrap_err()
                    .to_string()
                    .contains("nothing holds the displacement")
            );
        }
        let insulated = "problem = { kind = 'diffusion', element = 'p2', source = -2 }\nboundary = [{ on = 2, flux = 2 }]\nexact.value = 'x^2'";
        assert_exact(&solve(&meshes, insulated));
        assert!(
            try_solve(&meshes, &insulated.replace("-2", "2"))
                .unwrap_err()
                .to_string()
                .contains("not balanced")
        );
    });
}

/// Convection between two slippery cylinders is determined only up to a rotation.
#[test]
fn a_free_rotation_is_found_in_a_slippery_ring() {
    on_ranks(&[1, 3], |comm| {
        let meshes = refined(comm, images(&[3, 24], Cells::Tensor, 2, &[&ring]), 0);
        let case = "problem = { kind = 'stokes', force = ['x*x*y', 'y*x*y'] }\nboundary = [{ slip = true }]";
        let level = discretise(&meshes, case).unwrap().problem;
        assert_eq!((level.motions.len(), level.constants.len()), (1, 1));
        let results = solve(&meshes, case);
        assert!(results.fields["velocity"].l2 > 1e-3);
        // This load is symmetric about the seam, so that only a rotation would cross it.
        let turned = solve(
            &meshes,
            &case
                .replace("x*x*y", "x*(x*x - y*y)")
                .replace("y*x*y", "y*(x*x - y*y)"),
        );
        assert_near(turned.boundaries["3"].flux, 0.0, 1e-10);
        assert_near(
            turned.fields["velocity"].l2,
            2.0 * results.fields["velocity"].l2,
            1e-10,
        );
    });
}
