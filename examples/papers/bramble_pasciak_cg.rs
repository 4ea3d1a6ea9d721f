//! Conjugate gradients in the Bramble–Pasciak product: the three examples of Section 5.

use saddlery::{Comm, Method, Parts};

use crate::support::p1_stokes::Square;
use crate::support::problem::{
    Inverse, Problem, apply, diagonal_inverse, distribute, exact_inverse, parts, settings, spectrum,
};
use crate::support::sparse::{Sparse, diagonal, dot, norm, plus, times};
use crate::support::table::Tolerance::{AtMost, AtMostPaper, Both, Check, CheckPercent, Paper};
use crate::support::table::{Table, each};

struct Example {
    h: f64,
    problem: Problem,
    load: Vec<f64>,
    a0: Sparse,
    /// `A₀⁻¹`, on whole vectors.
    a0_inverse: Inverse,
    parts: Parts,
}

impl Example {
    /// The example of this `number`, with `C` as `gamma` times the mass matrix.
    fn new(comm: &Comm, number: u8, cells: usize, gamma: f64) -> Self {
        let square = Square(cells);
        let h = Square(cells).h();
        let free = square.free_velocities(number == 3);
        let (a, share) = match number {
            1 => (square.laplacian(&free), 0.8),
            2 => (
                square.stiffness(&free, false, |[x, y]| 1.0 + x * y + x * x - y * y / 2.0),
                0.5,
            ),
            _ => (square.stiffness(&free, true, |_| 1.0), 0.5),
        };
        let a0 = square.laplacian(&free).map(|value| share * value);
        let b = &square.stable_pressures() * &square.cell_divergence(&free);
        // The paper gives no body force. This one is (y², −xy).
        let mut force = vec![0.0; 2 * square.nodes()];
        for cell in square.triangles() {
            for (a, side) in (0..6).map(|k| (k % 3, (k % 3 + 1 + k / 3) % 3)) {
                let [x, y] = cell.midpoints[side];
                force[cell.nodes[a]] += square.area() / 6.0 * y * y;
                force[square.nodes() + cell.nodes[a]] -= square.area() / 6.0 * x * y;
            }
        }
        let m = b.rows();
        Self {
            h,
            load: [times(&free, &force), vec![0.0; m]].concat(),
            parts: parts(
                &exact_inverse(comm, &a0),
                &diagonal_inverse(comm, m, |_| h * h),
            ),
            a0_inverse: exact_inverse(&Comm::serial(), &a0),
            a0,
            problem: Problem::new(
                comm,
                a,
                b,
                (gamma > 0.0).then(|| diagonal(m, |_| gamma * h * h)),
            ),
        }
    }

    /// `(A₀⁻¹f, BA₀⁻¹f − g)`, which takes a right-hand side or a residual to that of the reformulation (2.4).
    fn reformulated(&self, r: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let (f, g) = self.problem.split(r);
        let u = apply(&self.a0_inverse, f);
        let v = plus(&times(&self.problem.b, &u), -1.0, g);
        (u, v)
    }

    /// The iterations until `√(primal(u) + (v, J⁻¹v))` of the reformulated residual falls by `factor`.
    fn count(&self, factor: f64, primal: impl Fn(&[f64]) -> f64) -> f64 {
        let size = |x: &[f64]| {
            let (u, v) = self.reformulated(&plus(&self.load, -1.0, &self.problem.times(x)));
            (primal(&u) + dot(&v, &v) / self.h.powi(2)).sqrt()
        };
        self.problem.count_until(
            factor,
            size,
            &settings(Method::BramblePasciak, 0.0),
            &self.parts,
            &self.load,
        )
    }

    fn count_in_l2(&self) -> f64 {
        self.count(1e-3, |u| self.h.powi(2) * dot(u, u))
    }

    fn condition(&self) -> f64 {
        let excess = &self.problem.a - &self.a0;
        // Not Cholesky: in Example 3 at h = 1/64, one eigenvalue of A₀⁻¹A is just below one.
        let excess_inverse = distribute(&Comm::serial(), &excess)
            .lu()
            .expect("the matrix is regular");
        let symmetrised = |x: &[f64]| {
            let (u, v) = self.reformulated(&self.problem.times(x));
            [times(&excess, &u), v].concat()
        };
        let inverse_product = |r: &[f64]| {
            let (f, g) = self.problem.split(r);
            [
                apply(&excess_inverse, f),
                g.iter().map(|g| g / self.h.powi(2)).collect(),
            ]
            .concat()
        };
        let bounds = spectrum(self.problem.len(), symmetrised, inverse_product);
        bounds.max / bounds.min
    }

    // In Example 1, A₀ is a multiple of A, and the next two do not depend on which.
    fn schur_condition(&self) -> f64 {
        let Problem { b, bt, .. } = &self.problem;
        let bounds = spectrum(
            b.rows(),
            |p| times(b, &apply(&self.a0_inverse, &times(bt, p))),
            <[f64]>::to_vec,
        );
        bounds.max / bounds.min
    }

