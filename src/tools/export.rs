//! A case's system as Matrix Market files, for other solvers. Everything here is collective.

use std::path::Path;
use std::time::Instant;

use crate::case::Case;
use crate::comm::Comm;
use crate::error::{Result, bad_input};
use crate::io::matrix_market::write_matrix;
use crate::run::destinations::prepare_files;
use crate::run::dof_order::{DofOrder, FIXED};
use crate::run::meshes::{discretise, load_meshes};
use crate::run::stopwatch::Stopwatch;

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

    let order = DofOrder::new(comm, &discretisation);
    let matrix = system.monolithic();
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
