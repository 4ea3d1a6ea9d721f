//! The solver of saddle-point least squares, from its plan.

use super::{Builder, Solver};
use crate::error::Result;
use crate::linalg::SaddleSystem;
use crate::precond::Amg;
use crate::solver::plan::{Plan, Preconditioner, Settings};
use crate::solver::uzawa::{LeastSquares, TrialSpace};

impl Solver {
    /// Collective. Solves `Tu = f`, where `test` is the test space's matrix and has no multipliers.
    pub(crate) fn least_squares(
        test: &SaddleSystem,
        trial: TrialSpace,
        settings: &Settings,
    ) -> Result<Self> {
        let plan = Plan::least_squares(settings, test)?;
        let mut builder = Builder::new(test, &plan);
        if let Some(part) = &trial.projected {
            // Only the solves of the iteration are counted.
            part.counts.take();
            builder.inner = part.counts.clone();
        }
        let test_solve = match &plan.tree.test_space {
            Some(primal) => builder.primal(primal)?,
            None => {
                let prolongations = builder.prolongations(Preconditioner::Multigrid)?;
                Amg::new(test.a()).through(prolongations).build()?
            }
        };
        let iteration = LeastSquares::new(trial, test_solve, test.primal(), plan.tree.step);
        builder.estimates.step = iteration.fixed_step();
        Ok(builder.finish(&plan, Box::new(iteration)))
    }
}
