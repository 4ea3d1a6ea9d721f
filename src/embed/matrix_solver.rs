//! Solving a host's assembled matrix, in the host's own numbering.

use std::rc::Rc;
use std::time::Instant;

use serde_json::{Value, json};

use super::rows::{check_regular, check_vector};
use super::{Monitor, monitored};
use crate::case::SplitRule;
use crate::comm::Layout;
use crate::error::{Result, bad_input};
use crate::linalg::{Description, Matrix, Operator};
use crate::run::FORMAT;
use crate::solver::{
    Assembled, AssembledSolver, MOST_NEAR_NULL_VECTORS, Outcome, Preconditioning, Progress,
    Settings, SolveError, check_measurable,
};

/// A square matrix, set up once for any number of right-hand sides.
///
/// Its unknowns may be in any order, and its blocks of either sign. It finds the multipliers, the
/// rows that only prescribe a value and a constant null vector, as `saddlery solve K.mtx` does.
/// The [crate's page](crate) has an example.
pub struct MatrixSolver {
    input: MatrixSolverBuilder,
    solver: AssembledSolver,
    setups: usize,
    /// The time of the latest set-up or update, and that of the latest solve.
    seconds: [f64; 2],
    outcome: Option<Outcome>,
}

/// What a caller knows of a matrix, before it is set up. Only `build` is collective.
///
/// ```
/// use saddlery::{Comm, Matrix, MatrixSolver};
///
/// // Two multipliers that ask the same, so that only their sum is determined.
/// let columns = [0, 2, 3, 1, 2, 3, 0, 1, 0, 1];
/// let k = Matrix::from_csr(&Comm::serial(), &[0, 3, 6, 8, 10], &columns, &[1.0; 10])?;
/// let mut solver = MatrixSolver::builder(&k)
///     .split("last:2")
///     .null_vector(vec![0.0, 0.0, 1.0, -1.0])
///     .build()?;
/// let mut x = [0.0; 4];
/// solver.solve(&[3.0, 3.0, 2.0, 2.0], &mut x)?;
/// assert!(x.iter().all(|x| (x - 1.0).abs() < 1e-7));
/// # Ok::<(), saddlery::SolveError>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct MatrixSolverBuilder {
    matrix: Matrix,
    settings: Settings,
    rule: String,
    marks: Option<Vec<bool>>,
    schur: Option<Matrix>,
    null_space: Vec<Vec<f64>>,
    near_null_space: Vec<Vec<f64>>,
    /// The rows of a node, and the coordinates of this rank's nodes.
    nodes: Option<(usize, Option<Vec<f64>>)>,
}

impl MatrixSolverBuilder {
    /// How to solve.
    pub fn settings(mut self, settings: &Settings) -> Self {
        self.settings = settings.clone();
        self
    }

    /// Which rows are multipliers: `auto`, the default; `none`; `last:M`; or `stride:S:K`, for
    /// the rows with i mod S = K, counting from 0.
    pub fn split(mut self, rule: &str) -> Self {
        (self.rule, self.marks) = (rule.into(), None);
        self
    }

    /// Whether each of this rank's rows is a multiplier, in place of a rule.
    pub fn multipliers(mut self, marks: Vec<bool>) -> Self {
        self.marks = Some(marks);
        self
    }

    /// A matrix close to the Schur complement, of either sign, such as the pressure mass matrix
    /// over the viscosity. It has the size of the whole matrix, of which only the multipliers'
    /// block is read, or else a row and a column for each multiplier, in their order.
    pub fn schur(mut self, matrix: &Matrix) -> Self {
        self.schur = Some(matrix.clone());
        self
    }

    /// Adds this rank's share of a vector that the matrix maps to zero. Solutions have no part
    /// along it.
    pub fn null_vector(mut self, vector: Vec<f64>) -> Self {
        self.null_space.push(vector);
        self
    }

    /// Adds this rank's share of a vector of low energy in `A`, such as a rigid motion, which
    /// multigrid then keeps on its coarse levels. Its entries in the multipliers' rows are ignored.
    pub fn near_null_vector(mut self, vector: Vec<f64>) -> Self {
        self.near_null_space.push(vector);
        self
    }

    /// Says that every `size` consecutive primal rows are the components of a node, in place of
    /// near-null vectors.
    pub fn block_size(mut self, size: usize) -> Self {
        self.nodes = Some((size, None));
        self
    }

    /// [`Self::block_size`] with the nodes' places, from which the rotations follow too: `dimension`
    /// numbers for each node, the ranks' lists coming one after another.
    pub fn coordinates(mut self, dimension: usize, points: Vec<f64>) -> Self {
        self.nodes = Some((dimension, Some(points)));
        self
    }

