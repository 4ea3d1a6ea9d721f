//! Krylov methods, a file each, and the stationary iteration.

pub mod basis;
mod cg;
mod gmres;
mod minres;
mod modified_cg;
mod pipelined_cg;
mod stationary;

use std::rc::Rc;

use super::iteration::inner::{InnerCounts, InnerSolve};
use super::iteration::norm::Norm;
use super::iteration::{Iteration, Operators};
use super::plan::{Accuracy, Krylov};
use crate::comm::Layout;
use crate::precond::{Precision, Shared};
use gmres::Gmres;
use pipelined_cg::PipelinedCg;

pub use cg::Cg;
pub use minres::Minres;
pub use modified_cg::ModifiedCg;
pub use stationary::Stationary;

/// The `method`, with its work vectors of `len` entries.
pub fn build(method: &Krylov, operators: Operators, norm: &Norm, len: usize) -> Box<dyn Iteration> {
    match method.clone() {
        Krylov::Gmres { restart, precision } => match precision {
            Precision::Single => Box::new(Gmres::<f32>::new(operators, norm, len, restart)),
            Precision::Double => Box::new(Gmres::<f64>::new(operators, norm, len, restart)),
        },
        Krylov::Minres => Box::new(Minres::new(operators.separate(), len)),
        Krylov::Cg => Box::new(Cg::new(operators.separate(), len)),
        Krylov::PipelinedCg => Box::new(PipelinedCg::new(operators.separate(), len)),
    }
}

/// Preconditioned CG from zero, as the inverse of a definite `operator`.
pub fn inner_cg(
    operator: Shared,
    preconditioner: Shared,
    layout: &Layout,
    accuracy: Accuracy,
    counts: &Rc<InnerCounts>,
) -> InnerSolve {
    let cg = Cg::new((operator, preconditioner), layout.len());
    InnerSolve::new(Box::new(cg), layout, accuracy, counts)
}
