//! A case's system as Matrix Market files, for other solvers. Everything here is collective.

use std::path::Path;
use std::time::Instant;

use crate::case::Case;
use crate::comm::Comm;
use crate::error::{Result, bad_input};
use crate::io::matrix_market::{write_matrix, write_vector};
use crate::model::Discretisation;
use crate::run::destinations::prepare_files;
use crate::run::meshes::{discretise, load_meshes};
use crate::run::stopwatch::Stopwatch;

/// The place of a row that stands for a fixed unknown, and is left out.
const FIXED: u64 = u64::MAX;

/// Writes `K.mtx`, `b.mtx` and `split.mtx` into `directory`, and returns the number of rows.
pub fn export(comm: &Comm, case: &Case, directory: &Path) -> Result<u64> {
    if case.system.is_some() {
        return case.blame(Err(bad_input!(
            "this is an assembled system already; export a case that has a mesh"
        )));
    }
    case.blame(case.check())?;
    let files = ["K.mtx", "b.mtx", "split.mtx"].map(|name| directory.join(name));
    prepare_files(comm, files.iter().cloned(), &case.inputs())?;
    let meshes = load_meshes(comm, case, &mut Stopwatch::new(comm, Instant::now()))?;
    let discretisation = discretise(case, &meshes)?;
    let (system, b) = case.blame(discretisation.whole_system())?;

    let (order, matrix) = (Order::new(comm, &discretisation), system.monolithic());
    let rows = comm.sum(order.places.iter().filter(|&&place| place != FIXED).count() as u64);
    let places = &matrix.halo().extended(&order.places, 1);
    let entries = || {
        let all = (0..b.len()).flat_map(|i| {
            matrix
                .row(i)
                .map(move |(j, value)| (places[i], places[j], value))
        });
        all.filter(|&(i, j, _)| i != FIXED && j != FIXED)
    };
    write_matrix(comm, &files[0], rows, system.is_symmetric(), entries)?;
    order.write_vector(&files[1], &b)?;
    let split: Vec<f64> = (0..b.len())
        .map(|i| f64::from(i >= system.primal().len()))
        .collect();
    order.write_vector(&files[2], &split)?;
    Ok(rows)
}

/// An order of the free unknowns that is the same on any number of ranks.
pub struct Order {
    comm: Comm,
    /// The place of each row that this rank owns.
    places: Vec<u64>,
}

impl Order {
    pub fn new(comm: &Comm, discretisation: &Discretisation) -> Self {
        let keys = discretisation.row_keys();
        let free = keys.iter().zip(0..).filter_map(|(key, row)| {
            key.map(|[a, b, c, d, e]| (0, [a, b, c, d, e, comm.rank() as u64, row]))
        });
        let mut sorted = comm.route(free);
        sorted.sort_unstable();
        let answers = sorted
            .into_iter()
            .zip(0..)
            .map(|([.., rank, row], place)| (rank as usize, [row, place]));
        let mut places = vec![FIXED; keys.len()];
        comm.route(answers)
            .into_iter()
            .for_each(|[row, place]| places[row as usize] = place);
        Self {
            comm: comm.clone(),
            places,
        }
    }

    pub fn write_vector(&self, path: &Path, values: &[f64]) -> Result<()> {
        let entries = self.places.iter().copied().zip(values.iter().copied());
        write_vector(
            &self.comm,
            path,
            entries.filter(|&(place, _)| place != FIXED),
        )
    }
}
