//! Coupled multigrid with four smoothers, on a driven cavity in Q2–Q1 elements.

use saddlery::Approximation::{Cycle, Diagonal, Exact};
use saddlery::SmootherKind::{BraessSarazin, Dgs, Minres, Uzawa};
use saddlery::{Approximation, Comm, CycleKind, Method, Parts, Settings, SmootherKind};

use crate::support::problem::{Problem, settings};
use crate::support::sparse::{
    Sparse, beside, between, block_diagonal, dot, kronecker, plus, selection, times, transpose,
};
use crate::support::table::Tolerance::{AtMost, Check, CheckPercent};
use crate::support::table::{NEVER, Table, Tolerance, each};
use crate::support::tensor::{GAUSS_3, Interval, interpolation};

/// The square (−1, 1)², with the velocity (1 − x⁴, 0) on its top. The index along x runs fastest.
struct Cavity {
    problem: Problem,
    load: Vec<f64>,
    line: Interval,
    /// Picks the free velocities from all.
    free: Sparse,
    known: Vec<f64>,
}

/// Picks the inner nodes of a line of Q2 cells.
fn inside(cells: usize) -> Sparse {
    selection(2 * cells + 1, |i| (1..2 * cells).contains(&i))
}

/// A map along one axis, applied along both and to both components.
fn on_velocities(along: &Sparse) -> Sparse {
    kronecker(&[&Sparse::eye(2), along, along])
}

impl Cavity {
    fn new(comm: &Comm, cells: usize) -> Self {
        let line = Interval::new(0.0, cells, GAUSS_3);
        let [value, slope] = line.basis(2);
        let [hat, _] = line.basis(1);
        let [mass, stiffness] = [&value, &slope].map(|phi| line.integral(0, phi, phi));
        let laplacian = &kronecker(&[&mass, &stiffness]) + &kronecker(&[&stiffness, &mass]);
        let a = block_diagonal(&laplacian, &laplacian);
        // The factors of 2 stretch the unit interval to the square's side.
        let across = line.integral(0, &hat, &value);
        let along = line.integral(0, &hat, &slope);
        let b = beside(
            &kronecker(&[&across, &along]),
            &kronecker(&[&along, &across]),
        )
        .map(|b| -2.0 * b);
        let pressure_mass = line.integral(0, &hat, &hat).map(|mass| 2.0 * mass);

        let free = on_velocities(&inside(cells));
        let nodes = 2 * cells + 1;
        let mut known = vec![0.0; a.rows()];
        for i in 0..nodes {
            known[nodes * (nodes - 1) + i] = 1.0 - (i as f64 / cells as f64 - 1.0).powi(4);
        }
        let lifted = [times(&free, &times(&a, &known)), times(&b, &known)].concat();
        let finest = Problem::new(
            comm,
            between(&free, &a, &free),
            &b * &transpose(&free),
            None,
        )
        .enclosed(&kronecker(&[&pressure_mass; 2]));
        let problem = (1..cells.ilog2()).fold(finest, |problem, depth| {
            let coarse = cells >> depth;
            let velocity = between(
                &inside(2 * coarse),
                &interpolation(2, coarse),
                &inside(coarse),
            );
            let pressure = kronecker(&[&interpolation(1, coarse); 2]);
            problem.above(&[on_velocities(&velocity), pressure], None)
        });
        Self {
            problem,
            load: lifted.iter().map(|value| -value).collect(),
            line,
            free,
            known,
        }
    }

    fn count(&self, settings: &Settings) -> f64 {
        self.problem.count(settings, &Parts::default(), &self.load)
    }

    /// `‖div u‖` and `uₓ(0, 0)`, from the default cycle.
    fn measures(&self) -> [f64; 2] {
        let method = settings(Method::Multigrid, 1e-10);
        let x = self.problem.solve(&method, &Parts::default(), &self.load).1;
        let u = plus(&self.known, 1.0, &times(&transpose(&self.free), &x));
        let [value, slope] = self.line.basis(2).map(|basis| transpose(&basis));
        let divergence = times(
            &beside(&kronecker(&[&value, &slope]), &kronecker(&[&slope, &value])),
            &u,
        );
        let weights = &self.line.weights;
        let rows = divergence.chunks(weights.len());
        let squares = rows.map(|row| dot(weights, &each(row, |value| value * value)));
        [
            dot(weights, &squares.collect::<Vec<_>>()).sqrt(),
            u[u.len() / 4],
        ]
    }
}

/// A cycle with `steps` smoothing steps on each side of the coarse correction.
fn smoothed(
    smoother: SmootherKind,
    steps: usize,
    blocks: [Approximation; 2],
    alpha: f64,
) -> Settings {
    let mut settings = settings(Method::Multigrid, 1e-6);
    (settings.smoother, settings.max_iterations) = (Some(smoother), Some(60));
    let smoothing = &mut settings.smoothing;
    [smoothing.primal, smoothing.schur] = blocks.map(Some);
    (
        smoothing.steps,
        smoothing.primal_scale,
        smoothing.schur_scale,
    ) = (Some(steps), Some(alpha), Some(1.0));
    settings
}

fn distributive(commutator: bool) -> Settings {
    let mut settings = settings(Method::Multigrid, 1e-6);
    (settings.smoother, settings.max_iterations) = (Some(Dgs), Some(60));
    (settings.smoothing.steps, settings.smoothing.commutator) = (Some(3), Some(commutator));
    settings
}

