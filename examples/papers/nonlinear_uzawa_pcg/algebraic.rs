//! The nonlinear algebraic example (Section 4.2), with the identity for both preconditioners.

use std::rc::Rc;

use saddlery::{
    Comm, Layout, Linearised, Matrix, Method, NonlinearSolver, Nonlinearity, Operator, Settings,
    Slope,
};

use crate::support::inequality::largest;
use crate::support::problem::{distribute, settings};
use crate::support::sparse::{
    Sparse, beside, from_entries, kronecker, plus, times, transpose, tridiagonal,
};
use crate::support::table::Tolerance::{AtMost, Paper, PaperPercent};
use crate::support::table::{NEVER, Table, each};

/// `F(u) = Mu + u / (5 + 5u²)`
#[derive(Clone)]
struct Saturating(Matrix);

impl Nonlinearity for Saturating {
    fn apply(&self, u: &[f64], image: &mut [f64]) {
        self.0.apply(u, image);
        (0..u.len()).for_each(|i| image[i] += u[i] / (5.0 + 5.0 * u[i] * u[i]));
    }

    fn derivative(&self, u: &[f64], direction: &[f64], image: &mut [f64]) {
        self.0.apply(direction, image);
        for (i, square) in u.iter().map(|u| u * u).enumerate() {
            image[i] += direction[i] * (1.0 - square) / (5.0 * (1.0 + square).powi(2));
        }
    }

    fn linearise(&mut self, u: &[f64], _: Slope) -> saddlery::Result<Linearised> {
        let map = self.clone();
        let u = u.to_vec();
        let jacobian = move |x: &[f64], y: &mut [f64]| map.derivative(&u, x, y);
        Ok(Linearised::new(Rc::new(jacobian), Rc::new(identity)))
    }

    fn blend_schur(&mut self, _: f64) -> saddlery::Result<Linearised> {
        Ok(Linearised::new(Rc::new(identity), Rc::new(identity)))
    }
}

fn identity(x: &[f64], y: &mut [f64]) {
    y.copy_from_slice(x);
}

/// With few inner steps, the last bit of the right-hand side moves a count by up to ten. So such a
/// row is the median over this many right-hand sides.
const RIGHT_HAND_SIDES: u32 = 9;

/// The sweeps, and the largest errors of `u` and of `p`, with the right-hand side raised by `last_bits`.
fn solve(comm: &Comm, m: usize, settings: &Settings, last_bits: u32) -> [f64; 3] {
    let across = from_entries(2, 2, [(0, 1, -1.0), (1, 0, -1.0)]);
    let matrix = &kronecker(&[&Sparse::eye(2), &tridiagonal(m, [-0.25, 2.5, -0.25])])
        + &kronecker(&[&across, &Sparse::eye(m)]);
    let b = beside(&Sparse::zero((m, m)), &tridiagonal(m, [-1.0, 2.0, -1.0]));
    let (u, p): (_, Vec<f64>) = (vec![1.0; 2 * m], (1..=m).map(|j| 1.0 / j as f64).collect());
    let f = plus(
        &plus(&times(&matrix, &u), 0.1, &u),
        1.0,
        &times(&transpose(&b), &p),
    );
    let own = |whole: &[f64]| {
        let range = Layout::even(comm, whole.len() as u64).range();
        whole[range.start as usize..range.end as usize].to_vec()
    };
    let mut rhs = [own(&f), own(&times(&b, &u))].concat();
    rhs.iter_mut()
        .for_each(|entry| *entry *= 1.0 + f64::from(last_bits) * f64::EPSILON);

    let map = Saturating(distribute(comm, &matrix));
    let mut solver = NonlinearSolver::new(map, &distribute(comm, &b), settings).expect("it fits");
    let mut x = vec![0.0; rhs.len()];
    let outcome = solver.solve(&rhs, &mut x, &mut |_| ());
    let (found_u, found_p) = x.split_at(own(&u).len());
    let largest_error =
        |found: &[f64], exact: &[f64]| largest(comm, plus(found, -1.0, &own(exact)));
    [
        outcome.map_or(NEVER, |outcome| outcome.iterations as f64),
        largest_error(found_u, &u),
        largest_error(found_p, &p),
    ]
}

pub fn run(comm: &Comm, table: &mut Table) {
    table.experiment("The nonlinear algebraic problem: sweeps for m = 50, 100, 200, 400.");
    let sizes = table.sizes(&[50, 100, 200, 400], 1);
    let sweeps = |settings: &Settings, loads: u32| {
        each(sizes, |&m| {
            let mut counts: Vec<_> = (0..loads).map(|k| solve(comm, m, settings, k)[0]).collect();
            counts.sort_by(f64::total_cmp);
            counts[counts.len() / 2]
        })
    };
    let mut pcg = settings(Method::UzawaPcg, 1e-5);
    pcg.start_penalty = Some(10.0);
    for (over, paper, check) in [
        (4, [32., 30., 30., 28.], [33., 31., 30., 29.]),
        (6, [29., 31., 29., 27.], [28., 32., 29., 27.]),
        (8, [29., 28., 28., 27.], [30., 30., 28., 27.]),
    ] {
        pcg.schur_rtol = Some(1.0 / f64::from(over));
        let run = format!("`uzawa-pcg`, δ = 1/{over}");
        table.row(&run, &paper, &check, &sweeps(&pcg, 1), Paper(3.0));
    }
    (pcg.schur_rtol, pcg.rtol) = (Some(0.25), 1e-10);
    let [_, primal, multipliers] = solve(comm, 50, &pcg, 0);
    table.row("Error of u at 1e-10", &[], &[2e-9], &[primal], AtMost(1e-7));
    table.row(
        "Error of p at 1e-10",
        &[],
        &[9e-7],
        &[multipliers],
        AtMost(1e-4),
    );

    #[rustfmt::skip]
    let rows = [
        (None, 10.0, [255., 179., 138., 106.], [255., 179., 138., 105.], Paper(2.0)),
        (None, 50.0, [52., 37., 28., 22.], [52., 37., 28., 22.], Paper(2.0)),
        (None, 100.0, [27., 18., 13., 10.], [27., 19., 14., 10.], Paper(2.0)),
        (Some(40), 10.0, [255., 179., 138., 106.], [255., 179., 138., 106.], Paper(2.0)),
        (Some(40), 50.0, [53., 38., 28., 22.], [53., 37., 28., 21.], Paper(3.0)),
        (Some(40), 100.0, [44., 41., 30., 24.], [28., 40., 35., 26.], AtMost(60.0)),
        (Some(30), 10.0, [255., 180., 139., 106.], [255., 179., 138., 105.], Paper(2.0)),
        (Some(30), 50.0, [62., 49., 40., 31.], [61., 47., 36., 24.], PaperPercent(30.0)),
        (Some(30), 100.0, [64., 61., 51., 40.], [61., 75., 57., 46.], PaperPercent(30.0)),
    ];
    for (steps, penalty, paper, check, tolerance) in rows {
        let mut augmented = settings(Method::UzawaAugmented, 1e-5);
        (augmented.inner_steps, augmented.penalty) = (steps, Some(penalty));
        augmented.start_penalty = Some(10.0);
        let inner = steps.map_or("inner 1e-2".into(), |steps| format!("{steps} inner steps"));
        let run = format!("`uzawa-augmented`, {inner}, r = {penalty}");
        let loads = if matches!(tolerance, PaperPercent(_)) {
            RIGHT_HAND_SIDES
        } else {
            1
        };
        table.row(&run, &paper, &check, &sweeps(&augmented, loads), tolerance);
    }
}
