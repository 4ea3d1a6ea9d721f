//! The library as a host program uses it.

use std::ops::ControlFlow::{Break, Continue};
use std::rc::Rc;

use crate::comm::testing::on_ranks;
use crate::linalg::vector::{noise, random};
use crate::{
    Case, CaseError, Comm, Layout, Matrix, MatrixSolver, Operator, Reason, Settings, SolveError,
    Solver,
};

/// A chain of springs, with a multiplier in every third row that ties its two neighbours. Each row
/// is out of order, and has its diagonal in two parts.
fn chain(comm: &Comm, rows: u64, stiffness: f64) -> (Vec<usize>, Vec<i64>, Vec<f64>) {
    let (mut starts, mut entries) = (vec![0], Vec::new());
    for i in Layout::even(comm, rows).range().map(|row| row as i64) {
        let spring = |j| (j, -1.0);
        let row = match i % 3 {
            0 => vec![
                (i + 1, 1.0),
                (i, 2.0),
                spring(i + 2),
                spring(i - 1),
                (i, stiffness),
            ],
            1 => vec![(i + 1, -2.0), (i - 1, 1.0)],
            _ => vec![
                (i, stiffness),
                spring(i + 1),
                (i - 1, -2.0),
                spring(i - 2),
                (i, 2.0),
            ],
        };
        entries.extend(
            row.into_iter()
                .filter(|(j, _)| (0..rows as i64).contains(j)),
        );
        starts.push(entries.len());
    }
    let (columns, values) = entries.into_iter().unzip();
    (starts, columns, values)
}

fn matrix(comm: &Comm, rows: u64, stiffness: f64) -> Matrix {
    let (starts, columns, values) = chain(comm, rows, stiffness);
    Matrix::from_csr(comm, &starts, &columns, &values).unwrap()
}

/// Has `solve` find a seeded solution.
fn recovers(k: &Matrix, seed: u64, solve: impl FnOnce(&[f64], &mut [f64])) {
    let planted = random(k.rows(), seed);
    let (mut b, mut x) = (planted.clone(), vec![0.0; planted.len()]);
    k.apply(&planted, &mut b);
    solve(&b, &mut x);
    assert!(
        x.iter()
            .zip(planted)
            .all(|(x, planted)| (x - planted).abs() < 1e-5)
    );
}

#[test]
fn one_set_up_serves_many_solves_and_new_values() {
    on_ranks(&[1, 2, 3], |comm| {
        let first = matrix(comm, 3000, 1.0);
        let mass = Matrix::from_diagonal(
            &Layout::even(comm, 1000),
            &vec![2.0; Layout::even(comm, 1000).len()],
        );
        let mut solver = MatrixSolver::builder(&first).schur(&mass).build().unwrap();
        for seed in 0..4 {
            let k = matrix(comm, 3000, 1.0 + 0.1 * noise(seed, 0));
            solver.update_keeping_preconditioner(&k).unwrap();
            recovers(&k, seed, |b, x| {
                solver.solve(b, x).unwrap();
                assert_eq!(solver.solve(b, x).unwrap().iterations, 0);
            });
        }
        assert_eq!(solver.report()["setups"], 1);
        assert_eq!(solver.report()["matrix"]["multipliers"], 1000);
        let stiffer = matrix(comm, 3000, 30.0);
        solver.update(&stiffer).unwrap();
        solver.set_tolerances(1e-11, 0.0).unwrap();
        recovers(&stiffer, 9, |b, x| {
            assert!(solver.solve(b, x).unwrap().relative_residual <= 1e-11)
        });
        assert_eq!(solver.report()["setups"], 2);

        let (close, settings) = (matrix(comm, 3000, 31.0), Settings::default());
        let inverse = solver.preconditioner().unwrap();
        let mut free = Solver::from_operator(
            close.rows(),
            Rc::new(close.clone()),
            Some(inverse),
            &settings,
        )
        .unwrap();
        recovers(&close, 5, |b, x| {
            assert!(free.try_solve(b, x, &mut |_| ()).unwrap().iterations < 30)
        });
    });
}

