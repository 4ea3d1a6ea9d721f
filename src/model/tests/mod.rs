//! Whole problems, solved directly and compared with closed forms.

mod boundaries;
mod grids;
mod levels;
mod matrix_free;
mod orders;
mod public_meshes;
mod refusals;
mod singular;

use serde::Deserialize;

use super::*;
use crate::comm::Comm;
use crate::comm::testing::on_ranks;
use crate::mesh::testing::{Cells, bend, images, ring, sample, spread};
use crate::mesh::{Hierarchy, LocalMesh};
use crate::postprocess::{Measurements, solution};
use crate::solver::Solver;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Case {
    problem: Problem,
    #[serde(default)]
    boundary: Vec<Boundary>,
    #[serde(default)]
    exact: Exact,
    #[serde(default)]
    probes: Vec<Vec<f64>>,
    #[serde(default)]
    constants: Constants,
}

fn refined(comm: &Comm, whole: LocalMesh, refinements: u32) -> Hierarchy {
    Hierarchy::new(spread(comm, whole), refinements).unwrap()
}

/// The unit square or cube, with sides 1 to 6.
fn unit_box(comm: &Comm, counts: &[u64], cells: Cells) -> Hierarchy {
    refined(comm, images(counts, cells, 1, &[&|x| x]), 0)
}

fn discretise<'m>(meshes: &'m Hierarchy, text: &str) -> Result<Discretisation<'m>> {
    let Case {
        problem,
        boundary,
        exact,
        probes,
        constants,
    } = &toml::from_str(text).unwrap();
    Discretisation::new(
        &Model {
            problem,
            boundaries: boundary,
            exact,
            probes,
            constants,
            time: None,
        },
        meshes,
    )
}

fn solution<'d>(discretisation: &'d Discretisation) -> Result<solution::Solution<'d>> {
    let (system, b) = discretisation.assemble(crate::linalg::Needs::Entries)?;
    let mut solver = Solver::new(
        &system,
        &toml::from_str("method = 'direct'\nrtol = 1e-9").unwrap(),
    )?;
    let mut x = vec![0.0; b.len()];
    solver.solve(&b, &mut x, &mut |_| ()).unwrap();
    Ok(discretisation.solution(&x))
}

fn try_solve(meshes: &Hierarchy, text: &str) -> Result<Measurements> {
    Ok(solution(&discretise(meshes, text)?)?.measure())
}

#[track_caller]
fn solve(meshes: &Hierarchy, text: &str) -> Measurements {
    try_solve(meshes, text).unwrap_or_else(|error| panic!("{error}\n{text}"))
}

#[track_caller]
fn assert_near(found: f64, expected: f64, tolerance: f64) {
    assert!(
        (found - expected).abs() <= tolerance,
        "{found} is not within {tolerance} of {expected}"
    );
}

/// For a solution that lies in the space.
#[track_caller]
fn assert_exact(results: &Measurements) {
    assert!(
        !results.errors.is_empty() && results.errors.values().all(|&error| error < 1e-8),
        "{results}"
    );
}

fn force(results: &Measurements, group: &str) -> [f64; 3] {
    results.boundaries[group].force.unwrap().values
}
