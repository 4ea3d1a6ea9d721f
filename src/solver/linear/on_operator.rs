//! Krylov methods on an operator of which only products are known.

use std::rc::Rc;

use super::Solver;
use crate::comm::Layout;
use crate::error::Result;
use crate::linalg::{Identity, Operator};
use crate::precond::Shared;
use crate::solver::iteration::Operators;
use crate::solver::iteration::norm::Norm;
use crate::solver::krylov;
use crate::solver::plan::{Estimates, Plan, Settings};

impl Solver {
    /// Collective. `gmres`, which `auto` takes, `minres` or `cg`, on any linear `operator` between
    /// vectors of this `layout`. Without a `preconditioner` there is none.
    ///
    /// ```
    /// use std::rc::Rc;
    /// use saddlery::{Comm, Layout, Matrix, MatrixSolver, Settings, Solver};
    ///
    /// // An operator with no matrix, preconditioned by way of one that is close to it.
    /// let operator = |x: &[f64], y: &mut [f64]| y.copy_from_slice(&[2.1 * x[0] + x[1], x[0]]);
    /// let close = Matrix::from_csr(&Comm::serial(), &[0, 2, 3], &[0, 1, 0], &[2.0, 1.0, 1.0])?;
    /// let settings = Settings::default();
    /// let inverse = MatrixSolver::new(&close, &settings)?.preconditioner()?;
    /// let mut solver = Solver::from_operator(close.rows(), Rc::new(operator), Some(inverse), &settings)?;
    /// let mut x = [0.0; 2];
    /// solver.try_solve(&[3.1, 1.0], &mut x, &mut |_| ())?;
    /// assert!((x[1] - 1.0).abs() < 1e-7);
    /// # Ok::<(), saddlery::SolveError>(())
    /// ```
    pub fn from_operator(
        layout: &Layout,
        operator: Rc<dyn Operator>,
        preconditioner: Option<Rc<dyn Operator>>,
        settings: &Settings,
    ) -> Result<Self> {
        let preconditioner = preconditioner.unwrap_or(Rc::new(Identity));
        let plan = Plan::on_operator(settings, preconditioner.is_linear())?;
        let norm = Norm::plain(layout.comm(), layout.len());
        let operators = Operators::Separate(operator.clone(), preconditioner);
        Ok(Self {
            operator,
            null_space: Rc::default(),
            settings: plan.settings(Estimates::default()),
            tolerance: plan.tolerance,
            iteration: krylov::build(&plan.tree, operators, &norm, layout.len()),
            norm,
            inner: Rc::default(),
            pause: Rc::default(),
            residual: vec![0.0; layout.len()],
            origin: None,
            fallback: None,
            reserve: Default::default(),
        })
    }

    /// [`Solver::update`] for a solver from [`Solver::from_operator`]: it takes another operator
    /// and preconditioner on the same layout, and keeps its work vectors.
    pub(in crate::solver) fn update_operators(&mut self, operator: Shared, preconditioner: Shared) {
        self.operator = operator.clone();
        self.iteration
            .set_operators(Operators::Separate(operator, preconditioner), &self.norm);
    }
}
