//! Block and coupled multigrid preconditioners for Stokes flow in BDM1–P0 elements, with an
//! interior penalty, free slip and a viscosity of 1/2 (Section 5).

use saddlery::Approximation::{Block, Diagonal, GaussSeidel};
use saddlery::Patch::{Element as OneTriangle, Extended};
use saddlery::Preconditioner::{BlockDiagonal, BlockTriangular};
use saddlery::{
    Approximation, CoarseMatrices, Comm, CycleKind, Method, Parts, Patch, Preconditioner, Settings,
    SmootherKind,
};

use crate::support::problem::{Problem, diagonal_inverse, settings};
use crate::support::sparse::{Sparse, between, dot, from_entries, norm, plus, times, transpose};
use crate::support::table::Tolerance::{AtLeast, AtMost, CheckPercent, Either};
use crate::support::table::{Table, Tolerance, each, peak};
use crate::support::tensor::{GAUSS_2, GAUSS_3};
use crate::support::triangles::{Edge, Element, Linear, Order, Point, Space, towards, with_levels};

/// An edge's DOFs are its length times the normal velocity, a third of the way from each end.
struct Bdm;

impl Element for Bdm {
    fn unknown(edge: &Edge, k: usize, field: &Linear) -> f64 {
        dot(
            &edge.normal(),
            &field.at(towards(edge.ends[k], edge.ends[1 - k], 1.0 / 3.0)),
        )
    }

    fn values(edge: &Edge, k: usize, opposite: Point) -> [Point; 3] {
        let [a, b] = [0, 1].map(|end| {
            let side = [0, 1].map(|axis| edge.ends[end][axis] - opposite[axis]);
            let flux = if end == k { 2.0 } else { -1.0 };
            side.map(|part| flux * part / dot(&side, &edge.normal()))
        });
        [a, b, [0.0; 2]]
    }
}

/// `x(1 − x)(2x − 1)` and its first three derivatives. The velocity is `(−q(x) q'(y), q(y) q'(x))`.
fn cubic(x: f64) -> [f64; 4] {
    [
        x * (1.0 - x) * (2.0 * x - 1.0),
        -6.0 * x * x + 6.0 * x - 1.0,
        6.0 - 12.0 * x,
        -12.0,
    ]
}

fn velocity(point: Point) -> Point {
    let [x, y] = point.map(cubic);
    [-x[0] * y[1], y[0] * x[1]]
}

fn pressure([x, y]: Point) -> f64 {
    x * x - 3.0 * y * y + 8.0 * x * y / 3.0
}

/// `−Δu/2 + ∇p`
fn force(point: Point) -> Point {
    let [x, y] = point.map(cubic);
    [
        0.5 * (x[2] * y[1] + x[0] * y[3]) + 2.0 * point[0] + 8.0 * point[1] / 3.0,
        -0.5 * (y[2] * x[1] + y[0] * x[3]) - 6.0 * point[1] + 8.0 * point[0] / 3.0,
    ]
}

fn shear_stress(point: Point) -> f64 {
    let [x, y] = point.map(cubic);
    0.5 * (y[0] * x[2] - x[0] * y[2])
}

fn strain(field: &Linear) -> [Point; 2] {
    let [[xx, xy], [yx, yy]] = field.gradient;
    [[xx, 0.5 * (xy + yx)], [0.5 * (xy + yx), yy]]
}

/// An edge's length, its unit normal out of its first side, and a unit tangent.
fn frame(space: &Space, edge: &Edge) -> (f64, Point, Point) {
    let normal = edge.normal();
    let behind = edge.opposite(space.triangles[edge.sides[0]]);
    let length = norm(&normal);
    let n = normal
        .map(|part| part / length.copysign(dot(&normal, &plus(&edge.ends[0], -1.0, &behind))));
    (length, n, [-n[1], n[0]])
}

/// The points and weights of a Gauss rule on the square, collapsed onto a triangle.
fn quadrature(space: &Space, triangle: usize) -> impl Iterator<Item = (Point, f64)> {
    let [a, b, c] = space.triangles[triangle];
    let area = space.area;
    GAUSS_3.iter().flat_map(move |&(s, v)| {
        GAUSS_3
            .iter()
            .map(move |&(t, w)| (towards(a, towards(b, c, t), s), 2.0 * area * s * v * w))
    })
}

