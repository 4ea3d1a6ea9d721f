use super::Solver;
use crate::comm::testing::on_ranks;
use crate::comm::{Comm, Layout};
use crate::linalg::testing::{laplacian, stokes};
use crate::linalg::vector::random;
use crate::linalg::{Hints, Matrix, NodeHints, Operator, SaddleSystem};
use crate::precond::Precision;
use crate::solver::iteration::{Outcome, Reason, Trouble};
use crate::solver::plan::{Method, Parts, Preconditioner, Settings};

fn using(method: Method) -> Settings {
    Settings {
        method,
        rtol: 1e-11,
        ..Settings::default()
    }
}

/// Solves for a known random answer, whose multipliers are `units` times larger, and returns the
/// outcome with the largest relative error.
fn solve(system: &SaddleSystem, settings: &Settings, units: f64) -> (Outcome, f64) {
    let multipliers = random(system.multipliers(), 2)
        .into_iter()
        .map(|p| units * p);
    let exact: Vec<f64> = random(system.primal(), 1)
        .into_iter()
        .chain(multipliers)
        .collect();
    let mut b = exact.clone();
    let mut x = vec![0.0; exact.len()];
    system.apply(&exact, &mut b);
    let result = Solver::new(system, settings)
        .unwrap()
        .solve(&b, &mut x, &mut |_| ());
    assert!(x.iter().all(|x| x.is_finite()));
    let errors = x.iter().zip(&exact).enumerate().map(|(i, (x, exact))| {
        (x - exact).abs()
            / if i < system.primal().len() {
                1.0
            } else {
                units
            }
    });
    (
        result.unwrap_or_else(|failure| failure.outcome),
        system.comm().max(errors.fold(0.0, f64::max)),
    )
}

#[test]
fn every_method_recovers_a_known_solution() {
    on_ranks(&[1, 2, 3], |comm| {
        use Method::*;
        for method in [
            Auto,
            Minres,
            Uzawa,
            UzawaGradient,
            UzawaCg,
            Direct,
            Mcg,
            Pmcg,
        ] {
            let n = if matches!(method, Auto | Minres | UzawaCg | Direct) {
                24
            } else {
                6
            };
            let (outcome, error) = solve(&stokes(comm, n, 1.0), &using(method), 1.0);
            assert!(
                outcome.reason.is_converged() && error < 1e-6,
                "{error:e} {outcome:?}"
            );
            assert_eq!(outcome.residual_history.len(), outcome.iterations + 1);
        }
        for preconditioner in [
            Preconditioner::BlockDiagonal,
            Preconditioner::Jacobi,
            Preconditioner::None,
        ] {
            for method in [Gmres, Minres] {
                let settings = Settings {
                    preconditioner: Some(preconditioner),
                    restart: Some(150),
                    ..using(method)
                };
                let (outcome, error) = solve(&stokes(comm, 6, 1.0), &settings, 1.0);
                assert!(
                    outcome.reason.is_converged() && error < 1e-6,
                    "{preconditioner} {error:e} {outcome:?}"
                );
            }
        }
    });
}

#[test]
fn units_change_neither_the_answer_nor_the_work() {
    let run = |viscosity| {
        solve(
            &stokes(&Comm::serial(), 30, viscosity),
            &using(Method::Auto),
            viscosity,
        )
    };
    let reference = run(1.0).0.iterations;
    for viscosity in [1e21, 1e-9] {
        let (outcome, error) = run(viscosity);
        assert!(
            outcome.reason.is_converged() && error < 1e-6,
            "{error:e} {outcome:?}"
        );
        assert!(
            outcome.iterations <= reference * 5 / 4,
            "{reference} {outcome:?}"
        );
    }
}

#[test]
fn amg_iterations_hardly_grow_with_size_or_ranks() {
    on_ranks(&[1, 2, 7], |comm| {
        for (n, dim) in [(40, 2), (300, 2), (12, 3), (40, 3)] {
            let system = SaddleSystem::definite(laplacian(comm, n, dim));
            let (outcome, error) = solve(&system, &using(Method::Auto), 1.0);
            assert!(
                outcome.method == Method::Cg && outcome.iterations <= 18 && error < 1e-7,
                "{n} {error:e} {outcome:?}"
            );
        }
    });
}

#[test]
fn packed_lanes_and_blocks_agree_with_each_other_in_both_precisions() {
    on_ranks(&[1, 3], |comm| {
        for lanes in [2, 3] {
            let a = laplacian(comm, 50, 2).with_lanes(lanes);
            let blocks = Hints {
                nodes: NodeHints {
                    block_size: Some(lanes),
                    ..NodeHints::default()
                },
                ..Hints::default()
            };
            let forms = [
                SaddleSystem::definite(a.expanded()).with_hints(blocks),
                SaddleSystem::definite(a),
            ];
            for precision in [Precision::Single, Precision::Double] {
                let settings = Settings {
                    precision: Some(precision),
                    ..using(Method::Cg)
                };
                let [(blocked, first), (scalar, second)] =
                    forms.each_ref().map(|system| solve(system, &settings, 1.0));
                assert!(
                    first.max(second) < 1e-7 && blocked.iterations.abs_diff(scalar.iterations) <= 2,
                    "{blocked:?} {scalar:?}"
                );
            }
        }
    });
}

