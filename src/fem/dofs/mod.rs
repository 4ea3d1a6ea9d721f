//! Degrees of freedom (DOFs): their numbering, and the constraints on them.
//!
//! The values at a node are a weighted sum of free DOFs plus a constant, `u = Cx + c`. A free node is
//! its own one term, turned by its frame where a slip wall fixes some of its components. A Dirichlet
//! node is the empty sum. A tied node is a sum over other nodes, which may be on any rank.

pub mod constraints;
pub mod dof_map;
pub mod islands;
mod marks;
pub mod mechanisms;
mod orbits;
pub mod rigid;
pub mod slip;
pub mod space;
pub mod ties;
mod vectors;
