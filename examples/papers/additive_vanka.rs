//! Additive and multiplicative Vanka smoothers, for Stokes flow in Crouzeix–Raviart elements
//! (Section 5).

use faer::linalg::solvers::DenseSolveCore;
use faer::{Mat, Side};
use saddlery::{
    Approximation, CoarseMatrices, Comm, CycleKind, Method, Parts, Settings, SmootherKind,
};

use crate::support::problem::{Problem, settings};
use crate::support::sparse::{Random, Sparse, dot, plus};
use crate::support::table::Tolerance::{
    AtLeast, AtMost, AtMostPaper, AtMostPaperPlus, Check, CheckPercent,
};
use crate::support::table::{Table, each};
use crate::support::triangles::{Edge, Element, Linear, Order, Point, Space, towards, with_levels};

/// An edge's DOFs are the velocity at its midpoint.
struct CrouzeixRaviart;

impl Element for CrouzeixRaviart {
    fn unknown(edge: &Edge, k: usize, field: &Linear) -> f64 {
        field.at(towards(edge.ends[0], edge.ends[1], 0.5))[k]
    }

    fn values(_: &Edge, k: usize, _: Point) -> [Point; 3] {
        [1.0, 1.0, -1.0].map(|value| [0, 1].map(|axis| if axis == k { value } else { 0.0 }))
    }
}

fn space(level: u32) -> Space {
    Space::new::<CrouzeixRaviart>(1 << (level - 1), Order::RefinementTree)
}

fn stokes(comm: &Comm, space: &Space) -> Problem {
    space.stokes(
        comm,
        space.matrix(|u, v| dot(u.gradient.as_flattened(), v.gradient.as_flattened())),
    )
}

fn hierarchy(comm: &Comm, level: u32) -> Problem {
    let spaces: Vec<_> = (1..=level).rev().map(space).collect();
    with_levels(&spaces, |space| stokes(comm, space))
}

/// One W-cycle with `m` smoothing steps in all.
fn cycle(smoother: SmootherKind, m: usize) -> Settings {
    let mut method = settings(Method::Multigrid, 1e-300);
    (method.cycle, method.coarse_matrices) =
        (Some(CycleKind::W), Some(CoarseMatrices::Reassembled));
    (method.smoother, method.max_iterations) = (Some(smoother), Some(1));
    (method.smoothing.steps, method.smoothing.steps_after) = (Some(m.div_ceil(2)), Some(m / 2));
    method.smoothing.damping = Some([1.0; 2]);
    method
}

fn additive(m: usize) -> Settings {
    cycle(SmootherKind::VankaAdditive, m)
}

fn multiplicative(m: usize) -> Settings {
    let mut method = cycle(SmootherKind::Vanka, m);
    method.smoothing.primal = Some(Approximation::Block);
    method
}

/// The mean factor on `(|u|² + h²|p|²)^½` over cycles 21 to 30, from a random error.
fn rate(problem: &Problem, method: &Settings) -> f64 {
    let mut solver = problem.solver(method, &Parts::default());
    let mut error = Random(1).vector(problem.len());
    let factors = (0..30).map(|_| {
        let correction = problem.solve_with(&mut solver, &problem.times(&error)).1;
        error = plus(&error, -1.0, &correction);
        let (u, p) = error.split_at_mut(problem.a.rows());
        let mean = p.iter().sum::<f64>() / p.len() as f64;
        p.iter_mut().for_each(|p| *p -= mean);
        let size = (dot(u, u) + dot(p, p) * 2.0 / p.len() as f64).sqrt();
        error.iter_mut().for_each(|error| *error /= size);
        size
    });
    factors.collect::<Vec<_>>()[20..]
        .iter()
        .product::<f64>()
        .powf(0.1)
}

/// The σ and τ that Lanczos finds on the finest level, from the solver's account of itself.
fn estimates(problem: &Problem) -> [f64; 2] {
    let account = problem
        .solver(&additive(2), &Parts::default())
        .describe()
        .to_string();
    [("Â scaled by ", 1.0), ("Ŝ by ", 2.0)].map(|(words, numerator)| {
        let after = account
            .split(words)
            .nth(1)
            .and_then(|rest| rest.split_whitespace().next());
        numerator
            / after
                .and_then(|word| word.parse::<f64>().ok())
                .expect("the account has both scales")
    })
}

fn dense(matrix: &Sparse) -> Mat<f64> {
    Mat::from_fn(matrix.rows(), matrix.cols(), |i, j| {
        matrix.get(i, j).copied().unwrap_or(0.0)
    })
}

