//! How much memory there is and how much a run needs, in bytes, where Linux tells.

use std::fs::read_to_string;
use std::path::Path;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::comm::Comm;
use crate::error::{Result, bad_input};

/// An estimate may be this many times the real peak, so a smaller excess is only warned of.
const UNCERTAINTY: f64 = 1.2;

/// What a process has taken.
#[derive(Clone, Copy, Default)]
pub struct Usage {
    pub resident: f64,
    /// The greatest resident size so far.
    pub peak: f64,
    /// The address space, which also has libraries and pages that were never touched.
    pub addresses: f64,
}

impl Usage {
    pub fn now() -> Option<Self> {
        let bytes = |key| Some(1024.0 * number("/proc/self/status".as_ref(), key)?);
        Some(Self {
            resident: bytes("VmRSS:")?,
            peak: bytes("VmHWM:")?,
            addresses: bytes("VmSize:")?,
        })
    }
}

/// The resident size that a rank is expected to reach, and what to do if that is too much.
#[derive(Clone, Copy)]
pub struct Need {
    pub bytes: f64,
    pub remedy: &'static str,
}

static EXPECTED: Mutex<Option<Need>> = Mutex::new(None);

/// Forgets the need of an earlier run.
pub fn forget() {
    if let Ok(mut expected) = EXPECTED.lock() {
        *expected = None;
    }
}

/// Notes that `what` is about to take `more` bytes, and refuses it if that is surely beyond the
/// `limit`. The `remedy` is advice for that case.
pub fn admit(what: &str, more: f64, limit: Option<f64>, remedy: &'static str) -> Result<()> {
    let used = Usage::now().unwrap_or_default();
    let bytes = used.peak.max(used.resident + more);
    let is_greatest = expected().is_none_or(|earlier| bytes > earlier.bytes);
    if is_greatest && let Ok(mut expected) = EXPECTED.lock() {
        *expected = Some(Need { bytes, remedy });
    }
    // A limit on the address space also counts what is not resident, such as MPI's buffers.
    let room = address_limit().map(|limit| limit - (used.addresses - used.resident));
    let limit = limit.into_iter().chain(room).reduce(f64::min);
    let Some(limit) = limit.filter(|&limit| bytes > limit) else {
        return Ok(());
    };
    let excess = format!(
        "{what} needs about {} of memory on a rank that has room for {}",
        show(bytes),
        show(limit)
    );
    if bytes > UNCERTAINTY * limit {
        return Err(bad_input!("{excess}; {remedy}"));
    }
    if is_greatest {
        log::warn!("{excess}, so it may run out");
    }
    Ok(())
}

/// The greatest need of the present run that was admitted.
pub fn expected() -> Option<Need> {
    *EXPECTED.try_lock().ok()?
}

/// Whether the process is the `saddlery` program. A host's allocator is the host's to set.
static OWNS_ALLOCATOR: AtomicBool = AtomicBool::new(false);

/// Lets [`without_holes_if`] change the allocator's settings.
pub fn own_allocator() {
    OWNS_ALLOCATOR.store(true, Ordering::Relaxed);
}

/// Does some `work`, during which large blocks go back to the system as they are freed if that is
/// `wanted`. It costs page faults, so it does not suit an iteration.
pub fn without_holes_if<T>(wanted: bool, work: impl FnOnce() -> T) -> T {
    if !(wanted && OWNS_ALLOCATOR.load(Ordering::Relaxed)) {
        return work();
    }
    map_blocks_from(1 << 18);
    let result = work();
    // The most that glibc would reach by itself.
    map_blocks_from(1 << 25);
    result
}

/// Has glibc give back its free pages, and map each block of so many `bytes` by itself.
#[allow(unsafe_code, unused_variables)]
fn map_blocks_from(bytes: i32) {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: these take no pointer, and leave alone all that is allocated.
    unsafe {
        use nix::libc::{M_MMAP_THRESHOLD, M_TRIM_THRESHOLD, malloc_trim, mallopt};
        mallopt(M_MMAP_THRESHOLD, bytes);
        mallopt(M_TRIM_THRESHOLD, 2 * bytes);
        malloc_trim(0);
    }
}

/// An amount, as people write it.
pub fn show(bytes: f64) -> String {
    match bytes {
        ..1e3 => format!("{bytes:.0} bytes"),
        ..1e6 => format!("{:.0} kB", bytes / 1e3),
        ..1e9 => format!("{:.0} MB", bytes / 1e6),
        ..1e15 => format!("{:.2} GB", bytes / 1e9),
        _ => format!("{:.2e} GB", bytes / 1e9),
    }
}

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
    let groups = read_to_string("/proc/self/cgroup").unwrap_or_default();
    let group = of_control_group("/sys/fs/cgroup".as_ref(), &groups);
    [share, address_limit(), group]
        .into_iter()
        .flatten()
        .reduce(f64::min)
}

fn address_limit() -> Option<f64> {
    number("/proc/self/limits".as_ref(), "Max address space")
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
