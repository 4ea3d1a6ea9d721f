//! A solver that has taken new values, against a fresh one and against a direct solve.

use std::rc::Rc;

use super::{Preconditioning, Solver};
use crate::comm::Comm;
use crate::comm::testing::on_ranks;
use crate::linalg::testing::{laplacian, stokes};
use crate::linalg::vector::{noise, random};
use crate::linalg::{Matrix, SaddleSystem};
use crate::solver::plan::{Method, Preconditioner, Settings};

fn using(method: Method) -> Settings {
    Settings {
        method,
        rtol: 1e-11,
        ..Settings::default()
    }
}

/// `system` with a random diagonal of up to `size` added to `A`, as by a time step.
fn shifted(system: &SaddleSystem, size: f64) -> SaddleSystem {
    let rows = system.a().rows();
    let diagonal: Vec<f64> = rows.range().map(|i| size * noise(5, i).abs()).collect();
    let mass = Matrix::from_diagonal(rows, &diagonal).with_lanes(system.a().lanes());
    SaddleSystem::new(system.a().plus(1.0, &mass), system.b().clone(), None)
        .with_hints(system.hints.clone())
}

/// The iterations that `solver` takes on `system`, after a check of its answer.
#[track_caller]
fn iterations(solver: &mut Solver, system: &SaddleSystem) -> usize {
    let b = random(&system.layout(), 1);
    let [mut x, mut exact] = [(); 2].map(|()| vec![0.0; b.len()]);
    let outcome = solver.solve(&b, &mut x, &mut |_| ()).unwrap();
    let mut direct = Solver::new(system, &using(Method::Direct)).unwrap();
    direct.solve(&b, &mut exact, &mut |_| ()).unwrap();
    let size = system
        .comm()
        .max(exact.iter().fold(0.0, |max, x| x.abs().max(max)));
    let is_close = |(x, exact): (&f64, &f64)| (x - exact).abs() < 1e-7 * size;
    assert!(x.iter().zip(&exact).all(is_close), "{outcome:?}");
    outcome.iterations
}

fn cases(comm: &Comm) -> Vec<(SaddleSystem, Settings)> {
    use Method::{Auto, BramblePasciak, Direct, Minres, PipelinedCg, UzawaCg, UzawaInexact};
    let saddle = stokes(comm, 22, 1.0);
    let definite = SaddleSystem::definite(laplacian(comm, 22, 2));
    let jacobi = Settings {
        preconditioner: Some(Preconditioner::Jacobi),
        ..using(Auto)
    };
    let for_saddle = [Auto, Minres, UzawaCg, UzawaInexact, BramblePasciak, Direct].map(using);
    let for_definite = [using(Auto), using(PipelinedCg), jacobi];
    let saddles = for_saddle.map(|settings| (saddle.clone(), settings));
    saddles
        .into_iter()
        .chain(for_definite.map(|settings| (definite.clone(), settings)))
        .collect()
}

#[test]
fn a_rebuilt_solver_is_as_a_fresh_one() {
    on_ranks(&[1, 2, 3], |comm| {
        for (first, settings) in cases(comm) {
            let second = shifted(&first, 0.2);
            let mut solver = Solver::new(&first, &settings).unwrap();
            iterations(&mut solver, &first);
            solver.update(&second, Preconditioning::Rebuild).unwrap();
            let mut fresh = Solver::new(&second, &settings).unwrap();
            assert_eq!(solver.settings(), fresh.settings());
            assert_eq!(
                iterations(&mut solver, &second),
                iterations(&mut fresh, &second)
            );
        }
    });
}

#[test]
fn a_kept_preconditioner_solves_the_new_system() {
    on_ranks(&[1, 2, 3], |comm| {
        for (first, settings) in cases(comm) {
            let second = shifted(&first, 0.01);
            let mut solver = Solver::new(&first, &settings).unwrap();
            let inverse = |solver: &Solver| {
                let inverses = &solver.origin.as_ref().unwrap().inverses;
                inverses.primal.clone().or(inverses.whole.clone())
            };
            let before = inverse(&solver);
            solver.update(&second, Preconditioning::Keep).unwrap();
            match before.zip(inverse(&solver)) {
                Some((before, after)) => assert!(Rc::ptr_eq(&before, &after)),
                None => assert_eq!(settings.method, Method::Direct),
            }
            let fresh = iterations(&mut Solver::new(&second, &settings).unwrap(), &second);
            let kept = iterations(&mut solver, &second);
            assert!(
                2 * kept <= 3 * fresh,
                "{}: {kept} for {fresh}",
                settings.method
            );
        }
    });
}

#[test]
fn an_update_allocates_no_new_basis() {
    let system = stokes(&Comm::serial(), 40, 1.0);
    let mut solver = Solver::new(&system, &Settings::default()).unwrap();
    let update =
        allocation_counter::measure(|| solver.update(&system, Preconditioning::Keep).unwrap());
    // The basis is 21 vectors of four bytes an entry.
    assert!(
        update.bytes_total < 8 * 8 * system.len() as u64,
        "{update:?}"
    );
}

#[test]
fn a_refused_update_changes_nothing_and_auto_follows_the_symmetry() {
    on_ranks(&[1, 2, 3], |comm| {
        let first = SaddleSystem::definite(laplacian(comm, 22, 2));
        let mut solver = Solver::new(&first, &using(Method::Auto)).unwrap();
        let before = iterations(&mut solver, &first);
        assert!(
            solver
                .update(&shifted(&first, -9.0), Preconditioning::Rebuild)
                .is_err()
        );
        assert_eq!(iterations(&mut solver, &first), before);

        let skewed = first
            .a()
            .filter_map(|i, j, value| Some(value + 0.1 * f64::from(j == i + 1)));
        let skewed = SaddleSystem::definite(skewed);
        solver.update(&skewed, Preconditioning::Rebuild).unwrap();
        assert_eq!(solver.settings().method, Method::Gmres);
        iterations(&mut solver, &skewed);
    });
}
