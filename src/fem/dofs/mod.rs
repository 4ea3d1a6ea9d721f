//! Degrees of freedom (DOFs): their numbering, and the constraints on them.

pub mod constraints;
pub mod dof_map;
pub mod rigid;
pub mod space;
