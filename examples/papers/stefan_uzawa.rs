//! Relaxation and Uzawa methods for two-phase Stefan problems (Lian, Cheng and Han 2009).
//!
//! Our multiplier is the enthalpy `e`; the paper's is `p = e − a₀u`.

use std::f64::consts::PI;

use saddlery::{Comm, Inequality, InequalitySolver, Layout, Matrix, SaddleSystem};

use crate::support::diffusion::example;
use crate::support::inequality::*;
use crate::support::sparse::Random;
use crate::support::table::Tolerance::{AtMost, Check, CheckPercent, Either, Paper};
use crate::support::table::{Table, each, peak};

/// One step on the unit square, scaled as in the paper, with `τ = 1.25h²`.
struct Square {
    cells: u64,
    nodes: Layout,
    inequality: Inequality,
}

impl Square {
    fn new(comm: &Comm, cells: u64) -> Self {
        let side = cells - 1;
        let nodes = Layout::even(comm, (cells - 1).pow(2));
        let stencil = Matrix::from_rows(&nodes, &nodes, |row| {
            let i = nodes.range().start + row as u64;
            let (x, y) = (i % side, i / side);
            let neighbours = [
                (x > 0, i.wrapping_sub(1)),
                (x + 1 < side, i + 1),
                (y > 0, i.wrapping_sub(side)),
                (y + 1 < side, i + side),
            ];
            neighbours
                .into_iter()
                .filter(|(is_inside, _)| *is_inside)
                .map(|(_, j)| (j, -1.25))
                .chain([(i, 5.0)])
        });
        let system = SaddleSystem::new(
            stencil,
            Matrix::from_rows(&Layout::even(comm, 0), &nodes, |_| []),
            None,
        );
        let inequality = Inequality::melting(
            &system,
            &vec![1.0; nodes.range().count()],
            [2.0, 3.0],
            [0.0, 1.0],
            0.0,
        )
        .expect("it fits");
        Self {
            cells,
            nodes,
            inequality,
        }
    }

    /// The least and the greatest eigenvalue of the shifted matrix.
    fn spectrum(&self, shift: f64) -> [f64; 2] {
        let angle = 0.5 * PI / self.cells as f64;
        [angle.sin(), angle.cos()].map(|factor| shift + 10.0 * factor * factor)
    }

    fn solver(&self, load: impl Fn(f64) -> f64, table: &str) -> InequalitySolver {
        let load: Vec<f64> = self
            .nodes
            .range()
            .map(|i| load((i % (self.cells - 1) + 1) as f64 / self.cells as f64))
            .collect();
        InequalitySolver::new(&self.inequality, &load, &settings(table)).expect("the method fits")
    }

    fn norm(&self, x: &[f64]) -> f64 {
        dot(self.nodes.comm(), x, x).sqrt()
    }
}

fn uzawa(shift: f64, step: f64) -> String {
    format!("method = 'uzawa-projected'\nfactorise = true\nshift = {shift}\nstep = {step}")
}

fn multiplier(solver: &InequalitySolver, shift: f64) -> Vec<f64> {
    solver
        .multipliers()
        .iter()
        .zip(solver.solution())
        .map(|(e, u)| e - shift * u)
        .collect()
}

pub fn run(comm: &Comm, table: &mut Table) {
    ratios(comm, table);
    mushy_zone(comm, table);
    neumann(comm, table);
}

fn ratios(comm: &Comm, table: &mut Table) {
    table.experiment("‖p⁵⁰⁰‖ / ‖p⁴⁹⁹‖ from a random start, for the paper's four steps r.");
    let rows = [
        (
            10,
            0.0,
            [0.1, 0.2, 0.3, 0.4],
            [0.9770, 0.9560, 0.9337, 0.9103],
            0.005,
        ),
        (
            10,
            1.0,
            [1.0, 1.5, 1.8, 2.0],
            [0.8118, 0.7304, 0.6772, 0.6419],
            0.02,
        ),
        (
            20,
            1.0,
            [1.0, 1.5, 1.8, 2.0],
            [0.8116, 0.7188, 0.6771, 0.6419],
            0.02,
        ),
    ];
    for (number, (cells, shift, steps, paper, margin)) in (1..).zip(rows) {
        let square = Square::new(comm, cells);
        let mut excess = Vec::new();
        let start = Random(1).vector(square.nodes.global_len() as usize);
        let start: Vec<f64> = square.nodes.range().map(|i| start[i as usize]).collect();
        let ours = each(&steps, |&step| {
            let mut solver = square.solver(|_| 0.0, &uzawa(shift, step));
            solver
                .set_guess(&vec![0.0; start.len()], &start)
                .expect("it fits");
            let mut norms = vec![square.norm(&start)];
            count_steps(&mut solver, 500, |_, solver, _| {
                norms.push(square.norm(&multiplier(solver, shift)));
                false
            });
            let bound = square
                .spectrum(shift)
                .map(|eigenvalue| (1.0 - step / eigenvalue).abs());
            excess.push(
                peak(norms.windows(2).map(|pair| pair[1] / pair[0])) / bound[0].max(bound[1]),
            );
            norms[500] / norms[499]
        });
        table.row(
            &format!("Table {number}"),
            &paper,
            &[],
            &ours,
            Paper(margin),
        );
        table.property(
            &format!("Table {number}: the greatest ratio over the bound of Theorem 3.4"),
            &excess,
            AtMost(1.0),
        );
    }
}

