//! Methods that alternate between the primal unknowns and the multipliers.

mod barzilai_borwein;
mod bramble_pasciak;
mod descent;
mod least_squares;
mod schur_descent;
mod sweep;

use descent::Descent;

pub use barzilai_borwein::{BarzilaiBorwein, Inner, SchurBarzilaiBorwein};
pub use bramble_pasciak::BramblePasciak;
pub use least_squares::{Gram, LeastSquares, Projector, TrialSpace};
pub use schur_descent::SchurDescent;
pub use sweep::{InexactUzawa, Rule};

/// Enough Lanczos steps for the greatest eigenvalue to within a few per cent.
pub const LANCZOS_STEPS: usize = 12;
