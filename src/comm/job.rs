//! What a launcher tells a process before MPI starts.

use std::time::Duration;

/// Set to 1, this makes each task a run of its own.
const SERIAL: &str = "SADDLERY_SERIAL";

/// Set by the launchers of Open MPI, MPICH and Intel, MVAPICH and Cray. They start their daemons
/// with `srun`, so their ranks inherit Slurm's description of another job.
const MPI_LAUNCHERS: [&str; 5] = [
    "OMPI_COMM_WORLD_SIZE",
    "MPI_LOCALNRANKS",
    "MV2_COMM_WORLD_SIZE",
    "PALS_RANKID",
    "ALPS_APP_PE",
];
const SIZES: [&str; 3] = ["OMPI_COMM_WORLD_SIZE", "MV2_COMM_WORLD_SIZE", "PMI_SIZE"];
const RANKS: [&str; 7] = [
    "OMPI_COMM_WORLD_RANK",
    "MV2_COMM_WORLD_RANK",
    "PMI_RANK",
    "PMI_ID",
    "PMIX_RANK",
    "PALS_RANKID",
    "ALPS_APP_PE",
];

/// Slurm's numbers for the batch script and for the shell of `salloc` start here.
const SPECIAL_STEPS: usize = 0xFFFF_FFF0;

/// This process's place among those that a launcher has started.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Task {
    pub rank: usize,
    /// The number of tasks, which not every launcher tells.
    pub count: Option<usize>,
    is_of_srun: bool,
    /// Whether `srun` was given no MPI plugin. An MPI that loads Slurm's libpmi needs none.
    pub(super) lacks_plugin: bool,
}

impl Task {
    /// The task that this process is, or `None` if it runs alone.
    pub fn find() -> Option<Self> {
        Self::from_variables(|name| std::env::var(name).ok(), is_typed_at_a_shell)
    }

    fn from_variables(
        variable: impl Fn(&str) -> Option<String>,
        is_typed: impl Fn() -> bool,
    ) -> Option<Self> {
        if variable(SERIAL).is_some_and(|value| value == "1") {
            return None;
        }
        let number = |name: &str| variable(name)?.parse::<usize>().ok();
        let is_set = |name: &str| variable(name).is_some();
        let count = SIZES.into_iter().find_map(number);
        let rank = RANKS.into_iter().find_map(number);
        let has_mpi_launcher = MPI_LAUNCHERS.into_iter().any(is_set)
            || variable("PMIX_NAMESPACE").is_some_and(|name| !name.starts_with("slurm"));
        let step = number("SLURM_STEP_NUM_TASKS").filter(|&tasks| {
            !has_mpi_launcher
                && count.is_none_or(|count| count == tasks)
                && number("SLURM_STEP_ID").is_none_or(|id| id < SPECIAL_STEPS)
        });
        match step {
            // MPI starts only once in a step, and the shell of `srun --pty` runs many commands.
            Some(1) => None,
            Some(_) if is_set("SLURM_PTY_PORT") && is_typed() => None,
            Some(_) => Some(Self {
                rank: number("SLURM_PROCID").unwrap_or(0),
                count: step,
                is_of_srun: true,
                lacks_plugin: rank.is_none(),
            }),
            None => (has_mpi_launcher || rank.is_some() || is_set("PMI_FD")).then_some(Self {
                rank: rank.unwrap_or(0),
                count,
                is_of_srun: false,
                lacks_plugin: false,
            }),
        }
    }

    /// The least number of tasks that the job can have.
    pub fn least_count(&self) -> usize {
        self.count.unwrap_or(self.rank + 1)
    }

    /// Before a failure that only task 0 reports: launchers kill all tasks when one fails.
    pub fn let_the_first_speak(&self) {
        if self.rank > 0 {
            std::thread::sleep(Duration::from_secs(2));
        }
    }

    /// What is wrong, and the remedy, when the MPI named `library` has `joined` too few tasks.
    pub(super) fn mismatch(&self, library: &str, joined: usize) -> String {
        let remedy = match (self.is_of_srun, library.contains("Open MPI")) {
            (true, true) => "use `srun --mpi=pmix`, or that MPI's `mpirun`",
            (true, false) => {
                "use `srun --mpi=pmi2` (Intel MPI also needs I_MPI_PMI_LIBRARY), or that MPI's `mpiexec`"
            }
            (false, _) => "use that MPI's own `mpirun`",
        };
        format!(
            "the launcher started {} tasks, but {library} joins only {joined} of them in \
             a run; {remedy}. If each task is meant to be a run of its own, set {SERIAL}=1",
            self.least_count()
        )
    }
}

/// Whether an interactive shell started this process: only such a shell gives a command a process
/// group of its own on a terminal.
fn is_typed_at_a_shell() -> bool {
    let status = std::fs::read_to_string("/proc/self/stat").unwrap_or_default();
    let after_name = status.rsplit(')').next().unwrap_or_default();
    let fields: Vec<&str> = after_name.split_whitespace().collect();
    matches!(fields[..], [_, _, group, session, terminal, ..] if group != session && terminal != "0")
}

#[cfg(test)]
mod tests {
    use super::*;

    fn task(environment: &str, is_typed: bool) -> Option<(usize, Option<usize>, bool)> {
        let variable = |name: &str| {
            let mut pairs = environment
                .split(' ')
                .filter_map(|pair| pair.split_once('='));
            Some(pairs.find(|&(key, _)| key == name)?.1.to_owned())
        };
        Task::from_variables(variable, || is_typed)
            .map(|task| (task.rank, task.count, task.is_of_srun))
    }

    #[test]
    fn the_innermost_launcher_describes_the_job() {
        let step = "SLURM_STEP_ID=0 SLURM_STEP_NUM_TASKS=4 SLURM_PROCID=3";
        for (more, expected) in [
            ("", Some((3, Some(4), true))),
            ("PMI_SIZE=4 PMI_RANK=3", Some((3, Some(4), true))),
            ("PMIX_NAMESPACE=slurm.pmix.7.0", Some((3, Some(4), true))),
            ("PMIX_NAMESPACE=prte@1 PMIX_RANK=9", Some((9, None, false))),
            ("PMI_SIZE=64 PMI_RANK=9", Some((9, Some(64), false))),
            ("OMPI_COMM_WORLD_SIZE=1", Some((0, Some(1), false))),
            ("SADDLERY_SERIAL=1", None),
        ] {
            assert_eq!(task(&format!("{step} {more}"), false), expected, "{more}");
        }
    }

    #[test]
    fn scripts_and_shells_of_an_allocation_run_alone() {
        let terminal = "SLURM_STEP_NUM_TASKS=4 SLURM_PTY_PORT=1 PMIX_RANK=0";
        for environment in [
            "",
            "SLURM_NTASKS=4 SLURM_PROCID=0",
            "SLURM_STEP_ID=4294967290 SLURM_STEP_NUM_TASKS=4",
            "SLURM_STEP_NUM_TASKS=1 PMIX_RANK=0",
            terminal,
        ] {
            assert_eq!(task(environment, true), None, "{environment}");
        }
        assert_eq!(task(terminal, false), Some((0, Some(4), true)));
    }
}