#[test]
fn a_second_solve_allocates_no_preconditioner() {
    let k = matrix(&Comm::serial(), 30_000, 1.0);
    let mut solver = None;
    let set_up =
        allocation_counter::measure(|| solver = MatrixSolver::new(&k, &Settings::default()).ok());
    let mut solver = solver.unwrap();
    recovers(&k, 1, |b, x| drop(solver.solve(b, x).unwrap()));
    recovers(&k, 2, |b, x| {
        let second = allocation_counter::measure(|| drop(solver.solve(b, x).unwrap()));
        assert!(
            second.count_total < 40 && set_up.count_total > 400,
            "{second:?} {set_up:?}"
        );
    });
}

#[test]
fn a_fault_on_one_rank_is_the_same_error_on_all() {
    type Spoil = fn(&mut Vec<usize>, &mut Vec<i64>, &mut Vec<f64>);
    let faults: [(Spoil, &str); 6] = [
        (
            |_, columns, _| columns[0] = 30,
            "column 30 is outside 0 to 29",
        ),
        (|_, columns, _| columns[0] = -1, "column -1 is outside"),
        (|_, _, values| values[1] = f64::NAN, "has NaN"),
        (|_, _, values| values.truncate(3), "3 values"),
        (|starts, _, _| starts.swap(1, 2), "do not rise"),
        (
            |starts, _, values| values[..starts[1]].fill(0.0),
            "is empty",
        ),
    ];
    on_ranks(&[1, 3], |comm| {
        let is_last = comm.rank() + 1 == comm.size();
        for (spoil, expected) in faults {
            let (mut starts, mut columns, mut values) = chain(comm, 30, 1.0);
            if is_last {
                spoil(&mut starts, &mut columns, &mut values);
            }
            let built = Matrix::from_csr(comm, &starts, &columns, &values)
                .and_then(|k| MatrixSolver::builder(&k).build());
            let message = built.err().unwrap().to_string();
            assert!(message.contains(expected), "{message}");
        }
        let k = matrix(comm, 30, 1.0);
        let ones = vec![1.0; k.rows().len()];
        let refusal = MatrixSolver::builder(&k).null_vector(ones.clone()).build();
        assert!(refusal.err().unwrap().to_string().contains("null vector 1"));
        let lopsided = MatrixSolver::builder(&k).split(if is_last { "stride:3:1" } else { "auto" });
        assert_eq!(lopsided.build().is_err(), comm.size() > 1);
        let mut solver = MatrixSolver::builder(&k).build().unwrap();
        let short = solver.solve(&ones[usize::from(is_last)..], &mut ones.clone());
        assert!(matches!(short, Err(SolveError::Failed(_))));
    });
}

#[test]
fn a_monitor_on_one_rank_stops_all() {
    on_ranks(&[1, 2], |comm| {
        let mut monitor =
            |progress: crate::Progress| match comm.is_root() && progress.iteration == 2 {
                true => Break(()),
                false => Continue(()),
            };
        let k = matrix(comm, 3000, 0.01);
        let (b, mut x) = (random(k.rows(), 1), vec![0.0; k.rows().len()]);
        let mut solver = MatrixSolver::builder(&k).build().unwrap();
        let Err(SolveError::NotConverged(stopped)) =
            solver.solve_with_monitor(&b, &mut x, &mut monitor)
        else {
            panic!("it went on");
        };
        assert_eq!(
            (stopped.outcome.reason, stopped.outcome.iterations),
            (Reason::Interrupted, 2)
        );
        solver.solve(&b, &mut x).unwrap();

        let case = Case::from_toml(include_str!("../../cases/cavity.toml"));
        let Err(CaseError::NotConverged(results)) = case.run_with_monitor(comm, &mut monitor)
        else {
            panic!("it went on");
        };
        assert_eq!(results.outcome().reason, Reason::Interrupted);
    });
}

#[test]
fn sprs_rows_in_either_order_are_the_same_matrix() {
    let by_rows = sprs::CsMat::new((2, 2), vec![0, 2, 3], vec![0, 1, 0], vec![2.0, 3.0, 5.0]);
    for given in [by_rows.to_csc(), by_rows] {
        let mut image = [0.0; 2];
        Matrix::from_sprs(&Comm::serial(), given.view())
            .unwrap()
            .apply(&[1.0, 10.0], &mut image);
        assert_eq!(image, [32.0, 5.0]);
    }
}

