//! The transformed primal–dual iteration, on Darcy–Forchheimer flow and nonlinear magnetostatics.

mod theorem;

use saddlery::{Case, CaseError, Comm, Results};

use crate::support::table::Tolerance::{AtLeast, AtMost, Check, CheckPercent};
use crate::support::table::{NEVER, Table, each};

/// Darcy–Forchheimer flow. As in the check, the force is that at each triangle's centroid (cx, cy).
const FLOW: &str = r#"
    mesh.box = { cells = [4, 4], min = [-1, -1], max = [1, 1] }
    boundary = [{ on = ["xmin", "xmax"], flux = "1 + x*y" }, { on = ["ymin", "ymax"], flux = "x*y - 1" }]
    exact = { velocity = ["x + y", "x - y"], pressure = "x^3 + y^3" }
    solver = { rtol = 1e-6, max_iterations = 300 }
    [constants]
    fx = "0.5 + atan(tan(pi*(x/h - 0.5)))/pi"
    fy = "0.5 + atan(tan(pi*(y/h - 0.5)))/pi"
    cx = "x + h*((1 + (fx > fy))/3 - fx)"
    cy = "y + h*((2 - (fx > fy))/3 - fy)"
    drag = "1 + 30*sqrt(2*cx^2 + 2*cy^2)"
    [problem]
    kind = "darcy"
    element = "p0-p1"
    forchheimer = 30
    force = ["drag*(cx + cy) + 3*cx^2", "drag*(cx - cy) + 3*cy^2"]
"#;

/// Magnetostatics, with the source that comes from the exact solution's magnetic field.
const FIELD: &str = r#"
    mesh.box = { cells = [8, 8, 8], min = [-1, -1, -1], max = [1, 1, 1] }
    boundary = [{ potential = [0, 0, "u"] }]
    exact.potential = [0, 0, "u"]
    solver = { rtol = 1e-5, averaging = 0.5 }
    [constants]
    a = 70
    u = "cos(4*x)*cos(4*y)*cos(4*z)"
    bx = "-4*cos(4*x)*sin(4*y)*cos(4*z)"
    by = "4*sin(4*x)*cos(4*y)*cos(4*z)"
    nu = "10 + a*exp(-sqrt(bx^2 + by^2))"
    [problem]
    kind = "magnetostatics"
    reluctivity = "10 + a*exp(-b)"
    coercivity = ["nu*bx", "nu*by", 0]
    source = "-4*cos(4*x)*cos(4*y)*sin(4*z)"
"#;

fn solve(comm: &Comm, case: &Case) -> Results {
    match case.run(comm) {
        Ok(results) => results,
        Err(CaseError::NotConverged(results)) => *results,
        Err(error) => panic!("{error}"),
    }
}

fn steps(results: &Results) -> f64 {
    let outcome = results.outcome();
    if outcome.reason.is_converged() {
        outcome.iterations as f64
    } else {
        NEVER
    }
}

fn error(results: &Results, name: &str) -> f64 {
    results.report()["errors"][name].as_f64().unwrap_or(NEVER)
}

pub fn run(comm: &Comm, table: &mut Table) {
    flow(comm, table);
    theorem::run(table);
    magnetostatics(comm, table);
}

fn flow(comm: &Comm, table: &mut Table) {
    table.experiment("Darcy–Forchheimer flow from zero, for n = 64, 128, 256. The residual is in the 2-norm, where the paper and the check take the maximum.");
    let sizes = table.sizes(&[64, 128, 256], 1);
    for (method, alpha, gamma, paper, check, most, exact) in [
        ("tpd", 0.7, 1.4, 49., [63., 61., 60.], 70., 63.),
        ("tpd-imex", 1.5, 0.9, 27., [31., 31., 32.], 37., 27.),
    ] {
        let case = |n: u32| {
            let case = Case::from_toml(FLOW).set("constants.h", 2.0 / f64::from(n));
            (case
                .set("mesh.refine", (n / 4).ilog2())
                .set("solver.method", method))
            .set("solver.step", alpha)
            .set("solver.averaging", gamma)
        };
        let runs: Vec<_> = sizes.iter().map(|&n| solve(comm, &case(n))).collect();
        let counts = each(&runs, steps);
        let name = |what: &str| format!("`{method}`: {what}");
        table.row(&name("steps"), &[paper; 3], &check, &counts, AtMost(most));
        if counts.len() > 1 {
            let spread = counts
                .iter()
                .flat_map(|a| counts.iter().map(move |b| a - b));
            table.property(&name("spread"), &[spread.fold(0.0, f64::max)], AtMost(5.0));
        }
        for (what, key, check) in [
            ("error of u", "velocity_l2", [2.948e-2, 1.474e-2]),
            ("error of ∇p", "pressure_h1", [8.836e-2, 4.419e-2]),
        ] {
            let ours = each(&runs[..runs.len().min(2)], |run| error(run, key));
            table.row(&name(what), &[], &check, &ours, CheckPercent(0.5));
        }
        let small = |key, value| [steps(&solve(comm, &case(32).set(key, value)))];
        let accurate = small("solver.schur_rtol", 1e-6);
        table.row(
            &name("n = 32, exact Q⁻¹"),
            &[],
            &[exact],
            &accurate,
            Check(2.0),
        );
        let frozen = small("solver.averaging", 0.0);
        table.row(&name("n = 32, γ = 0"), &[], &[NEVER], &frozen, Check(0.0));
        if method == "tpd" {
            let whole = small("solver.step", 1.0);
            table.row(&name("n = 32, α = 1"), &[], &[NEVER], &whole, Check(0.0));
        }
    }
}

