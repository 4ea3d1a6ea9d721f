//! How much memory there is, in bytes, where Linux tells.

use std::fs::read_to_string;
use std::path::Path;

use crate::comm::Comm;

/// The most that this process could have.
pub fn of_process() -> Option<f64> {
    least(1)
}

/// Collective. The most that this rank could have if the ranks on a machine take equal shares.
pub fn of_rank(comm: &Comm) -> Option<f64> {
    let [host, boot] = machine_names();
    let own = crc32fast::hash(format!("{host}{boot}").as_bytes());
    let machines = comm.all_gather(own);
    least(machines.iter().filter(|&&machine| machine == own).count())
}

/// The host's name, and that of its running kernel, which containers share.
pub fn machine_names() -> [String; 2] {
    ["hostname", "random/boot_id"]
        .map(|name| read_to_string(format!("/proc/sys/kernel/{name}")).unwrap_or_default())
}

/// The tightest limit on one of `sharers` processes. A control group may be a rank's own or a whole
/// job's, so only the machine's memory is shared out.
fn least(sharers: usize) -> Option<f64> {
    let machine = number("/proc/meminfo".as_ref(), "MemTotal:");
    let share = machine.map(|kibibytes| 1024.0 * kibibytes / sharers as f64);
    let process = number("/proc/self/limits".as_ref(), "Max address space");
    let groups = read_to_string("/proc/self/cgroup").unwrap_or_default();
    let group = of_control_group("/sys/fs/cgroup".as_ref(), &groups);
    [share, process, group]
        .into_iter()
        .flatten()
        .reduce(f64::min)
}

/// The tightest limit on the process's group or on one around it, as a batch system sets them.
fn of_control_group(root: &Path, groups: &str) -> Option<f64> {
    let own = groups.lines().find_map(|line| line.strip_prefix("0::/"));
    let around = Path::new(own.unwrap_or_default()).ancestors();
    let limits = around.filter_map(|group| number(&root.join(group).join("memory.max"), ""));
    limits.reduce(f64::min)
}

/// The number that follows `prefix` on a line of the file.
fn number(path: &Path, prefix: &str) -> Option<f64> {
    let text = read_to_string(path).ok()?;
    let line = text.lines().find_map(|line| line.strip_prefix(prefix))?;
    line.split_whitespace().next()?.parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_jobs_limit_binds_its_steps() {
        let root = tempfile::tempdir().unwrap();
        for (group, limit) in [("job/step", "max\n"), ("job", "2000\n"), ("", "3000\n")] {
            std::fs::create_dir_all(root.path().join(group)).unwrap();
            std::fs::write(root.path().join(group).join("memory.max"), limit).unwrap();
        }
        let limits = ["0::/job/step\n", "0::/\n", ""].map(|own| of_control_group(root.path(), own));
        assert_eq!(limits, [2000.0, 3000.0, 3000.0].map(Some));
    }
}