/// The matrix of the viscous form (8).
fn viscous_term(space: &Space, penalty: f64) -> Sparse {
    let mut entries = Vec::new();
    for edge in &space.inner {
        let (length, n, t) = frame(space, edge);
        let mut traces = Vec::new();
        for (&side, sign) in edge.sides.iter().zip([1.0, -1.0]) {
            traces.extend(space.basis[side].iter().map(|(i, field)| {
                let jump = |&(s, _): &(f64, f64)| {
                    sign * dot(&t, &field.at(towards(edge.ends[0], edge.ends[1], s)))
                };
                (
                    *i,
                    each(GAUSS_2, jump),
                    0.5 * dot(&t, &strain(field).map(|row| dot(&row, &n))),
                )
            }));
        }
        for (i, u, stress_u) in &traces {
            entries.extend(traces.iter().map(|(j, v, stress_v)| {
                let consistency = stress_u * (v[0] + v[1]) + stress_v * (u[0] + u[1]);
                (
                    *i,
                    *j,
                    0.25 * penalty * dot(u, v) - 0.5 * length * consistency,
                )
            }));
        }
    }
    let cells = space.matrix(|u, v| dot(strain(u).as_flattened(), strain(v).as_flattened()));
    &cells + &from_entries(space.len(), space.len(), entries)
}

/// The right-hand side, with the exact solution's shear stress on the boundary, which the paper takes to vanish.
fn load(space: &Space) -> Vec<f64> {
    let mut load = vec![0.0; space.len() + space.triangles.len()];
    let mut add = |triangle: usize, x: Point, weight: f64, force: Point| {
        for (i, field) in &space.basis[triangle] {
            load[*i] += weight * dot(&force, &field.at(x));
        }
    };
    for triangle in 0..space.triangles.len() {
        quadrature(space, triangle).for_each(|(x, weight)| add(triangle, x, weight, force(x)));
    }
    for edge in &space.outer {
        let (length, n, _) = frame(space, edge);
        for &(s, weight) in GAUSS_3 {
            let x = towards(edge.ends[0], edge.ends[1], s);
            add(
                edge.sides[0],
                x,
                weight * length * shear_stress(x),
                [n[1], n[0]],
            );
        }
    }
    load
}

struct Flow {
    /// The spaces, from the finest down to 4 × 4 squares.
    spaces: Vec<Space>,
    problem: Problem,
    load: Vec<f64>,
}

impl Flow {
    fn new(comm: &Comm, cells: usize, penalty: f64) -> Self {
        let spaces: Vec<_> = (2..=cells.ilog2())
            .rev()
            .map(|level| Space::new::<Bdm>(1 << level, Order::Rows))
            .collect();
        let problem = with_levels(&spaces, |space| {
            space.stokes(comm, viscous_term(space, penalty))
        });
        Self {
            load: load(&spaces[0]),
            problem,
            spaces,
        }
    }

    fn count(&self, comm: &Comm, method: &Settings) -> f64 {
        // The paper's triangular form has +Q where ours has −Ŝ.
        let sign = if method.preconditioner == Some(BlockTriangular) {
            -1.0
        } else {
            1.0
        };
        let space = &self.spaces[0];
        let mut parts = Parts::default();
        parts.schur = Some(diagonal_inverse(comm, space.triangles.len(), |_| {
            sign * space.area
        }));
        self.problem.count(method, &parts, &self.load)
    }

    /// The L² errors of the velocity and the pressure, and the largest divergence.
    fn errors(&self) -> [f64; 3] {
        let mut method = braess_sarazin(Block, 1.4, 0.8);
        (method.rtol, method.smoothing.steps) = (1e-11, Some(3));
        let x = self.problem.solve(&method, &Parts::default(), &self.load).1;
        let space = &self.spaces[0];
        let (u, p) = self.problem.split(&x);
        let mut squares = [0.0; 2];
        for (triangle, basis) in space.basis.iter().enumerate() {
            for (x, weight) in quadrature(space, triangle) {
                let error = basis
                    .iter()
                    .fold(velocity(x).to_vec(), |error, (i, field)| {
                        plus(&error, -u[*i], &field.at(x))
                    });
                squares[0] += weight * dot(&error, &error);
                squares[1] += weight * (pressure(x) - p[triangle]).powi(2);
            }
        }
        [
            squares[0].sqrt(),
            squares[1].sqrt(),
            peak(times(&self.problem.b, u)) / space.area,
        ]
    }
}

