//! Self-adaptive Uzawa block relaxation for Stokes flow with threshold slip (Zhang, Ran and Zhang 2021).
//!
//! The paper's multiplier is the wall shear stress over `g`, so its penalty `ρ` is ours over `g²`.

use saddlery::{Case, Comm, InequalitySolver};

use crate::support::inequality::*;
use crate::support::table::Tolerance::{AtLeast, AtMost, Check, CheckPercent, Either};
use crate::support::table::{NEVER, Table, each, orders, spread};

const PENALTIES: [f64; 8] = [1e-2, 1e-1, 1.0, 1e1, 1e2, 1e3, 1e4, 1e5];
const EXACT: &str = "method = 'admm'\nfactorise = true";

fn square(cells: usize, threshold: f64) -> Case {
    Case::from_toml(format!(
        "mesh.box.cells = [{cells}, {cells}]
         boundary = [{{ velocity = [0, 0] }}, {{ on = 'ymax', friction = {threshold} }}]
         exact.velocity = ['20*x^2*(1 - x)^2*y*(1 - y)*(1 - 2*y)', '-20*x*(1 - x)*(1 - 2*x)*y^2*(1 - y)^2']
         solver = {{ method = 'admm', factorise = true, penalty = {}, rtol = 1e-11 }}
         [problem]
         kind = 'stokes'
         form = 'laplacian'
         force = [0, '120*(2*x - 1)*y^2*(1 - y)^2 + 80*x*(1 - x)*(1 - 2*x)*(6*y^2 - 6*y + 1) + 8*(6*x^5 - 15*x^4 + 10*x^3)']",
        threshold * threshold
    ))
}

/// `‖λ − clip(λ + Tu)‖` in the paper's units. The wall is along the first of a block's two axes.
fn natural_residual(experiment: &Experiment, solver: &InequalitySolver, g: f64) -> f64 {
    let slip = experiment.trace(solver.solution());
    let weights = experiment.0.inequality.weights();
    let square = |(k, weight): (usize, &f64)| {
        let lambda = solver.multipliers()[2 * k] / g;
        weight * (lambda - (lambda + slip[2 * k]).clamp(-1.0, 1.0)).powi(2)
    };
    sum(
        experiment.comm(),
        weights.iter().enumerate().map(square).sum(),
    )
    .sqrt()
}

/// The steps to rule U and to rule R, and the solution at each.
fn iterate(
    experiment: &Experiment,
    g: f64,
    penalty: f64,
    is_adaptive: bool,
) -> [(f64, Vec<f64>); 2] {
    let mut solver = experiment.solver(&format!(
        "{EXACT}\nadaptive = {is_adaptive}\npenalty = {}",
        penalty * g * g
    ));
    let mut ends = [const { (NEVER, Vec::new()) }; 2];
    count_steps(&mut solver, 500, |count, solver, before| {
        let verdicts = [
            experiment.is_step_small(count, solver, before),
            natural_residual(experiment, solver, g) <= 1e-6,
        ];
        for (end, _) in ends
            .iter_mut()
            .zip(verdicts)
            .filter(|(end, is_met)| *is_met && end.0 == NEVER)
        {
            *end = (count as f64, experiment.primal(solver.solution()).to_vec());
        }
        ends.iter().all(|end| end.0 < NEVER)
    });
    ends
}

pub fn run(comm: &Comm, table: &mut Table) {
    fixed(comm, table);
    adaptive(comm, table);
    converged(comm, table);
}

fn fixed(comm: &Comm, table: &mut Table) {
    table.experiment("UBRM at h = 1/20, for ρ = 1e-2, …, 1e5; a small run has only 10 and 100.");
    const N: f64 = NEVER;
    let rows = [
        (
            0.8,
            [N, N, 174., 69., 95., N, N, N],
            [
                [N, N, 147., 34., 47., 317., N, N],
                [N, N, N, 102., 85., N, N, N],
            ],
        ),
        (
            2.0,
            [N, N, N, N, N, 292., N, N],
            [
                [N, 161., 26., 8., 5., 4., 4., 2.],
                [N, N, 102., 15., 5., 3., 3., 2.],
            ],
        ),
    ];
    let chosen = if table.is_full() { 0..8 } else { 3..5 };
    for (g, paper, checks) in rows {
        let experiment = Experiment::new(comm, &square(20, g));
        let runs: Vec<_> = PENALTIES[chosen.clone()]
            .iter()
            .map(|&penalty| iterate(&experiment, g, penalty, false))
            .collect();
        for (rule, name) in ["U", "R"].iter().enumerate() {
            table.row(
                &format!("g = {g}, rule {name}"),
                &paper[chosen.clone()],
                &checks[rule][chosen.clone()],
                &each(&runs, |run| run[rule].0),
                Either(&CheckPercent(10.0), &Check(2.0)),
            );
        }
    }
}

