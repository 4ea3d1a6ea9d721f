//! Periodic faces, against closed forms, published drags and the whole of what a sector is part of.

mod arrays;
mod files;
mod kinds;
mod sectors;

use crate::harness::{Report, Scratch, solve_with};

/// The report of `case.toml` with some keys changed. The first choice of `auto` must do.
#[track_caller]
fn solve(scratch: &Scratch, ranks: usize, changes: &[&str]) -> Report {
    let report = solve_with(scratch, ranks, changes);
    assert!(report.0["fallback"].is_null(), "{}", report.0["fallback"]);
    report
}

fn with_case(case: &str) -> Scratch {
    let scratch = Scratch::new();
    scratch.write("case.toml", case);
    scratch
}
