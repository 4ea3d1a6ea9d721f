//! New values for a solver that is already set up.

use super::build::Builder;
use super::{Method, Solver};
use crate::error::Result;
use crate::linalg::SaddleSystem;

/// What becomes of the preconditioner when a solver takes new values.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Preconditioning {
    /// It is built for the new values.
    Rebuild,
    /// It stays as it is, which saves most of the set-up and suits a small change.
    Keep,
}

impl Solver {
    /// Collective. Takes a system with new values and the same layouts. After an error the solver
    /// is as it was.
    pub(crate) fn update(
        &mut self,
        system: &SaddleSystem,
        preconditioning: Preconditioning,
    ) -> Result<()> {
        let (settings, supplied) = &self.requested;
        let parts = match preconditioning {
            Preconditioning::Rebuild => supplied,
            Preconditioning::Keep => &self.parts,
        };
        let mut builder = Builder::new(system, settings, parts.clone());
        builder.settings.schur = self.settings.schur;
        (builder.settings.rtol, builder.settings.atol) = (self.settings.rtol, self.settings.atol);
        builder.factors = self.factors.clone();
        if settings.method == Method::Auto {
            builder.choose_method();
        }
        let iteration = builder.iteration()?;
        *self = Self {
            requested: self.requested.clone(),
            pause: self.pause(),
            ..builder.finish(iteration)
        };
        Ok(())
    }
}
