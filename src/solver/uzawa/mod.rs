//! Methods that alternate between the primal unknowns and the multipliers.

mod barzilai_borwein;
mod bramble_pasciak;
mod build;
mod damping;
mod schur_descent;
mod sweep;

pub use damping::Damping;
pub use schur_descent::{SchurDescent, Step};
