//! Periodic faces, against closed forms, published drags and the whole of what a sector is part of.

mod arrays;
mod files;
mod kinds;
mod sectors;

use crate::harness::{Report, Scratch};

/// The report of `case.toml` with some keys changed. The first choice of `auto` must do.
#[track_caller]
fn solve(scratch: &Scratch, ranks: usize, changes: &[&str]) -> Report {
    let changes = changes.iter().flat_map(|change| ["--set", change]);
    let report = scratch.solve(ranks, &changes.chain(["case.toml"]).collect::<Vec<_>>());
    assert!(report.0["fallback"].is_null(), "{}", report.0["fallback"]);
    report
}

fn with_case(case: &str) -> Scratch {
    let scratch = Scratch::new();
    scratch.write("case.toml", case);
    scratch
}
