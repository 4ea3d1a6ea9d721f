//! Least squares for the flux, with oscillating, jumping and singular data (Section 4).

use saddlery::{Case, Comm};

use crate::support::diffusion::{Run, example, halves, spls, unweighted};
use crate::support::table::Tolerance::{
    AtLeast, AtMost, AtMostPaperTimes, Both, Check, CheckPercent, Paper, PaperPercent,
};
use crate::support::table::{Table, deviations, each, orders};

fn oscillating(n: u32, level: u32, projection: &str) -> Case {
    unweighted(spls(&format!(
        "mesh.box.cells = [{0}, {0}]
         constants = {{ n = {n}, slow = 'sin(pi*x)*sin(pi*y)', fast = 'sin(n*pi*x)*sin(n*pi*y)' }}
         problem.projection = '{projection}'
         problem.diffusivity = [['2 + cos(n*pi*y)', 0], [0, '2 + cos(n*pi*x)']]
         problem.source = '(4 + cos(n*pi*x) + cos(n*pi*y)) * (slow + n*fast)'
         exact.value = '(slow + fast/n) / pi^2'",
        1 << level
    )))
}

fn kellogg(level: u32) -> Case {
    Case::from_toml(
        "boundary = [{ value = 'u' }]
         exact.value = 'u'
         mesh.toward = { point = [0, 0], ratio = 0.022 }
         mesh.box = { cells = [2, 2], min = [-1, -1], shape = 'union-jack' }
         [problem]
         kind = 'diffusion'
         diffusivity = 'a'
         source = '4*(b + 1) * a * r^b * mu'
         [constants]
         a = '1 + 160.4476387975881*(x*y > 0)'
         b = 0.1
         rho = 'pi/4'
         sigma = -14.92256510455152
         r = 'sqrt(x^2 + y^2)'
         phi = 'atan2(y, x) + 2*pi*(y < 0)'
         first = 'cos((pi/2 - sigma)*b) * cos((phi - pi/2 + rho)*b)'
         second = 'cos(rho*b) * cos((phi - pi + sigma)*b)'
         third = 'cos(sigma*b) * cos((phi - pi - rho)*b)'
         fourth = 'cos((pi/2 - rho)*b) * cos((phi - 3*pi/2 - sigma)*b)'
         mu = '(y >= 0)*((x >= 0)*first + (x < 0)*second) + (y < 0)*((x < 0)*third + (x >= 0)*fourth)'
         u = 'r^b * (1 - r^2) * mu'",
    )
    .set("mesh.refine", level)
}

/// The inf-sup constant `m`. With a step `α` below two, Uzawa's iteration ends up contracting by `1 − αm²`.
/// The source changes sign from node to node, as the slowest mode does.
fn inf_sup(comm: &Comm, cells: u32) -> f64 {
    let case = unweighted(spls(&format!(
        "mesh.box.cells = [{cells}, {cells}]
         problem.source = 'cos({cells}*pi*x) + cos({cells}*pi*y) + cos({cells}*pi*(x + y))'
         solver = {{ method = 'uzawa', step = 1.9 }}"
    )));
    let run = Run::after(comm, case, f64::from(5 * cells * cells));
    let history = &run.0.outcome().residual_history;
    ((1.0 - history[history.len() - 2] / history[history.len() - 3]) / 1.9).sqrt()
}

fn oscillations(comm: &Comm, table: &mut Table) {
    table.experiment("Table 1. Oscillating coefficients, no projection, k = 5, 6, 7.");
    for (n, errors, steps) in [
        (
            4,
            [&[0.06314, 0.03184, 0.01596][..]; 2],
            [[5., 6., 7.], [5., 6., 6.]],
        ),
        (
            16,
            [&[0.20942, 0.11937, 0.06186], &[0.20941, 0.11936, 0.06186]],
            [[4., 5., 6.], [5., 5., 6.]],
        ),
        (
            32,
            [&[0.20870, 0.11915], &[0.20869, 0.11915]],
            [[3., 5., 6.]; 2],
        ),
    ] {
        let solve =
            |&k: &u32| Run::until(comm, oscillating(n, k, "none"), 0.01 / f64::from(1 << k));
        let runs: Vec<Run> = table.sizes(&[5, 6, 7], 2).iter().map(solve).collect();
        let skipped = 3 - errors[0].len();
        let name = format!("n = {n}: flux error from k = {}", 5 + skipped);
        table.row(
            &name,
            errors[0],
            errors[1],
            &each(&runs[skipped..], Run::flux_error),
            PaperPercent(0.5),
        );
        table.row(
            &format!("n = {n}: iterations"),
            &steps[0],
            &steps[1],
            &each(&runs, Run::steps),
            Paper(2.0),
        );
    }

    table.experiment("Table 2. The same with projection: flux errors for k = 6, 7.");
    for (n, steps, paper, check) in [
        (4, [6., 7.], [0.00166, 0.00047], [0.001659, 0.000468]),
        (16, [8., 11.], [0.0235, 0.0051], [0.02339, 0.005068]),
        (32, [15., 11.], [0.1834, 0.0231], [0.1834, 0.02303]),
    ] {
        let ours = each(
            table.sizes(&[(6, steps[0]), (7, steps[1])], 1),
            |&(k, steps)| {
                Run::after(comm, oscillating(n, k, "orthogonal-flux"), steps).flux_error()
            },
        );
        let name = format!("n = {n}: `orthogonal-flux`, after the paper's steps");
        table.row(&name, &paper, &check, &ours, PaperPercent(2.0));
    }
    for (n, check) in [(4, [0.001346, 0.000347]), (16, [0.01998, 0.004464])] {
        let ours = each(table.sizes(&[6, 7], 1), |&k| {
            Run::converged(comm, oscillating(n, k, "orthogonal")).flux_error()
        });
        table.row(
            &format!("n = {n}: `orthogonal`, converged"),
            &[],
            &check,
            &ours,
            CheckPercent(2.0),
        );
    }
    let ours = each(table.sizes(&[8, 16, 32], 1), |&cells| inf_sup(comm, cells));
    table.row(
        "Inf-sup constant on 8, 16, 32 cells",
        &[],
        &[0.2086, 0.1128, 0.0575],
        &ours,
        CheckPercent(1.0),
    );
}

