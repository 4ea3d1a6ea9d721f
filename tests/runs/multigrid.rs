//! Geometric multigrid: few cycles at any depth and on any ranks, and the default method's answer.

use crate::harness::{CAVITY_2D, CAVITY_3D, CYLINDER, Report, Scratch, repository, sample};

const SMOOTHERS: [&str; 6] = [
    "braess-sarazin",
    "uzawa",
    "vanka",
    "vanka-additive",
    "dgs",
    "minres",
];
const ALONE: &str = "solver.method=multigrid";
const UNDER_GMRES: &str = "solver.method=gmres solver.preconditioner=multigrid";
const SQUARE: &str = "mesh.box.cells=[2,2] mesh.refine=4";

/// `keys` are `KEY=VALUE`, between spaces.
fn options(case: &str, keys: &str) -> Vec<String> {
    let keys = keys.split_whitespace().map(|key| format!("--set={key}"));
    [case.to_owned()].into_iter().chain(keys).collect()
}

#[track_caller]
fn solve(ranks: usize, case: &str, keys: &str, most_iterations: u32) -> Report {
    let options = options(
        case,
        &format!("{keys} solver.max_iterations={most_iterations}"),
    );
    Scratch::new().solve(
        ranks,
        &options.iter().map(String::as_str).collect::<Vec<_>>(),
    )
}

#[track_caller]
fn assert_same_fields(found: &Report, expected: &Report) {
    for field in expected.0["fields"].as_object().unwrap().keys() {
        let pointer = format!("/fields/{field}/l2");
        let norm = expected.number(&pointer);
        found.assert_near(&pointer, norm, 1e-5 * norm);
    }
}

#[test]
fn every_smoother_solves_a_cavity_within_40_cycles() {
    let cavity = format!("{SQUARE} mesh.box.shape=tensor solver.rtol=1e-10");
    let direct = solve(1, CAVITY_2D, &format!("{cavity} solver.method=direct"), 5);
    for smoother in SMOOTHERS {
        for ranks in [1, 3, 16] {
            let keys = format!("{cavity} {ALONE} solver.smoother={smoother}");
            assert_same_fields(&solve(ranks, CAVITY_2D, &keys, 40), &direct);
        }
    }
}

#[test]
fn chebyshev_smooths_one_block() {
    let direct = solve(1, CAVITY_2D, &format!("{SQUARE} solver.method=direct"), 5);
    let keys = format!("{SQUARE} solver.primal_preconditioner=multigrid solver.smoother=chebyshev");
    for ranks in [1, 2, 3] {
        assert_same_fields(&solve(ranks, CAVITY_2D, &keys, 40), &direct);
    }
}

#[test]
fn every_smoother_reaches_the_vertices_of_triangles() {
    for smoother in SMOOTHERS {
        solve(
            3,
            CAVITY_2D,
            &format!("{SQUARE} {ALONE} solver.smoother={smoother}"),
            20,
        );
    }
}

#[test]
fn unstructured_meshes_take_few_iterations_at_every_depth() {
    // This input mesh is too large to factorise.
    let cylinder = solve(2, CYLINDER, &format!("mesh.refine=1 {UNDER_GMRES}"), 12);
    cylinder.assert_near("/boundaries/cylinder/force/0", 132.33, 0.03);
    for (mesh, dimension, depths, most) in [
        ("square-binary22-2d", 2, 1..=3, 12),
        ("cube-ascii41-3d", 3, 1..=2, 20),
    ] {
        let Some(mesh) = sample(&format!("meshes/{mesh}.msh")) else {
            return;
        };
        let (scratch, rest) = (Scratch::new(), ", 0".repeat(dimension - 1));
        scratch.write(
            "case.toml",
            format!(
                "mesh.file = '{mesh}'\nproblem = {{ kind = 'stokes', force = ['y^2'{rest}] }}\n\
             boundary = [{{ velocity = [0{rest}] }}]"
            ),
        );
        for depth in depths {
            let keys = format!("mesh.refine={depth} {UNDER_GMRES}");
            solve(2, scratch.path("case.toml").to_str().unwrap(), &keys, most);
        }
    }
}

