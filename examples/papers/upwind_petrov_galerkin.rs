//! Bubble upwinding for `−εu″ + u′ = 2x` (Sections 5 and 6).

use saddlery::{Case, Comm};

use crate::support::diffusion::{Run, example};
use crate::support::table::Tolerance::{AtMost, CheckPercent};
use crate::support::table::{Table, each, peak};

const THIN: f64 = 1e-6;
const SIZES: [u32; 5] = [100, 200, 400, 800, 1600];

fn case(bubble: &str, rule: &str, epsilon: f64, n: u32) -> Case {
    example("outflow")
        .set("problem.bubble", bubble)
        .set("problem.load_rule", rule)
        .set("constants.epsilon", format!("{epsilon:e}"))
        .set("mesh.box.cells", format!("[{n}]"))
        .set("solver.method", "direct")
}

/// The values at all nodes, with the quadratic bubble.
fn nodal(comm: &Comm, rule: &str, n: u32) -> Vec<f64> {
    let nodes: Vec<[f64; 1]> = (0..=n).map(|j| [f64::from(j) / f64::from(n)]).collect();
    let run = Run::new(
        comm,
        &case("quadratic", rule, THIN, n).set("output.probes", format!("{nodes:?}")),
    );
    let probes = run.0.report()["probes"].as_array().expect("a list");
    each(probes, |probe| probe["value"].as_f64().expect("a number"))
}

/// The distance between the finite element and the finite difference solution, in the optimal norm.
fn distance(comm: &Comm, n: u32) -> f64 {
    let exact = nodal(comm, "exact", n);
    let h = 1.0 / f64::from(n);
    let v: Vec<f64> = nodal(comm, "trapezoid", n)
        .iter()
        .zip(exact)
        .map(|(a, b)| a - b)
        .collect();
    let integral = |f: &dyn Fn(f64, f64) -> f64| {
        v.windows(2)
            .map(|cell| h * f(cell[0], cell[1]))
            .sum::<f64>()
    };
    let variance =
        integral(&|a, b| (0.5 * (a + b)).powi(2)) - integral(&|a, b| 0.5 * (a + b)).powi(2);
    ((THIN + 0.5 * h).powi(2) * integral(&|a, b| ((b - a) / h).powi(2)) + variance).sqrt()
}

/// The bubble, the load rule, ε, the sizes, and the errors of the paper and of the check.
type Row = (
    &'static str,
    &'static str,
    f64,
    &'static [u32],
    [&'static [f64]; 2],
);

#[rustfmt::skip]
const ROWS: [Row; 11] = [
    ("quadratic", "trapezoid", THIN, &[800], [&[0.0012], &[1.2462e-3]]),
    ("quadratic", "trapezoid", THIN, &[100, 200, 400, 1600], [&[], &[9.800e-3, 4.950e-3, 2.487e-3, 9.738e-4]]),
    ("quadratic", "simpson", THIN, &[800, 1600], [&[], &[7.994e-4, 1.597e-3]]),
    ("quadratic", "trapezoid", 0.1, &[40], [&[], &[3.774e-2]]),
    ("quadratic", "simpson", 0.1, &[40], [&[], &[5.001e-2]]),
    ("exponential", "gauss", THIN, &SIZES, [&[2e-6; 5], &[1.980e-6, 1.990e-6, 1.995e-6, 1.998e-6, 1.999e-6]]),
    ("exponential", "trapezoid", THIN, &[800], [&[], &[1.2464e-3]]),
    ("exponential", "simpson", THIN, &[800], [&[], &[4.1415e-4]]),
    ("exponential", "trapezoid", 0.1, &[20, 40], [&[], &[2.772e-3, 6.968e-4]]),
    ("exponential", "simpson", 0.1, &[20, 40], [&[], &[2.878e-6, 1.813e-7]]),
    ("exponential", "gauss", 0.1, &[20, 40], [&[], &[1.027e-9, 1.619e-11]]),
];

pub fn run(comm: &Comm, table: &mut Table) {
    table.experiment("The largest error at a node.");
    let series = |bubble, rule, epsilon: f64, sizes: &[u32]| {
        let errors = each(sizes, |&n| {
            Run::new(comm, &case(bubble, rule, epsilon, n)).error("value_max")
        });
        let sizes: Vec<String> = sizes.iter().map(u32::to_string).collect();
        (
            format!(
                "`{bubble}`, `{rule}`, ε = {epsilon:e}, n = {}",
                sizes.join(", ")
            ),
            errors,
        )
    };
    for (bubble, rule, epsilon, sizes, [paper, check]) in ROWS {
        let (name, errors) = series(bubble, rule, epsilon, sizes);
        let percent = if (rule, epsilon) == ("gauss", 0.1) {
            2.0
        } else {
            0.5
        };
        table.row(&name, paper, check, &errors, CheckPercent(percent));
    }
    for (epsilon, sizes) in [(THIN, &SIZES[..]), (0.1, &[20, 40, 80, 160])] {
        let (name, errors) = series("exponential", "exact", epsilon, sizes);
        table.row(&name, &[0.0; 5], &[], &errors, AtMost(1e-11));
    }
    // The layer has vanished at these nodes.
    let error = |(u, j): (&f64, u32)| {
        (u - f64::from(j) / 800.0 * (f64::from(j) / 800.0 + 2.0 * THIN)).abs()
    };
    let largest = peak(nodal(comm, "simpson", 800).iter().zip(0..799).map(error));
    table.row(
        "`quadratic`, `simpson`, n = 800, without the last inner node",
        &[0.64e-6],
        &[6.390e-7],
        &[largest],
        CheckPercent(0.5),
    );
    let ours = each(&[100, 200], |&n| distance(comm, n));
    let name = "`quadratic`, `exact` against `trapezoid` in the optimal norm, n = 100, 200; the paper's is a bound";
    table.row(
        name,
        &[8.69e-3, 4.34e-3],
        &[2.887e-3, 1.443e-3],
        &ours,
        CheckPercent(0.5),
    );
}