#[test]
fn a_residual_at_rounding_level_meets_the_tolerance_in_any_units() {
    // Darcy flow along a pipe, whose first equation has no load and far larger terms than the second.
    let layout = Layout::even(&Comm::serial(), 2000);
    let k = Matrix::try_from_rows(&layout, &layout, |row| {
        let i = row as i64;
        let entries = match i % 2 {
            0 => vec![(i, 1e-3), (i + 1, -1.0), (i + 3, 1.0)],
            _ => vec![(i - 3, 1.0), (i - 1, -1.0)],
        };
        entries.into_iter().filter(|(j, _)| (0..2000).contains(j))
    });
    let settings = Settings {
        rtol: 1e-10,
        ..Settings::default()
    };
    let mut solver = MatrixSolver::new(&k.unwrap(), &settings).unwrap();
    let mut x = vec![0.0; 2000];
    solver.solve(&[0.0, -1.0].repeat(1000), &mut x).unwrap();
    assert!((x[1998] - 1000.0).abs() < 1e-6);
}

#[test]
fn ranks_with_different_cases_get_one_error() {
    on_ranks(&[2], |comm| {
        let case = Case::from_toml(include_str!("../../cases/cavity.toml"));
        let lopsided = case.set("solver.rtol", if comm.is_root() { "1e-6" } else { "tight" });
        assert!(
            lopsided
                .run(comm)
                .unwrap_err()
                .to_string()
                .contains("the ranks differ")
        );
    });
}

#[test]
fn a_solution_has_no_part_along_a_null_vector_in_any_units() {
    // Three nodes that only hold each other, by springs of very different stiffness.
    let values = [1.0, -1.0, -1.0, 1e8 + 1.0, -1e8, -1e8, 1e8];
    let k = Matrix::from_csr(
        &Comm::serial(),
        &[0, 2, 5, 7],
        &[0, 1, 0, 1, 2, 1, 2],
        &values,
    )
    .unwrap();
    let settings = Settings {
        rtol: 1e-6,
        ..Settings::default()
    };
    let mut solver = MatrixSolver::builder(&k)
        .settings(&settings)
        .null_vector(vec![1.0; 3])
        .build()
        .unwrap();
    let mut x = [0.0; 3];
    solver.solve(&[3.0, -3.0, 0.0], &mut x).unwrap();
    assert_eq!(solver.report()["matrix"]["equilibrated"], true);
    for (x, exact) in x.iter().zip([2.0, -1.0, -1.0]) {
        assert!((x - exact).abs() < 1e-5, "{x}");
    }
}

#[test]
fn a_matrix_with_no_diagonal_takes_new_values() {
    let swap = |value| Matrix::from_csr(&Comm::serial(), &[0, 1, 2], &[1, 0], &[value; 2]).unwrap();
    let mut solver = MatrixSolver::builder(&swap(1.0)).build().unwrap();
    solver.update(&swap(2.0)).unwrap();
    recovers(&swap(2.0), 1, |b, x| drop(solver.solve(b, x).unwrap()));
}

#[test]
fn components_are_counted_from_each_ranks_first_row() {
    const SIDE: u64 = 96;
    on_ranks(&[1, 2, 3], |comm| {
        // Three Laplacians by nodes. A rank's last row is a multiplier on its first, so the next starts out of step.
        let own = 3 * SIDE * SIDE / comm.size() as u64;
        let layout = Layout::new(comm, own as usize + 1);
        let row_of = |unknown: u64| unknown + unknown / own;
        let k = Matrix::from_rows(&layout, &layout, |i| {
            let (i, first) = (i as u64, layout.start());
            if i == own {
                return vec![(first, 1.0)];
            }
            let unknown = comm.rank() as u64 * own + i;
            let (x, y) = (unknown / 3 % SIDE, unknown / 3 / SIDE);
            let around = [
                (x.wrapping_sub(1), y),
                (x + 1, y),
                (x, y.wrapping_sub(1)),
                (x, y + 1),
            ];
            let inside = around.into_iter().filter(|&(x, y)| x.max(y) < SIDE);
            let others = inside.map(|(x, y)| (row_of(3 * (x + SIDE * y) + unknown % 3), -1.0));
            let tie = (i == 0).then_some((first + own, 1.0));
            others.chain([(first + i, 4.0)]).chain(tie).collect()
        });
        let mut solver = MatrixSolver::builder(&k).build().unwrap();
        let (b, mut x) = (vec![1.0; layout.len()], vec![0.0; layout.len()]);
        let steps = solver.solve(&b, &mut x).unwrap().iterations;
        assert!(
            steps <= 22 && solver.report()["fallback"].is_null(),
            "{steps}"
        );
    });
}