#[test]
fn every_cycle_finds_the_same_flow() {
    let direct = solve(1, CAVITY_2D, &format!("{SQUARE} solver.method=direct"), 5);
    for (cycle, ranks) in [("v", 1), ("w", 2), ("full", 3)] {
        for matrices in ["galerkin", "reassembled"] {
            let keys =
                format!("{SQUARE} {ALONE} solver.cycle={cycle} solver.coarse_matrices={matrices}");
            assert_same_fields(&solve(ranks, CAVITY_2D, &keys, 10), &direct);
        }
    }
    for (keys, most) in [
        (
            "solver.method=gmres solver.primal_preconditioner=multigrid",
            40,
        ),
        (
            "solver.method=gmres solver.primal_preconditioner=multigrid solver.smoother=vanka",
            40,
        ),
        (
            "solver.method=minres solver.primal_preconditioner=multigrid",
            70,
        ),
        (
            "solver.method=multigrid solver.smoother=vanka solver.smoothing.patch=extended",
            20,
        ),
        (
            "solver.method=multigrid solver.smoother=vanka solver.smoothing.primal=diagonal",
            25,
        ),
        (
            "solver.method=multigrid solver.smoothing.primal=block solver.smoothing.steps_after=0",
            25,
        ),
    ] {
        assert_same_fields(
            &solve(2, CAVITY_2D, &format!("{SQUARE} {keys}"), most),
            &direct,
        );
    }
}

#[test]
fn every_kind_and_element_converges_with_the_defaults() {
    let flat = "mesh.box.cells=[4,4] mesh.refine=3";
    for (case, keys) in [
        (
            CAVITY_2D.into(),
            format!("{flat} problem.element=crouzeix-raviart"),
        ),
        (CAVITY_2D.into(), format!("{flat} problem.element=bdm")),
        (
            CAVITY_2D.into(),
            format!("{flat} problem.element=bdm solver.coarse_matrices=galerkin"),
        ),
        (CAVITY_2D.into(), format!("{flat} problem.viscosity=1e21")),
        (
            CAVITY_3D.into(),
            "mesh.box.cells=[1,1,1] mesh.refine=3".into(),
        ),
        (
            repository("cases/bearing.toml"),
            "mesh.box.cells=[2,2,1] mesh.refine=2".into(),
        ),
        (repository("cases/ring/mantle.toml"), "mesh.refine=1".into()),
        (
            repository("cases/ring/lagging.toml"),
            "mesh.refine=2".into(),
        ),
        (
            repository("cases/templates/darcy.toml"),
            "mesh.box.cells=[8,4] mesh.refine=3".into(),
        ),
    ] {
        let expected = solve(1, &case, &format!("{keys} solver.rtol=1e-10"), 500);
        assert_same_fields(&solve(3, &case, &format!("{keys} {ALONE}"), 30), &expected);
    }
}

#[test]
fn what_does_not_fit_is_refused() {
    let (scratch, diffusion) = (Scratch::new(), repository("cases/ring/lagging.toml"));
    for (case, keys, words) in [
        (CAVITY_2D, "mesh.refine=0", "mesh.refine"),
        (CAVITY_2D, "solver.smoother=gauss-seidel", "braess-sarazin"),
        (CAVITY_2D, "solver.smoother=chebyshev", "braess-sarazin"),
        (CAVITY_2D, "solver.smoothing.steps=0", "smoothing.steps"),
        (
            CAVITY_2D,
            "solver.method=minres solver.preconditioner=multigrid",
            "definite",
        ),
        (&diffusion, "solver.smoother=vanka", "one block"),
        (
            &diffusion,
            "solver.method=cg solver.preconditioner=multigrid solver.cycle=full",
            "symmetric",
        ),
    ] {
        let mesh = if case == CAVITY_2D { SQUARE } else { "" };
        let options = options(case, &format!("{mesh} {ALONE} {keys}"));
        let words_of = options.iter().map(String::as_str);
        scratch.refuse(
            2,
            &["solve"].into_iter().chain(words_of).collect::<Vec<_>>(),
            &[words],
        );
    }
}
