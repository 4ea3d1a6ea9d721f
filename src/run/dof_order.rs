//! An order of the free DOFs that is the same on any number of ranks. Everything here is collective.

use std::path::Path;

use crate::comm::{Comm, Layout};
use crate::error::Result;
use crate::io::matrix_market::write_vector;
use crate::model::Discretisation;

/// The place of a row that stands for a Dirichlet DOF, and is left out.
pub const FIXED: u64 = u64::MAX;

pub struct DofOrder {
    comm: Comm,
    /// The place of each row that this rank owns.
    pub places: Vec<u64>,
}

impl DofOrder {
    pub fn new(comm: &Comm, discretisation: &Discretisation) -> Self {
        let keys = discretisation.row_keys();
        let free = keys.iter().zip(0..).filter_map(|(key, row)| {
            key.map(|[a, b, c, d, e]| [a, b, c, d, e, comm.rank() as u64, row])
        });
        let sorted = comm.sorted(free.collect());
        let first = Layout::new(comm, sorted.len()).start();
        let answers = sorted
            .into_iter()
            .zip(first..)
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
