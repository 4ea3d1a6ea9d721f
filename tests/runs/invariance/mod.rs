//! Seeded random problems over all kinds and elements, solved with no options. A patch test in two
//! materials is exact, and an answer does not depend on how its problem is written down or divided.
//!
//! `SADDLERY_SEEDS=A..B` runs other seeds, for a longer hunt.

mod frame;
mod grid;
mod problems;

use std::ops::Range;

use proptest::prelude::Rng;
use proptest::test_runner::{RngAlgorithm, TestRng};
use saddlery::{Case, Comm};
use serde_json::Value;

use crate::harness::{Report, Scratch};
use frame::Frame;
use problems::{ELEMENTS, Problem};

/// The share of a field by which two answers may differ. The solves are to 1e-8 of the residual.
const AGREEMENT: f64 = 2e-5;

const PROBES: [[f64; 3]; 4] = [
    [0.137, 0.291, 0.413],
    [0.323, 0.817, 0.691],
    [0.571, 0.173, 0.229],
    [0.863, 0.647, 0.811],
];

pub struct Random(TestRng);

impl Random {
    fn new(seed: u64) -> Self {
        Self(TestRng::from_seed(
            RngAlgorithm::ChaCha,
            &seed.to_le_bytes().repeat(4),
        ))
    }

    fn between(&mut self, low: f64, high: f64) -> f64 {
        low + (high - low) * f64::from(self.0.next_u32()) / 2f64.powi(32)
    }

    fn power(&mut self, low: f64, high: f64) -> f64 {
        10f64.powf(self.between(low, high))
    }

    fn below(&mut self, count: usize) -> usize {
        self.between(0.0, count as f64) as usize
    }

    fn chance(&mut self, share: f64) -> bool {
        self.between(0.0, 1.0) < share
    }

    fn shuffle<T>(&mut self, items: &mut [T]) {
        (1..items.len()).for_each(|k| items.swap(k, self.below(k + 1)));
    }
}

/// Runs `trial` on each seed, and reports all that fail.
fn for_seeds(usual: Range<u64>, trial: impl Fn(u64, &mut Random) -> Result<(), String>) {
    let chosen = std::env::var("SADDLERY_SEEDS").ok().and_then(|text| {
        let (first, end) = text.split_once("..")?;
        Some(first.parse().ok()?..end.parse().ok()?)
    });
    let failure = |seed| {
        Some(format!(
            "seed {seed}: {}",
            trial(seed, &mut Random::new(seed)).err()?
        ))
    };
    let failures: Vec<String> = chosen.unwrap_or(usual).filter_map(failure).collect();
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}

/// The report of the `case`, on the problem's mesh in that frame.
fn solve(problem: &Problem, frame: &Frame, case: &str, ranks: usize) -> Result<Report, String> {
    let scratch = Scratch::new();
    let probes = PROBES.map(|mut x| {
        x[frame.dim..].fill(0.0);
        frame.place(problem.grid.bent(x))[..frame.dim].to_vec()
    });
    scratch.write("mesh.msh", problem.grid.gmsh(frame));
    scratch.write("case.toml", format!("output.probes = {probes:?}\n{case}"));
    let solved = if ranks == 1 {
        let results = Case::from_file(scratch.path("case.toml")).run(&Comm::serial());
        results
            .map(|results| Report(results.report().clone()))
            .map_err(|error| error.to_string())
    } else {
        let run = scratch.run(ranks, &["solve", "case.toml", "--report=-", "-q"]);
        (run.status == Some(0))
            .then(|| Report::parse(&run.stdout))
            .ok_or(run.stderr)
    };
    solved.map_err(|error| format!("{error}\n  {problem:?}\n  {frame:?}"))
}