/// A name, a method, the paper's and the check's counts for V and for W, and their tolerance.
type Run<'a> = (
    &'a str,
    Settings,
    [&'a [f64]; 2],
    [&'a [f64]; 2],
    Tolerance<'a>,
);

#[rustfmt::skip]
fn runs() -> Vec<Run<'static>> {
    let braess_sarazin = |steps| smoothed(BraessSarazin, steps, [Diagonal, Cycle], 2.0);
    let uzawa = |alpha| smoothed(Uzawa, 3, [Diagonal, Cycle], alpha);
    let minres = |blocks| smoothed(Minres, 3, blocks, 1.0);
    let uzawa_paper: [&[f64]; 2] = [&[13., 14., 14., 14.], &[9., 10., 9., 9.]];
    let case_2_paper: [&[f64]; 2] = [&[13., 14., 14., 14.], &[13., 14., 15., 15.]];
    let three_steps: [&[f64]; 2] = [&[8., 8., 7., 7.], &[8., 7., 7., 7.]];
    vec![
        ("Braess–Sarazin (2,2)", braess_sarazin(2), [&[15., 12., 16., 16.], &[11., 12., 13., 13.]], [&[11.; 4]; 2], Check(2.0)),
        ("Braess–Sarazin (3,3)", braess_sarazin(3), [&[9., 10., 11., 11.], &[7., 7., 8., 8.]], three_steps, Check(2.0)),
        ("Braess–Sarazin (4,4)", braess_sarazin(4), [&[6., 7., 7., 7.], &[5., 5., 6., 6.]], [&[6.; 4]; 2], Check(2.0)),
        ("Uzawa, α = 1", uzawa(1.0), uzawa_paper, [&[4.; 4]; 2], Check(2.0)),
        ("Uzawa, α = 2", uzawa(2.0), uzawa_paper, three_steps, Check(2.0)),
        ("Uzawa, α = 4", uzawa(4.0), uzawa_paper, [&[15.; 4]; 2], Check(2.0)),
        ("MINRES, diagonals", minres([Diagonal; 2]), [&[14., 16., 16., 16.], &[15., 14., 14., 14.]], [&[16., 18., 17., 15.], &[15., 17., 15., 14.]], Check(3.0)),
        ("DGS as printed", distributive(false), [&[18., 19., 19., 19.], &[15., 16., 17., 17.]], [&[NEVER; 4]; 2], Check(0.0)),
        ("DGS with the commutator", distributive(true), [&[]; 2], [&[4., 6., 7., 7.], &[4., 5., 7., 7.]], AtMost(10.0)),
        ("Braess–Sarazin, inner cycles", smoothed(BraessSarazin, 3, [Cycle; 2], 1.0), [&[6., 7., 8., 8.], &[5., 6., 6., 6.]], [&[6., 6., 5., 5.], &[6., 6., 5., 4.]], AtMost(8.0)),
        ("Uzawa, inner cycles", smoothed(Uzawa, 3, [Cycle; 2], 1.0), [&[10., 10., 11., 11.], &[8., 9., 9., 9.]], [&[6., 6., 5., 5.], &[6., 6., 5., 4.]], AtMost(8.0)),
        ("MINRES, inner cycle on A", minres([Cycle, Diagonal]), case_2_paper, [&[19., 21., 19., 18.], &[17., 18., 17., 15.]], Check(3.0)),
        ("MINRES, inner cycles", minres([Cycle; 2]), case_2_paper, [&[11., 10., 10., 9.], &[11., 11., 11., 10.]], Check(3.0)),
    ]
}

pub fn run(comm: &Comm, table: &mut Table) {
    table.experiment(
        "Cycles to 1e-6 on 8, 16, 32, 64 cells per side, with (3,3) steps unless others are named.",
    );
    let sizes = table.sizes(&[8, 16, 32, 64], 2).iter();
    let all: Vec<_> = sizes.map(|&cells| Cavity::new(comm, cells)).collect();
    let exact = smoothed(BraessSarazin, 1, [Diagonal, Exact], 2.0);
    table.row(
        "Braess–Sarazin (1,1), exact S, V",
        &[21., 22., 22., 22.],
        &[21.; 4],
        &each(&all, |cavity| cavity.count(&exact)),
        Check(2.0),
    );
    for (name, mut method, paper, check, tolerance) in runs() {
        for (k, cycle) in [CycleKind::V, CycleKind::W].into_iter().enumerate() {
            method.cycle = Some(cycle);
            let counts = each(&all, |cavity| cavity.count(&method));
            table.row(
                &format!("{name}, {cycle:?}"),
                paper[k],
                check[k],
                &counts,
                tolerance,
            );
        }
    }
    let measures: Vec<_> = all.iter().map(Cavity::measures).collect();
    table.row(
        "‖div u‖",
        &[0.027, 0.012, 0.0059, 0.0039],
        &[0.2408, 0.1216, 0.06093, 0.03048],
        &each(&measures, |both| both[0]),
        CheckPercent(0.5),
    );
    let centres = [-0.198_897_6, -0.199_003_3, -0.199_010_3, -0.199_010_7];
    let distances = plus(&each(&measures, |both| both[1]), -1.0, &centres);
    table.property(
        "uₓ(0, 0): distance from the check's",
        &each(&distances, |d| d.abs()),
        AtMost(1e-6),
    );
}
