//! Linear and nonlinear inexact Uzawa beside Bramble–Pasciak CG (Section 7).
//!
//! The paper iterates on zero data from a start that it does not give. Here the solution is that
//! start and the iteration begins at zero, which gives the same errors.

use std::f64::consts::PI;

use saddlery::{Comm, Method, Parts, Settings};

use crate::support::p1_stokes::Square;
use crate::support::problem::{
    Problem, apply, diagonal_inverse, exact_inverse, parts, replicated, settings, spectrum,
};
use crate::support::sparse::{Sparse, between, block_diagonal, dot, plus, times, transpose};
use crate::support::table::Tolerance::{AtMost, AtMostPaper, CheckPercent, First};
use crate::support::table::{Table, each, peak, spread};

const LAMBDA_MAX: f64 = 8.0;

#[derive(Clone, Copy)]
enum Run {
    /// Richardson's step for `A`.
    Uid,
    /// A step of steepest descent for `A`.
    Ustd,
    /// Bramble–Pasciak CG with a multiple of the identity.
    Bpid,
    Umg,
    Bpmg,
    Exact,
    TwoPcgSteps,
}

/// The paper's norms, by what they make of `xᵀAx` and `xᵀx` for the velocity.
#[derive(Clone, Copy)]
enum Norm {
    Energy,
    Uzawa,
    BramblePasciak,
}

struct Stokes {
    comm: Comm,
    square: Square,
    problem: Problem,
    start: Vec<f64>,
}

impl Stokes {
    fn new(comm: &Comm, cells: usize) -> Self {
        let square = Square(cells);
        let free = square.free_velocities(false);
        let pressures = square.stable_pressures();
        let slope: Vec<f64> = (0..cells * cells)
            .map(|k| ((k % cells) as f64 + 0.5) * square.h() - 0.5)
            .collect();
        let problem = Problem::new(
            comm,
            square.laplacian(&free),
            &pressures * &square.cell_divergence(&free),
            None,
        );
        let start = [vec![1.0; free.rows()], times(&pressures, &slope)].concat();
        Self {
            comm: comm.clone(),
            square,
            problem,
            start,
        }
    }

    fn lambda_min(&self) -> f64 {
        0.9 * 8.0 * (PI * self.square.h() / 2.0).sin().powi(2)
    }

    fn method(&self, run: Run) -> (Settings, Parts) {
        let comm = &self.comm;
        let Problem { a, b, .. } = &self.problem;
        let multiple = |value: f64| diagonal_inverse(comm, a.rows(), |_| value);
        let cycle = || {
            let cycle = VCycle::new(self.square, a.clone());
            replicated(comm, a.rows(), move |r| cycle.apply(&r))
        };
        let (method, primal, scaling, inner_steps) = match run {
            Run::Uid => (Method::UzawaInexact, multiple(LAMBDA_MAX), 1.0, None),
            Run::Ustd => (Method::UzawaInexact, multiple(1.0), 1.0, Some(1)),
            Run::Bpid => (
                Method::BramblePasciak,
                multiple(self.lambda_min()),
                1.0,
                None,
            ),
            Run::Umg => (Method::UzawaInexact, cycle(), 1.0, None),
            Run::Bpmg => (Method::BramblePasciak, cycle(), 2.0, None),
            Run::Exact => (Method::UzawaInexact, exact_inverse(comm, a), 1.0, None),
            Run::TwoPcgSteps => (Method::UzawaInexact, cycle(), 1.0, Some(2)),
        };
        let mut settings = settings(method, 0.0);
        (settings.scaling, settings.inner_steps) = (Some(scaling), inner_steps);
        (
            settings,
            parts(
                &primal,
                &diagonal_inverse(comm, b.rows(), |_| self.square.h().powi(2)),
            ),
        )
    }

    /// What `steps` of a method leave of the error `start`.
    fn remainder(
        &self,
        (settings, parts): &(Settings, Parts),
        steps: usize,
        start: &[f64],
    ) -> Vec<f64> {
        plus(
            start,
            -1.0,
            &self
                .problem
                .after(steps, settings, parts, &self.problem.times(start)),
        )
    }