fn interface(comm: &Comm, table: &mut Table) {
    table.experiment("Table 3. A jump of c, no projection, k = 2 to 6.");
    let case = |c, k| unweighted(halves(2, c, k)).set("problem.projection", "none");
    for (c, paper, check) in [
        (
            4.,
            [0.056, 0.028, 0.014, 0.007, 0.004],
            [0.05656, 0.02858, 0.01433, 0.007170, 0.003586],
        ),
        (
            64.,
            [0.815, 0.412, 0.207, 0.103, 0.051],
            [0.8157, 0.4122, 0.2067, 0.1034, 0.05171],
        ),
        (
            1024.,
            [12.96, 6.55, 3.28, 1.64, 0.82],
            [12.956, 6.548, 3.283, 1.643, 0.8214],
        ),
    ] {
        let runs: Vec<Run> = (table.sizes(&[2, 3, 4, 5, 6], 3).iter())
            .map(|&k| Run::new(comm, &case(c, k)))
            .collect();
        table.row(
            &format!("c = {c}: flux error"),
            &paper,
            &check,
            &each(&runs, Run::flux_error),
            CheckPercent(0.5),
        );
        table.row(
            &format!("c = {c}: iterations"),
            &[3.; 5],
            &[2.; 5],
            &each(&runs, Run::steps),
            AtMost(3.0),
        );
    }
    let runs = ["uzawa", "uzawa-gradient", "uzawa-cg"].map(|method| {
        Run::new(
            comm,
            &case(4., 4)
                .set("solver.method", method)
                .set("solver.step", 0.4),
        )
    });
    table.row(
        "c = 4, k = 4: iterations of U, UG, UCG",
        &[],
        &[37., 28., 2.],
        &each(&runs, Run::steps),
        Check(2.0),
    );
    table.row(
        "Their flux errors",
        &[],
        &[0.01433; 3],
        &each(&runs, Run::flux_error),
        CheckPercent(0.5),
    );
}

fn singularities(comm: &Comm, table: &mut Table) {
    table.experiment("Table 4. Kellogg's problem on graded meshes, k = 5, 6, 7.");
    let levels = table.sizes(&[5, 6, 7], 1);
    let solve = |&k: &u32| {
        let case = unweighted(kellogg(k)).set("problem.discretisation", "spls");
        Run::new(comm, &case.set("problem.projection", "none"))
    };
    let runs: Vec<Run> = levels.iter().map(solve).collect();
    for (name, key, paper, check) in [
        (
            "L² error",
            "value_l2",
            [0.00181, 0.00089, 0.00043],
            [0.00179, 0.000882, 0.000425],
        ),
        (
            "H¹ error",
            "value_h1",
            [0.16, 0.12, 0.08],
            [0.158, 0.116, 0.0825],
        ),
        (
            "Flux error",
            "flux_energy",
            [0.25, 0.17, 0.12],
            [0.259, 0.175, 0.119],
        ),
    ] {
        table.row(
            name,
            &paper,
            &check,
            &each(&runs, |run| run.error(key)),
            PaperPercent(10.0),
        );
    }
    table.row(
        "Iterations",
        &[17., 19., 24.],
        &[18., 22., 25.],
        &each(&runs, Run::steps),
        AtMostPaperTimes(1.5, 0.0),
    );
    let direct = each(levels, |&k| {
        Run::new(comm, &kellogg(k).set("solver.method", "direct")).flux_error()
    });
    let distances = deviations(&each(&runs, Run::flux_error), &direct);
    table.property(
        "Flux error against a direct Galerkin solve's",
        &distances,
        AtMost(1e-4),
    );

    table.experiment("Table 5. The L-shape on graded meshes, levels 3 to 6.");
    let levels = table.sizes(&[3, 4, 5, 6], 3);
    let errors = |projection| {
        let case = example("corner/corner").set("problem.projection", projection);
        each(levels, |level| {
            Run::converged(comm, case.clone().set("mesh.refine", level)).flux_error()
        })
    };
    let plain = errors("none");
    let projected = errors("orthogonal");
    table.row(
        "H¹ error",
        &[0.201, 0.108, 0.056, 0.028],
        &[0.2992, 0.1521, 0.07648, 0.03832],
        &plain,
        CheckPercent(5.0),
    );
    table.property(
        "Its order",
        &orders(&plain),
        Both(&AtLeast(0.95), &AtMost(1.05)),
    );
    let (paper, check) = (
        [0.0737, 0.0262, 0.00864, 0.00287],
        [0.06885, 0.02046, 0.005961, 0.001681],
    );
    table.row(
        "Error of the projected flux",
        &paper,
        &check,
        &projected,
        CheckPercent(5.0),
    );
    table.property("Its order", &orders(&projected), AtLeast(1.5));
}

pub fn run(comm: &Comm, table: &mut Table) {
    oscillations(comm, table);
    interface(comm, table);
    singularities(comm, table);
}
