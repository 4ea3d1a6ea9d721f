//! The inexact Barzilai–Borwein method: Problems 4.1 to 4.3. Every figure is a mean over seeded runs.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use saddlery::{Comm, InnerMethod, Method};

use crate::support::p1_stokes::Square;
use crate::support::problem::{Problem, diagonal_inverse, parts, replicated, settings};
use crate::support::sparse::{
    Random, Sparse, diagonal, dot, from_entries, norm, plus, times, transpose,
};
use crate::support::table::Tolerance::{AtLeast, AtMost, Both, Check, CheckPercent, PaperPercent};
use crate::support::table::{NEVER, Table, each, spread};

/// Problem 4.1: `PDPᵀx = b`, with an error of `eta` times the last gradient in each new one.
///
/// It is solved in the basis of `P`, as the Schur complement of `A = I` and `B = √D`, and the error
/// enters through the solve with `A`.
#[derive(Clone, Copy)]
struct Perturbed {
    method: Method,
    eta: f64,
    n: usize,
    kappa: f64,
    least: f64,
    limit: usize,
}

const BASE: Perturbed = Perturbed {
    method: Method::UzawaBb,
    eta: 0.1,
    n: 100,
    kappa: 1e3,
    least: 1.0,
    limit: 20_000,
};

impl Perturbed {
    /// The steps of each run until the exact gradient has fallen by 1e-6.
    fn counts(self, comm: &Comm, runs: u64) -> Vec<f64> {
        let b = diagonal(self.n, |i| {
            (self.least * self.kappa.powf(i as f64 / (self.n - 1) as f64)).sqrt()
        });
        let problem = Problem::new(comm, Sparse::eye(self.n), b, None);
        let mut seeds = Random(41);
        (0..runs)
            .map(|_| self.count(comm, &problem, Random(seeds.vector(1)[0].to_bits())))
            .collect()
    }

    fn count(self, comm: &Comm, problem: &Problem, mut random: Random) -> f64 {
        let n = self.n;
        let b = problem.b.clone();
        let normals =
            [(); 3].map(|()| random.vector(n).iter().map(|x| x + 1.0).collect::<Vec<_>>());
        let rotate = move |x: Vec<f64>| {
            normals
                .iter()
                .fold(x, |x, w| plus(&x, -2.0 * dot(&x, w) / dot(w, w), w))
        };
        let first = times(&b, &times(&b, &rotate(random.vector(n))));
        let mut settings = settings(self.method, 1e-7);
        (settings.inner_steps, settings.max_iterations) = (Some(0), Some(self.limit + 1));
        settings.step = Some(match self.method {
            Method::UzawaBb => (norm(&first) / norm(&times(&b, &first))).powi(2),
            _ => 2.0 / (self.least * (1.0 + self.kappa)),
        });
        let load = [vec![0.0; n], first.clone()].concat();

        let reached = Rc::new(Cell::new(NEVER));
        // The generator, the primal iterate, the last gradient's norm, and the steps so far.
        let state = RefCell::new((random, vec![0.0; n], 0.0, 0.0));
        let record = reached.clone();
        let inexact = move |residual: Vec<f64>| {
            let (random, u, last, steps) = &mut *state.borrow_mut();
            let gradient = plus(&first, -1.0, &times(&b, &plus(u, 1.0, &residual)));
            if norm(&gradient) <= 1e-6 * norm(&first) {
                record.set(record.get().min(*steps));
            }
            let v = rotate(random.vector(n));
            let size = self.eta * *last / norm(&v);
            let through_b: Vec<f64> = v.iter().zip(b.data()).map(|(v, root)| v / root).collect();
            let correction = plus(&residual, -size, &through_b);
            (*u, *last, *steps) = (
                plus(u, 1.0, &correction),
                norm(&plus(&gradient, size, &v)),
                *steps + 1.0,
            );
            correction
        };
        problem.solve(
            &settings,
            &parts(
                &replicated(comm, n, inexact),
                &diagonal_inverse(comm, n, |_| 1.0),
            ),
            &load,
        );
        reached.get()
    }
}

