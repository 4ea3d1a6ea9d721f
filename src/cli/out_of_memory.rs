//! The end of a run whose memory has run out.

use std::fs::File;
use std::io::Write;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, OnceLock};
use std::time::Duration;

use super::FAILURE;
use crate::comm::Comm;
use crate::memory::{self, show};

/// The address space that is set aside for making the message.
const RESERVE_BYTES: usize = 2 << 20;
/// How long a rank lives on after a failure, so that the launcher does not cut a message short.
const GRACE: Duration = Duration::from_millis(500);

static RESERVE: Mutex<Vec<u8>> = Mutex::new(Vec::new());
/// This process's rank, if there are several.
static RANK: OnceLock<usize> = OnceLock::new();
static HAS_FAILED: AtomicBool = AtomicBool::new(false);

/// Prepares for [`exit_out_of_memory`].
pub fn prepare(comm: &Comm) {
    let bytes = Vec::with_capacity(RESERVE_BYTES);
    if let Ok(mut reserve) = RESERVE.lock() {
        *reserve = bytes;
    }
    if comm.size() > 1 {
        RANK.get_or_init(|| comm.rank());
    }
}

/// Ends the program after it failed to allocate `size` bytes. The launcher then ends the other ranks.
pub fn exit_out_of_memory(size: usize) -> ! {
    let say = |message: &str| drop(std::io::stderr().write_all(message.as_bytes()));
    if HAS_FAILED.swap(true, Ordering::Relaxed) {
        say("error: out of memory; allow more, or make the problem smaller\n");
    } else {
        drop(
            RESERVE
                .try_lock()
                .map(|mut reserve| std::mem::take(&mut *reserve)),
        );
        if is_first_to_fail() {
            say(&message(size));
        }
        if RANK.get().is_some() {
            std::thread::sleep(GRACE);
        }
    }
    // MPI cannot be ended while other ranks wait, so no exit handler may run.
    signal_hook::low_level::exit(FAILURE.into())
}

/// Whether no other rank on this machine has spoken. The others may be anywhere in their work and
/// cannot be asked, but they share a parent, whose entry in `/proc` serves as a lock.
fn is_first_to_fail() -> bool {
    let parent = RANK.get().and_then(|_| {
        File::open(format!(
            "/proc/{}/stat",
            std::os::unix::process::parent_id()
        ))
        .ok()
    });
    parent.is_none_or(|parent| {
        let is_taken = matches!(parent.try_lock(), Err(std::fs::TryLockError::WouldBlock));
        std::mem::forget(parent);
        !is_taken
    })
}

fn message(size: usize) -> String {
    let place = RANK.get().map(|rank| format!(" on rank {rank}"));
    let mut text = format!(
        "error: out of memory{}: {} more were needed",
        place.unwrap_or_default(),
        show(size as f64)
    );
    if let Some(used) = memory::Usage::now() {
        text += &format!(
            " beside the {} in use ({} of address space)",
            show(used.resident),
            show(used.addresses)
        );
    }
    if let Some(limit) = memory::of_process() {
        text += &format!(", and the limit is {}", show(limit));
    }
    match memory::expected() {
        Some(need) => format!(
            "{text}; the estimate for the whole run was {}; {}\n",
            show(need.bytes),
            need.remedy
        ),
        None => format!("{text}; allow more memory, or make the problem smaller\n"),
    }
}
