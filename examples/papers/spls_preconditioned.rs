//! Least squares with one application of BPX or multigrid in place of each solve (Section 5).

use saddlery::{Case, Comm};

use crate::support::diffusion::{Run, chequerboard, halves};
use crate::support::table::Tolerance::{
    AtLeast, AtMost, AtMostPaperTimes, Check, CheckPercent, Either, PaperPercent,
};
use crate::support::table::{Table, deviations, each, orders};

/// The paper's errors, the check's, the paper's iterations and the check's.
type Figures<'a> = [&'a [f64]; 4];

fn with(case: Case, projection: &str, preconditioner: &str) -> Case {
    case.set("problem.projection", projection)
        .set("solver.preconditioner", preconditioner)
}

/// A run on each level, stopped when the estimator is `factor·h²`.
fn series(comm: &Comm, levels: &[u32], factor: f64, case: impl Fn(u32) -> Case) -> Vec<Run> {
    levels
        .iter()
        .map(|&k| Run::until(comm, case(k), factor / 4f64.powi(k as i32)))
        .collect()
}

#[rustfmt::skip]
const BPX: [(&str, f64, f64, Figures); 9] = [
    ("none", 0.1, 1.0, [&[7.045, 3.933, 2.025, 1.020, 0.511, 0.256], &[7.045, 3.933, 2.025, 1.020, 0.5111, 0.2557], &[1., 3., 7., 10., 13., 16.], &[1., 3., 7., 10., 13., 16.]]),
    ("none", 0.01, 1.0, [&[21.349, 11.918, 6.137, 3.092, 1.549], &[21.35, 11.92, 6.137, 3.092, 1.549], &[1., 3., 8., 12., 15.], &[1., 3., 8., 12., 15.]]),
    ("none", 0.001, 1.0, [&[67.209, 37.520, 19.320, 9.733, 4.876], &[67.20, 37.52, 19.32, 9.733, 4.876], &[1., 4., 9., 13., 16.], &[1., 4., 9., 13., 16.]]),
    ("lumped", 0.1, 2.0, [&[4.344, 1.743, 0.599, 0.208, 0.073, 0.026], &[4.345, 1.743, 0.5994, 0.2081, 0.07276, 0.02592], &[1., 3., 6., 14., 23., 33.], &[1., 3., 6., 14., 24., 35.]]),
    ("lumped", 0.01, 1.0, [&[13.162, 5.282, 1.815, 0.627, 0.218], &[13.17, 5.282, 1.815, 0.6268, 0.2183], &[1., 3., 8., 18., 32.], &[1., 3., 8., 18., 32.]]),
    ("lumped", 0.001, 1.0, [&[41.437, 16.627, 5.710, 1.971, 0.685], &[41.45, 16.63, 5.711, 1.971, 0.6849], &[1., 3., 9., 23., 45.], &[1., 3., 9., 23., 45.]]),
    ("orthogonal", 0.1, 2.0, [&[5.176, 1.258, 0.339, 0.093, 0.025, 0.007], &[5.178, 1.258, 0.3387, 0.09278, 0.02526, 0.006935], &[1., 4., 10., 24., 48., 80.], &[1., 4., 10., 24., 48., 80.]]),
    ("orthogonal", 0.01, 1.0, [&[15.686, 3.812, 1.026, 0.281, 0.076], &[15.69, 3.813, 1.026, 0.2811, 0.07634], &[1., 4., 12., 26., 59.], &[1., 4., 12., 26., 59.]]),
    ("orthogonal", 0.001, 1.0, [&[49.383, 12.001, 3.231, 0.885, 0.240], &[49.39, 12.00, 3.231, 0.8848, 0.2403], &[1., 4., 13., 31., 66.], &[1., 4., 13., 32., 66.]]),
];

/// The figures for each jump, with the weighted inner product and with the Laplacian's.
#[rustfmt::skip]
const MULTIGRID: [(f64, [Figures; 2]); 2] = [
    (0.1, [
        [&[0.620, 0.216, 0.076, 0.027], &[0.6085, 0.2085, 0.07252, 0.02539], &[4., 7., 9., 11.], &[5., 7., 9., 11.]],
        [&[0.638, 0.227, 0.080, 0.028], &[0.6388, 0.2138, 0.07456, 0.02650], &[9., 11., 13., 17.], &[8., 12., 15., 18.]],
    ]),
    (0.001, [
        [&[5.716, 1.983, 0.700], &[5.704, 1.971, 0.6860], &[9., 20., 27.], &[11., 18., 20.]],
        [&[6.425, 2.439, 0.791], &[6.335, 2.279, 0.7582], &[43., 68., 101.], &[35., 56., 85.]],
    ]),
];

/// The runs on the cube, each with its least order and the figures of the levels up to 4. The check's
/// errors are converged.
#[rustfmt::skip]
const CUBE: [(&str, &str, f64, f64, Figures); 6] = [
    ("none", "bpx", 100., 0.9, [&[0.837, 0.572, 0.320, 0.165], &[0.8364, 0.5374, 0.2887, 0.1471], &[1., 2., 6., 11.], &[0., 1., 4., 8.]]),
    ("lumped", "bpx", 100., 1.35, [&[0.837, 0.312, 0.120, 0.046], &[0.8364, 0.3073, 0.1188, 0.04282], &[1., 1., 4., 8.], &[0., 1., 4., 8.]]),
    ("lumped", "multigrid", 100., 1.35, [&[0.837, 0.314, 0.117, 0.044], &[0.8364, 0.3073, 0.1188, 0.04282], &[1., 1., 3., 4.], &[0., 1., 2., 4.]]),
    ("lumped", "bpx", 1e4, 1.35, [&[29.77, 11.39, 4.141], &[30.61, 11.82, 4.262], &[5., 14., 29.], &[4., 12., 25.]]),
    ("lumped", "multigrid", 1e4, 1.35, [&[29.77, 11.39, 4.141], &[30.61, 11.82, 4.262], &[5., 10., 17.], &[4., 11., 15.]]),
    ("orthogonal", "bpx", 1e4, 1.75, [&[29.221, 7.717, 2.095], &[33.14, 9.323, 2.622], &[5., 18., 37.], &[3., 9., 22.]]),
];

