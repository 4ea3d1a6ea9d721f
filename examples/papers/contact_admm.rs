//! Self-adaptive ADMM for frictionless contact (Yuan and Zhang 2023).

use std::f64::consts::PI;

use saddlery::{Case, Comm};

use crate::support::inequality::*;
use crate::support::table::Tolerance::{AtLeast, AtMost, Check, CheckPercent};
use crate::support::table::{NEVER, Table, deviations, each, spread};

const PENALTIES: [f64; 7] = [1.0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6];
const EXACT: &str = "method = 'admm'\nfactorise = true";
const TIGHT: &str = "{ method = 'admm', factorise = true, penalty = 1e3, rtol = 1e-10 }";

fn example(number: usize, cells: usize, element: &str) -> Case {
    let (length, material, loaded, traction, gap) = match number {
        1 => (2, "young = 2000, poisson = 0.3", "ymax", -10, "0.01"),
        _ => (
            3,
            "young = 5000, poisson = 0.49",
            "xmax",
            -2,
            "0.003*(x - 1.5)^2 + 0.001",
        ),
    };
    Case::from_toml(format!(
        "mesh.box = {{ cells = [{}, {cells}], max = [{length}, 1] }}
         problem = {{ kind = 'elasticity', element = '{element}', {material} }}
         boundary = [
             {{ on = 'xmin', displacement = [0, 0] }},
             {{ on = '{loaded}', traction = [0, {traction}] }},
             {{ on = 'ymin', gap = '{gap}' }},
         ]
         solver = {TIGHT}",
        length * cells
    ))
}

pub fn run(comm: &Comm, table: &mut Table) {
    counts(comm, table);
    converged(comm, table);
    closed_forms(comm, table);
}

fn counts(comm: &Comm, table: &mut Table) {
    table.experiment("Iterations to the paper's rule at h = 1/20, for ρ = 1, 10, …, 1e6; a small run has only 1e3 and 1e4.");
    let checks = [
        [
            [NEVER, 528., 156., 33., 42., 315., NEVER],
            [NEVER, 534., 159., 34., 42., 315., NEVER],
            [35., 32., 30., 23., 25., 26., 30.],
        ],
        [
            [NEVER, 852., 444., 109., 58., 392., NEVER],
            [NEVER, 853., 446., 109., 58., 392., NEVER],
            [43., 47., 43., 38., 37., 38., 39.],
        ],
    ];
    let methods = [
        ("ADMM1", "adaptive = false\norder = 'solve-first'", 10.0),
        ("ADMM2", "adaptive = false", 10.0),
        ("SADMM", "", 20.0),
    ];
    let iterate = |experiment: &Experiment, keys: &str, penalty: f64| {
        let mut solver = experiment.solver(&format!("{EXACT}\n{keys}\npenalty = {penalty}"));
        (
            count_steps(&mut solver, 2000, |count, solver, before| {
                experiment.is_step_small(count, solver, before)
            }),
            solver,
        )
    };
    for (number, checks) in (1..).zip(checks).take(if table.is_full() { 2 } else { 1 }) {
        let experiment = Experiment::new(comm, &example(number, 20, "p1"));
        // A small run leaves out the penalties that take hundreds of steps.
        let chosen = if table.is_full() { 0..7 } else { 3..5 };
        for ((name, keys, share), check) in methods.into_iter().zip(checks) {
            let ours = each(&PENALTIES[chosen.clone()], |&penalty| {
                iterate(&experiment, keys, penalty).0
            });
            table.row(
                &format!("Example {number}, {name}"),
                &[],
                &check[chosen.clone()],
                &ours,
                CheckPercent(share),
            );
        }
    }

    table.experiment("SADMM over the seven penalties, for h = 1/10, 1/20, 1/30, 1/40.");
    for (number, most) in [(1, 50.0), (2, 65.0)] {
        let [mut greatest, mut spreads, mut errors] = [const { Vec::new() }; 3];
        for &cells in table.sizes(&[10, 20, 30, 40], 1) {
            let experiment = Experiment::new(comm, &example(number, cells, "p1"));
            let limit = experiment.solved(&format!("{EXACT}\nrtol = 1e-10"));
            let mut error = 0.0f64;
            let counts = each(&PENALTIES, |&penalty| {
                let (count, solver) = iterate(&experiment, "", penalty);
                error = error.max(experiment.l2(&difference(solver.solution(), limit.solution())));
                count
            });
            greatest.push(counts.iter().copied().fold(0.0, f64::max));
            spreads.push(spread(&counts));
            errors.push(error / experiment.l2(limit.solution()));
        }
        table.property(
            &format!("Example {number}: the greatest count"),
            &greatest,
            AtMost(most),
        );
        table.property(
            &format!("Example {number}: that over the least"),
            &spreads,
            AtMost(2.0),
        );
        table.property(
            &format!("Example {number}: the relative L² error"),
            &errors,
            AtMost(1e-3),
        );
    }
}