/// `[a bᵀ; b d]`
fn saddle(a: &Mat<f64>, b: &Mat<f64>, d: &Mat<f64>) -> Mat<f64> {
    faer::concat![[a, b.transpose()], [b, d]]
}

fn diagonal(len: usize, value: impl Fn(usize) -> f64) -> Mat<f64> {
    Mat::from_fn(len, len, |i, j| if i == j { value(i) } else { 0.0 })
}

fn two_norm(matrix: &Mat<f64>) -> f64 {
    matrix
        .singular_values()
        .expect("the decomposition converges")[0]
}

/// Theorems 1 to 3 on level 3, for the library's additive smoother as a dense matrix.
fn theorems(comm: &Comm, table: &mut Table) {
    let (sigma, tau) = (0.45, 0.9);
    let problem = stokes(comm, &space(3));
    let (a, b) = (dense(&problem.a), dense(&problem.b));
    let n = a.nrows();
    let m = b.nrows();
    let len = problem.len();
    // Above an empty level, a cycle of one step is the smoother alone.
    let problem = problem.above(&[n, m].map(|rows| Sparse::zero((rows, 0))), None);
    let mut method = additive(1);
    method.coarse_matrices = None;
    (method.smoothing.primal_scale, method.smoothing.schur_scale) =
        (Some(1.0 / sigma), Some(2.0 / tau));
    let mut solver = problem.solver(&method, &Parts::default());
    let unit = |j: usize| (0..len).map(|i| f64::from(i == j)).collect::<Vec<_>>();
    let columns: Vec<_> = (0..len)
        .map(|j| problem.solve_with(&mut solver, &unit(j)).1)
        .collect();
    let ours = Mat::from_fn(len, len, |i, j| columns[j][i]);

    let a_hat = diagonal(n, |i| a[(i, i)] / sigma);
    let s = &b * a_hat.partial_piv_lu().inverse() * b.transpose();
    let s_hat = diagonal(m, |i| 2.0 / tau * s[(i, i)]);
    let k = saddle(&a, &b, &Mat::zeros(m, m));
    let k_hat = saddle(&a_hat, &b, &(&s - &s_hat));

    // Each velocity is in two patches, so the weights are 1/√2.
    let mut by_patches = Mat::<f64>::zeros(len, len);
    for (i, basis) in space(3).basis.iter().enumerate() {
        let rows: Vec<_> = basis.iter().map(|(j, _)| *j).collect();
        let a_i = diagonal(rows.len(), |j| a_hat[(rows[j], rows[j])]);
        let b_i = Mat::from_fn(1, rows.len(), |_, j| b[(i, rows[j])] * 2f64.sqrt());
        let s_i = &b_i * a_i.partial_piv_lu().inverse() * b_i.transpose();
        let embedding = Mat::from_fn(len, rows.len() + 1, |row, j| match rows.get(j) {
            Some(&own) => f64::from(row == own) / 2f64.sqrt(),
            None => f64::from(row == n + i),
        });
        let local = saddle(&a_i, &b_i, &(&s_i * (1.0 - 1.0 / tau)));
        by_patches += &embedding * local.partial_piv_lu().inverse() * embedding.transpose();
    }
    let distances = each(&[by_patches, k_hat.partial_piv_lu().inverse()], |other| {
        (other - &ours).norm_l2() / ours.norm_l2()
    });
    table.experiment("The theorems on level 3, with σ = 0.45 and τ = 0.9.");
    table.property(
        "The smoother's distance from the sum over patches, and from K̂⁻¹",
        &distances,
        AtMost(1e-12),
    );

    let identity = Mat::<f64>::identity(len, len);
    let q = saddle(&(&a_hat - &a), &Mat::zeros(m, n), &(&s_hat - &s));
    let step = &identity - &ours * &k;
    let root = q
        .llt(Side::Lower)
        .expect("Q is definite")
        .L()
        .transpose()
        .to_owned();
    let reflection = &root * (&step * 2.0 - &identity) * root.partial_piv_lu().inverse();
    table.property(
        "‖2M − I‖ in the norm of Q, less 1",
        &[two_norm(&reflection) - 1.0],
        AtMost(1e-10),
    );
    let smoothing = each(&[2, 8, 32], |&m| {
        two_norm(&(0..m).fold(k.clone(), |product, _| product * &step)) / two_norm(&(&k_hat - &k))
    });
    table.row(
        "‖KMᵐ‖ / ‖K̂ − K‖ for m = 2, 8, 32",
        &[0.5, 0.273, 0.140],
        &[0.294, 0.097, 0.038],
        &smoothing,
        AtMostPaper,
    );
}

