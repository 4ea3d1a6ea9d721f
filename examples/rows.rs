//! A host that owns MPI and holds its rows: `mpirun -n 2 target/release/examples/rows`.
//!
//! It finds the point nearest to the origin whose coordinates add up to 2 in each pair.

use mpi::topology::Communicator;
use saddlery::{Comm, Matrix, MatrixSolver, Settings, SolveError};

const PAIRS: usize = 1000;

fn main() -> Result<(), SolveError> {
    let universe = mpi::initialize().expect("MPI has not been started yet");
    let world = universe.world();

    // Each pair has three rows: its two coordinates, and then its multiplier.
    let first = 3 * PAIRS * world.rank() as usize;
    let starts: Vec<usize> = (0..=3 * PAIRS).map(|row| 2 * row).collect();
    let pair = |k: usize| [0, 2, 1, 2, 0, 1].map(|offset| first + 3 * k + offset);
    let columns: Vec<usize> = (0..PAIRS).flat_map(pair).collect();
    let values = vec![1.0; columns.len()];
    let b = [0.0, 0.0, 2.0].repeat(PAIRS);

    let k = Matrix::from_csr(&Comm::from_mpi(&world), &starts, &columns, &values)?;
    let mut solver = MatrixSolver::new(&k, &Settings::default())?;
    let mut x = vec![0.0; b.len()];
    let outcome = solver.solve(&b, &mut x)?;

    assert!(x.iter().step_by(3).all(|x| (x - 1.0).abs() < 1e-7));
    if world.rank() == 0 {
        println!("{} took {} iterations", outcome.method, outcome.iterations);
    }
    Ok(())
}
