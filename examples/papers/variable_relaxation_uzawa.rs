//! Uzawa's iteration with variable relaxation: an algebraic system and a Q2–Q1 flow (Section 4).

use saddlery::{Comm, Damping, Method, Parts, Reason, Settings};

use crate::support::problem::{Inverse, Problem, diagonal_inverse, exact_inverse, parts, settings};
use crate::support::sparse::{
    Sparse, beside, block_diagonal, diagonal, from_entries, kronecker, selection, tridiagonal,
};
use crate::support::table::Tolerance::{AtLeast, AtMost, Both, Check, Paper, PaperPercent};
use crate::support::table::{NEVER, Table, each};
use crate::support::tensor::{GAUSS_3, Interval};

struct Experiment {
    comm: Comm,
    problem: Problem,
    load: Vec<f64>,
    primal: Inverse,
    /// The diagonal of `Ĉ`, before any factor.
    schur: Vec<f64>,
}

impl Experiment {
    fn algebraic(comm: &Comm, n: usize) -> Self {
        let m = 3 * n / 4;
        let a = &tridiagonal(n, [1.0, 0.0, 1.0]) + &diagonal(n, |i| (i + 2) as f64);
        let problem = Problem::new(
            comm,
            a,
            from_entries(m, n, (0..m).map(|j| (j, j + n - m, (j + 1) as f64))),
            None,
        );
        let primal = diagonal_inverse(comm, n, |i| (i + 3) as f64);
        let schur = (1..=m).map(|j| (j * j + 3) as f64).collect();
        Self {
            comm: comm.clone(),
            load: problem.times(&vec![1.0; n + m]),
            problem,
            primal,
            schur,
        }
    }

    fn stokes(comm: &Comm, cells: usize) -> Self {
        let line = Interval::new(0.0, cells, GAUSS_3);
        let inside = selection(2 * cells + 1, |i| (1..2 * cells).contains(&i));
        let [phi, slope] = line.basis(2).map(|basis| &inside * &basis);
        let [psi, _] = line.basis(1);
        // The part of the stiffness matrix that the term xⁱyʲ of the viscosity gives.
        let term = |i, j| {
            let [mass, stiffness] =
                [&phi, &slope].map(|basis| [i, j].map(|power| line.integral(power, basis, basis)));
            &kronecker(&[&mass[1], &stiffness[0]]) + &kronecker(&[&stiffness[1], &mass[0]])
        };
        let laplacian = term(0, 0);
        let a: Sparse =
            &(&(&laplacian + &term(1, 1)) + &term(2, 0)) + &term(0, 2).map(|value| -0.5 * value);
        let along = line.integral(0, &psi, &slope).map(|value| -value);
        let across = line.integral(0, &psi, &phi);
        let divergence = beside(
            &kronecker(&[&across, &along]),
            &kronecker(&[&along, &across]),
        );
        // Only dropping the pressure at the origin gives the paper's counts.
        let b = &selection(divergence.rows(), |node| node > 0) * &divergence;
        let (n, m) = (b.cols(), b.rows());
        let problem = Problem::new(comm, block_diagonal(&a, &a), b, None);
        let load = problem.times(&[vec![1.0; n], vec![0.5; m]].concat());
        let primal = exact_inverse(comm, &block_diagonal(&laplacian, &laplacian));
        Self {
            comm: comm.clone(),
            problem,
            load,
            primal,
            schur: vec![(cells as f64).powi(-2); m],
        }
    }

    /// The preconditioners, with each diagonal entry of `Ĉ` passed through `change`.
    fn parts(&self, change: fn(f64) -> f64) -> Parts {
        parts(
            &self.primal,
            &diagonal_inverse(&self.comm, self.schur.len(), |j| change(self.schur[j])),
        )
    }
}

fn counts(all: &[Experiment], settings: &Settings, change: fn(f64) -> f64) -> Vec<f64> {
    each(all, |experiment| {
        experiment
            .problem
            .count(settings, &experiment.parts(change), &experiment.load)
    })
}

fn relaxed(damping: Damping) -> Settings {
    let mut settings = settings(Method::UzawaRelaxed, 1e-5);
    settings.damping = Some(damping);
    settings
}

/// Algorithm 1.1, with `Â` multiplied by `factor`.
fn fixed(factor: f64) -> Settings {
    let mut settings = settings(Method::UzawaInexact, 1e-5);
    (settings.scaling, settings.max_iterations) = (Some(1.0 / factor), Some(5000));
    settings
}

pub fn run(comm: &Comm, table: &mut Table) {
    algebraic(comm, table);
    stokes(comm, table);
}

