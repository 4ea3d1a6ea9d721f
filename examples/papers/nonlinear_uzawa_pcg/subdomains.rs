//! Uzawa's iteration with inner PCG: two cubes whose grids do not match, joined by multipliers
//! (Section 4.1).

use std::rc::Rc;

use saddlery::{Comm, Damping, Matrix, Method, Operator, Settings};

use crate::support::problem::{
    Inverse, Problem, apply, diagonal_inverse, distribute, exact_inverse, parts, settings,
};
use crate::support::sparse::{
    Sparse, beside, between, block_diagonal, from_entries, kronecker, norm, plus, selection, times,
    transpose,
};
use crate::support::table::Tolerance::{AtLeast, AtMost, Check, CheckPercent};
use crate::support::table::{Table, each};
use crate::support::tensor::{GAUSS_2, Interval};

fn solution([x, y, z]: [f64; 3]) -> f64 {
    (x + y + z).powf(0.2)
}

/// `−div((1 + xyz) ∇u)`
fn source([x, y, z]: [f64; 3]) -> f64 {
    let s = x + y + z;
    0.48 * (1.0 + x * y * z) * s.powf(-1.8) - 0.2 * (x * y + y * z + z * x) * s.powf(-0.8)
}

/// `function` on the grid with these lines, z running fastest.
fn sample([xs, ys, zs]: [&[f64]; 3], function: fn([f64; 3]) -> f64) -> Vec<f64> {
    xs.iter()
        .flat_map(|&x| {
            ys.iter()
                .flat_map(move |&y| zs.iter().map(move |&z| function([x, y, z])))
        })
        .collect()
}

/// One subdomain in Q1 elements, over all of its nodes.
struct Cube {
    stiffness: Sparse,
    load: Vec<f64>,
    exact: Vec<f64>,
    free: Sparse,
    /// Picks the nodes on the plane x = 1.
    interface: Sparse,
}

impl Cube {
    fn new(start: usize, cells: usize) -> Self {
        let lines = [start, 0, 0].map(|start| Interval::new(start as f64, cells, GAUSS_2));
        let basis = lines[0].basis(1);
        let term = |power: i32, axis: usize| {
            let factor = |k: usize| {
                lines[k].integral(
                    power,
                    &basis[usize::from(k == axis)],
                    &basis[usize::from(k == axis)],
                )
            };
            kronecker(&[&factor(0), &factor(1), &factor(2)])
        };
        let loads = lines[0].loads(&basis[0]);
        let nodes = [start, 0, 0].map(|start| {
            (0..=cells)
                .map(|i| start as f64 + i as f64 / cells as f64)
                .collect::<Vec<_>>()
        });
        let joint = cells * (1 - start);
        let inside = selection(cells + 1, |i| (1..cells).contains(&i));
        Self {
            stiffness: (1..6).fold(term(0, 0), |sum, k| &sum + &term(k as i32 / 3, k % 3)),
            load: times(
                &kronecker(&[&loads; 3]),
                &sample(lines.each_ref().map(|line| &line.points[..]), source),
            ),
            exact: sample(nodes.each_ref().map(Vec::as_slice), solution),
            free: kronecker(&[
                &selection(cells + 1, |i| i != cells - joint),
                &inside,
                &inside,
            ]),
            interface: kronecker(&[
                &selection(cells + 1, |i| i == joint),
                &Sparse::eye((cells + 1).pow(2)),
            ]),
        }
    }
}

/// The paper does not describe its multigrid. The check's cycle sweeps both ways on each side of
/// the coarse correction, and it takes two of ours to smooth as often.
fn two_cycles(a: Matrix) -> Inverse {
    let cycle = a.multigrid().expect("the matrix is definite");
    Rc::new(move |b: &[f64], x: &mut [f64]| {
        let first = apply(&cycle, b);
        a.apply(&first, x);
        let second = apply(&cycle, &plus(b, -1.0, x));
        x.copy_from_slice(&plus(&first, 1.0, &second));
    })
}

struct Subdomains {
    problem: Problem,
    load: Vec<f64>,
    exact: Vec<f64>,
    direct: Inverse,
    multigrid: Inverse,
    identity: Inverse,
}

impl Subdomains {
    fn new(comm: &Comm, cells: usize) -> Self {
        let (fine, coarse) = (Cube::new(0, cells), Cube::new(1, cells / 2));
        let inside = selection(cells + 1, |i| (1..cells).contains(&i));
        let halves = (0..=cells).flat_map(|i| [(i, i / 2, 0.5), (i, i.div_ceil(2), 0.5)]);
        let interpolation = &inside * &from_entries(cells + 1, cells / 2 + 1, halves);
        let jump = beside(
            &(&kronecker(&[&inside; 2]) * &fine.interface),
            &(&kronecker(&[&interpolation; 2]) * &coarse.interface).map(|value| -value),
        );
        let stiffness = block_diagonal(&fine.stiffness, &coarse.stiffness);
        let free = block_diagonal(&fine.free, &coarse.free);
        let everywhere = [fine.exact, coarse.exact].concat();
        let exact = times(&free, &everywhere);
        let known = plus(&everywhere, -1.0, &times(&transpose(&free), &exact));
        let f = times(
            &free,
            &plus(
                &[fine.load, coarse.load].concat(),
                -1.0,
                &times(&stiffness, &known),
            ),
        );
        let g = times(&jump, &known).iter().map(|value| -value).collect();
        let a = between(&free, &stiffness, &free);
        Self {
            load: [f, g].concat(),
            exact,
            direct: exact_inverse(comm, &a),
            multigrid: two_cycles(distribute(comm, &a)),
            identity: diagonal_inverse(comm, jump.rows(), |_| 1.0),
            problem: Problem::new(comm, a, &jump * &transpose(&free), None),
        }
    }

