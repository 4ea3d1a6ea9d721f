//! Everyday problems on Gmsh's own meshes, solved with no options on 1, 2 and 3 ranks.

mod conditions;
mod flawed_meshes;
mod jumps;
mod nonsmooth;
mod shapes;
mod stretched;
mod succession;
mod verdicts;

use crate::harness::{Report, Scratch, solve_with as solve};

const RANKS: [usize; 3] = [1, 2, 3];

/// [`with_mesh`] for a `geometry` that is made with OpenCASCADE.
fn prepare(geometry: &str, options: &[&str], case: &str) -> Scratch {
    let geometry = format!("SetFactory(\"OpenCASCADE\");\n{geometry}");
    with_mesh(&geometry, options, case)
}

/// A folder with the mesh of a `geometry`, and with a `case` on it as `case.toml`.
fn with_mesh(geometry: &str, options: &[&str], case: &str) -> Scratch {
    let scratch = Scratch::new();
    scratch.gmsh(geometry, options);
    scratch.write("case.toml", format!("mesh.file = 'mesh.msh'\n{case}"));
    scratch
}

/// The reports of the folder's case on each of [`RANKS`], with some keys changed. The first choice of `auto` must do.
fn reports(scratch: &Scratch, changes: &[&str]) -> [Report; 3] {
    RANKS.map(|ranks| {
        let report = solve(scratch, ranks, changes);
        assert!(report.0["fallback"].is_null(), "{}", report.0["fallback"]);
        report
    })
}

/// The log of a run that succeeds.
#[track_caller]
fn log(scratch: &Scratch, ranks: usize) -> String {
    solve(scratch, ranks, &[]);
    scratch.read(".stderr")
}