    fn schur_count(&self) -> f64 {
        let size = |x: &[f64]| norm(&self.problem.schur_residual(&self.a0_inverse, &self.load, x));
        self.problem.count_until(
            1e-3,
            size,
            &settings(Method::UzawaCg, 0.0),
            &self.parts,
            &self.load,
        )
    }
}

pub fn run(comm: &Comm, table: &mut Table) {
    table.experiment("Condition numbers K and iterations N for h = 1/8, 1/16, 1/32, 1/64.");
    let sizes = table.sizes(&[8, 16, 32, 64], 3);
    let examples = |number| {
        sizes
            .iter()
            .map(|&cells| Example::new(comm, number, cells, 0.0))
            .collect::<Vec<_>>()
    };
    let first = examples(1);
    let close = CheckPercent(2.0);
    table.row(
        "Example 1, K of Schur CG",
        &[4.5, 4.9, 5.2, 5.2],
        &[4.75, 5.03, 5.19, 5.27],
        &each(&first, Example::schur_condition),
        close,
    );
    table.row(
        "Example 1, N of Schur CG",
        &[6., 7., 7., 7.],
        &[7.; 4],
        &each(&first, Example::schur_count),
        Paper(2.0),
    );
    let fewer = Both(&Check(2.0), &AtMostPaper);
    let mut growth = Vec::new();
    for (number, [paper_k, check_k, paper_n, check_n], tolerance) in [
        (
            1,
            [
                [9.0, 9.5, 9.8, 9.9],
                [9.34, 9.61, 9.83, 9.97],
                [11.; 4],
                [10.; 4],
            ],
            Paper(2.0),
        ),
        (
            2,
            [
                [60., 74., 82., 97.],
                [60.5, 74.0, 82.6, 87.7],
                [25., 28., 31., 31.],
                [19., 21., 22., 22.],
            ],
            fewer,
        ),
        (
            3,
            [
                [34., 39., 40., 40.],
                [34.3, 39.7, 41.6, 42.2],
                [19., 20., 20., 20.],
                [15., 16., 16., 16.],
            ],
            fewer,
        ),
    ] {
        let examples = examples(number);
        let counts = each(&examples, Example::count_in_l2);
        table.row(
            &format!("Example {number}, K"),
            &paper_k,
            &check_k,
            &each(&examples, Example::condition),
            close,
        );
        table.row(
            &format!("Example {number}, N"),
            &paper_n,
            &check_n,
            &counts,
            tolerance,
        );
        growth.push((counts[counts.len() - 1] - counts[1]).abs());
    }
    table.property(
        "Change in N from h = 1/16 on, by example",
        &growth,
        AtMost(2.0),
    );

    table.experiment(
        "Example 3 at h = 1/16, with C = γ · mass for γ = 0, 1e-4, 0.02, 0.4; and the case (2.17).",
    );
    let mut counts = Vec::new();
    let mut errors = Vec::new();
    for gamma in [0.0, 1e-4, 0.02, 0.4] {
        let example = Example::new(comm, 3, 16, gamma);
        let Example {
            problem,
            a0,
            load,
            parts,
            ..
        } = &example;
        let count = example.count(1e-10, |u| {
            dot(&times(&problem.a, u), u) - dot(&times(a0, u), u)
        });
        let x = problem.after(
            count.min(100.0) as usize,
            &settings(Method::BramblePasciak, 0.0),
            parts,
            load,
        );
        let exact = problem.solve_directly(load);
        errors.push(norm(&plus(&x, -1.0, &exact)) / norm(&exact));
        counts.push(count);
    }
    table.row(
        "Iterations to 1e-10",
        &[],
        &[62., 62., 58., 37.],
        &counts,
        CheckPercent(10.0),
    );
    table.property(
        "Relative distance from a direct solve",
        &errors,
        AtMost(1e-8),
    );
    table.row(
        "Two eigenvalues: error after 2 steps",
        &[],
        &[1e-15],
        &[error_with_two_eigenvalues(comm)],
        AtMost(1e-12),
    );
}

fn error_with_two_eigenvalues(comm: &Comm) -> f64 {
    let value = |i: usize| (i + 1) as f64;
    let problem = Problem::new(
        comm,
        diagonal(50, value),
        diagonal(50, |i| value(i).sqrt()),
        None,
    );
    let parts = parts(
        &diagonal_inverse(comm, 50, |i| 0.64 * value(i)),
        &diagonal_inverse(comm, 50, |_| 1.0),
    );
    let exact = vec![1.0; 100];
    let x = problem.after(
        2,
        &settings(Method::BramblePasciak, 0.0),
        &parts,
        &problem.times(&exact),
    );
    norm(&plus(&x, -1.0, &exact)) / norm(&exact)
}