    fn count(&self, settings: &Settings, primal: &Inverse) -> f64 {
        self.problem
            .count(settings, &parts(primal, &self.identity), &self.load)
    }

    /// The steps of CG until the residual of the Schur complement system has fallen by 1e-5.
    fn schur_count(&self) -> f64 {
        let whole_inverse = exact_inverse(&Comm::serial(), &self.problem.a);
        let size = |x: &[f64]| norm(&self.problem.schur_residual(&whole_inverse, &self.load, x));
        self.problem.count_until(
            1e-5,
            size,
            &settings(Method::UzawaCg, 0.0),
            &parts(&self.direct, &self.identity),
            &self.load,
        )
    }

    fn solve(&self, method: Method, primal: &Inverse) -> Vec<f64> {
        self.problem
            .solve(
                &settings(method, 1e-11),
                &parts(primal, &self.identity),
                &self.load,
            )
            .1
    }
}

/// Algorithm 2.2 with `Â⁻¹` for the inner solve; with one step of PCG it is Algorithm 2.1.
fn uzawa_pcg(schur_steps: usize, theta: f64) -> Settings {
    let mut settings = settings(Method::UzawaPcg, 1e-5);
    (settings.inner_steps, settings.schur_steps) = (Some(0), Some(schur_steps));
    settings.damping = Some(Damping::Constant(theta));
    settings
}

pub fn run(comm: &Comm, table: &mut Table) {
    table.experiment("Two subdomains, for h₁ = 1/8, 1/16, 1/32.");
    let all: Vec<_> = table
        .sizes(&[8, 16, 32], 2)
        .iter()
        .map(|&cells| Subdomains::new(comm, cells))
        .collect();
    table.row(
        "Unknowns",
        &[],
        &[428., 3992., 34352.],
        &each(&all, |s| s.problem.a.rows() as f64),
        Check(0.0),
    );
    table.row(
        "Multipliers",
        &[],
        &[49., 225., 961.],
        &each(&all, |s| s.problem.b.rows() as f64),
        Check(0.0),
    );
    let schur_cg = each(&all, Subdomains::schur_count);
    table.row(
        "M1, CG on the Schur complement",
        &[10., 15., 21.],
        &[9., 13., 17.],
        &schur_cg,
        Check(1.0),
    );

    let mut distances = Vec::new();
    let mut errors = Vec::new();
    for s in &all {
        let reference = s.problem.solve_directly(&s.load);
        distances.push(
            norm(&plus(
                &s.solve(Method::Minres, &s.multigrid),
                -1.0,
                &reference,
            )) / norm(&reference),
        );
        errors.push(norm(&plus(&s.exact, -1.0, &reference)) / (s.exact.len() as f64).sqrt());
    }
    table.property(
        "M2, MINRES: relative distance from a direct solve",
        &distances,
        AtMost(1e-8),
    );

    let mut with_a = Vec::new();
    let mut with_multigrid = Vec::new();
    for (theta, paper, exact_check, check, most) in [
        (0.5, [10., 11., 13.], [14., 15., 19.], [14., 15., 19.], 25.0),
        (0.7, [8., 10., 12.], [9., 12., 16.], [9., 13., 16.], 22.0),
    ] {
        let name = format!("M3, θ = {theta}");
        let method = uzawa_pcg(2, theta);
        let exact = each(&all, |s| s.count(&method, &s.direct));
        table.row(
            &format!("{name}, Â = A"),
            &paper,
            &exact_check,
            &exact,
            Check(1.0),
        );
        table.property(
            &format!("{name}, Â = A: growth per refinement"),
            &plus(&exact[1..], -1.0, &exact),
            AtMost(6.0),
        );
        let cycled = each(&all, |s| s.count(&method, &s.multigrid));
        table.row(
            &format!("{name}, multigrid"),
            &paper,
            &check,
            &cycled,
            AtMost(most),
        );
        table.property(
            &format!("{name}, multigrid: growth per refinement"),
            &plus(&cycled[1..], -1.0, &cycled),
            AtMost(6.0),
        );
        with_a.push(exact);
        with_multigrid.push(cycled);
    }
    table.property(
        "M3, Â = A: sweeps saved by θ = 0.7",
        &plus(&with_a[0], -1.0, &with_a[1]),
        AtLeast(1.0),
    );
    let plain = each(&all, |s| s.count(&uzawa_pcg(1, 0.5), &s.multigrid));
    table.row(
        "Algorithm 2.1, sweeps beyond M3's",
        &[],
        &[6., 10., 21.],
        &plus(&plain, -1.0, &with_multigrid[0]),
        AtLeast(1.0),
    );
    table.row(
        "RMS error at the free nodes",
        &[],
        &[9.17e-4, 2.60e-4, 7.71e-5],
        &errors,
        CheckPercent(5.0),
    );
}