fn adaptive(comm: &Comm, table: &mut Table) {
    table.experiment("SUBRM over the eight penalties, for h = 1/10, 1/20, 1/30, 1/40.");
    for (g, most) in [(0.8, [45.0, 80.0]), (2.0, [62.0; 2])] {
        let mut figures = [const { [const { Vec::new() }; 3] }; 2];
        for &cells in table.sizes(&[10, 20, 30, 40], 1) {
            let experiment = Experiment::new(comm, &square(cells, g));
            let limit = experiment.solved(&format!("{EXACT}\nrtol = 1e-11"));
            let runs = PENALTIES.map(|penalty| iterate(&experiment, g, penalty, true));
            for (rule, [greatest, spreads, distances]) in figures.iter_mut().enumerate() {
                let counts = each(&runs, |run| run[rule].0);
                greatest.push(counts.iter().copied().fold(0.0, f64::max));
                spreads.push(spread(&counts));
                if cells == 20 {
                    distances.push(largest(
                        comm,
                        runs.iter()
                            .flat_map(|run| difference(&run[rule].1, limit.solution())),
                    ));
                }
            }
        }
        for (rule, [greatest, spreads, distances]) in figures.iter().enumerate() {
            let name = format!("g = {g}, rule {}", ["U", "R"][rule]);
            table.property(
                &format!("{name}: the greatest count"),
                greatest,
                AtMost(most[rule]),
            );
            if g < 1.25 {
                table.property(
                    &format!("{name}: that over the least"),
                    spreads,
                    AtMost(2.0),
                );
                table.property(
                    &format!("{name}: nodal distance from the limit at h = 1/20"),
                    distances,
                    AtMost([2e-4, 1e-6][rule]),
                );
            }
        }
    }
}

fn converged(comm: &Comm, table: &mut Table) {
    table.experiment("Converged solutions, for h = 1/10, 1/20, 1/40.");
    let sizes = table.sizes(&[10, 20, 40], 2);
    let solve = |g: f64| -> Vec<_> {
        sizes
            .iter()
            .map(|&cells| square(cells, g).run(comm).expect("it converges"))
            .collect()
    };
    let sticking = solve(2.0);
    let slipping = solve(0.8);
    let on_wall = |results| {
        extremes(
            comm,
            at_points(results, "velocity")
                .filter(|(point, _)| point[1] == 1.0)
                .map(|(_, u)| u),
        )
    };
    let figures = |runs: &[_], pointer: &str| each(runs, |results| reported(results, pointer));

    let slips: Vec<f64> = sticking
        .iter()
        .map(|results| largest(comm, on_wall(results)))
        .collect();
    table.property("g = 2: the slip", &slips, AtMost(1e-8));
    let errors = figures(&sticking, "/errors/velocity_l2");
    table.row(
        "g = 2: the L² error",
        &[],
        &[2.22e-4, 2.73e-5, 3.40e-6],
        &errors,
        CheckPercent(10.0),
    );
    table.property("g = 2: its order", &orders(&errors), AtLeast(2.8));
    table.row(
        "g = 2: the greatest shear",
        &[1.25; 3],
        &[1.2346, 1.2463, 1.2491],
        &figures(&sticking, "/inequality/max_multiplier"),
        Check(0.002),
    );

    let slips: Vec<f64> = slipping
        .iter()
        .map(|results| -on_wall(results)[0])
        .collect();
    table.row(
        "g = 0.8: −min u₁ on the wall",
        &[],
        &[0.040044, 0.039924, 0.039893],
        &slips,
        CheckPercent(0.1),
    );
    let offsets =
        slipping
            .iter()
            .zip(sizes)
            .zip([0.25, 0.225, 0.2])
            .map(|((results, &cells), first)| {
                let [from, to] = active_span(comm, results);
                (2.0 * cells as f64 * f64::max((from - first).abs(), (to + first - 1.0).abs()))
                    .round()
            });
    table.property(
        "g = 0.8: nodes between the slipping span and the check's",
        &offsets.collect::<Vec<_>>(),
        AtMost(1.0),
    );
    table.row(
        "g = 0.8: the L² norm",
        &[],
        &[0.0808821, 0.0809047, 0.0809045],
        &figures(&slipping, "/fields/velocity/l2"),
        CheckPercent(0.05),
    );
    let excess = each(sizes, |&cells| {
        let solver =
            Experiment::new(comm, &square(cells, 0.8)).solved(&format!("{EXACT}\nrtol = 1e-11"));
        largest(comm, solver.multipliers().iter().copied()) / 0.8 - 1.0
    });
    table.property("g = 0.8: max abs(λ) − 1", &excess, AtMost(1e-8));

    for (g, shear) in [(0.2, 0.2), (0.8, 0.5)] {
        let channel = Case::from_toml(format!(
            "mesh.box.cells = [8, 8]
             problem = {{ kind = 'stokes', form = 'laplacian', force = [1, 0] }}
             boundary = [{{ velocity = ['free', 0] }}, {{ on = 'ymin', velocity = [0, 0] }}, {{ on = 'ymax', friction = {g} }}]
             exact.velocity = ['(1 - {shear})*y - y^2/2', 0]
             solver.rtol = 1e-11"
        ));
        let results = channel.run(comm).expect("it converges");
        let errors = at_points(&results, "wall_shear")
            .filter(|(point, _)| point[1] == 1.0)
            .map(|(_, ours)| (ours - shear) / g);
        table.property(
            &format!("Channel, g = {g}: the nodal errors of u and λ"),
            &[
                reported(&results, "/errors/velocity_max"),
                largest(comm, errors),
            ],
            AtMost(1e-8),
        );
    }
}
