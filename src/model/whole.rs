//! A problem as one linear system, for those that are one.

use super::input::tables::Kind;
use super::{Discretisation, forchheimer, magnetostatics};
use crate::error::{Result, bad_input};
use crate::linalg::{Needs, SaddleSystem};

impl Discretisation<'_> {
    /// Collective. The stored system and the load whose solution is the problem's. Refuses a
    /// problem of which they would be only a part.
    pub fn whole_system(&self) -> Result<(SaddleSystem, Vec<f64>)> {
        let kind = self.problem.kind;
        let obstacle = if self.is_steady_inequality() || kind == Kind::Stefan {
            "this problem is an inequality, which no matrix describes; export a linear problem"
        } else if self.is_least_squares() {
            "problem.discretisation: the trial space of `spls` has no basis, so there is no matrix; export `galerkin`"
        } else if forchheimer::drag(self)?.as_constant() != Some(0.0) {
            "problem.forchheimer: the drag makes this problem nonlinear, so no matrix describes it; \
             export the flow without it, with --set problem.forchheimer=0"
        } else if kind == Kind::Magnetostatics && !magnetostatics::is_linear(self) {
            "problem.reluctivity: it depends on `b`, which makes this problem nonlinear, so no matrix describes it; \
             export it with a reluctivity that does not"
        } else {
            let (system, mut load) = self.assemble(Needs::Entries)?;
            if kind == Kind::Magnetostatics {
                magnetostatics::add_magnets(self, &mut load)?;
            }
            return Ok((system, load));
        };
        Err(bad_input!("{obstacle}"))
    }
}
