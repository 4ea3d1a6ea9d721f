//! What the models' tests share: awkward meshes, direct solves, whole runs and orders of convergence.

use std::path::Path;

use crate::case::Case;
use crate::error::Result;
use crate::mesh::LocalMesh;
use crate::postprocess::{Solution, Wanted};

pub use super::Discretisation;
pub use crate::comm::Comm;
pub use crate::comm::testing::on_ranks;
pub use crate::mesh::Hierarchy;
pub use crate::mesh::testing::{Cells, bend, images, ring, sample, spread};
pub use crate::postprocess::Measurements;
pub use crate::solver::Solver;

pub const ALL_RESULTS: Wanted = Wanted {
    norms: true,
    grid: true,
};

/// The case in `text`, on the given meshes in place of its own.
pub fn discretise<'m>(meshes: &'m Hierarchy, text: &str) -> Result<Discretisation<'m>> {
    let case = Case::from_text(Path::new("case"), text, &["mesh={}".into()])?;
    Discretisation::new(&case.statement()?, meshes)
}

/// The report of a whole run of the case in `text`, with some keys changed.
#[track_caller]
pub fn run(comm: &Comm, text: &str, changes: &[(&str, &dyn std::fmt::Display)]) -> Report {
    let change =
        |case: crate::Case, (key, value): &(&str, &dyn std::fmt::Display)| case.set(key, value);
    let case = changes.iter().fold(crate::Case::from_toml(text), change);
    Report(
        case.run(comm)
            .unwrap_or_else(|error| panic!("{error}\n{text}"))
            .report()
            .clone(),
    )
}

#[derive(Debug)]
pub struct Report(pub serde_json::Value);

impl Report {
    /// The number at a JSON pointer such as `/errors/value_l2`.
    #[track_caller]
    pub fn number(&self, pointer: &str) -> f64 {
        let number = self.0.pointer(pointer).and_then(serde_json::Value::as_f64);
        number.unwrap_or_else(|| panic!("no number at {pointer} in {:#}", self.0))
    }
}

pub fn refined(comm: &Comm, whole: LocalMesh, refinements: u32) -> Hierarchy {
    Hierarchy::new(spread(comm, whole), refinements).unwrap()
}

/// The unit square or cube, with sides 1 to 6.
pub fn unit_box(comm: &Comm, counts: &[u64], cells: Cells) -> Hierarchy {
    refined(comm, images(counts, cells, 1, &[&|x| x]), 0)
}

pub fn try_solve(meshes: &Hierarchy, text: &str) -> Result<Measurements> {
    Ok(solution(&discretise(meshes, text)?)?
        .findings(
            Wanted {
                grid: false,
                ..ALL_RESULTS
            },
            &[],
        )
        .0)
}

#[track_caller]
pub fn solve(meshes: &Hierarchy, text: &str) -> Measurements {
    try_solve(meshes, text).unwrap_or_else(|error| panic!("{error}\n{text}"))
}

#[track_caller]
pub fn assert_near(found: f64, expected: f64, tolerance: f64) {
    assert!(
        (found - expected).abs() <= tolerance,
        "{found} is not within {tolerance} of {expected}"
    );
}

/// Asserts that there is no error, as for a solution that lies in the space.
#[track_caller]
pub fn assert_exact(results: &Measurements) {
    assert!(
        !results.errors.is_empty() && results.errors.values().all(|&error| error < 1e-8),
        "{results}"
    );
}

pub fn force(results: &Measurements, group: &str) -> [f64; 3] {
    results.boundaries[group].force.unwrap().values
}

pub fn solution<'d>(discretisation: &'d Discretisation) -> Result<Solution<'d>> {
    let (system, b) = discretisation.assemble(crate::linalg::Needs::Entries)?;
    let mut solver = Solver::new(
        &system,
        &toml::from_str("method = 'direct'\nrtol = 1e-9").unwrap(),
    )?;
    let mut x = vec![0.0; b.len()];
    solver.solve(&b, &mut x, &mut |_| ()).unwrap();
    Ok(discretisation.solution(&x))
}

/// A mesh to refine: its dimension, cells and geometrical degree.
pub type Sample = (usize, Cells, usize);

pub const SIMPLICES: [Sample; 2] = [(2, Cells::Simplices, 1), (3, Cells::Simplices, 1)];

pub const ALL: [Sample; 7] = [
    SIMPLICES[0],
    SIMPLICES[1],
    (2, Cells::Tensor, 1),
    (3, Cells::Tensor, 1),
    (2, Cells::Mixed, 2),
    (3, Cells::Simplices, 2),
    (3, Cells::Tensor, 2),
];

/// Checks that the errors fall at the given orders between two meshes.
pub fn assert_orders(
    comm: &Comm,
    samples: &[Sample],
    case: impl Fn(usize) -> String,
    orders: &[(&str, f64)],
) {
    for &(dim, cells, degree) in samples {
        let whole = images(
            &vec![[16, 16, 3][dim - 1]; dim],
            cells,
            degree,
            &[&bend(dim)],
        );
        let [coarse, fine] =
            [0, 1].map(|level| solve(&refined(comm, whole.clone(), level), &case(dim)));
        for &(norm, expected) in orders {
            let order = (coarse.errors[norm] / fine.errors[norm]).log2();
            // The 3D meshes are too coarse to be fully asymptotic.
            let slack = if dim == 3 { 0.25 } else { 0.15 };
            assert!(
                order > expected - slack,
                "{norm} has order {order} on {dim}D {cells:?} of degree {degree}:\n{}",
                case(dim)
            );
        }
        for norms in fine.fields.values().filter(|_| case(dim).contains("bdm")) {
            assert!(
                norms
                    .divergence_l2
                    .is_none_or(|divergence| divergence < 1e-8)
            );
        }
    }
}

/// Constants for a field `(u0, u1, u2)` without divergence, with `−Δu = k u`, and a phase `s`.
pub fn waves(dim: usize) -> &'static str {
    [
        "constants = { s = 'x' }",
        "constants = { u0 = 'sin(2*x)*cos(2*y)', u1 = '-cos(2*x)*sin(2*y)', k = 8, s = 'x + y' }",
        "constants = { u0 = 'sin(2*y)*cos(z)', u1 = 'sin(2*z)*cos(x)', u2 = 'sin(2*x)*cos(y)', k = 5, s = 'x + y + z' }",
    ][dim - 1]
}

/// A vector from a formula in which `#` stands for the component.
pub fn vector(dim: usize, formula: &str) -> String {
    format!(
        "{:?}",
        (0..dim)
            .map(|c| formula.replace('#', &c.to_string()))
            .collect::<Vec<_>>()
    )
}