    /// Collective. Analyses the matrix, and builds the preconditioner.
    pub fn build(mut self) -> Result<MatrixSolver> {
        let start = Instant::now();
        let comm = self.matrix.comm();
        check_regular(&self.matrix)?;
        let shape = (
            self.marks.is_some(),
            self.schur.is_some(),
            self.null_space.len(),
            self.near_null_space.len(),
            self.nodes
                .as_ref()
                .map(|(size, points)| (*size, points.is_some())),
        );
        let choices = json!([self.settings, self.rule, shape]).to_string();
        if !comm.all_have(&choices) {
            return Err(bad_input!(
                "the ranks differ in their settings, or in whether they give a split, a Schur \
                 matrix, nodes or null vectors; give all ranks the same"
            ));
        }
        self.settings.check()?;
        self.marks = self.checked_marks()?;
        let mut given = self.assembled();
        if let Some(schur) = &self.schur {
            given.schur = Some(widened(schur, given.matrix.rows(), &given.find_split())?);
        }
        self.schur.clone_from(&given.schur);
        for vector in &self.null_space {
            check_vector("a null vector", vector, self.matrix.rows())?;
        }
        if self.near_null_space.len() > MOST_NEAR_NULL_VECTORS {
            return Err(bad_input!(
                "there are {} near-null vectors; give up to {MOST_NEAR_NULL_VECTORS}",
                self.near_null_space.len()
            ));
        }
        for vector in &self.near_null_space {
            check_vector("a near-null vector", vector, self.matrix.rows())?;
        }
        if let Some((size, points)) = self.nodes.take() {
            given.set_nodes(size, points.as_deref())?;
            self.near_null_space.clone_from(&given.near_null_space);
        }
        let solver = AssembledSolver::knowing(given, &self.settings, &self.null_space)?;
        Ok(MatrixSolver {
            input: self,
            solver,
            setups: 1,
            seconds: [start.elapsed().as_secs_f64(), 0.0],
            outcome: None,
        })
    }

    fn checked_marks(&self) -> Result<Option<Vec<bool>>> {
        let layout = self.matrix.rows();
        let Some(marks) = &self.marks else {
            return self.rule.parse::<SplitRule>()?.marks_on(layout);
        };
        let numbers: Vec<f64> = marks.iter().map(|&mark| f64::from(mark)).collect();
        check_vector("the split", &numbers, layout)?;
        match layout.comm().any(marks.contains(&false)) {
            true => Ok(Some(marks.clone())),
            false => Err(bad_input!(
                "the split makes all rows multipliers; correct it, or leave it out"
            )),
        }
    }

    fn assembled(&self) -> Assembled {
        Assembled {
            matrix: self.matrix.clone(),
            labels: self.matrix.rows().range().collect(),
            is_multiplier: self.marks.clone(),
            schur: self.schur.clone(),
            near_null_space: self.near_null_space.clone(),
        }
    }
}

/// Collective. The Schur matrix with the rows and columns of the whole system.
fn widened(schur: &Matrix, whole: &Layout, is_multiplier: &[bool]) -> Result<Matrix> {
    let marked = whole.range().zip(is_multiplier).filter(|(_, is)| **is);
    let rows: Vec<u64> = marked.map(|(row, _)| row).collect();
    let multipliers = Layout::new(whole.comm(), rows.len());
    let size = [schur.rows(), schur.columns()].map(Layout::global_len);
    if size == [whole.global_len(); 2] {
        return Ok(schur.redistributed(whole, whole));
    }
    if size != [multipliers.global_len(); 2] {
        return Err(bad_input!(
            "the Schur matrix is {} by {}, but there are {} multipliers among {} rows; check it and the split",
            size[0],
            size[1],
            multipliers.global_len(),
            whole.global_len()
        ));
    }
    let schur = schur.redistributed(&multipliers, &multipliers);
    let columns = schur.halo().extended(&rows, 1);
    let mut next = 0..;
    Ok(Matrix::from_rows(whole, whole, |i| {
        let own = is_multiplier[i].then(|| next.next()).flatten();
        let entries = own.into_iter().flat_map(|k| schur.row(k));
        entries.map(|(j, value)| (columns[j], value))
    }))
}

impl MatrixSolver {
    /// Collective. Analyses the matrix, and builds the preconditioner.
    pub fn new(matrix: &Matrix, settings: &Settings) -> Result<Self> {
        Self::builder(matrix).settings(settings).build()
    }

    /// [`MatrixSolver::new`] in steps, for a caller who knows more of the matrix. Not collective.
    pub fn builder(matrix: &Matrix) -> MatrixSolverBuilder {
        MatrixSolverBuilder {
            matrix: matrix.clone(),
            settings: Settings::default(),
            rule: "auto".into(),
            marks: None,
            schur: None,
            null_space: Vec::new(),
            near_null_space: Vec::new(),
            nodes: None,
        }
    }