fn magnetostatics(comm: &Comm, table: &mut Table) {
    table.experiment("Magnetostatics from zero, for n = 8 and a₁ = 70 unless stated. `tpd` is followed by its primal step, its multipliers' step and its inner tolerance.");
    let method = |name, inner_rtol: f64| {
        (Case::from_toml(FIELD).set("solver.method", name)).set("solver.inner_rtol", inner_rtol)
    };
    let tpd = |[primal, multipliers, inner_rtol]: [f64; 3]| {
        (method("tpd", inner_rtol).set("solver.step", primal))
            .set("solver.multiplier_step", multipliers)
    };
    let best = [1.5, 0.3, 0.2];
    let finer = |case: Case| case.set("mesh.box.cells", "[16, 16, 16]");
    let steeper = |case: Case| case.set("constants.a", 73.89);
    let near = CheckPercent(20.0);
    #[rustfmt::skip]
    let rows = [
        ("`tpd` 1.5, 0.3, 0.2", tpd(best), &[31.][..], 35., near),
        ("`fixed-point`, inner 1e-3", method("fixed-point", 1e-3), &[35.], 52., near),
        ("`projected-gradient`", method("projected-gradient", 0.01), &[29.], 58., near),
        ("`fixed-point`, inner 1e-9", method("fixed-point", 1e-9), &[35.], 52., Check(3.0)),
        ("`tpd` 1.3, 1.3, 0.1", tpd([1.3, 1.3, 0.1]), &[], 39., near),
        ("`tpd` 1, 1, 0.2", tpd([1.0, 1.0, 0.2]), &[], 52., near),
        ("`tpd` 0.9, 0.9, 0.3", tpd([0.9, 0.9, 0.3]), &[], 59., near),
        ("`tpd` 1.3, 1.3, 1e-9", tpd([1.3, 1.3, 1e-9]), &[], 39., Check(3.0)),
        ("`tpd` 1.5, 0.3, 1e-9", tpd([1.5, 0.3, 1e-9]), &[], 33., Check(3.0)),
        ("a₁ = 73.89: `fixed-point`, inner 1e-3", steeper(method("fixed-point", 1e-3)), &[37.], 53., near),
        ("a₁ = 73.89: `tpd` 1.5, 0.3, 0.2", steeper(tpd(best)), &[34.], 35., near),
        ("n = 16: `tpd` 1.3, 1.3, 0.1", finer(tpd([1.3, 1.3, 0.1])), &[38.], 70., near),
        ("n = 16: `tpd` 1.5, 0.3, 0.2", finer(tpd(best)), &[37.], 59., near),
    ];
    let mut runs = Vec::new();
    for (name, case, paper, check, tolerance) in table.sizes(&rows, 2) {
        let results = solve(comm, case);
        table.row(name, paper, &[*check], &[steps(&results)], *tolerance);
        runs.push(results);
    }
    let inner = each(&runs[..runs.len().min(4)], |run| {
        run.outcome().inner_iterations as f64
    });
    let ratios = each(&inner[1..], |other| other / inner[0]);
    let (paper, check) = ([27.5, 2.99, 48.4], [11.2, 8.39, 31.5]);
    table.row(
        "Inner steps of the next three over those of the first",
        &paper,
        &check,
        &ratios,
        AtLeast(2.0),
    );
    let errors: Vec<_> = (runs.iter().step_by(12))
        .map(|run| error(run, "flux_density_l2"))
        .collect();
    table.row(
        "Error of curl u, for n = 8, 16",
        &[],
        &[2.777, 1.440],
        &errors,
        CheckPercent(1.0),
    );

    // A linear problem is solved by two exact steps of length one only if `W⁻¹` is its Schur complement.
    let defect = |&n: &u32| {
        let case = tpd([1.0, 1.0, 1e-12]).set("mesh.box.cells", format!("[{n}, {n}, {n}]"));
        let case = case
            .set("problem.reluctivity", "nu")
            .set("problem.current", "['x', 'y*z', 1]");
        let case = case
            .set("solver.max_iterations", 2)
            .set("solver.rtol", 1e-15);
        solve(comm, &case).outcome().relative_residual
    };
    let defects = each(table.sizes(&[8, 16], 1), defect);
    table.row(
        "Defect of Lemma 5.1, for n = 8, 16",
        &[],
        &[2e-13; 2],
        &defects,
        AtMost(1e-9),
    );
}
