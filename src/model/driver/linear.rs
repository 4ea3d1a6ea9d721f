//! The driver of one linear solve.

use super::offset::{self, Offset};
use super::{Driver, SetUp};
use crate::error::Result;
use crate::fem::DiscreteProblem;
use crate::linalg::{Needs, Operator};
use crate::model::Discretisation;
use crate::postprocess::{Findings, Wanted};
use crate::solver::{NotConverged, Outcome, Prepared, Progress, Settings, Solver};

/// Collective. Assembles the weak form's system.
pub fn prepare<'a>(
    discretisation: &'a Discretisation<'a>,
    settings: &'a Settings,
) -> Result<SetUp<'a>> {
    let Discretisation {
        model,
        problem,
        compiler,
        ..
    } = discretisation;
    let needs = settings.needs();
    let (mut system, mut rhs) = discretisation.assemble(needs)?;
    Ok(Box::new(move || {
        let mut settings = settings.clone();
        compiler.probing(|| model.advise(problem, &mut system, &mut settings));
        let stored = || Some(problem.system_for(Needs::BareEntries));
        let direct = (system.hints.primal.is_thin_walled)
            .then(|| Solver::direct_if_cheaper(&system, &settings, &stored));
        let solver = match direct.flatten() {
            Some(solver) => solver,
            None => {
                discretisation.add_coarse_operators(&mut system, needs)?;
                Solver::or_direct(&system, &settings)?
            }
        };
        let offset = match model.definition().has_offset {
            true => Offset::take(problem, &mut rhs, |x, y| system.apply(x, y)),
            false => None,
        };
        let driver = Box::new(Linear {
            solver,
            rhs,
            stored: Some(problem),
            finish: Box::new(|x, wanted| discretisation.findings(x, wanted)),
        });
        Ok(offset::restored(offset, driver))
    }))
}

/// Reads the results off a solution, once the solver is gone.
type Finish<'a> = Box<dyn FnOnce(&[f64], Wanted) -> Findings + 'a>;

pub struct Linear<'a> {
    solver: Solver,
    rhs: Vec<f64>,
    /// The problem whose matrices are assembled if a matrix-free solve fails.
    stored: Option<&'a DiscreteProblem<'a>>,
    finish: Finish<'a>,
}

impl<'a> Linear<'a> {
    pub fn boxed(
        solver: Solver,
        rhs: Vec<f64>,
        finish: impl FnOnce(&[f64], Wanted) -> Findings + 'a,
    ) -> Box<dyn Driver + 'a> {
        Box::new(Self {
            solver,
            rhs,
            stored: None,
            finish: Box::new(finish),
        })
    }
}

impl Driver for Linear<'_> {
    fn solver(&self) -> &dyn Prepared {
        &self.solver
    }

    fn solve(
        &mut self,
        x: &mut [f64],
        monitor: &mut dyn FnMut(Progress),
    ) -> Result<Outcome, NotConverged> {
        let stored = || {
            self.stored
                .map(|problem| problem.system_for(Needs::Entries))
        };
        self.solver
            .solve_or_fall_back(&self.rhs, x, monitor, &stored)
    }

    fn finish(self: Box<Self>, _: u64, x: &[f64], wanted: Wanted) -> Result<Option<Findings>> {
        // The output then reuses the solver's memory, and does not raise the peak.
        drop((self.solver, self.rhs));
        Ok(Some((self.finish)(x, wanted)))
    }
}
