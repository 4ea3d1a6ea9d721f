//! What the papers on inequalities share: their stopping rules, and figures from a case's results.

use saddlery::{
    Case, Comm, Discretised, InequalitySolver, Layout, Matrix, Operator, Results, Settings,
};

use super::table::{NEVER, peak};

/// The settings of a `[solver]` table.
pub fn settings(table: &str) -> Settings {
    toml::from_str(table).expect("the table is valid")
}

/// A case's algebra, on which the papers' own stopping rules can be tried.
pub struct Experiment(pub Discretised);

impl Experiment {
    pub fn new(comm: &Comm, case: &Case) -> Self {
        Self(case.inequality(comm).expect("the case is valid"))
    }

    pub fn comm(&self) -> &Comm {
        self.0.mass.rows().comm()
    }

    pub fn solver(&self, table: &str) -> InequalitySolver {
        InequalitySolver::new(&self.0.inequality, &self.0.load, &settings(table))
            .expect("the method fits")
    }

    /// The solver at its true residual's tolerance.
    pub fn solved(&self, table: &str) -> InequalitySolver {
        let mut solver = self.solver(table);
        solver.solve(&mut |_| ()).expect("it converges");
        solver
    }

    /// The primal part of a solution.
    pub fn primal<'x>(&self, x: &'x [f64]) -> &'x [f64] {
        &x[..self.0.mass.rows().range().count()]
    }

    /// The trace `Lu`, on which the inequality acts.
    pub fn trace(&self, x: &[f64]) -> Vec<f64> {
        let map = self.0.inequality.map();
        let mut trace = vec![0.0; map.rows().range().count()];
        map.apply(self.primal(x), &mut trace);
        trace
    }

    /// The L² norm of the primal part.
    pub fn l2(&self, x: &[f64]) -> f64 {
        let mut image = self.primal(x).to_vec();
        self.0.mass.apply(self.primal(x), &mut image);
        dot(self.comm(), x, &image).sqrt()
    }

    /// Whether the last step is at most 1e-5 of the iterate, in L², and was not the first.
    pub fn is_step_small(&self, count: usize, solver: &InequalitySolver, before: &[f64]) -> bool {
        count > 1
            && self.l2(&difference(solver.solution(), before)) <= 1e-5 * self.l2(solver.solution())
    }
}

/// The steps until `is_done` says so of their count, the solver and the solution before the last.
pub fn count_steps(
    solver: &mut InequalitySolver,
    limit: usize,
    mut is_done: impl FnMut(usize, &InequalitySolver, &[f64]) -> bool,
) -> f64 {
    for count in 1..=limit {
        let before = solver.solution().to_vec();
        if solver.step().is_err() {
            break;
        }
        if is_done(count, solver, &before) {
            return count as f64;
        }
    }
    NEVER
}

pub fn difference(x: &[f64], y: &[f64]) -> Vec<f64> {
    x.iter().zip(y).map(|(x, y)| x - y).collect()
}

pub fn dot(comm: &Comm, x: &[f64], y: &[f64]) -> f64 {
    sum(comm, x.iter().zip(y).map(|(x, y)| x * y).sum())
}

/// The least and the greatest of all ranks' values. A NaN makes both infinite.
pub fn extremes(comm: &Comm, values: impl IntoIterator<Item = f64>) -> [f64; 2] {
    let widen = |[least, greatest]: [f64; 2], x: f64| match x.is_nan() {
        true => [-NEVER, NEVER],
        false => [least.min(x), greatest.max(x)],
    };
    let [least, greatest] = values.into_iter().fold([f64::MAX, f64::MIN], widen);
    [
        of_each_rank(comm, least).into_iter().fold(least, f64::min),
        of_each_rank(comm, greatest)
            .into_iter()
            .fold(greatest, f64::max),
    ]
}

pub fn sum(comm: &Comm, own: f64) -> f64 {
    of_each_rank(comm, own).iter().sum()
}

fn of_each_rank(comm: &Comm, own: f64) -> Vec<f64> {
    let ranks = comm.size() as u64;
    let mut all = vec![0.0; comm.size()];
    let copies = Matrix::from_rows(
        &Layout::even(comm, ranks * ranks),
        &Layout::even(comm, ranks),
        |rank| [(rank as u64, 1.0)],
    );
    copies.apply(&[own], &mut all);
    all
}

/// The greatest size of any rank's values.
pub fn largest(comm: &Comm, values: impl IntoIterator<Item = f64>) -> f64 {
    peak(of_each_rank(comm, peak(values)))
}

/// The number at a JSON pointer of the report.
pub fn reported(results: &Results, pointer: &str) -> f64 {
    results
        .report()
        .pointer(pointer)
        .and_then(|number| number.as_f64())
        .expect("the report has it")
}

/// The first component of a field at each point, with that point.
pub fn at_points<'r>(
    results: &'r Results,
    name: &str,
) -> impl Iterator<Item = ([f64; 3], f64)> + use<'r> {
    let field = results.field(name).expect("the output has it");
    results
        .points()
        .iter()
        .copied()
        .zip(field.values.iter().copied().step_by(field.components))
}

/// The least and the greatest `x` of the active nodes.
pub fn active_span(comm: &Comm, results: &Results) -> [f64; 2] {
    extremes(
        comm,
        at_points(results, "active")
            .filter(|&(_, active)| active > 0.5)
            .map(|(point, _)| point[0]),
    )
}
