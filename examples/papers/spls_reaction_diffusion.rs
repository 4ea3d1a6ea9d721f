//! Least squares for `−εΔu + cu = f` on Shishkin meshes (Section 6).

use saddlery::{Case, Comm};

use crate::support::diffusion::{Run, spls};
use crate::support::table::Tolerance::{AtMost, Check, CheckPercent, First};
use crate::support::table::{Table, deviations, each};

/// The sides with a layer, and the reaction `c`, the solution `u` and `−εΔu`.
#[derive(Clone, Copy, PartialEq)]
struct Example(&'static str, [&'static str; 3]);

const ALL_SIDES: &str = "['xmin', 'xmax', 'ymin', 'ymax']";
const FOUR_LAYERS: Example = Example(
    ALL_SIDES,
    [
        "2*(1 + X^2 + y^2)",
        "Px*Ly + Py*Lx",
        "2*e*(Lx + Ly) + Px*Ey + Py*Ex",
    ],
);
const TWO_LAYERS: Example = Example("['xmin', 'xmax']", ["2", "Py*Lx", "2*e*Lx + Py*Ex"]);
const BOUNDARY_VALUES: Example = Example(
    ALL_SIDES,
    [
        "1 + X^2*y^2*exp(X*y/2)",
        "X^3*(1 + y^2) + sin(pi*X^2) + cos(pi*y/2) + (X + y)*(west^2 + east^2 + south^3 + north^3)",
        "-e*(6*X*(1 + y^2) + 2*X^3 + 2*pi*cos(pi*X^2) - 4*pi^2*X^2*sin(pi*X^2) - pi^2/4*cos(pi*y/2)) \
         - s*(4*(east^2 - west^2) + 6*(north^3 - south^3)) - (X + y)*(4*(west^2 + east^2) + 9*(south^3 + north^3))",
    ],
);

/// The paper cuts its squares the other way than a box does, so its x is `X = 1 − x`.
fn layered(
    Example(sides, [c, u, diffusion]): Example,
    projection: &str,
    epsilon: f64,
    n: u32,
) -> Case {
    spls(&format!(
        "mesh.box = {{ cells = [{n}, {n}], layers = {sides}, layer_width = 'sqrt(2*e)' }}
         problem.projection = '{projection}'
         problem.diffusivity = 'e'
         problem.reaction = 'c'
         problem.source = '{diffusion} + c*u'
         exact.value = 'u'
         solver.preconditioner = 'exact'
         [constants]
         e = {epsilon:e}
         s = 'sqrt(e)'
         X = '1 - x'
         west = 'exp(-X/s)'
         east = 'exp(-x/s)'
         south = 'exp(-y/s)'
         north = 'exp((y - 1)/s)'
         Ex = 'west + east'
         Ey = 'south + north'
         Lx = '1 - Ex + exp(-1/s)'
         Ly = '1 - Ey + exp(-1/s)'
         Px = 'x*(1 - x)'
         Py = 'y*(1 - y)'
         c = '{c}'
         u = '{u}'"
    ))
    .set("boundary.1.value", "u")
}

fn balanced(run: &Run, epsilon: f64) -> f64 {
    run.error("value_l2")
        .hypot(epsilon.powf(-0.75) * run.error("flux_l2"))
}

fn solve(comm: &Comm, example: Example, projection: &str, epsilon: f64, n: u32) -> Run {
    let tolerance = 0.01 * epsilon.powf(0.25) * (f64::from(n).ln() / f64::from(n)).powi(2);
    Run::until(comm, layered(example, projection, epsilon, n), tolerance)
}