/// GMRES without restarts, with a Galerkin W(1,1) cycle on the whole system.
fn coupled(smoother: SmootherKind) -> Settings {
    let mut method = settings(Method::Gmres, 1e-6);
    (method.restart, method.max_iterations) = (Some(150), Some(150));
    (method.preconditioner, method.precision) = (
        Some(Preconditioner::Multigrid),
        Some(saddlery::Precision::Double),
    );
    (method.cycle, method.coarse_matrices) = (Some(CycleKind::W), Some(CoarseMatrices::Galerkin));
    (method.smoother, method.smoothing.steps) = (Some(smoother), Some(1));
    method
}

fn vanka(patch: Patch, primal: Approximation, damping: [f64; 2]) -> Settings {
    let mut method = coupled(SmootherKind::Vanka);
    let smoothing = &mut method.smoothing;
    (smoothing.patch, smoothing.primal, smoothing.damping) =
        (Some(patch), Some(primal), Some(damping));
    method
}

fn braess_sarazin(primal: Approximation, alpha: f64, omega: f64) -> Settings {
    let mut method = coupled(SmootherKind::BraessSarazin);
    let smoothing = &mut method.smoothing;
    (smoothing.primal, smoothing.primal_scale) = (Some(primal), Some(alpha));
    (smoothing.schur, smoothing.damping) = (Some(GaussSeidel), Some([omega; 2]));
    method
}

/// The cycle of `method` on the velocity alone, within a block preconditioner.
fn blocks(form: Preconditioner, mut method: Settings) -> Settings {
    (method.preconditioner, method.primal_preconditioner) =
        (Some(form), Some(Preconditioner::Multigrid));
    if form == BlockDiagonal && method.smoother == Some(SmootherKind::GaussSeidel) {
        method.method = Method::Minres;
    }
    method
}

fn v_cycle(coarse_matrices: CoarseMatrices, mut method: Settings) -> Settings {
    (method.cycle, method.coarse_matrices) = (Some(CycleKind::V), Some(coarse_matrices));
    method
}

