//! Starting and ending MPI for a program that owns it.

use mpi::topology::{Communicator, SimpleCommunicator};

use super::Comm;

/// One of these is set by Open MPI's, MPICH's, Intel's, Slurm's, Cray's and MVAPICH's launchers.
const LAUNCHER_VARIABLES: [&str; 7] = [
    "OMPI_COMM_WORLD_SIZE",
    "PMIX_RANK",
    "PMI_RANK",
    "PMI_FD",
    "PALS_RANKID",
    "ALPS_APP_PE",
    "MV2_COMM_WORLD_SIZE",
];

pub(super) fn under_launcher() -> bool {
    LAUNCHER_VARIABLES
        .iter()
        .any(|name| std::env::var_os(name).is_some())
}

impl Comm {
    /// Runs `program` on the ranks that `mpirun` or `srun` started, or alone if there is no launcher.
    ///
    /// Collective. Starts MPI and ends it, unless the caller has started it already. While
    /// `program` runs on an MPI started here, a panic on one rank aborts the job: the others
    /// would otherwise wait for ever. The communicator is of no use after `program`.
    pub fn launch<R>(program: impl FnOnce(&Comm) -> R) -> R {
        if !under_launcher() {
            return program(&Self::serial());
        }
        let universe = mpi::initialize();
        if universe.is_none() {
            return program(&Self::from_mpi(&SimpleCommunicator::world()));
        }
        let report = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| {
            report(panic);
            SimpleCommunicator::world().abort(1);
        }));
        let result = program(&Self::from_mpi(&SimpleCommunicator::world()));
        drop(std::panic::take_hook());
        drop(universe);
        result
    }
}
