//! From element matrices to distributed matrices: the row loop, the forms that feed it, and transfers.

mod action;
pub mod bilinear;
pub mod fluidity;
pub mod jumps;
pub mod linear_simplex;
pub mod nonlinear;
pub mod regional;
pub mod rows;
pub mod transfer;