    /// Collective. Solves `Kx = b` from the guess in `x`. Both are this rank's rows.
    ///
    /// If it does not converge, `x` is the last iterate.
    pub fn solve(&mut self, b: &[f64], x: &mut [f64]) -> Result<Outcome, SolveError> {
        self.observed(b, x, &mut |_| ())
    }

    /// Collective. [`MatrixSolver::solve`] with a monitor, which all ranks must then give.
    pub fn solve_with_monitor(
        &mut self,
        b: &[f64],
        x: &mut [f64],
        monitor: &mut Monitor,
    ) -> Result<Outcome, SolveError> {
        let comm = self.input.matrix.comm().clone();
        let pause = self.solver.pause();
        monitored(&comm, &pause, monitor, |observer| {
            self.observed(b, x, observer)
        })
    }

    fn observed(
        &mut self,
        b: &[f64],
        x: &mut [f64],
        observer: &mut dyn FnMut(Progress),
    ) -> Result<Outcome, SolveError> {
        let start = Instant::now();
        let layout = self.input.matrix.rows();
        check_vector("the right-hand side", b, layout)?;
        check_vector("the guess", x, layout)?;
        check_measurable(layout.comm(), b)?;
        let outcome = self.solver.solve(b, x, observer);
        let outcome = outcome.unwrap_or_else(|failure| failure.outcome);
        (self.outcome, self.seconds[1]) = (Some(outcome.clone()), start.elapsed().as_secs_f64());
        Ok(outcome.verdict()?)
    }

    /// Collective. Takes new values on the same rows, and builds the preconditioner for them. The
    /// split and the choice of the Schur approximation stay. After an error, so does all else.
    pub fn update(&mut self, matrix: &Matrix) -> Result<()> {
        self.renew(matrix, Preconditioning::Rebuild)
    }

    /// Collective. [`MatrixSolver::update`] with the preconditioner as it is, which saves most of
    /// the set-up and suits a small change. It is built anew only if rows have changed their role or their scale.
    pub fn update_keeping_preconditioner(&mut self, matrix: &Matrix) -> Result<()> {
        self.renew(matrix, Preconditioning::Keep)
    }

    fn renew(&mut self, matrix: &Matrix, wanted: Preconditioning) -> Result<()> {
        let start = Instant::now();
        if matrix.rows() != self.input.matrix.rows() {
            return Err(bad_input!(
                "the new matrix has other rows than the old; make a new solver for it"
            ));
        }
        check_regular(matrix)?;
        let given = Assembled {
            matrix: matrix.clone(),
            is_multiplier: Some(self.solver.split().to_vec()),
            ..self.input.assembled()
        };
        let done = self.solver.update(given, &self.input.null_space, wanted)?;
        self.setups += usize::from(done == Preconditioning::Rebuild);
        self.input.matrix = matrix.clone();
        self.seconds[0] = start.elapsed().as_secs_f64();
        Ok(())
    }

    /// Changes `rtol` and `atol`, with no new set-up. Not collective, but all ranks must do it.
    pub fn set_tolerances(&mut self, rtol: f64, atol: f64) -> Result<()> {
        let mut settings = self.input.settings.clone();
        (settings.rtol, settings.atol) = (rtol, atol);
        settings.check()?;
        self.input.settings = settings;
        self.solver.set_tolerances(rtol, atol);
        Ok(())
    }

    /// Collective. The approximate inverse of the matrix that `gmres` uses, or the factors, for
    /// [`Solver::from_operator`](crate::Solver::from_operator) or an iteration of the caller's own.
    pub fn preconditioner(&self) -> Result<Rc<dyn Operator>> {
        self.solver.preconditioner()
    }

    /// The settings, with every choice filled in. Not collective.
    pub fn settings(&self) -> &Settings {
        self.solver.settings()
    }

    /// The tree of methods and preconditioners that was built. Not collective.
    pub fn describe(&self) -> Description {
        self.solver.describe()
    }

    /// The set-up and the latest solve, in the fields of `--report`, with this rank's times.
    /// `setups` counts the preconditioners built. Not collective.
    pub fn report(&self) -> Value {
        let structure = self.solver.structure();
        let mut report = json!({
            "format": FORMAT,
            "version": env!("CARGO_PKG_VERSION"),
            "converged": self.outcome.as_ref().is_some_and(|outcome| outcome.reason.is_converged()),
            "ranks": self.input.matrix.comm().size(),
            "unknowns": structure.rows,
            "setups": self.setups,
            "seconds": { "setup": self.seconds[0], "solve": self.seconds[1] },
            "matrix": structure,
            "settings": { "solver": self.settings() },
        });
        if let Some(fallback) = self.solver.fallback() {
            report["fallback"] = json!(fallback);
        }
        if let (Value::Object(fields), Value::Object(outcome)) = (&mut report, json!(self.outcome))
        {
            fields.extend(outcome);
        }
        report
    }
}