fn squares(comm: &Comm, table: &mut Table) {
    table.experiment("Tables 1, 2 and 4. BPX on a chequerboard with a jump of c, from k = 1.");
    for (projection, c, percent, [paper, check, paper_steps, check_steps]) in BPX {
        let levels = table.sizes(&[1, 2, 3, 4, 5, 6][..paper.len()], 4);
        let factor = if projection == "orthogonal" { 0.1 } else { 1.0 };
        let runs = series(comm, levels, factor, |k| {
            with(chequerboard(c, k), projection, "bpx")
        });
        let name = format!("`{projection}`, c = {c}: flux error");
        table.row(
            &name,
            paper,
            check,
            &each(&runs, Run::flux_error),
            CheckPercent(percent),
        );
        table.row(
            "Iterations",
            paper_steps,
            check_steps,
            &each(&runs, Run::steps),
            Either(&Check(2.0), &CheckPercent(10.0)),
        );
    }

    table.experiment("Tables 3 and 5. Multigrid for each inner product, `lumped`, from k = 3.");
    for (c, both) in MULTIGRID {
        let mut counts = Vec::new();
        for ([paper, check, paper_steps, check_steps], (product, percent)) in both
            .into_iter()
            .zip([("energy", 10.0), ("laplacian", 15.0)])
        {
            let case = |k| {
                with(chequerboard(c, k), "lumped", "multigrid").set("problem.test_product", product)
            };
            let runs = series(
                comm,
                table.sizes(&[3, 4, 5, 6][..paper.len()], 2),
                1.0,
                case,
            );
            let mut name = format!("`{product}`, c = {c}: flux error");
            let mut errors = each(&runs, Run::flux_error);
            if (product, c) == ("laplacian", 0.001) {
                // On the first mesh the estimator dips below its bound early or not, as the smoother's order has it.
                errors[0] = Run::after(comm, case(3), paper_steps[0]).flux_error();
                name += ", the first after the paper's steps";
            }
            table.row(&name, paper, check, &errors, PaperPercent(percent));
            counts.push(each(&runs, Run::steps));
            table.row(
                "Iterations",
                paper_steps,
                check_steps,
                &counts[counts.len() - 1],
                AtMostPaperTimes(1.5, 2.0),
            );
        }
        if c == 0.001 {
            let ratios: Vec<f64> = counts[1]
                .iter()
                .zip(&counts[0])
                .map(|(a, b)| a / b)
                .collect();
            table.property(
                "Those over the iterations of `energy`",
                &ratios,
                AtLeast(2.0),
            );
        }
    }

    table.experiment("Independence of the jump and of the preconditioner, k = 5, with the estimator reduced by 1e-6.");
    let solve = |c, projection, preconditioner| {
        Run::new(
            comm,
            &with(chequerboard(c, 5), projection, preconditioner).set("solver.rtol", 1e-6),
        )
    };
    let [mild, strong] = [0.1, 0.001].map(|c| {
        each(&["none", "lumped", "orthogonal"], |space| {
            solve(c, space, "bpx").steps()
        })
    });
    table.row(
        "BPX iterations, c = 0.1: `none`, `lumped`, `orthogonal`",
        &[],
        &[19., 81., 66.],
        &mild,
        CheckPercent(10.0),
    );
    table.property(
        "Their change at c = 0.001",
        &deviations(&strong, &mild),
        AtMost(0.1),
    );
    let errors = each(&["bpx", "multigrid"], |kind| {
        solve(0.1, "lumped", kind).flux_error()
    });
    table.row(
        "`lumped`, c = 0.1: flux error with BPX and with multigrid",
        &[],
        &[0.07174; 2],
        &errors,
        CheckPercent(0.05),
    );
}

pub fn run(comm: &Comm, table: &mut Table) {
    squares(comm, table);

    table.experiment("Tables 6 to 9. A cube with a jump of c, up to k = 4.");
    for (projection, preconditioner, c, order, [paper, check, paper_steps, check_steps]) in CUBE {
        let levels = table.sizes(&[1, 2, 3, 4][4 - paper.len()..], paper.len() - 1);
        // The first mesh has no coarser one, and a single unknown.
        let case = |k| {
            with(
                halves(3, c, k),
                projection,
                if k == 1 { "amg" } else { preconditioner },
            )
        };
        let errors = each(levels, |&k| {
            Run::new(comm, &case(k).set("solver.rtol", 1e-6)).flux_error()
        });
        let name = format!("`{projection}`, `{preconditioner}`, c = {c}: converged flux error");
        table.row(&name, paper, check, &errors, CheckPercent(2.0));
        table.property(
            "Its last order",
            &orders(&errors[paper.len() - 2..]),
            AtLeast(order),
        );
        let steps = each(&series(comm, levels, 1.0, case), Run::steps);
        table.row(
            "Iterations",
            paper_steps,
            check_steps,
            &steps,
            AtMostPaperTimes(1.5, 2.0),
        );
    }
}