    fn size(&self, norm: Norm, error: &[f64]) -> f64 {
        let (u, p) = self.problem.split(error);
        let energy = dot(u, &times(&self.problem.a, u));
        let plain = dot(u, u);
        let velocity = match norm {
            Norm::Energy => energy,
            Norm::Uzawa => LAMBDA_MAX * plain - energy,
            Norm::BramblePasciak => energy - self.lambda_min() * plain,
        };
        (velocity + self.square.h().powi(2) * dot(p, p)).sqrt()
    }

    fn error(&self, run: Run, steps: usize, norm: Norm) -> f64 {
        self.size(norm, &self.remainder(&self.method(run), steps, &self.start))
            / self.size(norm, &self.start)
    }

    /// The worst factor on the error, in the norm of the theory, over 200 sweeps of UID.
    fn worst_contraction(&self) -> f64 {
        let method = self.method(Run::Uid);
        let mut error = self.start.clone();
        let factor = |_| {
            let before = self.size(Norm::Uzawa, &error);
            error = self.remainder(&method, 1, &error);
            self.size(Norm::Uzawa, &error) / before
        };
        peak((0..200).map(factor))
    }

    /// γ of (2.4), δ of (3.3) for the V-cycle, and the rate (3.7) that they give.
    fn constants(&self) -> [f64; 3] {
        let Problem { a, b, bt, .. } = &self.problem;
        let inverse = exact_inverse(&Comm::serial(), a);
        let cycle = VCycle::new(self.square, a.clone());
        let schur = spectrum(
            b.rows(),
            |p| times(b, &apply(&inverse, &times(bt, p))),
            <[f64]>::to_vec,
        );
        let gamma = 1.0 - schur.min / self.square.h().powi(2);
        let delta = 1.0 - spectrum(a.rows(), |u| times(a, u), |r| cycle.apply(r)).min;
        let mixed = gamma * (1.0 - delta);
        [
            gamma,
            delta,
            (mixed + (mixed * mixed + 4.0 * delta).sqrt()) / 2.0,
        ]
    }
}

/// The paper's cycle, with Gauss–Seidel in lexicographic order, which one rank alone can follow.
struct VCycle {
    a: Sparse,
    coarser: Option<(Sparse, Sparse, Box<Self>)>,
}

impl VCycle {
    fn new(square: Square, a: Sparse) -> Self {
        let coarser = (square.0 > 2).then(|| {
            let coarse = Square(square.0 / 2);
            let scalar = between(
                &square.free_nodes(false),
                &square.prolongation(),
                &coarse.free_nodes(false),
            );
            let prolongation = block_diagonal(&scalar, &scalar);
            let restriction = transpose(&prolongation);
            let cycle = Box::new(Self::new(coarse, between(&restriction, &a, &restriction)));
            (prolongation, restriction, cycle)
        });
        Self { a, coarser }
    }

    /// One cycle. The coarsest level has one node, so there the sweep is an exact solve.
    fn apply(&self, b: &[f64]) -> Vec<f64> {
        let mut x = vec![0.0; b.len()];
        (0..b.len()).for_each(|i| self.relax(i, b, &mut x));
        if let Some((prolongation, restriction, cycle)) = &self.coarser {
            let correction = cycle.apply(&times(restriction, &plus(b, -1.0, &times(&self.a, &x))));
            x = plus(&x, 1.0, &times(prolongation, &correction));
            (0..b.len()).rev().for_each(|i| self.relax(i, b, &mut x));
        }
        x
    }

    fn relax(&self, i: usize, b: &[f64], x: &mut [f64]) {
        let row = self.a.outer_view(i).expect("the row exists");
        x[i] += (b[i] - row.iter().map(|(j, value)| value * x[j]).sum::<f64>()) / row[i];
    }
}

