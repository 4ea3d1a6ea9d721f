//! Fields from arrays, images and Gmsh's views, and a permeability that is a matrix.

use std::fs;

use crate::harness::{Scratch, repository};

/// The bytes of a `.npy` file of doubles, from the entry at each index.
pub fn npy(shape: &[usize], entry: impl Fn(&[usize]) -> f64) -> Vec<u8> {
    let extents: String = shape.iter().map(|len| format!("{len},")).collect();
    let header = format!("{{'descr': '<f8', 'fortran_order': False, 'shape': ({extents})}}\n");
    let mut bytes = [
        b"\x93NUMPY\x01\x00",
        &(header.len() as u16).to_le_bytes()[..],
        header.as_bytes(),
    ]
    .concat();
    let mut index = vec![0; shape.len()];
    for mut rest in 0..shape.iter().product() {
        for (at, len) in index.iter_mut().zip(shape).rev() {
            (*at, rest) = (rest % len, rest / len);
        }
        bytes.extend(entry(&index).to_le_bytes());
    }
    bytes
}

fn sample(name: &str) -> Vec<u8> {
    fs::read(repository(&format!("src/io/data/samples/{name}"))).unwrap()
}

/// Four layers along x, with the diffusivities 1 to 4, in series.
const LAYERS: &str = "data.k.file = 'k.npy'
    mesh = { box = { cells = [4, 3], max = [2, 1] }, refine = 1 }
    problem = { kind = 'diffusion', diffusivity = 'k' }
    boundary = [{ on = 'xmin', value = 1 }, { on = 'xmax', value = 0 }]";

fn layers() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("case.toml", LAYERS);
    scratch.write("k.npy", npy(&[4, 5], |at| 1.0 + at[0] as f64));
    scratch
}

#[test]
fn voxels_are_coefficients_and_regions_on_any_ranks() {
    let scratch = layers();
    let by_region = [
        "--set=mesh.box.regions={ soft = 'k < 2.5' }",
        "--set=problem.diffusivity={ soft = 'k', default = 6 }",
    ];
    for (ranks, changes, resistances) in [
        (1, &[][..], [1.0, 2.0, 3.0, 4.0]),
        (
            2,
            &["--set=solver.preconditioner=multigrid"],
            [1.0, 2.0, 3.0, 4.0],
        ),
        (3, &by_region, [1.0, 2.0, 6.0, 6.0]),
    ] {
        let report = scratch.solve(ranks, &[&["case.toml"], changes].concat());
        let resistance: f64 = resistances.iter().map(|k| 0.5 / k).sum();
        report.assert_near("/boundaries/xmin/flux", 1.0 / resistance, 1e-6);
        report.assert_near("/settings/data/k/max/0", 2.0, 0.0);
    }
}

#[test]
fn linear_data_give_initial_boundary_and_exact_values() {
    let scratch = Scratch::new();
    // The points of the array are 0.5, 1 and 0.25 apart, from (-1, 0, 0).
    let plane =
        |at: &[usize]| (0.5 * at[0] as f64 - 1.0) + 2.0 * at[1] as f64 - 0.75 * at[2] as f64;
    scratch.write("u.npy", npy(&[41, 2, 5], plane));
    scratch.write(
        "case.toml",
        "data.u = { file = 'u.npy', min = [-1, 0, 0], max = [19, 1, 1], interpolation = 'linear' }
         constants.later = 'u + t'
         mesh.box = { cells = [9, 2, 2], max = [18, 1, 1] }
         problem = { kind = 'diffusion', initial = 'u', source = 1 }
         time = { end = 0.5, steps = 2 }
         boundary = [{ value = 'later' }]
         exact.value = 'later'",
    );
    let report = scratch.solve(3, &["case.toml"]);
    report.assert_near("/errors/value_h1", 0.0, 1e-5);
    report.assert_near(
        "/fields/value/integral",
        18.0 * (9.0 + 1.0 - 1.5 + 0.5),
        1e-5,
    );
}