fn mean(figures: &[f64]) -> f64 {
    figures.iter().sum::<f64>() / figures.len() as f64
}

/// Problem 4.2 if not `is_stabilised`, else 4.3: the mean outer steps, and inner steps in each.
fn stokes(comm: &Comm, cells: usize, is_stabilised: bool, tau: f64, most_inner: usize) -> [f64; 2] {
    let square = Square(cells);
    let free = square.free_velocities(false);
    let b = if is_stabilised {
        let around = |node: usize| {
            let lower_left = node / (cells - 1) * cells + node % (cells - 1);
            [(0, 1.0), (1, -1.0), (cells, -1.0), (cells + 1, 1.0)]
                .map(|(offset, sign)| (node, lower_left + offset, sign))
        };
        let inside = (cells - 1).pow(2);
        &from_entries(inside, cells * cells, (0..inside).flat_map(around))
            * &square.cell_divergence(&free)
    } else {
        let on_fine_mesh = square.divergence(&free, square.nodes(), |cell| {
            cell.nodes.map(|node| (node, 1.0 / 3.0)).into()
        });
        &transpose(&square.prolongation()) * &on_fine_mesh
    };
    let (n, m) = (b.cols(), b.rows());
    let problem = Problem::new(
        comm,
        square.laplacian(&free),
        b,
        is_stabilised.then(|| diagonal(m, |_| square.h())),
    );
    let parts = parts(
        &diagonal_inverse(comm, n, |_| 1.0),
        &diagonal_inverse(comm, m, |_| 1.0),
    );
    let mut settings = settings(Method::UzawaBb, 1e-6);
    (
        settings.inner_method,
        settings.inner_steps,
        settings.inner_rtol,
    ) = (Some(InnerMethod::Bb), Some(most_inner), Some(tau));
    let mut random = Random(42);
    let run = |_| {
        let load = [
            random.vector(n),
            if is_stabilised {
                random.vector(m)
            } else {
                vec![0.0; m]
            },
        ]
        .concat();
        let (outcome, _) = problem.solve(&settings, &parts, &load);
        let outer = if outcome.reason.is_converged() {
            outcome.iterations as f64
        } else {
            NEVER
        };
        (outer, outcome.inner_iterations as f64 / outer)
    };
    let (outer, inner): (Vec<_>, Vec<_>) = (0..20).map(run).unzip();
    [mean(&outer), mean(&inner)]
}

pub fn run(comm: &Comm, table: &mut Table) {
    perturbed_gradients(comm, table);
    saddle_points(comm, table);
}

fn perturbed_gradients(comm: &Comm, table: &mut Table) {
    table.experiment("Problem 4.1: mean steps, with n = 100, κ = 1000, λ₁ = 1 and η = 0.1 unless others are named.");
    let runs = if table.is_full() { 100 } else { 10 };
    let near = CheckPercent(20.0);
    let means = |cases: &[Perturbed]| each(cases, |case| mean(&case.counts(comm, runs)));
    let accurate = Perturbed { eta: 1e-3, ..BASE };
    table.row(
        "η = 1e-3",
        &[242.6],
        &[278.],
        &[mean(&accurate.counts(comm, 100))],
        Both(&AtLeast(200.0), &AtMost(330.0)),
    );
    table.row(
        "η = 1e-3, Uzawa",
        &[5983.5],
        &[6171.],
        &means(&[Perturbed {
            method: Method::UzawaInexact,
            ..accurate
        }]),
        PaperPercent(10.0),
    );
    let by_eta = means(&[Perturbed { eta: 0.01, ..BASE }, BASE]);
    table.row("η = 0.01, 0.1", &[], &[372., 876.], &by_eta, near);
    table.row(
        "κ = 1e2, 1e4",
        &[],
        &[161., 4994.],
        &means(table.sizes(&[1e2, 1e4].map(|kappa| Perturbed { kappa, ..BASE }), 1)),
        near,
    );
    if table.is_full() {
        let mut counts = Perturbed {
            eta: 0.5,
            limit: 3000,
            ..BASE
        }
        .counts(comm, runs);
        counts.retain(|count| count.is_finite());
        table.row(
            &format!(
                "η = 0.5, the {} runs that end within 3000 steps",
                counts.len()
            ),
            &[],
            &[2689.],
            &[mean(&counts)],
            near,
        );
        let others = means(&[
            Perturbed { least: 0.1, ..BASE },
            Perturbed {
                least: 10.0,
                ..BASE
            },
            Perturbed { n: 1000, ..BASE },
        ]);
        let ratios = each(&others, |count| count / by_eta[1]);
        table.row(
            "λ₁ = 0.1, λ₁ = 10, n = 1000: over the base case",
            &[],
            &[1.0, 1.0, 1.11],
            &ratios,
            Both(&AtLeast(0.8), &AtMost(1.2)),
        );
    }
}

