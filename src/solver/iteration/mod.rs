//! What every method shares: its interface, its norms, when it stops, and the record of a solve.

mod advice;
pub mod control;
mod fallback;
mod fields;
pub mod inner;
pub mod norm;
mod outcome;
pub mod outer;
pub mod refinement;

use std::cell::Cell;
use std::ops::ControlFlow;
use std::rc::Rc;

use crate::comm::Comm;
use crate::error::{Result, bad_input};
use crate::linalg::vector::update;
use crate::linalg::{Description, InDouble, Operator};
use crate::precond::{FusedTriangular, Shared};
use control::Control;
use norm::{Norm, Residual, check_measurable};

pub use fallback::Fallback;
pub use outcome::{NotConverged, Outcome, Progress, Reason, SolveError, Trouble};

/// Set on all ranks from a monitor, this ends the solve at that step as [`Reason::Interrupted`].
pub type Pause = Rc<Cell<bool>>;

/// A method with its work vectors.
pub trait Iteration {
    /// The size of the right-hand side, which `rtol` multiplies.
    fn rhs_size(&mut self, norm: &Norm, b: &[f64], _scratch: &mut [f64]) -> Residual {
        norm.of(b)
    }

    /// Puts the true residual in `r`, and returns its size.
    fn residual(
        &mut self,
        (operator, norm): (&dyn Operator, &Norm),
        b: &[f64],
        x: &[f64],
        r: &mut [f64],
    ) -> Residual {
        operator.apply(x, r);
        update(b, r, |b, kx| b - kx);
        norm.of(r)
    }

    /// Improves `x`, whose true residual for the right-hand side `b` is in `r`, and reports each
    /// step to `control`. It may overwrite `r`. To continue is to ask for a restart from a fresh residual.
    fn run(
        &mut self,
        b: &[f64],
        x: &mut [f64],
        r: &mut [f64],
        control: &mut Control,
    ) -> ControlFlow<Reason>;

    /// Whether its residual is `b − Kx`, so that it can solve for a correction.
    fn has_plain_residual(&self) -> bool {
        true
    }

    /// Takes a new operator and preconditioner, and keeps its work vectors. Only the methods that
    /// are made from [`Operators`] are asked to.
    fn set_operators(&mut self, _: Operators, _: &Norm) {
        unreachable!("this method is built from a system's blocks")
    }

    fn describe(&self) -> Description;
}

/// What a Krylov method applies.
pub enum Operators {
    /// The operator, and its preconditioner.
    Separate(Shared, Shared),
    /// Both in one step, which only GMRES can use.
    Fused(Box<FusedTriangular>),
    /// The same for stored matrices.
    Joined(Box<dyn InDouble>),
}

impl Operators {
    /// The operator and its preconditioner, for a method that applies them apart.
    pub fn separate(self) -> (Shared, Shared) {
        match self {
            Self::Separate(operator, preconditioner) => (operator, preconditioner),
            _ => unreachable!("only GMRES is given both in one step"),
        }
    }
}

/// Collective. Refuses a right-hand side or a guess that is not `len` long, and a right-hand side
/// that cannot be measured.
pub fn check_vectors(comm: &Comm, [b, x]: [&[f64]; 2], len: usize) -> Result<()> {
    if comm.any(b.len() != len || x.len() != len) {
        return Err(bad_input!(
            "the load or the guess has the wrong length; give each rank its share of the primal unknowns and then of the multipliers"
        ));
    }
    check_measurable(comm, b)
}