fn algebraic(comm: &Comm, table: &mut Table) {
    table.experiment("Sweeps on the algebraic system for n = 200, 400, 800, 1600.");
    let all = [200, 400, 800, 1600].map(|n| Experiment::algebraic(comm, n));
    let [same, small]: [fn(f64) -> f64; 2] = [|c| c, |c| c / 200.0];
    let undamped = [15., 16., 17., 17.];
    for (theta, damping, paper, check) in [
        ("1/ω", Damping::InverseOmega, undamped, undamped),
        ("1", Damping::Constant(1.0), undamped, undamped),
        ("ω", Damping::Omega, undamped, undamped),
        (
            "ω/2",
            Damping::HalfOmega,
            [17., 17., 18., 17.],
            [17., 17., 18., 18.],
        ),
        (
            "(2.5)",
            Damping::Safe,
            [19., 18., 18., 18.],
            [19., 18., 18., 18.],
        ),
        ("ω/4", Damping::QuarterOmega, [38., 38., 38., 39.], [38.; 4]),
    ] {
        table.row(
            &format!("θ = {theta}"),
            &paper,
            &check,
            &counts(&all, &relaxed(damping), same),
            Paper(1.0),
        );
    }
    let [before, after] = [same, small].map(|change| counts(&all, &relaxed(Damping::Safe), change));
    let changes: Vec<_> = after
        .iter()
        .zip(before)
        .map(|(after, before)| after - before)
        .collect();
    table.row(
        "θ = (2.5), change with k = 1/200",
        &[0.; 4],
        &[0.; 4],
        &changes,
        Paper(0.0),
    );
    let slow = [1892., 3759., NEVER, NEVER];
    let unstable = [NEVER, 24., 34., 71.];
    table.row(
        "Algorithm 1.1, k = 1",
        &slow,
        &slow,
        &counts(&all, &fixed(1.0), same),
        Paper(2.0),
    );
    table.row(
        "Algorithm 1.1, k = 1/200",
        &unstable,
        &unstable,
        &counts(&all, &fixed(1.0), small),
        Paper(1.0),
    );
    let ends = |i: usize, change, reason| {
        f64::from(
            all[i]
                .problem
                .solve(&fixed(1.0), &all[i].parts(change), &all[i].load)
                .0
                .reason
                == reason,
        )
    };
    let named = [
        ends(2, same, Reason::IterationLimit),
        ends(0, small, Reason::Divergence),
    ];
    table.property(
        "The limit and the divergence are reported as such (1 is yes)",
        &named,
        AtLeast(1.0),
    );
    let minres = settings(Method::Minres, 1e-5);
    table.row(
        "MINRES, k = 1",
        &[33., 35., 38., 39.],
        &[31., 33., 36., 38.],
        &counts(&all, &minres, same),
        Check(2.0),
    );
    table.row(
        "MINRES, k = 1/200",
        &[22., 22., 22., 23.],
        &[27., 27., 26., 26.],
        &counts(&all, &minres, small),
        Check(2.0),
    );
}

fn stokes(comm: &Comm, table: &mut Table) {
    table.experiment("Sweeps on the Stokes system for N = 8, 16, 32, 48, 64.");
    let all: Vec<_> = table
        .sizes(&[8, 16, 32, 48, 64], 2)
        .iter()
        .map(|&cells| Experiment::stokes(comm, cells))
        .collect();
    let loose = PaperPercent(10.0);
    let damped = Both(&Check(2.0), &AtMost(50.0));
    for (theta, damping, paper, check, tolerance) in [
        (
            "1/ω",
            Damping::InverseOmega,
            [638., 154., 153., 154., 154.],
            [638., 154., 164., 147., 143.],
            loose,
        ),
        (
            "1",
            Damping::Constant(1.0),
            [203., 44., 45., 45., 44.],
            [203., 44., 45., 46., 47.],
            loose,
        ),
        (
            "ω",
            Damping::Omega,
            [35., 36., 36., 37., 36.],
            [35., 36., 40., 40., 42.],
            damped,
        ),
        (
            "ω/2",
            Damping::HalfOmega,
            [39., 41., 40., 40., 41.],
            [38., 41., 44., 45., 45.],
            damped,
        ),
        (
            "(2.5)",
            Damping::Safe,
            [41., 42., 42., 41., 42.],
            [40., 43., 45., 46., 46.],
            damped,
        ),
        (
            "ω/4",
            Damping::QuarterOmega,
            [46., 46., 46., 47., 46.],
            [46., 46., 48., 48., 48.],
            damped,
        ),
    ] {
        table.row(
            &format!("θ = {theta}"),
            &paper,
            &check,
            &counts(&all, &relaxed(damping), |c| c),
            tolerance,
        );
    }
    let fixed = fixed(2.5);
    let minres = settings(Method::Minres, 1e-5);
    table.row(
        "Algorithm 1.1, Ĉ = 2I",
        &[917., 300., 58., 93., 95.],
        &[917., 300., 37., 37., 37.],
        &counts(&all, &fixed, |_| 2.0),
        Check(2.0),
    );
    table.row(
        "Algorithm 1.1, Ĉ = h²I",
        &[92., 85., 76., 75., 75.],
        &[91., 84., 78., 75., 74.],
        &counts(&all, &fixed, |c| c),
        Paper(3.0),
    );
    table.row(
        "MINRES, Ĉ = 0.01I",
        &[63., 55., 51., 50., 50.],
        &[61., 51., 40., 35., 27.],
        &counts(&all, &minres, |_| 0.01),
        Check(3.0),
    );
    table.row(
        "MINRES, Ĉ = h²I",
        &[56., 65., 65., 66., 66.],
        &[55., 65., 68., 68., 70.],
        &counts(&all, &minres, |c| c),
        Paper(5.0),
    );
}