fn saddle_points(comm: &Comm, table: &mut Table) {
    let near = CheckPercent(25.0);
    let columns = |results: Vec<[f64; 2]>| [0, 1].map(|k| each(&results, |result| result[k]));
    table.experiment("Problem 4.2, for τ = 1/64, 1/16, 1/4, 1.");
    let figures = [
        (
            16,
            [
                [89.0, 99.4, 105.3, 146.4],
                [66., 75., 90., 152.],
                [78.9, 68.4, 56.5, 43.7],
                [46., 37., 26., 15.],
            ],
        ),
        (
            32,
            [
                [194.5, 185.3, 185.2, 194.7],
                [66., 70., 82., 126.],
                [99.1, 98.3, 95.4, 86.6],
                [85., 70., 49., 29.],
            ],
        ),
    ];
    for (cells, [paper_outer, check_outer, paper_inner, check_inner]) in table.sizes(&figures, 1) {
        let [outer, inner] = columns(
            [64.0, 16.0, 4.0, 1.0]
                .map(|share| stokes(comm, *cells, false, 1.0 / share, 100))
                .into(),
        );
        table.row(
            &format!("d = 1/{cells}, outer steps"),
            paper_outer,
            check_outer,
            &outer,
            near,
        );
        table.row(
            &format!("d = 1/{cells}, inner steps in each"),
            paper_inner,
            check_inner,
            &inner,
            near,
        );
        let trends = [outer[3] / outer[0], inner[0] / inner[3]];
        table.property(
            &format!(
                "d = 1/{cells}: from least τ to greatest, outer steps rise and inner ones fall by"
            ),
            &trends,
            AtLeast(1.0),
        );
    }

    table.experiment("Problem 4.3, for d = 1/8, 1/16, 1/32, 1/64.");
    let sizes = table.sizes(&[8, 16, 32, 64], 3);
    let [outer, inner] = columns(
        sizes
            .iter()
            .map(|&cells| stokes(comm, cells, true, 0.125, 10))
            .collect(),
    );
    table.row(
        "τ = 1/8, outer steps",
        &[34.4, 42.9, 70.6, 144.3],
        &[9.8, 15.2, 30.3, 65.],
        &outer,
        near,
    );
    table.row(
        "τ = 1/8, inner steps in each",
        &[9.6, 9.7, 9.8, 9.9],
        &[8.3, 9.5, 9.8, 9.9],
        &inner,
        Check(1.0),
    );
    table.row(
        "d = 1/32 with up to 50 inner steps: outer, inner",
        &[68.2, 47.8],
        &[7.5, 34.],
        &stokes(comm, 32, true, 0.125, 50),
        near,
    );
    let over_tau = each(&sizes[..3], |&cells| {
        spread(&[16.0, 8.0, 4.0, 2.0].map(|share| stokes(comm, cells, true, 1.0 / share, 10)[0]))
    });
    table.property(
        "Most outer steps over fewest, for τ from 1/16 to 1/2",
        &over_tau,
        AtMost(1.2),
    );
}