#[test]
fn a_system_smaller_than_the_group_is_solved() {
    on_ranks(&[5], |comm| {
        for method in [
            Method::Auto,
            Method::Minres,
            Method::Direct,
            Method::UzawaCg,
        ] {
            let (outcome, error) = solve(&stokes(comm, 1, 1.0), &using(method), 1.0);
            assert!(outcome.reason.is_converged() && error < 1e-8, "{outcome:?}");
        }
    });
}

#[test]
fn failures_have_their_own_reasons() {
    let system = stokes(&Comm::serial(), 12, 1.0);
    let outcome = |settings| solve(&system, &settings, 1.0).0;
    let limited = outcome(Settings {
        max_iterations: Some(3),
        ..using(Method::Gmres)
    });
    assert_eq!(
        (limited.reason, limited.iterations),
        (Reason::IterationLimit, 3)
    );
    assert_eq!(
        outcome(Settings {
            step: Some(50.0),
            ..using(Method::Uzawa)
        })
        .reason,
        Reason::Divergence
    );
    assert_eq!(
        outcome(Settings {
            atol: 1e-3,
            ..using(Method::Gmres)
        })
        .reason,
        Reason::AbsoluteTolerance
    );
    for method in [
        Method::Gmres,
        Method::Minres,
        Method::UzawaCg,
        Method::Direct,
    ] {
        let unreachable = outcome(Settings {
            rtol: 1e-30,
            ..using(method)
        });
        assert!(
            unreachable.reason == Reason::Stagnation && unreachable.iterations < 400,
            "{unreachable:?}"
        );
    }
    let refusal = Solver::new(&system, &using(Method::Cg))
        .err()
        .unwrap()
        .to_string();
    assert!(
        refusal.contains("indefinite") && refusal.contains("minres"),
        "{refusal}"
    );
}

/// Darcy flow along a pipe with a unit source in each cell, and its right-hand side. The first
/// equation has no right-hand side, and far larger terms than the second.
fn pipe(comm: &Comm, cells: u64) -> (SaddleSystem, Vec<f64>) {
    let layout = Layout::even(comm, cells);
    let a = Matrix::from_diagonal(&layout, &vec![1e-3; layout.len()]);
    let b = Matrix::from_rows(&layout, &layout, |local| {
        let i = layout.start() + local as u64;
        (i.checked_sub(1).map(|j| (j, 1.0)).into_iter()).chain([(i, -1.0)])
    });
    let rhs = [vec![0.0; layout.len()], vec![-1.0; layout.len()]].concat();
    (SaddleSystem::new(a, b, None), rhs)
}

#[test]
fn the_balanced_norm_asks_for_no_less_than_rounding_allows() {
    on_ranks(&[1, 2, 3], |comm| {
        let (system, rhs) = pipe(comm, 2000);
        for (method, most) in [
            (Method::Direct, 6),
            (Method::Gmres, 200),
            (Method::Minres, 400),
            (Method::UzawaPcg, 200),
        ] {
            for (rtol, reason) in [
                (1e-9, Reason::RelativeTolerance),
                (1e-17, Reason::Stagnation),
            ] {
                let mut solver = Solver::new(
                    &system,
                    &Settings {
                        rtol,
                        ..using(method)
                    },
                )
                .unwrap();
                let mut x = vec![0.0; rhs.len()];
                let result = solver.solve(&rhs, &mut x, &mut |_| ());
                let outcome = result.unwrap_or_else(|failure| failure.outcome);
                assert!(
                    outcome.reason == reason && outcome.iterations <= most,
                    "{outcome:?}"
                );
                assert!(
                    outcome.trouble == Trouble::Rounding && outcome.relative_residual <= 1e-9,
                    "{outcome:?}"
                );
                for (u, i) in x.iter().zip(system.primal().range()) {
                    assert!((u / (i + 1) as f64 - 1.0).abs() < 1e-8, "{method}");
                }
            }
        }
    });
}

#[test]
fn an_unsolved_equation_is_not_put_down_to_rounding() {
    // The guess solves the first equation, which is all that the plain norm sees.
    let system = stokes(&Comm::serial(), 8, 1e21);
    let mut x = random(&system.layout(), 1);
    let mut b = vec![0.0; system.len()];
    system.apply(&x, &mut b);
    system.split_mut(&mut b).1.fill(0.0);
    let settings = Settings {
        max_iterations: Some(0),
        ..Settings::default()
    };
    let result = Solver::new(&system, &settings)
        .unwrap()
        .solve(&b, &mut x, &mut |_| ());
    let outcome = result.unwrap_err().outcome;
    assert!(outcome.relative_residual < 1e-15 && outcome.trouble != Trouble::Rounding);
}

#[test]
fn a_vanishing_rhs_and_a_short_diagonal_are_refused() {
    let system = stokes(&Comm::serial(), 3, 1.0);
    let mut solver = Solver::new(&system, &Settings::default()).unwrap();
    let refusal = solver.try_solve(&[1e-170; 27], &mut [0.0; 27], &mut |_| ());
    assert!(
        refusal
            .unwrap_err()
            .to_string()
            .contains("scale the system")
    );
    let with_diagonal = |len| {
        let parts = Parts {
            diagonal: Some(vec![1.0; len]),
            ..Parts::default()
        };
        Solver::with_parts(&system, &using(Method::Pmcg), parts).is_ok()
    };
    assert_eq!([with_diagonal(26), with_diagonal(27)], [false, true]);
}
