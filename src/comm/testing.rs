//! Runs a unit test on several ranks, by starting the test program again under `mpirun`.

use std::process::Command;

use super::{Comm, Task};

const FINISHED: &str = "the test body has finished";

/// Open MPI refuses root, and more ranks than cores, unless told otherwise.
const ENVIRONMENT: [(&str, &str); 7] = [
    ("OMPI_ALLOW_RUN_AS_ROOT", "1"),
    ("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1"),
    ("OMPI_MCA_rmaps_base_oversubscribe", "1"),
    ("PRTE_MCA_rmaps_default_mapping_policy", ":oversubscribe"),
    ("OMPI_MCA_mpi_yield_when_idle", "1"),
    ("OMPI_MCA_hwloc_base_binding_policy", "none"),
    ("MPIEXEC_TIMEOUT", "300"),
];

/// Runs `body` once for each rank count. Call it once per test, with a closure written in the
/// test function itself, because the closure's type is what names the test.
/// `SADDLERY_TEST_RANKS`, if set, is the largest count to run.
pub fn on_ranks<F: Fn(&Comm)>(counts: &[usize], body: F) {
    if Task::find().is_some() {
        Comm::launch(body);
        return println!("{FINISHED}");
    }
    let test = std::any::type_name::<F>()
        .trim_start_matches("saddlery::")
        .trim_end_matches("::{{closure}}");
    let most =
        std::env::var("SADDLERY_TEST_RANKS").map_or(usize::MAX, |most| most.parse().unwrap());
    for &count in counts.iter().filter(|&&count| count <= most) {
        if count == 1 {
            body(&Comm::serial());
            continue;
        }
        let output = Command::new(std::env::var("MPIEXEC").unwrap_or("mpirun".into()))
            .envs(ENVIRONMENT)
            .args(["-n", &count.to_string()])
            .arg(std::env::current_exe().unwrap())
            .args([test, "--exact", "--nocapture"])
            .output()
            .expect("mpirun is installed");
        let stdout = String::from_utf8_lossy(&output.stdout);
        let stderr = String::from_utf8_lossy(&output.stderr);
        let passed = output.status.success() && stdout.contains(FINISHED);
        assert!(passed, "{test} on {count} ranks:\n{stdout}\n{stderr}");
    }
}