/// Each field at the probes, as it would be in the plain frame.
fn probed(problem: &Problem, frame: &Frame, report: &Report) -> Vec<(&'static str, Vec<f64>)> {
    let field = |(name, unit, has_offset): problems::Field| {
        let at = |probe: &Value| match &probe[name] {
            // In the plane, the flux density is normal to it.
            Value::Array(vector) if vector.len() > frame.dim => {
                vec![vector[2].as_f64().unwrap() / unit]
            }
            Value::Array(vector) => frame.unturned(
                &vector
                    .iter()
                    .map(|v| v.as_f64().unwrap() / unit)
                    .collect::<Vec<_>>(),
            ),
            scalar => vec![scalar.as_f64().unwrap() / unit - f64::from(has_offset) * frame.offset],
        };
        (
            name,
            report.0["probes"]
                .as_array()
                .unwrap()
                .iter()
                .flat_map(at)
                .collect(),
        )
    };
    problem.fields(frame).into_iter().map(field).collect()
}

fn any_problem(seed: u64, random: &mut Random) -> Problem {
    Problem::random(seed as usize % ELEMENTS.len(), true, random)
}

/// Solves a problem in the plain frame on one rank, and in a random frame on `ranks`.
fn compare_frames(problem: Problem, random: &mut Random, ranks: usize) -> Result<(), String> {
    let dim = problem.grid.dim;
    let answer = |frame: &Frame, ranks| {
        Ok::<_, String>(probed(
            &problem,
            frame,
            &solve(&problem, frame, &problem.loaded(frame), ranks)?,
        ))
    };
    let frame = Frame::random(dim, random);
    for ((name, plain), (_, other)) in answer(&Frame::plain(dim), 1)?
        .into_iter()
        .zip(answer(&frame, ranks)?)
    {
        let size = plain.iter().fold(0.0, |most, value| value.abs().max(most));
        let difference = plain
            .iter()
            .zip(&other)
            .fold(0.0, |most, (a, b)| (a - b).abs().max(most));
        if !(size > 0.0 && difference <= AGREEMENT * size) {
            return Err(format!(
                "{name} differs by {difference:e} of {size:e}\n  {problem:?}\n  {frame:?}"
            ));
        }
    }
    Ok(())
}

fn check_patch_test(problem: Problem, random: &mut Random) -> Result<(), String> {
    let frame = Frame::random(problem.grid.dim, random);
    let report = solve(&problem, &frame, &problem.patch_test(&frame), 1)?;
    let volume = report.number("/mesh/volume");
    let mut checked = 0;
    for (name, values) in probed(&problem, &frame, &report) {
        let (_, unit, _) = problem
            .fields(&frame)
            .into_iter()
            .find(|field| field.0 == name)
            .unwrap();
        let Some(error) = report.0["errors"][format!("{name}_l2")].as_f64() else {
            continue;
        };
        let size = values.iter().fold(0.0, |most, value| value.abs().max(most));
        let error = error / (unit * volume.sqrt());
        if error.is_nan() || size.is_nan() || error > AGREEMENT * size {
            return Err(format!(
                "{name} is off by {error:e} of {size:e}\n  {problem:?}\n  {frame:?}"
            ));
        }
        checked += 1;
    }
    (checked > 0)
        .then_some(())
        .ok_or("no error was reported".into())
}

#[test]
fn a_patch_test_in_two_materials_is_exact() {
    for_seeds(0..96, |seed, random| {
        // The last two kinds are inequalities.
        let problem = Problem::random(seed as usize % (ELEMENTS.len() - 2), false, random);
        check_patch_test(problem, random)
    });
}

#[test]
fn the_answer_follows_the_place_the_units_the_offset_and_the_numbering() {
    for_seeds(0..112, |seed, random| {
        compare_frames(any_problem(seed, random), random, 1)
    });
}

#[test]
fn the_answer_does_not_depend_on_the_ranks() {
    for_seeds(1000..1028, |seed, random| {
        compare_frames(
            any_problem(seed, random),
            random,
            [2, 3, 5][seed as usize % 3],
        )
    });
}

#[test]
fn a_patch_test_on_all_four_solid_shapes_is_exact() {
    for_seeds(0..16, |seed, random| {
        check_patch_test(Problem::hybrid(seed as usize, false, random), random)
    });
}

#[test]
fn the_answer_on_all_four_solid_shapes_follows_the_frame_and_not_the_ranks() {
    for_seeds(100..116, |seed, random| {
        let ranks = if seed.is_multiple_of(5) { 3 } else { 1 };
        compare_frames(Problem::hybrid(seed as usize, true, random), random, ranks)
    });
}
