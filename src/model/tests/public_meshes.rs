//! Other people's meshes.

use crate::io::gmsh;
use crate::model::testing::*;

fn public(comm: &Comm, name: &str) -> Option<Hierarchy> {
    Some(refined(comm, gmsh::read(&sample(name)?).unwrap(), 0))
}

/// A linear field lies in every space, on curved cells too.
#[test]
fn every_mesh_passes_the_patch_test() {
    on_ranks(&[1, 3], |comm| {
        let Some(folder) = sample("") else { return };
        let mut paths: Vec<_> = std::fs::read_dir(folder)
            .unwrap()
            .map(|entry| entry.unwrap().path())
            .collect();
        paths.sort();
        assert!(paths.len() >= 16);
        for path in paths {
            let meshes = refined(comm, gmsh::read(&path).unwrap(), 0);
            let element = if meshes.finest().is_curved() {
                "p2"
            } else {
                "p1"
            };
            let case = format!(
                "constants.u = '1 + x - 2*y + z'
                problem = {{ kind = 'diffusion', element = '{element}' }}
                boundary = [{{ value = 'u' }}]
                exact.value = 'u'"
            );
            assert!(solve(&meshes, &case).errors["value_max"] < 1e-9, "{path:?}");
        }
    });
}

#[test]
fn answers_do_not_depend_on_the_partition() {
    on_ranks(&[2, 3, 7], |comm| {
        for (name, boundaries) in [
            (
                "channel-cylinder-flag-2d.msh",
                "{ on = 'inlet', velocity = ['y*(0.41 - y)', 0] }, { on = 'noSlip', velocity = [0, 0] }, { on = ['cylinder', 'fixed'], slip = true }",
            ),
            (
                "overlapping-groups-22-2d.msh",
                "{ velocity = [0, 0] }, { on = 'iface', traction = [0, 1] }",
            ),
        ] {
            let case = format!("problem.kind = 'stokes'\nboundary = [{boundaries}]");
            let Some(meshes) = public(comm, name) else {
                return;
            };
            let results = solve(&meshes, &case);
            if !comm.is_root() {
                continue;
            }
            let serial = solve(&public(&Comm::serial(), name).unwrap(), &case);
            for (field, norms) in &serial.fields {
                assert_near(results.fields[field].l2, norms.l2, 1e-9 * norms.l2);
            }
            for group in serial.boundaries.keys() {
                (0..2).for_each(|c| {
                    assert_near(force(&results, group)[c], force(&serial, group)[c], 1e-8)
                });
            }
        }
    });
}

#[test]
fn a_group_that_overlaps_another_is_loaded_once() {
    on_ranks(&[1, 2, 3, 7], |comm| {
        for name in [
            "overlapping-groups-22-2d.msh",
            "overlapping-groups-order2-41-3d.msh",
        ] {
            let Some(meshes) = public(comm, name) else {
                return;
            };
            let case = "problem = { kind = 'diffusion', reaction = 1, diffusivity = 1e4 }\nboundary = [{ on = 'extra', flux = 2 }]";
            let results = solve(&meshes, case);
            assert_near(results.boundaries["extra"].area, 2.0, 1e-9);
            // The reaction over a volume of 2 takes up the flux, at a nearly even value.
            assert_near(results.fields["value"].max.values[0], 2.0, 1e-3);
        }
    });
}