fn mushy_zone(comm: &Comm, table: &mut Table) {
    table.experiment("One step with a mushy zone, for h = 1/10, 1/20, 1/40.");
    let meshes = [
        (10, [-0.6473676, 0.7457898], [36., 0., 45.]),
        (20, [-0.9620519, 0.9896049], [133., 38., 190.]),
        (40, [-1.1619800, 1.1229385], [585., 156., 780.]),
    ];
    let near = Either(&CheckPercent(10.0), &Check(2.0));
    let methods = [
        (Some(0.0), [106., 783., 2447.].as_slice(), near),
        (Some(1.0), &[23., 65., 56.], near),
        (Some(2.0), &[12., 39., 38.], near),
        (None, &[29., 33.], AtMost(50.0)),
    ];
    for (shift, check, tolerance) in methods {
        let [mut distances, mut miscounts] = [const { Vec::new() }; 2];
        let counts = each(table.sizes(&meshes, 2), |&(cells, range, phases)| {
            let square = Square::new(comm, cells);
            let keys = shift.map_or("method = 'relaxation'".into(), |shift| {
                let [least, greatest] = square.spectrum(shift);
                uzawa(shift, 2.0 * least * greatest / (least + greatest))
            });
            let mut solver = square.solver(|x| 8.0 * x - 3.0, &keys);
            let mut last = vec![0.0; square.nodes.range().count()];
            let count = count_steps(&mut solver, 5000, |_, solver, _| {
                let next = shift.map_or(solver.solution().to_vec(), |shift| {
                    multiplier(solver, shift)
                });
                let change = square.norm(&difference(&next, &last));
                last = next;
                change <= 1e-10 * square.norm(&last)
            });
            let temperatures = || solver.solution().iter().copied();
            distances.push(largest(
                comm,
                difference(&extremes(comm, temperatures()), &range),
            ));
            let phase = |u: f64| usize::from(u >= -1e-7) + usize::from(u > 1e-7);
            let miscount = |k: usize| {
                (sum(
                    comm,
                    temperatures().filter(|&u| phase(u) == k).count() as f64,
                ) - phases[k])
                    .abs()
            };
            miscounts.push((0..3).map(miscount).sum());
            count
        });
        let name = shift.map_or("Multicolour relaxation".into(), |shift| {
            format!("a₀ = {shift}")
        });
        table.row(
            &format!("{name}: iterations"),
            &[],
            check,
            &counts,
            tolerance,
        );
        table.property(
            &format!("{name}: min u and max u, off the check by"),
            &distances,
            AtMost(1e-6),
        );
        table.property(
            &format!("{name}: nodes in another phase"),
            &miscounts,
            AtMost(0.0),
        );
    }
}

fn neumann(comm: &Comm, table: &mut Table) {
    table.experiment("Neumann's front with a₀ = 2, for 20, 40, 80 cells and 20, 80, 320 steps.");
    let [mut errors, mut fronts, mut counts] = [const { Vec::new() }; 3];
    for (cells, steps, check) in [(20, 20, 1.1e-2), (40, 80, 1.6e-3), (80, 320, 6.3e-4)] {
        let h = 1.0 / cells as f64;
        let tau = 0.2 / steps as f64;
        let [least, greatest] =
            [f64::sin, f64::cos].map(|wave| 2.0 + 4.0 * tau * (wave(0.5 * PI * h) / h).powi(2));
        let case = example("inequalities/neumann")
            .set("mesh.box.cells", format!("[{cells}]"))
            .set("time.steps", steps)
            .set(
                "solver",
                format!(
                    "{{ {}, rtol = 1e-10 }}",
                    uzawa(2.0, 2.0 * least * greatest / (least + greatest)).replace('\n', ", ")
                ),
            );
        let results = case.run(comm).expect("it converges");
        let temperatures: Vec<_> = at_points(&results, "value").collect();
        let square = |&node: &u32| {
            (temperatures[node as usize].1 - neumann_temperature(temperatures[node as usize].0[0]))
                .powi(2)
        };
        errors.push(
            (0.5 * h * sum(comm, results.cells().flatten().map(square).sum())).sqrt() / check,
        );
        fronts.push((reported(&results, "/time/liquid_volume") - 0.31334).abs() / h);
        counts.push(reported(&results, "/iterations") / steps as f64);
    }
    table.property("The nodal L² error over the check's", &errors, AtMost(1.5));
    table.property("The front's error, in cells", &fronts, AtMost(0.5));
    table.row(
        "Mean iterations of a step",
        &[],
        &[18.9, 18.6, 19.5],
        &counts,
        AtMost(25.0),
    );
}

/// The temperature of Neumann's solution at the time 0.3.
fn neumann_temperature(x: f64) -> f64 {
    const C: f64 = 0.28603760;
    let similarity = x / (4.0 * 0.3f64).sqrt();
    match similarity < C {
        true => 1.0 - libm::erf(similarity * 3f64.sqrt()) / libm::erf(C * 3f64.sqrt()),
        false => libm::erfc(similarity * 2f64.sqrt()) / libm::erfc(C * 2f64.sqrt()) - 1.0,
    }
}
