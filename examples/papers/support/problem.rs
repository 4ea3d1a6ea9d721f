//! Hands a whole system to the solvers, spread over the ranks, and collects the answer.

use std::rc::Rc;

use saddlery::{
    Comm, Layout, Matrix, Method, Operator, Outcome, Parts, SaddleSystem, Settings, Solver,
    Spectrum,
};

use super::sparse::{Random, Sparse, diagonal, norm, plus, times, transpose};
use super::table::NEVER;

pub type Inverse = Rc<dyn Operator>;

/// `[A Bᵀ; B −C]`. Its methods take and give whole vectors, with the multipliers last.
pub struct Problem {
    pub a: Sparse,
    pub b: Sparse,
    pub bt: Sparse,
    pub c: Sparse,
    node_size: usize,
    system: SaddleSystem,
    gathers: [Gather; 2],
}

impl Problem {
    pub fn new(comm: &Comm, a: Sparse, b: Sparse, c: Option<Sparse>) -> Self {
        Self::in_nodes(comm, 1, a, b, c)
    }

    /// A problem whose primal unknowns come in nodes of `size`.
    pub fn in_nodes(comm: &Comm, size: usize, a: Sparse, b: Sparse, c: Option<Sparse>) -> Self {
        let system = SaddleSystem::new(
            distribute_nodes(comm, &a, [size, size]),
            distribute_nodes(comm, &b, [1, size]),
            c.as_ref().map(|c| distribute(comm, c)),
        );
        let system = system.with_node_size(size).expect("ranks have whole nodes");
        let gathers = [system.primal(), system.multipliers()].map(Gather::new);
        let c = c.unwrap_or_else(|| Sparse::zero((b.rows(), b.rows())));
        Self {
            bt: transpose(&b),
            a,
            b,
            c,
            node_size: size,
            system,
            gathers,
        }
    }

    /// Marks the problem as an enclosed flow, with its pressure mass matrix.
    pub fn enclosed(mut self, mass: &Sparse) -> Self {
        let mass = distribute(self.system.primal().comm(), mass);
        let system = self
            .system
            .with_schur_matrix(mass)
            .expect("the mass matrix fits");
        self.system = system.with_constant_null_space();
        self
    }

    /// Adds a level below the coarsest so far.
    pub fn above(mut self, [primal, multipliers]: &[Sparse; 2], coarse: Option<Self>) -> Self {
        let comm = self.system.primal().comm();
        let prolongations = [
            distribute_nodes(comm, primal, [self.node_size; 2]),
            distribute(comm, multipliers),
        ];
        let system = self
            .system
            .with_coarse_level(prolongations, coarse.map(|own| own.system));
        self.system = system.expect("the level fits");
        self
    }

    pub fn len(&self) -> usize {
        self.a.rows() + self.b.rows()
    }

    pub fn split<'x>(&self, x: &'x [f64]) -> (&'x [f64], &'x [f64]) {
        x.split_at(self.a.rows())
    }

    pub fn times(&self, x: &[f64]) -> Vec<f64> {
        let (u, p) = self.split(x);
        [
            plus(&times(&self.a, u), 1.0, &times(&self.bt, p)),
            plus(&times(&self.b, u), -1.0, &times(&self.c, p)),
        ]
        .concat()
    }

    /// Solves from zero, and returns the last iterate whether or not it has converged.
    pub fn solve(&self, settings: &Settings, parts: &Parts, rhs: &[f64]) -> (Outcome, Vec<f64>) {
        self.solve_with(&mut self.solver(settings, parts), rhs)
    }

    pub fn solver(&self, settings: &Settings, parts: &Parts) -> Solver {
        Solver::with_parts(&self.system, settings, parts.clone())
            .expect("the method fits the system")
    }

    pub fn solve_with(&self, solver: &mut Solver, rhs: &[f64]) -> (Outcome, Vec<f64>) {
        let (f, g) = self.split(rhs);
        let [primal, multipliers] = &self.gathers;
        let rhs = [primal.own(f), multipliers.own(g)].concat();
        let mut x = vec![0.0; rhs.len()];
        let outcome = solver
            .solve(&rhs, &mut x, &mut |_| ())
            .unwrap_or_else(|failure| failure.outcome);
        let (u, p) = x.split_at(primal.own(f).len());
        (outcome, [primal.whole(u), multipliers.whole(p)].concat())
    }

    /// The iterations to the tolerance of `settings`, once the residual is confirmed here.
    pub fn count(&self, settings: &Settings, parts: &Parts, rhs: &[f64]) -> f64 {
        let (outcome, x) = self.solve(settings, parts, rhs);
        let is_solved =
            norm(&plus(rhs, -1.0, &self.times(&x))) <= settings.atol.max(settings.rtol * norm(rhs));
        if is_solved {
            outcome.iterations as f64
        } else {
            NEVER
        }
    }

    /// The iterate after `steps`, or earlier if rounding stops the method.
    pub fn after(&self, steps: usize, settings: &Settings, parts: &Parts, rhs: &[f64]) -> Vec<f64> {
        let mut settings = settings.clone();
        (settings.rtol, settings.max_iterations) = (1e-300, Some(steps));
        self.solve(&settings, parts, rhs).1
    }

    /// The iterations until a paper's own measure of an iterate has fallen by `factor`.
    pub fn count_until(
        &self,
        factor: f64,
        size: impl Fn(&[f64]) -> f64,
        settings: &Settings,
        parts: &Parts,
        rhs: &[f64],
    ) -> f64 {
        let target = factor * size(&vec![0.0; self.len()]);
        (1..100)
            .find(|&steps| size(&self.after(steps, settings, parts, rhs)) <= target)
            .map_or(NEVER, |steps| steps as f64)
    }

    /// The residual of the Schur complement system at the multipliers of `x`.
    pub fn schur_residual(&self, a_inverse: &Inverse, rhs: &[f64], x: &[f64]) -> Vec<f64> {
        let (f, g) = self.split(rhs);
        let p = self.split(x).1;
        let u = apply(a_inverse, &plus(f, -1.0, &times(&self.bt, p)));
        plus(g, -1.0, self.split(&self.times(&[&u, p].concat())).1)
    }

    pub fn solve_directly(&self, rhs: &[f64]) -> Vec<f64> {
        let (outcome, x) = self.solve(&settings(Method::Direct, 1e-12), &Parts::default(), rhs);
        assert!(outcome.reason.is_converged(), "{outcome:?}");
        x
    }
}

