//! Every method on seeded problems whose solutions are known.

use std::rc::Rc;

use super::{Linearised, NonlinearSolver, Nonlinearity, Slope};
use crate::comm::testing::on_ranks;
use crate::comm::{Comm, Layout};
use crate::error::{Result, bad_input};
use crate::linalg::vector::{noise, random};
use crate::linalg::{Matrix, Operator};
use crate::precond::{Amg, Jacobi};
use crate::solver::iteration::SolveError;
use crate::solver::plan::{NONLINEAR_METHODS, Settings};

/// `F(u) = (1 + |u|) u` on the edges of a chain, whose differences `B` takes.
struct Chain {
    b: Matrix,
    slopes: Vec<f64>,
    blended: Vec<f64>,
    /// Whether this rank cannot linearise.
    fails: bool,
}

impl Chain {
    fn new(comm: &Comm, links: u64) -> Self {
        let primal = Layout::even(comm, links);
        let multipliers = Layout::even(comm, links / 2);
        let b = Matrix::from_rows(&multipliers, &primal, |i| {
            let first = 2 * (multipliers.start() + i as u64);
            [(first, 1.0), (first + 1, -1.0), ((first + 2) % links, 0.5)]
        });
        Self {
            b,
            slopes: Vec::new(),
            blended: vec![0.0; primal.len()],
            fails: false,
        }
    }
}

impl Nonlinearity for Chain {
    fn apply(&self, u: &[f64], image: &mut [f64]) {
        (0..u.len()).for_each(|i| image[i] = (1.0 + u[i].abs()) * u[i]);
    }

    fn derivative(&self, u: &[f64], direction: &[f64], image: &mut [f64]) {
        (0..u.len()).for_each(|i| image[i] = (1.0 + 2.0 * u[i].abs()) * direction[i]);
    }

    fn linearise(&mut self, u: &[f64], slope: Slope) -> Result<Linearised> {
        let factor = if slope == Slope::Tangent { 2.0 } else { 1.0 };
        self.slopes = u.iter().map(|u| 1.0 + factor * u.abs()).collect();
        let matrix = Matrix::from_diagonal(self.b.columns(), &self.slopes);
        if self.fails {
            return Err(bad_input!("out of range"));
        }
        let inverse = Jacobi::from_diagonal(&self.slopes);
        Ok(Linearised::new(Rc::new(matrix), Rc::new(inverse)))
    }

    fn blend_schur(&mut self, weight: f64) -> Result<Linearised> {
        for (blended, slope) in self.blended.iter_mut().zip(&self.slopes) {
            *blended += weight * (1.0 / slope - *blended);
        }
        let q = self
            .b
            .times(&self.b.transpose().scaled(Some(&self.blended), None));
        Ok(Linearised::new(Rc::new(q.clone()), Amg::new(&q).build()?))
    }
}

#[test]
fn every_method_finds_a_planted_solution() {
    on_ranks(&[1, 2, 3], |comm| {
        for (seed, method) in (0..).zip(NONLINEAR_METHODS.iter().chain(&NONLINEAR_METHODS)) {
            let chain = Chain::new(comm, 40 + 2 * seed);
            let b = chain.b.clone();
            let size = 2.0 + noise(seed, 0);
            let [u, p] = [b.columns(), b.rows()].map(|layout| {
                random(layout, seed)
                    .iter()
                    .map(|x| size * x)
                    .collect::<Vec<_>>()
            });
            let (mut f, mut g) = (u.clone(), p.clone());
            chain.apply(&u, &mut f);
            b.transpose().apply_add(1.0, &p, &mut f);
            b.apply(&u, &mut g);

            let settings = Settings {
                method: *method,
                rtol: 1e-11,
                ..Settings::default()
            };
            let mut solver = NonlinearSolver::new(chain, &b, &settings).unwrap();
            let (rhs, planted) = ([f, g].concat(), [u, p].concat());
            let mut x = vec![0.0; rhs.len()];
            solver.solve(&rhs, &mut x, &mut |_| ()).unwrap();
            for (found, planted) in x.iter().zip(planted) {
                assert!((found - planted).abs() < 1e-8, "{method}, seed {seed}");
            }

            let short = &rhs[usize::from(comm.is_root())..];
            let refusal = solver.solve(short, &mut x, &mut |_| ());
            assert!(matches!(refusal, Err(SolveError::Failed(_))));
        }
    });
}

#[test]
fn a_problem_that_fails_on_one_rank_ends_the_solve_on_all() {
    on_ranks(&[2], |comm| {
        for method in NONLINEAR_METHODS {
            let chain = Chain {
                fails: comm.rank() == 1,
                ..Chain::new(comm, 8)
            };
            let b = chain.b.clone();
            let settings = Settings {
                method,
                ..Settings::default()
            };
            let mut solver = NonlinearSolver::new(chain, &b, &settings).unwrap();
            let failure = solver.solve(&[1.0; 6], &mut [0.0; 6], &mut |_| ());
            assert_eq!(failure.unwrap_err().to_string(), "out of range");
        }
    });
}