pub fn run(comm: &Comm, table: &mut Table) {
    use Run::*;
    table.experiment(
        "Relative errors for h = 1/8, 1/16, 1/32, 1/64, in the norm (7.1) unless another is named.",
    );
    let all: Vec<_> = table
        .sizes(&[8, 16, 32, 64], 3)
        .iter()
        .map(|&cells| Stokes::new(comm, cells))
        .collect();
    let errors = |run, steps| each(&all, |stokes| stokes.error(run, steps, Norm::Energy));
    let two = CheckPercent(2.0);
    let five = CheckPercent(5.0);
    let ten = CheckPercent(10.0);
    table.row(
        "UID, 200 sweeps",
        &[4.2e-3, 0.4, 1.5, 2.7],
        &[5.04e-3, 0.507, 1.73, 2.74],
        &errors(Uid, 200),
        two,
    );
    table.row(
        "USTD, 200",
        &[5.1e-6, 5.8e-2, 0.2, 4.5],
        &[1.26e-5, 6.63e-2, 0.214, 5.30],
        &errors(Ustd, 200),
        five,
    );
    table.row(
        "BPID, 200",
        &[6.5e-12, 2.9e-10, 1.1e-4, 2.0e-2],
        &[1e-10, 1e-10, 3.3e-8, 3.1e-3],
        &errors(Bpid, 200),
        AtMostPaper,
    );
    table.row(
        "UID, 2000",
        &[0.0, 3.7e-6, 2.5e-2, 1.5],
        &[3e-17, 8.29e-7, 3.00e-2, 1.75],
        &errors(Uid, 2000),
        First(1, &AtMost(1e-14), &two),
    );
    table.row(
        "USTD, 2000",
        &[2.0e-23, 3.9e-16, 2.1e-4, 8.7e-2],
        &[4e-17, 4.1e-14, 3.01e-4, 0.105],
        &errors(Ustd, 2000),
        First(2, &AtMost(1e-12), &five),
    );
    table.row(
        "UID, 10000, h = 1/64",
        &[4.8e-3],
        &[5.74e-3],
        &each(&all[3..], |stokes| stokes.error(Uid, 10_000, Norm::Energy)),
        two,
    );
    let in_own_norm = each(&all, |stokes| stokes.error(Uid, 200, Norm::Uzawa));
    table.row(
        "UID, 200, norm (7.2)",
        &[4.29e-3, 0.18, 0.52, 0.77],
        &[4.62e-3, 0.191, 0.561, 0.797],
        &in_own_norm,
        two,
    );
    let in_own_norm = each(&all[2..], |stokes| {
        stokes.error(Bpid, 200, Norm::BramblePasciak)
    });
    table.row(
        "BPID, 200, norm (7.3), from h = 1/32",
        &[1.1e-4, 2.0e-2],
        &[3.5e-8, 3.0e-3],
        &in_own_norm,
        AtMostPaper,
    );
    let umg = errors(Umg, 40);
    table.row(
        "UMG, 40",
        &[1.6e-5, 9.4e-7, 1.6e-6, 2.2e-6],
        &[6.48e-6, 6.60e-6, 6.08e-6, 5.25e-6],
        &umg,
        ten,
    );
    table.row(
        "BPMG, 40",
        &[1.0e-11, 6.9e-9, 1.3e-8, 4.5e-9],
        &[2.4e-11, 1.7e-10, 2.9e-10, 2.6e-10],
        &errors(Bpmg, 40),
        AtMost(2e-8),
    );
    table.row(
        "Algorithm 2.2, 40",
        &[],
        &[2.61e-6, 1.98e-6, 1.38e-6, 9.21e-7],
        &errors(Exact, 40),
        two,
    );
    table.row(
        "Algorithm 4.1 with two PCG steps, 40",
        &[],
        &[2.65e-6, 2.06e-6, 1.48e-6, 1.02e-6],
        &errors(TwoPcgSteps, 40),
        ten,
    );
    table.property(
        "UID, worst factor in one sweep, norm (7.2)",
        &each(&all, Stokes::worst_contraction),
        AtMost(1.0),
    );
    table.property(
        "UMG, greatest error over least",
        &[spread(&umg)],
        AtMost(2.0),
    );
    let constants: Vec<_> = all[..3].iter().map(Stokes::constants).collect();
    let checks = [
        ("γ", [0.805, 0.805, 0.808]),
        ("δ of the V-cycle", [0.223, 0.245, 0.256]),
        ("The rate (3.7)", [0.879, 0.885, 0.889]),
    ];
    for (k, (name, check)) in checks.into_iter().enumerate() {
        table.row(
            name,
            &[],
            &check,
            &each(&constants, |constants| constants[k]),
            two,
        );
    }
}
