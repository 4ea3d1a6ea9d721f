//! Theorem 3.2: with its step sizes the Lyapunov function falls in every step, however the
//! preconditioner varies. Here on a random quadratic whose constraints are on separate pairs.

use std::cell::RefCell;
use std::rc::Rc;

use saddlery::{Comm, Layout, Linearised, Matrix, Method, NonlinearSolver, Nonlinearity, Slope};

use crate::support::problem::settings;
use crate::support::sparse::Random;
use crate::support::table::Table;
use crate::support::table::Tolerance::AtMost;

const PAIRS: usize = 6;
const STEPS: usize = 2000;
/// The Hessian over any `V` lies between one and this.
const LIPSCHITZ: f64 = 2.0;

/// `f(u) = ½ Σ hessian u²`, with a fresh random `V` in each step. `S` is exact.
struct Quadratic {
    hessian: Vec<f64>,
    random: Random,
    v: Vec<f64>,
    q: Rc<RefCell<Vec<f64>>>,
}

fn diagonal(entries: &[f64]) -> Linearised {
    let power = |n: i32| {
        let entries = entries.to_vec();
        Rc::new(move |x: &[f64], y: &mut [f64]| {
            (0..x.len()).for_each(|i| y[i] = entries[i].powi(n) * x[i])
        })
    };
    Linearised::new(power(1), power(-1))
}

impl Nonlinearity for Quadratic {
    fn apply(&self, u: &[f64], image: &mut [f64]) {
        (0..u.len()).for_each(|i| image[i] = self.hessian[i] * u[i]);
    }

    fn derivative(&self, _: &[f64], direction: &[f64], image: &mut [f64]) {
        self.apply(direction, image);
    }

    fn linearise(&mut self, u: &[f64], _: Slope) -> saddlery::Result<Linearised> {
        let shares = self
            .random
            .vector(u.len())
            .into_iter()
            .map(|x| 0.75 + 0.25 * x);
        self.v = shares
            .zip(&self.hessian)
            .map(|(share, h)| share * h)
            .collect();
        Ok(diagonal(&self.v))
    }

    fn blend_schur(&mut self, weight: f64) -> saddlery::Result<Linearised> {
        let mut q = self.q.borrow_mut();
        for (q, pair) in q.iter_mut().zip(self.v.chunks(2)) {
            *q += weight * (1.0 / pair[0] + 1.0 / pair[1] - *q);
        }
        Ok(diagonal(&q))
    }
}

/// The largest ratio of the promised fall to the function's. Every rank works alone.
fn worst_decay() -> f64 {
    let comm = Comm::serial();
    let mut random = Random(3);
    let hessian: Vec<f64> = random
        .vector(2 * PAIRS)
        .iter()
        .map(|x| 10f64.powf(*x))
        .collect();
    let layouts = [PAIRS, 2 * PAIRS].map(|len| Layout::even(&comm, len as u64));
    let b = Matrix::from_rows(&layouts[0], &layouts[1], |i| {
        [0, 1].map(|k| (2 * i as u64 + k, 1.0))
    });
    let solution = random.vector(3 * PAIRS);
    let (u, p) = solution.split_at(2 * PAIRS);
    let f = (0..2 * PAIRS).map(|i| hessian[i] * u[i] + p[i / 2]);
    let load: Vec<f64> = f.chain(u.chunks(2).map(|pair| pair[0] + pair[1])).collect();

    // With S exact m = 1, and S over any blend of the earlier ones is at most L.
    let theta = 0.5 / LIPSCHITZ;
    let alpha = theta / LIPSCHITZ / (8.0 * LIPSCHITZ);
    let promised = 1.0 - 0.5 * (alpha * theta / (1.0 + alpha * theta));
    let mut one_step = settings(Method::Tpd, 1e-15);
    (one_step.step, one_step.averaging) = (Some(alpha), Some(theta));
    (one_step.inner_steps, one_step.max_iterations) = (Some(0), Some(1));
    let q = Rc::new(RefCell::new(vec![0.0; PAIRS]));
    let problem = Quadratic {
        hessian: hessian.clone(),
        random,
        v: Vec::new(),
        q: q.clone(),
    };
    let mut solver = NonlinearSolver::new(problem, &b, &one_step).expect("it fits");
    let mut x = vec![0.0; 3 * PAIRS];
    let energies: Vec<f64> = (0..=STEPS)
        .map(|_| {
            solver
                .solve(&load, &mut x, &mut |_| ())
                .expect_err("one step is too few");
            let weights = [&hessian[..], &q.borrow()].concat();
            (0..x.len())
                .map(|i| 0.5 * weights[i] * (x[i] - solution[i]).powi(2))
                .sum()
        })
        .collect();
    let falls = energies
        .windows(2)
        .map(|pair| (1.0 - promised) / (1.0 - pair[1] / pair[0]).max(0.0));
    falls.fold(0.0, f64::max)
}

pub fn run(table: &mut Table) {
    table.experiment("Theorem 3.2 on a random quadratic.");
    let run = "The promised fall over the least one in 2000 steps";
    table.property(run, &[worst_decay()], AtMost(1.0));
}
