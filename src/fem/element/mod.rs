//! Finite elements on the reference cell, quadrature, and their values on a cell of the mesh.
//!
//! Each family is a file with an [`Element`](family::Element), which [`family`] lists.

pub mod batch;
mod bdm;
pub mod cell_values;
mod constant;
mod crouzeix_raviart;
pub mod element_matrix;
pub mod family;
mod lagrange;
pub mod nedelec;
mod orientation;
mod raviart_thomas;
pub mod rule;
#[cfg(test)]
mod tests;
pub mod trace;
