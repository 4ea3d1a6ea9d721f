//! The `saddlery` program.

use std::alloc::{GlobalAlloc, Layout, System};

/// The system's allocator, but a failure ends the run with a message, where Rust would abort.
struct Checked;

#[global_allocator]
static ALLOCATOR: Checked = Checked;

fn checked(block: *mut u8, size: usize) -> *mut u8 {
    if block.is_null() {
        saddlery::exit_out_of_memory(size);
    }
    block
}

// SAFETY: each call is passed on to `System` unchanged, and so is its result. A failure ends the
// process without unwinding.
#[allow(unsafe_code)]
unsafe impl GlobalAlloc for Checked {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller keeps the same contract.
        checked(unsafe { System.alloc(layout) }, layout.size())
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller keeps the same contract.
        checked(unsafe { System.alloc_zeroed(layout) }, layout.size())
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller keeps the same contract, and the block is `System`'s.
        checked(unsafe { System.realloc(block, layout, size) }, size)
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the caller keeps the same contract, and the block is `System`'s.
        unsafe { System.dealloc(block, layout) }
    }
}

fn main() -> std::process::ExitCode {
    saddlery::run_command_line()
}
