//! Inexact Uzawa for variational inequalities of the second kind (Cheng and Han 2003).
//!
//! The paper's multiplier is ours over `g`. Its step `ρ` is ours over `g²` for Bingham flow, and
//! over `g` for friction.

use saddlery::{Case, Comm, InequalitySolver};

use crate::support::diffusion::example;
use crate::support::inequality::*;
use crate::support::table::Tolerance::{AtLeast, AtMost, Check, CheckPercent};
use crate::support::table::{NEVER, Table, deviations, each};

const EXACT: &str = "factorise = true";
/// `A₀ = 2A`
const PRECONDITIONED: &str = "factorise = true, scaling = 0.5";

/// Algorithm 2.3 with plain CG, and `δ = 0.5`.
fn inner_cg(steps: usize) -> String {
    format!(
        "preconditioner = 'none', inner_steps = {steps}, scaling = {}",
        1.0 / 1.5
    )
}

fn square(cells: usize, g: f64) -> Case {
    Case::from_toml(format!(
        "mesh.box.cells = [{cells}, {cells}]
         problem = {{ kind = 'bingham', yield_stress = {g}, source = 1 }}
         boundary = [{{ value = 0 }}]"
    ))
}

/// The steps until one is at most `tolerance` in L², and the solver then.
fn iterate(
    experiment: &Experiment,
    keys: &str,
    step: f64,
    tolerance: f64,
) -> (f64, InequalitySolver) {
    let mut solver = experiment.solver(&format!(
        "method = 'uzawa-projected'\nstep = {step}\n{}",
        keys.replace(", ", "\n")
    ));
    let count = count_steps(&mut solver, 2000, |_, solver, before| {
        experiment.l2(&difference(solver.solution(), before)) <= tolerance
    });
    (count, solver)
}

fn peak(experiment: &Experiment, solver: &InequalitySolver) -> f64 {
    largest(experiment.comm(), solver.solution().iter().copied())
}

pub fn run(comm: &Comm, table: &mut Table) {
    published(comm, table);
    flowing(comm, table);
    closed_forms(comm, table);
}

fn published(comm: &Comm, table: &mut Table) {
    table.experiment("The paper's square, whose solution is zero.");
    let experiment = Experiment::new(comm, &square(20, 1.0));
    for (step, paper, check) in [
        (1.5, [67., 67., 68., 66.], [16., 16., 16., 17.]),
        (1.0, [87., 102., 84., 77.], [15., 15., 15., 16.]),
    ] {
        let ours = each(&[25, 20, 15, 10], |&steps| {
            iterate(&experiment, &inner_cg(steps), step, 1e-5).0
        });
        table.row(
            &format!("Table 2, ρ = {step}, with 25, 20, 15, 10 inner steps"),
            &paper,
            &check,
            &ours,
            Check(3.0),
        );
    }
    let mut peaks = Vec::new();
    for (name, keys, check, margin) in [
        ("exact", EXACT.into(), [15.; 3], 1.0),
        ("Algorithm 2.3", inner_cg(20), [16., 16., 18.], 3.0),
    ] {
        let ours = each(&[20, 30, 40], |&cells| {
            let experiment = Experiment::new(comm, &square(cells, 1.0));
            let (count, solver) = iterate(&experiment, &keys, 1.5, 1e-5);
            peaks.push(peak(&experiment, &solver));
            count
        });
        table.row(
            &format!("Table 1, {name}, h = 1/20, 1/30, 1/40"),
            &[],
            &check,
            &ours,
            Check(margin),
        );
    }
    table.property("max abs(u) in those runs", &peaks, AtMost(1e-4));
    let (count, solver) = iterate(&experiment, EXACT, 1.0, 1e-5);
    table.property("Exact, ρ = 1: iterations", &[count], AtMost(3.0));
    table.property(
        "Exact, ρ = 1: max abs(u)",
        &[peak(&experiment, &solver)],
        AtMost(1e-10),
    );
}

/// `∫u`, the energy `J`, the gap and the longest multiplier over `g`.
fn integrals(experiment: &Experiment, solver: &InequalitySolver, g: f64) -> [f64; 4] {
    let comm = experiment.comm();
    let slopes = experiment.trace(solver.solution());
    let lambda = solver.multipliers();
    let integral = |term: &dyn Fn(&[f64], &[f64]) -> f64| {
        let blocks = slopes
            .chunks(2)
            .zip(lambda.chunks(2))
            .zip(experiment.0.inequality.weights());
        sum(
            comm,
            blocks
                .map(|((v, lambda), weight)| weight * term(v, lambda))
                .sum(),
        )
    };
    let length = |v: &[f64]| v[0].hypot(v[1]);
    let flow = dot(comm, &experiment.0.load, solver.solution());
    [
        flow,
        integral(&|v, _| 0.5 * length(v).powi(2) + g * length(v)) - flow,
        integral(&|v, lambda| g * length(v) - v[0] * lambda[0] - v[1] * lambda[1]),
        largest(comm, lambda.chunks(2).map(length)) / g,
    ]
}