const ADDITIVE_STEPS: [usize; 6] = [14, 16, 18, 20, 24, 32];
const MULTIPLICATIVE_STEPS: [usize; 6] = [4, 6, 8, 10, 12, 14];

/// The least of `−m / ln q`.
fn work_factor(steps: &[usize], rates: &[f64]) -> f64 {
    steps
        .iter()
        .zip(rates)
        .map(|(&m, q)| -(m as f64) / q.ln())
        .fold(f64::INFINITY, f64::min)
}

pub fn run(comm: &Comm, table: &mut Table) {
    theorems(comm, table);
    table.experiment("Rates of the W-cycle: additive for m = 14, 16, 18, 20, 24, 32, and multiplicative for m = 4, 6, 8, 10, 12, 14.");
    let rates = |problem: &Problem, method: fn(usize) -> Settings, steps: &[usize]| {
        each(steps, |&m| rate(problem, &method(m)))
    };
    let five = hierarchy(comm, 5);
    let six = hierarchy(comm, 6);
    table.row(
        "σ and τ on level 6",
        &[],
        &[0.5, 1.0],
        &estimates(&six),
        CheckPercent(2.0),
    );
    table.row(
        "Additive, level 5",
        &[0.768, 0.571, 0.395, 0.356, 0.331, 0.306],
        &[0.523, 0.497, 0.467, 0.442, 0.398, 0.350],
        &rates(&five, additive, table.sizes(&ADDITIVE_STEPS, 2)),
        Check(0.06),
    );
    table.row(
        "Multiplicative, level 5",
        &[0.590, 0.351, 0.206, 0.167, 0.159, 0.136],
        &[0.195, 0.166, 0.115, 0.129, 0.129, 0.118],
        &rates(&five, multiplicative, table.sizes(&MULTIPLICATIVE_STEPS, 2)),
        AtMostPaperPlus(0.03),
    );
    if !table.is_full() {
        return;
    }

    let paper = [0.773, 0.578, 0.403, 0.368, 0.349, 0.300];
    let added = rates(&six, additive, &ADDITIVE_STEPS);
    table.row(
        "Additive, level 6",
        &paper,
        &[0.567, 0.549, 0.533, 0.523, 0.488, 0.423],
        &added,
        Check(0.06),
    );
    let with_tau = |m| {
        let mut method = additive(m);
        method.smoothing.schur_scale = Some(2.0 / 0.583);
        method
    };
    table.row(
        "Additive, level 6, τ = 0.583",
        &paper,
        &[0.483, 0.444, 0.438, 0.435, 0.420, 0.390],
        &rates(&six, with_tau, &ADDITIVE_STEPS),
        Check(0.06),
    );
    table.row(
        "Additive, level 6, m = 12",
        &[],
        &[0.574],
        &rates(&six, additive, &[12]),
        AtMost(0.99),
    );
    let multiplied = rates(&six, multiplicative, &MULTIPLICATIVE_STEPS);
    table.row(
        "Multiplicative, level 6",
        &[0.579, 0.351, 0.207, 0.177, 0.157, 0.138],
        &[0.242, 0.186, 0.154, 0.133, 0.125, 0.099],
        &multiplied,
        AtMostPaperPlus(0.03),
    );
    table.row(
        "Multiplicative, level 6, m = 2",
        &[],
        &[0.308],
        &rates(&six, multiplicative, &[2]),
        AtMost(0.45),
    );
    let ratio =
        work_factor(&ADDITIVE_STEPS, &added) / work_factor(&MULTIPLICATIVE_STEPS, &multiplied);
    table.row(
        "Best work factor on level 6, additive over multiplicative",
        &[20.2 / 5.1],
        &[21.6 / 1.7],
        &[ratio],
        AtLeast(3.0),
    );

    let [seven, eight] = [7, 8].map(|level| {
        let problem = hierarchy(comm, level);
        [
            rates(&problem, additive, &[14, 32]),
            rates(&problem, multiplicative, &[4, 14]),
        ]
    });
    let change = |from: &[f64], to: &[f64]| each(&plus(to, -1.0, from), |change| change.abs());
    table.row(
        "Multiplicative, level 7, m = 4, 14",
        &[0.589, 0.139],
        &[0.249, 0.120],
        &seven[1],
        AtMostPaperPlus(0.03),
    );
    table.row(
        "Additive, m = 14, 32: change from level 6 to 7",
        &[0.001, 0.002],
        &[0.015, 0.018],
        &change(&[added[0], added[5]], &seven[0]),
        AtMost(0.05),
    );
    table.property(
        "Those four rates: change from level 7 to 8",
        &change(&seven.concat(), &eight.concat()),
        AtMost(0.05),
    );
}