/// A method as the papers run it: in the plain 2-norm, and with its preconditioners as they are given.
pub fn settings(method: Method, rtol: f64) -> Settings {
    let mut settings = Settings::default();
    (settings.method, settings.rtol, settings.balance) = (method, rtol, false);
    (settings.scaling, settings.step) = (Some(1.0), Some(1.0));
    settings
}

pub fn parts(primal: &Inverse, schur: &Inverse) -> Parts {
    let mut parts = Parts::default();
    (parts.primal, parts.schur) = (Some(primal.clone()), Some(schur.clone()));
    parts
}

pub fn distribute(comm: &Comm, whole: &Sparse) -> Matrix {
    distribute_nodes(comm, whole, [1, 1])
}

/// Distributes a matrix with each node's rows on one rank, and likewise its columns.
fn distribute_nodes(comm: &Comm, whole: &Sparse, sizes: [usize; 2]) -> Matrix {
    let [rows, columns] =
        [(whole.rows(), sizes[0]), (whole.cols(), sizes[1])].map(|(len, size)| {
            Layout::new(
                comm,
                size * Layout::even(comm, (len / size) as u64).range().count(),
            )
        });
    Matrix::from_rows(&rows, &columns, |i| {
        let row = whole
            .outer_view(rows.range().start as usize + i)
            .expect("the row exists");
        row.iter()
            .map(|(j, &value)| (j as u64, value))
            .collect::<Vec<_>>()
    })
}

pub fn exact_inverse(comm: &Comm, whole: &Sparse) -> Inverse {
    distribute(comm, whole)
        .cholesky()
        .expect("the matrix is definite")
}

/// The inverse of the diagonal matrix with these values.
pub fn diagonal_inverse(comm: &Comm, len: usize, value: impl Fn(usize) -> f64) -> Inverse {
    Rc::new(distribute(comm, &diagonal(len, |i| 1.0 / value(i))))
}

/// A map of whole vectors, as an operator on distributed ones. Every rank evaluates it.
pub fn replicated(
    comm: &Comm,
    len: usize,
    map: impl Fn(Vec<f64>) -> Vec<f64> + 'static,
) -> Inverse {
    let gather = Gather::new(&Layout::even(comm, len as u64));
    Rc::new(move |x: &[f64], y: &mut [f64]| y.copy_from_slice(gather.own(&map(gather.whole(x)))))
}

pub fn apply(operator: &Inverse, x: &[f64]) -> Vec<f64> {
    let mut y = vec![0.0; x.len()];
    operator.apply(x, &mut y);
    y
}

/// The extreme eigenvalues of `preconditioner · operator` on whole vectors, zero left out.
pub fn spectrum(
    len: usize,
    operator: impl Fn(&[f64]) -> Vec<f64>,
    preconditioner: impl Fn(&[f64]) -> Vec<f64>,
) -> Spectrum {
    let start = operator(&Random(1).vector(len));
    let operator = |x: &[f64], y: &mut [f64]| y.copy_from_slice(&operator(x));
    let preconditioner = |x: &[f64], y: &mut [f64]| y.copy_from_slice(&preconditioner(x));
    saddlery::spectrum(&Comm::serial(), &operator, &preconditioner, start, 300)
}

/// Gives every rank the whole of a distributed vector: a matrix with a copy of the identity on each.
struct Gather(Matrix);

impl Gather {
    fn new(layout: &Layout) -> Self {
        let copies = Layout::new(layout.comm(), layout.global_len() as usize);
        Self(Matrix::from_rows(&copies, layout, |i| [(i as u64, 1.0)]))
    }

    fn whole(&self, own: &[f64]) -> Vec<f64> {
        let mut whole = vec![0.0; self.0.columns().global_len() as usize];
        self.0.apply(own, &mut whole);
        whole
    }

    fn own<'x>(&self, whole: &'x [f64]) -> &'x [f64] {
        let range = self.0.columns().range();
        &whole[range.start as usize..range.end as usize]
    }
}
