//! What a run needs of any solver that is set up, beside its solve.

use super::iteration::Pause;
use super::linear::Solver;
use super::plan::Settings;
use super::{AssembledSolver, Fallback, InequalitySolver, NonlinearSolver};
use crate::linalg::Description;

pub trait Prepared {
    /// The settings, with every choice filled in.
    fn settings(&self) -> &Settings;

    fn pause(&self) -> Pause;

    fn describe(&self) -> Description;

    /// Why the first choice was given up, if it was.
    fn fallback(&self) -> Option<&Fallback>;
}

/// Most of these methods are public, so they belong to the types and not to this private trait.
macro_rules! by_own_methods {
    ($($solver:ty),*) => {$(
        impl Prepared for $solver {
            fn settings(&self) -> &Settings { self.settings() }
            fn pause(&self) -> Pause { self.pause() }
            fn describe(&self) -> Description { self.describe() }
            fn fallback(&self) -> Option<&Fallback> { self.fallback() }
        }
    )*};
}

by_own_methods!(
    Solver,
    AssembledSolver,
    InequalitySolver,
    NonlinearSolver<'_>
);