/// `ε`, the tolerance in per cent, and the errors of the paper and of the check, and then their iterations.
type Row = (f64, f64, [&'static [f64]; 4]);

#[rustfmt::skip]
const TABLES: [(&str, Example, &str, &[Row]); 7] = [
    ("Table 2. Four layers", FOUR_LAYERS, "none", &[
        (1.0, 2.0, [&[0.019, 0.009, 0.005], &[0.01894, 0.009484, 0.004744], &[], &[]]),
        (1e-2, 2.0, [&[0.068, 0.034, 0.017], &[0.06807, 0.03415, 0.01709], &[], &[]]),
        (1e-4, 2.0, [&[0.132, 0.088, 0.054], &[0.1313, 0.08810, 0.05439], &[], &[]]),
        (1e-8, 2.0, [&[0.133, 0.089, 0.055, 0.032, 0.018], &[0.1334, 0.08913, 0.05485, 0.03221, 0.01842], &[], &[]]),
    ]),
    ("Table 3. Four layers", FOUR_LAYERS, "orthogonal", &[
        (1.0, 5.0, [&[0.0027, 0.0008, 0.0003], &[0.002657, 0.000826, 0.000268], &[3., 3., 3.], &[3., 3., 3.]]),
        (1e-2, 5.0, [&[0.0177, 0.0054, 0.0018], &[0.01682, 0.004759, 0.001448], &[4., 4., 4.], &[6., 7., 7.]]),
        (1e-4, 2.0, [&[0.073, 0.038, 0.016], &[0.07250, 0.03746, 0.01569], &[5., 8., 12.], &[4., 6., 9.]]),
        (1e-8, 2.0, [&[0.073, 0.038, 0.016, 0.006, 0.002], &[0.07333, 0.03774, 0.01576, 0.005652, 0.001875], &[4., 6., 9., 12., 17.], &[4., 6., 9., 12., 17.]]),
        (1e-16, 2.0, [&[0.073, 0.038, 0.016], &[0.07334, 0.03774, 0.01577], &[6., 10., 16.], &[4., 6., 9.]]),
    ]),
    ("Table 4. Four layers", FOUR_LAYERS, "lumped", &[
        (1.0, 5.0, [&[0.0048, 0.0017, 0.0006], &[0.004693, 0.001663, 0.000588], &[4., 4., 4.], &[4., 4., 4.]]),
        (1e-8, 2.0, [&[0.100, 0.058, 0.027, 0.010, 0.003], &[0.09943, 0.05791, 0.02659, 0.009782, 0.003167], &[4., 7., 10., 14., 21.], &[4., 7., 10., 14., 21.]]),
    ]),
    ("Table 5. Boundary values that are not zero", BOUNDARY_VALUES, "none", &[
        (1.0, 2.0, [&[0.205, 0.103, 0.051], &[0.2048, 0.1027, 0.05140], &[], &[]]),
        (1e-2, 2.0, [&[1.082, 0.595, 0.306], &[1.080, 0.5945, 0.3056], &[], &[]]),
        (1e-8, 2.0, [&[1.989, 1.652, 1.212, 0.786], &[1.923, 1.639, 1.210, 0.7863], &[], &[]]),
    ]),
    ("Table 6. Two layers", TWO_LAYERS, "none", &[
        (1.0, 2.0, [&[0.0094, 0.0047, 0.0024], &[0.009471, 0.004743, 0.002372], &[], &[]]),
        (1e-2, 2.0, [&[0.040, 0.020, 0.010], &[0.03972, 0.02002, 0.01003], &[], &[]]),
        (1e-8, 2.0, [&[0.091, 0.061, 0.038, 0.022], &[0.09087, 0.06142, 0.03813, 0.02252], &[], &[]]),
    ]),
    ("Table 7. Two layers", TWO_LAYERS, "orthogonal", &[
        (1.0, 5.0, [&[0.0015, 0.0005, 0.0002], &[0.001461, 0.000478, 0.000161], &[2., 2., 2.], &[2., 2., 2.]]),
        (1e-8, 2.0, [&[0.050, 0.025, 0.010, 0.004], &[0.04962, 0.02499, 0.01008, 0.003561], &[3., 6., 9., 12.], &[3., 6., 9., 12.]]),
    ]),
    ("Table 8. Two layers", TWO_LAYERS, "lumped", &[
        (1.0, 5.0, [&[0.0024, 0.0008, 0.0003], &[0.002389, 0.000851, 0.000302], &[3., 3., 3.], &[3., 3., 3.]]),
        (1e-8, 2.0, [&[0.067, 0.038, 0.016, 0.006], &[0.06736, 0.03783, 0.01628, 0.005702], &[4., 7., 10., 15.], &[4., 7., 10., 15.]]),
    ]),
];

fn without_layers(comm: &Comm, table: &mut Table) {
    table.experiment("Table 1. Converged balanced errors for ε = 1, k = 1 to 5.");
    let smooth = spls(
        "mesh.box = { cells = [2, 2], shape = 'union-jack' }
         problem.reaction = 1
         problem.source = '2*x*(1 - x) + 2*y*(1 - y) + x*(1 - x)*y*(1 - y)'
         exact.value = 'x*(1 - x)*y*(1 - y)'",
    );
    for (projection, percent, paper, check) in [
        (
            "none",
            0.5,
            [0.045, 0.024, 0.012, 0.006, 0.003],
            [0.04467, 0.02389, 0.01217, 0.006114, 0.003061],
        ),
        (
            "orthogonal",
            1.0,
            [0.0100, 0.0034, 0.0010, 3.1e-4, 8.9e-5],
            [0.009961, 0.003356, 0.001004, 2.843e-4, 7.832e-5],
        ),
        (
            "lumped",
            1.0,
            [0.0202, 0.0090, 0.0035, 0.0013, 0.0004],
            [0.02023, 0.009008, 0.003493, 0.001287, 4.639e-4],
        ),
    ] {
        let case = |k| {
            smooth
                .clone()
                .set("problem.projection", projection)
                .set("mesh.refine", k)
        };
        let ours = each(table.sizes(&[1, 2, 3, 4, 5], 4), |&k| {
            balanced(&Run::converged(comm, case(k)), 1.0)
        });
        table.row(
            &format!("`{projection}`"),
            &paper,
            &check,
            &ours,
            CheckPercent(percent),
        );
    }
}

pub fn run(comm: &Comm, table: &mut Table) {
    const SIZES: [u32; 5] = [16, 32, 64, 128, 256];
    without_layers(comm, table);
    for (caption, example, projection, rows) in TABLES {
        table.experiment(&format!("{caption}, `{projection}`, from N = 16."));
        let series = |sizes: &[u32], epsilon| -> Vec<Run> {
            sizes
                .iter()
                .map(|&n| solve(comm, example, projection, epsilon, n))
                .collect()
        };
        let mut most_steps = 0f64;
        for &(epsilon, percent, [paper, check, paper_steps, check_steps]) in rows {
            let runs = series(table.sizes(&SIZES[..paper.len()], 2), epsilon);
            let errors = each(&runs, |run| balanced(run, epsilon));
            let steps = each(&runs, Run::steps);
            let usual = CheckPercent(percent);
            let is_coarse = example == BOUNDARY_VALUES && epsilon == 1e-8;
            let tolerance = if is_coarse {
                First(1, &CheckPercent(5.0), &usual)
            } else {
                usual
            };
            table.row(
                &format!("ε = {epsilon:e}: balanced error"),
                paper,
                check,
                &errors,
                tolerance,
            );
            if projection != "none" {
                table.row("Iterations", paper_steps, check_steps, &steps, Check(2.0));
            }
            most_steps = steps.into_iter().fold(most_steps, f64::max);
            if epsilon == 1e-8 {
                let thinner = each(&series(table.sizes(&SIZES[..3], 2), 1e-16), |run| {
                    balanced(run, 1e-16)
                });
                table.property(
                    "Change of the error at ε = 1e-16",
                    &deviations(&thinner, &errors),
                    AtMost(0.005),
                );
            }
        }
        if projection == "none" {
            table.row("Most iterations", &[1.0], &[1.0], &[most_steps], Check(0.0));
        }
    }
}
