//! Boxes that keep only the pores of an image.

use crate::data::npy;
use crate::harness::{PROGRAM, Scratch, repository};

/// A channel four pixels high along the bottom. Above it lie 1200 sealed pores: single pixels, and
/// in the last rows pairs that meet at a corner.
fn sieve(at: &[usize]) -> f64 {
    let [i, j] = [at[0], at[1]];
    let is_pore = j < 4 || (i % 3 == 0 && j % 3 == 2) || (i % 3 == 1 && j % 3 == 0 && j > 90);
    f64::from(!is_pore)
}

fn in_sieve(rest: &str) -> Scratch {
    let scratch = Scratch::new();
    scratch.write("rock.npy", npy(&[120, 95], sieve));
    let mesh = "data.rock.file = 'rock.npy'\nmesh.box = { keep = 'rock == 0', shape = 'tensor' }";
    scratch.write("case.toml", format!("{mesh}\n{rest}"));
    scratch
}

#[test]
fn a_channel_beside_a_thousand_sealed_pores_has_poiseuille_flow() {
    let scratch = in_sieve(
        "problem = { kind = 'stokes', force = [3, 0] }
         boundary = [{ velocity = [0, 0] }, { on = ['xmin', 'xmax'], where = 'y < 4', pressure = 0 }]
         exact = { velocity = ['1.5*y*(4 - y)*(y < 4)', 0], pressure = '3*x*(y > 4.5)' }",
    );
    for (ranks, method) in [(1, "auto"), (2, "direct"), (3, "auto")] {
        let report = scratch.solve(ranks, &["case.toml", "--method", method, "--rtol=1e-10"]);
        report.assert_near("/boundaries/xmax/flux", 16.0, 1e-6);
        report.assert_near("/fields/velocity/integral/0", 16.0 * 120.0, 1e-4);
        report.assert_near("/errors/velocity_max", 0.0, 1e-6);
        report.assert_near("/errors/pressure_max", 0.0, 1e-6);
    }
    let inflow = "--set=boundary.1.velocity=[0, '(y == 50)*(x > 6)*(x < 7)']";
    scratch.refuse(
        2,
        &["solve", "case.toml", inflow],
        &["around (6.5, 50.5) is closed"],
    );
}

#[test]
fn a_thousand_loose_grains_each_lose_their_own_motions() {
    // Every part is pressed evenly, and with no Poisson effect shrinks by that much.
    let scratch = in_sieve(
        "problem = { kind = 'elasticity', young = 100, poisson = 0 }
         boundary = [{ pressure = 1 }]
         exact.displacement = ['-x/100', '-y/100']",
    );
    for ranks in [1, 3] {
        let report = scratch.solve(ranks, &["case.toml", "--rtol=1e-10"]);
        report.assert_near("/errors/displacement_max", 0.0, 1e-6);
    }
}

#[test]
fn a_passage_one_voxel_wide_has_a_linear_pressure() {
    let scratch = Scratch::new();
    // Two ducts that share an edge, and nothing else.
    scratch.write("ducts.npy", npy(&[6, 2, 2], |at| f64::from(at[1] != at[2])));
    let file = format!(
        "--set=data.rock.file={}",
        scratch.path("ducts.npy").display()
    );
    let case = repository("cases/rock/rock.toml");
    for (ranks, method) in [(1, "direct"), (2, "auto")] {
        let exact = "--set=exact.pressure=1 - x/6";
        let report = scratch.solve(ranks, &[&case, &file, exact, "--method", method]);
        report.assert_near("/errors/pressure_max", 0.0, 1e-6);
        // One quadratic bubble carries 5/144, where the series for a square duct gives 0.03514.
        report.assert_near("/boundaries/xmax/flux", 2.0 * 5.0 / 144.0 / 6.0, 1e-8);
    }
}

#[test]
fn the_example_gives_one_permeability_on_any_ranks_in_few_iterations() {
    let scratch = Scratch::new();
    let alone = scratch.solve(1, &[&repository("cases/rock/rock.toml")]);
    assert!(alone.number("/iterations") < 55.0);
    let text = scratch.run_python(&[
        &repository("examples/python/permeability.py"),
        &repository("cases/rock/spheres.tif"),
        "--voxel=2e-6",
        "--ranks=3",
        "--program",
        PROGRAM,
    ]);
    let line = text
        .lines()
        .find_map(|line| line.strip_prefix("permeability along x: "));
    let found: f64 = line.unwrap().split(' ').next().unwrap().parse().unwrap();
    let expected = alone.number("/boundaries/xmax/flux") / 32.0 * 4e-12;
    assert!((found / expected - 1.0).abs() < 1e-4, "{text}");
}

#[test]
fn random_voxels_have_one_pressure_whatever_solves_for_it() {
    let scratch = Scratch::new();
    let case = repository("cases/rock/rock.toml");
    for (seed, form) in [(1, "laplacian"), (2, "strain")] {
        let keep = format!("sin({seed} + 1e3*(x^2 + 3*y^2 + 7*z^2)) > 0");
        let mesh =
            format!("--set=mesh.box={{ cells = [5, 7, 7], shape = 'tensor', keep = '{keep}' }}");
        let form = format!("--set=problem.form={form}");
        let arguments = [&case, &mesh, &form, "--set=data={}", "--rtol=1e-11"];
        let direct = scratch.solve(1, &[&arguments[..], &["--method=direct"]].concat());
        let spread = scratch.solve(1 + seed, &arguments);
        spread.assert_agrees(&direct, "/fields/pressure/l2");
        spread.assert_agrees(&direct, "/boundaries/xmax/flux");
    }
}
