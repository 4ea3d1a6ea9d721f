//! A discrete problem that follows the clock, for the drivers that step in time. All of it is
//! collective.

use super::OWN_FIELD;
use crate::error::{Result, bad_input};
use crate::fem::DiscreteProblem;
use crate::model::{Discretisation, RowKey};
use crate::postprocess::Solution;
use crate::time::Time;

pub struct Timeline<'a> {
    pub discretisation: &'a Discretisation<'a>,
    pub time: Time,
    /// The problem with the boundary conditions of the latest [`Timeline::go_to`].
    pub problem: DiscreteProblem<'a>,
    /// The nodal primal field at the start, which need not meet the Dirichlet conditions.
    initial: Vec<f64>,
    /// The step whose boundary conditions `problem` has.
    step: u64,
}

impl<'a> Timeline<'a> {
    /// Starts at the first step, as the discretisation does.
    pub fn new(discretisation: &'a Discretisation<'a>, time: Time) -> Result<Self> {
        let steady = &discretisation.problem;
        let mut problem = DiscreteProblem::new(&steady.form, steady.mesh());
        problem.motions = Default::default();
        let initial = discretisation.initial_field()?;
        Ok(Self {
            discretisation,
            time,
            problem,
            initial: initial.unwrap_or_else(|| steady.primal.zeros()),
            step: 1,
        })
    }

    /// Moves the data to the end of a step, and returns whether the same DOFs are free there.
    fn go_to(&mut self, step: u64) -> bool {
        self.discretisation
            .compiler
            .clock
            .set(self.time.after(step));
        // Boundary data need not be defined at the start itself.
        if step == 0 || step == self.step || !self.problem.form.has_moving_constraints() {
            return true;
        }
        self.step = step;
        self.problem.update_constraints()
    }

    /// Moves the data to the end of a step that is to be solved.
    pub fn begin_step(&mut self, step: u64) -> Result<()> {
        if self.go_to(step) {
            return Ok(());
        }
        let field = self.discretisation.request.outputs.primal;
        Err(bad_input!(
            "boundary: at step {step} a `where` that uses `t` changes the nodes that have a \
             `{field}`; keep them the same at all times, and let only the {field} change"
        ))
    }

    /// The nodal primal field after a step that was solved, from its `free` DOFs. The data move to
    /// that step.
    pub fn nodal(&mut self, step: u64, free: &[f64]) -> Vec<f64> {
        self.go_to(step);
        match step {
            0 => self.initial.clone(),
            _ => self.problem.primal.extend(free),
        }
    }

    /// The keys of a further vector of the primal DOFs, which the state has in its `place`, from 0.
    pub fn keys(&self, place: u64) -> impl Iterator<Item = RowKey> + use<> {
        let keys = self.discretisation.row_keys().into_iter();
        keys.take(self.problem.primal.free_len())
            .map(move |key| key.map(|[_, z, y, x, c]| [OWN_FIELD + place, z, y, x, c]))
    }

    /// A solution with this nodal `primal` field, at the present time.
    pub fn solution(&self, primal: Vec<f64>) -> Solution<'_> {
        Solution::new(
            &self.discretisation.request,
            &self.problem,
            [primal, Vec::new()],
        )
    }
}
