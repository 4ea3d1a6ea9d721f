//! Methods that alternate between the primal unknowns and the multipliers.

mod schur_descent;

pub use schur_descent::{SchurDescent, Step};