fn converged(comm: &Comm, table: &mut Table) {
    table.experiment("Converged solutions.");
    let rows = [
        (1, "p1", 20, [1.0, 2.0], [10.25946, 0.2249329, -0.0157079]),
        (2, "p1", 20, [1.8, 2.45], [2.648317, 0.0135169, -0.0068443]),
        (1, "p1", 40, [0.975, 2.0], [10.29599, 0.2255562, -0.0157023]),
        (2, "p1", 40, [1.775, 2.5], [2.655890, 0.0137181, -0.0069536]),
        (1, "p2", 20, [0.975, 2.0], [10.31060, 0.2258060, -0.0157003]),
        (
            2,
            "p2",
            20,
            [1.775, 2.525],
            [2.657887, 0.0137928, -0.0070070],
        ),
    ];
    let [mut penetrations, mut pulls] = [const { Vec::new() }; 2];
    for &(number, element, cells, span, check) in table.sizes(&rows, 2) {
        let case = example(number, cells, element);
        let name = format!("Example {number}, {element}, h = 1/{cells}");
        let results = case.run(comm).expect("it converges");
        let experiment = Experiment::new(comm, &case);
        let solver = experiment.solved(&format!("{EXACT}\npenalty = 1e3\nrtol = 1e-10"));
        let ours = [
            reported(&results, "/inequality/contact_force"),
            dot(comm, &experiment.0.load, solver.solution()),
            reported(&results, "/fields/displacement/min/1"),
        ];
        table.property(
            &format!("{name}: force, work and min u₂, off the check by"),
            &deviations(&ours, &check),
            AtMost(1e-5),
        );
        table.row(
            &format!("{name}: first and last node in contact"),
            &[],
            &span,
            &active_span(comm, &results),
            Check(0.025),
        );
        penetrations.push(reported(&results, "/inequality/penetration"));
        pulls.push(extremes(comm, solver.multipliers().iter().copied())[0]);
    }
    table.property("Penetration in those runs", &penetrations, AtMost(1e-9));
    table.property("The least λ", &pulls, AtLeast(-1e-6));
}

fn closed_forms(comm: &Comm, table: &mut Table) {
    table.experiment("Closed forms.");
    let modulus = 2000.0 / 0.91;
    let block = |mesh: &str, top: &str, gap: &str, rtol: f64| {
        let text = format!(
            "mesh.box = {{ {mesh} }}
             problem = {{ kind = 'elasticity', element = 'p1', young = 2000, poisson = 0.3 }}
             boundary = [{{ on = 'xmin', displacement = [0, 'free'] }}, {{ on = 'ymax', displacement = {top} }}, {{ on = 'ymin', gap = '{gap}' }}]
             solver = {{ rtol = {rtol:e}, factorise = true }}"
        );
        Case::from_toml(text).run(comm).expect("it converges")
    };
    let flat = block("cells = [8, 8]", "['free', -0.03]", "0.01", 1e-12);
    let errors = at_points(&flat, "contact_pressure")
        .filter(|(point, _)| point[1] == 0.0)
        .map(|(_, pressure)| pressure / (0.02 * modulus) - 1.0);
    table.property(
        "Flat block: the pressure's relative error",
        &[largest(comm, errors)],
        AtMost(1e-7),
    );

    let lines: Vec<f64> = (0..80)
        .map(|i| i as f64 / 800.0)
        .chain((0..=40).map(|i| 10f64.powf(i as f64 / 40.0 - 1.0)))
        .collect();
    let hertz = block(
        &format!("lines = [{lines:?}, {lines:?}]"),
        "[0, -0.005]",
        "x^2/2",
        1e-9,
    );
    let load = 2.0 * reported(&hertz, "/inequality/contact_force");
    let half_width = (4.0 * load / (PI * modulus)).sqrt();
    table.row(
        "Hertz: the load",
        &[],
        &[4.7207],
        &[load],
        CheckPercent(1.0),
    );
    table.property(
        "Hertz: cells between the last node in contact and his half-width",
        &[800.0 * (active_span(comm, &hertz)[1] - half_width).abs()],
        AtMost(2.0),
    );
    let peak = deviations(
        &[reported(&hertz, "/inequality/max_multiplier")],
        &[2.0 * load / (PI * half_width)],
    );
    table.property(
        "Hertz: the peak pressure's relative error",
        &peak,
        AtMost(0.01),
    );
}