fn flowing(comm: &Comm, table: &mut Table) {
    table.experiment(
        "A square that flows, with g = 0.1 and ρ = 100: exact, A₀ = 2A, and 20 and 10 steps of CG.",
    );
    let variants = [
        EXACT.into(),
        PRECONDITIONED.into(),
        inner_cg(20),
        inner_cg(10),
    ];
    let meshes = [
        (20, 700.0, [0.029108, 0.0177067, -0.00479081]),
        (40, 900.0, [0.029198, 0.0178644, -0.00485334]),
    ];
    for &(cells, most, check) in table.sizes(&meshes, 1) {
        let experiment = Experiment::new(comm, &square(cells, 0.1));
        let runs = variants.each_ref().map(|keys| {
            let (count, solver) = iterate(&experiment, keys, 1.0, 1e-9);
            let [flow, energy, gap, longest] = integrals(&experiment, &solver, 0.1);
            let off = deviations(&[peak(&experiment, &solver), flow, energy], &check);
            [count, off[0], off[1].max(off[2]), gap, longest - 1.0]
        });
        let rows = [
            ("iterations", most),
            ("max u, off the check by", 1e-4),
            ("∫u and J, off the check by", 1e-5),
            ("the gap", 1e-7),
            ("max abs(λ) − 1", 1e-15),
        ];
        for (k, (name, bound)) in rows.into_iter().enumerate() {
            table.property(
                &format!("h = 1/{cells}: {name}"),
                &each(&runs, |run| run[k]),
                AtMost(bound),
            );
        }
    }
    let too_long = iterate(&Experiment::new(comm, &square(20, 0.1)), EXACT, 2.1, 1e-5).0;
    table.row(
        "Exact, h = 1/20, ρ = 210: iterations",
        &[],
        &[NEVER],
        &[too_long],
        Check(0.0),
    );
    for (g, check, tolerance) in [
        (0.2, 4.610e-3, CheckPercent(1.0)),
        (0.27, 6e-10, AtMost(1e-7)),
    ] {
        let experiment = Experiment::new(comm, &square(20, g));
        table.row(
            &format!("Exact, h = 1/20, g = {g}: max u"),
            &[],
            &[check],
            &[peak(
                &experiment,
                &iterate(&experiment, EXACT, 1.5, 1e-10).1,
            )],
            tolerance,
        );
    }
}

fn closed_forms(comm: &Comm, table: &mut Table) {
    table.experiment("Closed forms: the greatest nodal error, on three meshes.");
    let disc = example("inequalities/bingham-pipe");
    let errors = each(&[0, 1, 2], |refine| {
        reported(
            &disc
                .clone()
                .set("mesh.refine", refine)
                .set("solver.rtol", 1e-6)
                .run(comm)
                .expect("it converges"),
            "/errors/value_max",
        )
    });
    table.row(
        "Bingham disc, 4,400 triangles",
        &[],
        &[1.4e-4],
        &errors[2..],
        AtMost(5e-4),
    );
    table.property(
        "Its fall with each refinement",
        &[errors[0] / errors[1], errors[1] / errors[2]],
        AtLeast(2.0),
    );

    let variants = [
        ("exact", EXACT.into()),
        ("A₀ = 2A", PRECONDITIONED.into()),
        ("20 steps of CG", inner_cg(20)),
    ];
    for (g, check) in [
        (0.2, [1.7e-3, 4.9e-4, 1.4e-4]),
        (0.6, [1.0e-4, 2.5e-5, 6.3e-6]),
    ] {
        let pull = f64::min(g, 0.5f64.tanh());
        for (name, keys) in table.sizes(&variants, 1) {
            let mut multiplier_error = 0.0;
            let ratios = table
                .sizes(&[10, 20, 40], 3)
                .iter()
                .zip(check)
                .map(|(cells, check)| {
                    let case = Case::from_toml(format!(
                        "mesh.box.cells = [{cells}, {cells}]
                     problem = {{ kind = 'diffusion', reaction = 1, source = 1 }}
                     boundary = [{{ on = 'ymin', value = 0 }}, {{ on = 'ymax', friction = {g} }}]
                     exact.value = '1 - cosh(y) + (sinh(1) - {pull})*sinh(y)/cosh(1)'
                     solver = {{ method = 'uzawa-projected', step = 1, rtol = 1e-10, {keys} }}"
                    ));
                    let results = case.run(comm).expect("it converges");
                    multiplier_error = largest(
                        comm,
                        at_points(&results, "friction_flux")
                            .filter(|(point, _)| point[1] == 1.0)
                            .map(|(_, ours)| (ours - pull) / g),
                    );
                    reported(&results, "/errors/value_max") / check
                });
            let ratios: Vec<f64> = ratios.collect();
            table.property(
                &format!("Friction, g = {g}, {name}: over the check's"),
                &ratios,
                AtMost(1.5),
            );
            table.property(
                &format!("Friction, g = {g}, {name}: that of λ at h = 1/40"),
                &[multiplier_error],
                AtMost(if pull == g { 1e-8 } else { 0.01 }),
            );
        }
    }
}
