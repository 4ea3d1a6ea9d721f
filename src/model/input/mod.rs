//! What every kind reads from a case: formulas and boundary entries.

pub mod boundary;
pub mod coverage;
pub mod formulas;
pub mod tables;
