//! Starting and ending MPI for a program that owns it.

use std::sync::Arc;

use mpi::Threading;
use mpi::topology::{Communicator, SimpleCommunicator};

use super::{Comm, Task};
use crate::error::{Result, bad_input};

impl Comm {
    /// Runs `program` on the ranks that `mpirun` or `srun` started, or alone if there is no launcher.
    ///
    /// Collective. Starts MPI and ends it, unless the caller has started it already. While
    /// `program` runs on an MPI started here, a panic on one rank aborts the job: the others
    /// would otherwise wait for ever. The communicator is of no use after `program`.
    ///
    /// # Panics
    /// If MPI has ended already, as it has after an earlier launch: it cannot start twice. And if
    /// the launcher does not suit the MPI, so that each task would take itself for the only one.
    pub fn launch<R>(program: impl FnOnce(&Comm) -> R) -> R {
        Self::launch_as(Task::find(), program).unwrap_or_else(|error| panic!("{error}"))
    }

    /// [`Comm::launch`] for a known `task`. Every task of a job that MPI does not join has the error.
    pub(crate) fn launch_as<R>(task: Option<Task>, program: impl FnOnce(&Comm) -> R) -> Result<R> {
        let Some(task) = task else {
            return Ok(program(&Self::serial()));
        };
        assert!(
            !mpi::environment::is_finalized(),
            "MPI has ended and cannot start again; do all the work within one `Comm::launch`"
        );
        let library = library_name();
        // Open MPI would abort, with advice on building it anew.
        if task.lacks_plugin && library.contains("Open MPI") && !mpi::environment::is_initialized()
        {
            return Err(bad_input!("{}", task.mismatch(&library, 1)));
        }
        // The program may have other threads, though only this one calls MPI.
        let Some((universe, _)) = mpi::initialize_with_threading(Threading::Funneled) else {
            return Ok(program(&Self::from_mpi(&SimpleCommunicator::world())));
        };
        let joined = universe.world().size() as usize;
        if joined < task.least_count() {
            return Err(bad_input!("{}", task.mismatch(&library, joined)));
        }
        let own_hook = Arc::new(std::panic::take_hook());
        let report = own_hook.clone();
        std::panic::set_hook(Box::new(move |panic| {
            report(panic);
            SimpleCommunicator::world().abort(1);
        }));
        let result = program(&Self::from_mpi(&universe.world()));
        std::panic::set_hook(Box::new(move |panic| own_hook(panic)));
        Ok(result)
    }
}

/// The start of the library's description of itself, such as "Open MPI v4.1.4".
fn library_name() -> String {
    let version = mpi::environment::library_version().unwrap_or_else(|_| "MPI".into());
    let name = version.split([',', '\n', '\0']).next().unwrap_or_default();
    name.split_whitespace().collect::<Vec<_>>().join(" ")
}
