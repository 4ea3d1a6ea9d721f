//! Krylov methods on an operator of which only products are known.

use std::rc::Rc;

use super::krylov::{Cg, Gmres, Minres};
use super::norm::Norm;
use super::preconditioners::Identity;
use super::{Iteration, Method, Parts, Settings, Solver};
use crate::comm::Layout;
use crate::error::Result;
use crate::linalg::{InTurn, Operator};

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
        settings.check()?;
        let (len, mut settings) = (layout.len(), settings.clone());
        let norm = Norm::plain(layout.comm(), len);
        let (map, inverse) = (
            operator.clone(),
            preconditioner.unwrap_or(Rc::new(Identity)),
        );
        let iteration: Box<dyn Iteration> = match settings.method {
            Method::Auto | Method::Gmres => {
                settings.method = Method::Gmres;
                let restart = settings.restart.map_or(20..=100, |fixed| fixed..=fixed);
                let step = InTurn::new(map, inverse, norm.units, len, len);
                Box::new(Gmres::<f64>::new(step, len, restart))
            }
            Method::Minres if inverse.is_linear() => Box::new(Minres::new(map, inverse, len)),
            Method::Cg => Box::new(Cg::new(map, inverse, len)),
            method => {
                let reason = "it needs a matrix, or a preconditioner that is a fixed linear map";
                return Err(method.refusal(reason, "\"gmres\""));
            }
        };
        settings.max_iterations = Some(settings.iteration_limit());
        Ok(Self {
            operator,
            null_space: Rc::default(),
            parts: Parts::default(),
            requested: Default::default(),
            factors: None,
            settings,
            norm,
            iteration,
            inner: Rc::default(),
            pause: Rc::default(),
            residual: vec![0.0; len],
        })
    }
}
