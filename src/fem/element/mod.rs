//! Finite elements on the reference cell, quadrature, and their values on a cell of the mesh.

pub mod cell_values;
pub mod element_matrix;
pub mod family;
pub mod nedelec;
pub mod rule;