/// A name, the method on a given number of squares per side, and the counts: the paper's, and the
/// check's with a penalty of 4 and of 2.5.
type Run = (&'static str, fn(usize) -> Settings, [[f64; 2]; 3]);

#[rustfmt::skip]
const RUNS: &[Run] = &[
    ("Diagonal, point sweeps", |_| blocks(BlockDiagonal, coupled(SmootherKind::GaussSeidel)), [[41., 44.], [51., 57.], [41., 45.]]),
    ("Diagonal, full blocks", |_| blocks(BlockDiagonal, vanka(OneTriangle, Block, [1.0; 2])), [[21., 21.], [22., 22.], [21., 21.]]),
    ("Diagonal, diagonal blocks", |_| blocks(BlockDiagonal, vanka(OneTriangle, Diagonal, [0.7; 2])), [[47., 50.], [59., 64.], [44., 50.]]),
    ("Triangular, point sweeps", |_| blocks(BlockTriangular, coupled(SmootherKind::GaussSeidel)), [[35., 39.], [45., 50.], [34., 39.]]),
    ("Triangular, full blocks", |_| blocks(BlockTriangular, vanka(OneTriangle, Block, [1.0; 2])), [[16., 16.], [17., 17.], [17., 16.]]),
    ("Triangular, diagonal blocks", |_| blocks(BlockTriangular, vanka(OneTriangle, Diagonal, [0.7; 2])), [[42., 46.], [57., 62.], [42., 46.]]),
    ("Vanka, element, diagonal", |_| vanka(OneTriangle, Diagonal, [0.6, 0.9]), [[18., 19.], [25., 27.], [19., 20.]]),
    ("Vanka, extended, full", |_| vanka(Extended, Block, [0.9, 0.8]), [[6., 6.], [8., 7.], [6., 6.]]),
    ("Vanka, extended, diagonal", |_| vanka(Extended, Diagonal, [0.5; 2]), [[15., 15.], [19., 20.], [14., 15.]]),
    ("Vanka, element, full, reassembled V", |_| v_cycle(CoarseMatrices::Reassembled, vanka(OneTriangle, Block, [1.0, 0.7])), [[10., 10.], [12., 13.], [11., 11.]]),
    ("Braess–Sarazin, diagonal", |_| braess_sarazin(Diagonal, 2.0, 0.8), [[28., 30.], [31., 34.], [24., 26.]]),
    ("Braess–Sarazin, block", |cells| braess_sarazin(Block, match cells { ..64 => 1.2, 64..256 => 1.3, _ => 1.4 }, 0.8), [[22., 24.], [25., 27.], [18., 20.]]),
];

const NEAR_CHECK: Tolerance = Either(&CheckPercent(15.0), &Tolerance::Check(2.0));

pub fn run(comm: &Comm, table: &mut Table) {
    let sizes = table.sizes(&[32, 64], 1);
    for (column, penalty) in [(1, 4.0), (2, 2.5)] {
        table.experiment(&format!(
            "Iterations to 1e-6 for N = 32, 64, with a penalty of {penalty}."
        ));
        let flows: Vec<_> = sizes
            .iter()
            .map(|&cells| (cells, Flow::new(comm, cells, penalty)))
            .collect();
        for (name, method, counts) in RUNS {
            let ours = each(&flows, |(cells, flow)| flow.count(comm, &method(*cells)));
            table.row(name, &counts[0], &counts[column], &ours, NEAR_CHECK);
        }
    }

    table.experiment(
        "Properties, with a penalty of 4, for N = 8, 16, 32, 64 unless others are named.",
    );
    let flows: Vec<_> = table
        .sizes(&[8, 16, 32, 64], 2)
        .iter()
        .map(|&cells| Flow::new(comm, cells, 4.0))
        .collect();
    let errors: Vec<_> = flows.iter().map(Flow::errors).collect();
    for (k, name, check) in [
        (0, "L² error of u", [5.186e-3, 1.520e-3, 4.044e-4, 1.035e-4]),
        (1, "L² error of p", [8.528e-2, 4.361e-2, 2.215e-2, 1.117e-2]),
    ] {
        table.row(
            name,
            &[],
            &check,
            &each(&errors, |all| all[k]),
            CheckPercent(1.0),
        );
    }
    table.property(
        "Largest divergence",
        &each(&errors, |all| all[2]),
        AtMost(1e-7),
    );
    let Flow {
        spaces, problem, ..
    } = &flows[0];
    let restriction = transpose(&spaces[0].prolongations(&spaces[1])[0]);
    let difference =
        &between(&restriction, &problem.a, &restriction) - &viscous_term(&spaces[1], 8.0);
    table.property(
        "PᵀAP at N = 8, less A at N = 4 with twice the penalty",
        &[peak(difference.data().iter().copied())],
        AtMost(1e-10),
    );
    if !table.is_full() {
        return;
    }
    for (name, method, check) in [
        (
            "Braess–Sarazin",
            braess_sarazin(Diagonal, 2.1, 0.9),
            70.0 - 48.0,
        ),
        ("Vanka", vanka(OneTriangle, Block, [1.0, 0.6]), 57.0 - 20.0),
    ] {
        let method = v_cycle(CoarseMatrices::Galerkin, method);
        let counts = each(&flows[2..], |flow| flow.count(comm, &method));
        let name = format!("Galerkin V, {name}: iterations added from N = 32 to 64");
        table.row(&name, &[], &[check], &[counts[1] - counts[0]], AtLeast(1.0));
    }

    table.experiment(
        "W-cycles: the factor on the iterations from N = 128 to 256, with a penalty of 4.",
    );
    let flows = [128, 256].map(|cells| (cells, Flow::new(comm, cells, 4.0)));
    for (name, method, _) in RUNS
        .iter()
        .filter(|run| run.1(32).cycle == Some(CycleKind::W))
    {
        let counts = each(&flows, |(cells, flow)| flow.count(comm, &method(*cells)));
        table.property(name, &[counts[1] / counts[0]], AtMost(1.15));
    }
}