#[test]
fn faulty_data_are_refused_with_the_cause() {
    let scratch = layers();
    let good = npy(&[4, 5], |_| 1.0);
    scratch.write("cube.npy", npy(&[4, 5, 2], |_| 1.0));
    scratch.write("short.npy", &good[..good.len() - 1]);
    scratch.write("short.tif", &sample("f32.tif")[..600]);
    scratch.write("channels.tif", sample("channels.tif"));
    scratch.write("table.csv", "1,2\n3,4\n");
    scratch.write("views.msh", sample("views.msh"));
    // Only the last rank reads this entry.
    scratch.write(
        "nan.npy",
        npy(&[200, 5], |at| if at == [199, 4] { f64::NAN } else { 1.0 }),
    );
    for (ranks, change, expected) in [
        (
            3,
            "data.k.file=nan.npy",
            &["nan.npy", "[199, 4]", "NaN"][..],
        ),
        (1, "data.k.file=cube.npy", &["(4 × 5 × 2)", "mesh is 2D"]),
        (1, "data.k.file=short.npy", &["short.npy", "truncated"]),
        (2, "data.k.file=short.tif", &["short.tif", "truncated"]),
        (
            1,
            "data.k.file=channels.tif",
            &["hyperstack of 2 × 2 pages"],
        ),
        (1, "data.k.file=none.npy", &["none.npy", "no such file"]),
        (1, "data.k.file=table.csv", &["not a NumPy array"]),
        (
            1,
            "data.k.max=[1.9, 1]",
            &["data.k", "outside the array's box"],
        ),
        (1, "data.k.view=head", &["`view` has no meaning"]),
        (1, "constants.k=1", &["has this name too"]),
        (1, "data.k.file=views.msh", &["`head`, `rock type`"]),
        (
            2,
            "data.k={ file = 'views.msh', view = 'head' }",
            &["outside the view's cells"],
        ),
        (1, "mesh.box.keep=k > 4", &["nothing is left"]),
        (
            1,
            "mesh.box.keep=k > 1",
            &["boundary 1", "no cell of the mesh touches"],
        ),
    ] {
        scratch.refuse(ranks, &["solve", "case.toml", "--set", change], expected);
    }
}

#[test]
fn a_checkpoint_notices_changed_data_but_not_other_ranks() {
    let scratch = layers();
    let entry = |at: &[usize]| 1.0 + (at[0] / 50) as f64;
    scratch.write("k.npy", npy(&[200, 70], entry));
    scratch.solve(3, &["case.toml", "--checkpoint", "saved"]);
    let again = scratch.solve(2, &["case.toml", "--restart", "saved"]);
    again.assert_near("/iterations", 0.0, 0.0);
    scratch.write(
        "k.npy",
        npy(&[200, 70], |at| entry(at) + f64::from(at == [170, 3])),
    );
    scratch.refuse(
        1,
        &["solve", "case.toml", "--restart", "saved"],
        &["differs in `data`"],
    );
}

#[test]
fn views_follow_refinement_and_stored_partitions() {
    let scratch = Scratch::new();
    let text = String::from_utf8(sample("views.msh")).unwrap();
    scratch.write("views.msh", &text);
    let [start, end] = ["$Nodes", "$NodeData"].map(|section| text.find(section).unwrap());
    scratch.write("bare.msh", [&text[..start], &text[end..]].concat());
    // The head is 1.5 + 2x + 3y, and the type is 10 below the diagonal and 30 above it.
    scratch.write(
        "case.toml",
        "data = { h = { file = 'views.msh', view = 'head' }, r = { file = 'views.msh', view = 'rock type' } }
         mesh = { file = 'views.msh', refine = 2 }
         problem = { kind = 'diffusion', reaction = 'r', source = '(10 + 20*(y > x))*h' }
         boundary = [{ value = 'h' }]
         exact.value = '1.5 + 2*x + 3*y'",
    );
    scratch.succeed(
        1,
        &[
            "partition",
            "views.msh",
            "--parts",
            "2",
            "--output",
            "parts",
        ],
    );
    for (ranks, change) in [
        (1, "data.r.file=bare.msh"),
        (3, "mesh.file=parts"),
        (2, "mesh={ box.cells = [5, 5] }"),
    ] {
        let report = scratch.solve(ranks, &["case.toml", "--set", change]);
        report.assert_near("/errors/value_max", 0.0, 1e-6);
    }
    let arguments = [
        "solve",
        "case.toml",
        "--set=mesh.file=parts",
        "--set=data.h.file=bare.msh",
    ];
    scratch.refuse(1, &arguments, &["bare.msh", "without its mesh"]);
}

#[test]
fn a_matrix_permeability_turns_the_flow() {
    let scratch = Scratch::new();
    // The pressure's gradient is (1, -2), so the velocity is -K(1, -2)/μ.
    scratch.write(
        "case.toml",
        "mesh.box.cells = [4, 4]
         problem = { kind = 'darcy', permeability = [[3e-12, 1e-12], [1e-12, 2e-12]], viscosity = 1e-3 }
         boundary = [{ pressure = 'x - 2*y' }]",
    );
    for (ranks, change) in [
        (1, "mesh.box.shape=tensor"),
        (2, "problem.element=p0-p1"),
        (3, "problem.element=raviart-thomas"),
    ] {
        let report = scratch.solve(ranks, &["case.toml", "--set", change]);
        report.assert_near("/fields/velocity/integral/0", -1e-9, 1e-15);
        report.assert_near("/fields/velocity/integral/1", 3e-9, 1e-15);
    }
    for (change, expected) in [
        ("problem.permeability=[[1, 2], [2, 1]]", "positive definite"),
        ("problem.permeability=[[1, 0.5], [0, 1]]", "symmetric"),
        ("problem.forchheimer=1", "a matrix does not go with"),
    ] {
        scratch.refuse(1, &["solve", "case.toml", "--set", change], &[expected]);
    }
}
