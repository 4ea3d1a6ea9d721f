//! The first-order system Petrov–Galerkin method on layer-adapted meshes (Section 4).

use saddlery::{Case, Comm};

use crate::support::diffusion::{Run, example};
use crate::support::lin_stynes;
use crate::support::table::Tolerance::{AtMost, Check, CheckPercent, PaperPercent};
use crate::support::table::{Table, deviations, each, orders};

const EPSILONS: [f64; 6] = [1.0, 0.1, 1e-2, 1e-3, 1e-4, 1e-6];
const THIN: f64 = 1e-6;

fn shishkin(epsilon: f64, n: u32) -> Case {
    example("layers")
        .set("constants.epsilon", format!("{epsilon:e}"))
        .set("mesh.box.cells", format!("[{n}, {n}]"))
        .set("mesh.box.layer_width", "epsilon/0.7")
}

/// A run that measures its errors over 7 × 7 Gauss points.
fn measured(comm: &Comm, case: Case) -> Run {
    Run::new(comm, &case.set("exact.quadrature", 13))
}

fn norms(run: &Run) -> Vec<f64> {
    each(&["balanced", "energy", "value_peak"], |name| {
        run.error(name)
    })
}

/// The mesh or the method, ε, N, and the three norms of the paper and of the check.
#[rustfmt::skip]
const NORMS: [(&str, f64, u32, [[f64; 3]; 2]); 9] = [
    ("k = 1", 1.0, 64, [[5.521e-3, 1.593e-3, 1.600e-5], [5.5215e-3, 1.5929e-3, 1.6003e-5]]),
    ("k = 1", 1e-2, 64, [[8.311e-2, 6.787e-3, 1.352e-2], [8.3117e-2, 6.7869e-3, 1.3516e-2]]),
    ("k = 1", THIN, 64, [[8.427e-2, 7.892e-5, 1.362e-2], [8.4277e-2, 7.8924e-5, 1.3622e-2]]),
    ("k = 1", THIN, 128, [[4.934e-2, 4.141e-5, 5.098e-3], [4.9341e-2, 4.1414e-5, 5.0988e-3]]),
    ("k = 1", THIN, 256, [[2.823e-2, 2.318e-5, 1.766e-3], [2.8230e-2, 2.3177e-5, 1.7661e-3]]),
    ("k = 0", 1e-2, 64, [[1.067e-1, 6.889e-3, 4.144e-2], [1.0670e-1, 6.8889e-3, 4.1442e-2]]),
    ("k = 0", THIN, 128, [[5.216e-2, 4.157e-5, 4.832e-1], [5.2166e-2, 4.1568e-5, 4.8318e-1]]),
    ("uniform", 1e-2, 64, [[3.223e-1, 2.795e-2, 1.253e-1], [3.2227e-1, 2.7946e-2, 1.2527e-1]]),
    ("uniform", THIN, 64, [[6.225e-2, 6.114e-2, 9.986e-1], [6.2255e-2, 6.1144e-2, 9.9857e-1]]),
];

fn errors(comm: &Comm, table: &mut Table) {
    table.experiment("Tables 1, 2 and 5. The balanced, energy and maximum norms of the error.");
    for (name, epsilon, n, [paper, check]) in NORMS {
        if n > 64 && !table.is_full() {
            continue;
        }
        let case = match (name, shishkin(epsilon, n)) {
            ("k = 0", case) => case
                .set("problem.curl_power", 0)
                .set("solver.method", "direct"),
            ("uniform", case) => case.set("mesh.box.layer_width", 1),
            (_, case) => case,
        };
        let name = format!("{name}, ε = {epsilon:e}, N = {n}");
        table.row(
            &name,
            &paper,
            &check,
            &norms(&measured(comm, case)),
            PaperPercent(0.2),
        );
    }

    table.experiment("Tables 3 and 4. The gradient's error times √ε, and the maximum norm; ε = 1e-6, N = 64, 128.");
    let sizes = table.sizes(&[64, 128], 1);
    let gradient = |case| measured(comm, case).error("flux_l2") * THIN.powf(-1.5);
    let ours = each(sizes, |&n| gradient(shishkin(THIN, n)));
    table.row(
        "Gradient, k = 1",
        &[4.187e-3, 1.434e-3],
        &[4.1879e-3, 1.4341e-3],
        &ours,
        PaperPercent(0.2),
    );
    let ours = each(sizes, |&n| {
        gradient(
            shishkin(THIN, n)
                .set("problem.discretisation", "galerkin")
                .set("solver.method", "direct"),
        )
    });
    table.row(
        "Gradient, Galerkin",
        &[6.859e-2, 4.023e-2],
        &[6.8769e-2, 4.0278e-2],
        &ours,
        PaperPercent(0.5),
    );
    let (gradients, peaks): (Vec<_>, Vec<_>) = sizes
        .iter()
        .map(|&n| lin_stynes::errors(THIN, n as usize))
        .unzip();
    table.row(
        "Gradient, Lin–Stynes",
        &[1.041e-2, 4.978e-3],
        &[1.0413e-2, 4.9779e-3],
        &gradients,
        PaperPercent(0.2),
    );
    table.row(
        "Maximum, Lin–Stynes",
        &[1.493e-2, 5.515e-3],
        &[1.4929e-2, 5.5155e-3],
        &peaks,
        PaperPercent(0.2),
    );

    table.experiment("Bakhvalov meshes, ε = 1e-6, N = 64, 128.");
    let runs: Vec<Run> = (sizes.iter())
        .map(|&n| measured(comm, shishkin(THIN, n).set("mesh.box.grading", "bakhvalov")))
        .collect();
    for (name, key, order, check) in [
        ("Balanced norm", "balanced", 1.0, [2.527e-2, 1.264e-2]),
        ("Maximum norm", "value_peak", 2.0, [9.807e-4, 2.472e-4]),
    ] {
        let ours = each(&runs, |run| run.error(key));
        table.row(name, &[], &check, &ours, CheckPercent(0.2));
        table.row("Its order", &[order], &[order], &orders(&ours), Check(0.1));
    }
}

pub fn run(comm: &Comm, table: &mut Table) {
    errors(comm, table);

    table.experiment("Table 7. GMRES steps for ε = 1, 0.1, 1e-2, 1e-3, 1e-4, 1e-6.");
    let figures = [
        (64, [5., 4., 4., 4., 4., 4.], [4., 4., 5., 5., 5., 5.]),
        (128, [5.; 6], [4., 4., 5., 6., 6., 6.]),
        (256, [6., 5., 6., 5., 5., 5.], [5., 5., 6., 6., 6., 7.]),
    ];
    let mut coarser: Vec<f64> = Vec::new();
    for (n, paper, check) in table.sizes(&figures, 1) {
        let runs = EPSILONS.map(|epsilon| Run::new(comm, &shishkin(epsilon, *n)));
        let steps = each(&runs, Run::steps);
        table.row(
            &format!("N = {n}, no more than at ε = 1"),
            paper,
            check,
            &steps,
            AtMost(steps[0]),
        );
        let growth: Vec<f64> = steps.iter().zip(&coarser).map(|(a, b)| a - b).collect();
        table.property("Growth from the size before", &growth, AtMost(2.0));
        if *n == 64 {
            let direct = Run::new(comm, &shishkin(THIN, 64).set("solver.method", "direct"));
            table.property(
                "Three norms against a direct solve's, ε = 1e-6",
                &deviations(&norms(&runs[5]), &norms(&direct)),
                AtMost(0.002),
            );
        }
        coarser = steps;
    }
}
