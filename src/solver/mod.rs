//! The iterations, and what decides when they are done.
//!
//! Each folder uses only those before it: `plan`, `iteration`, `krylov`, `uzawa`, `linear`, and
//! then `bare`, `nonlinear` and `nonsmooth`.

mod bare;
mod iteration;
mod krylov;
mod linear;
mod nonlinear;
mod nonsmooth;
mod plan;
mod prepared;
mod search;
mod succession;
mod uzawa;

pub use bare::{Assembled, AssembledSolver, MOST_NEAR_NULL_VECTORS, Structure};
pub use iteration::norm::check_measurable;
pub use iteration::{Fallback, NotConverged, Outcome, Pause, Progress, Reason, SolveError};
pub(crate) use krylov::basis;
pub use linear::{Preconditioning, Solver};
pub use nonlinear::{Linearised, NonlinearSolver, Nonlinearity, Slope};
pub use nonsmooth::{Enthalpy, Inequality, InequalitySolver, Law};
pub use plan::{
    Acceleration, Damping, Factoriser, InnerMethod, Method, Order, Parts, Preconditioner, Settings,
    check_nonlinear_method, is_only_nonlinear,
};
pub use prepared::Prepared;
pub use uzawa::{Gram, Projector, TrialSpace};
