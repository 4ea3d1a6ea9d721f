//! Modified conjugate gradients on a finite difference Stokes system (Section 3).

use saddlery::{Comm, Method, Parts};

use crate::support::problem::{Problem, settings};
use crate::support::sparse::{Sparse, beside, block_diagonal, kronecker, transpose, tridiagonal};
use crate::support::table::Tolerance::{AtMost, CheckPercent};
use crate::support::table::{NEVER, Table, each, peak, spread};

fn stokes(comm: &Comm, l: usize) -> Problem {
    let h = 1.0 / (l + 1) as f64;
    let t = tridiagonal(l, [-1.0, 2.0, -1.0].map(|value| value / (h * h)));
    let f = transpose(&tridiagonal(l, [-1.0 / h, 1.0 / h, 0.0]));
    let eye = Sparse::eye(l);
    let laplacian = &kronecker(&[&eye, &t]) + &kronecker(&[&t, &eye]);
    Problem::new(
        comm,
        block_diagonal(&laplacian, &laplacian),
        beside(&kronecker(&[&eye, &f]), &kronecker(&[&f, &eye])),
        None,
    )
}

/// The iterations to an absolute residual of 1e-4, and the largest error then.
fn solve(problem: &Problem, sweeps: Option<usize>) -> (f64, f64) {
    let mut settings = settings(
        if sweeps.is_some() {
            Method::Pmcg
        } else {
            Method::Mcg
        },
        0.0,
    );
    (settings.atol, settings.sweeps) = (1e-4, sweeps);
    let (outcome, x) = problem.solve(
        &settings,
        &Parts::default(),
        &problem.times(&vec![1.0; problem.len()]),
    );
    let count = if outcome.reason.is_converged() {
        outcome.iterations as f64
    } else {
        NEVER
    };
    (count, peak(x.iter().map(|x| x - 1.0)))
}

pub fn run(comm: &Comm, table: &mut Table) {
    table.experiment("Iterations for l = 20, 40.");
    let sizes = table.sizes(&[20, 40], 1);
    let problems: Vec<_> = sizes.iter().map(|&l| stokes(comm, l)).collect();
    let mut largest_error = 0.0;
    let mut against_one_rank = 1.0;
    for (name, sweeps, paper, check) in [
        ("MCG", None, &[2803., 13642.][..], [2665., 13577.]),
        ("PMCG, q = 1", Some(1), &[2833., 13704.], [2949., 16036.]),
        ("PMCG, q = 2", Some(2), &[1132., 5704.], [1209., 6311.]),
        ("PMCG, q = 3", Some(3), &[], [1081., 5394.]),
        ("PMCG, q = 4", Some(4), &[622., 2921.], [641., 3207.]),
    ] {
        let (counts, errors): (Vec<_>, Vec<_>) = problems
            .iter()
            .map(|problem| solve(problem, sweeps))
            .unzip();
        table.row(name, paper, &check, &counts, CheckPercent(10.0));
        largest_error = errors.into_iter().fold(largest_error, f64::max);
        if comm.size() > 1 {
            let alone = each(sizes, |&l| solve(&stokes(&Comm::serial(), l), sweeps).0);
            against_one_rank = counts
                .iter()
                .zip(alone)
                .map(|(&ours, alone)| spread(&[ours, alone]))
                .fold(against_one_rank, f64::max);
        }
    }
    table.row(
        "Largest error in x",
        &[],
        &[1e-5],
        &[largest_error],
        AtMost(1e-4),
    );
    if comm.size() > 1 {
        table.row(
            "Largest ratio of counts to those on one rank",
            &[1.0],
            &[],
            &[against_one_rank],
            AtMost(1.05),
        );
    }
}
