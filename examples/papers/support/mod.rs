//! What the experiments share.

pub mod diffusion;
pub mod inequality;
pub mod lin_stynes;
pub mod p1_stokes;
pub mod problem;
pub mod sparse;
pub mod table;
pub mod tensor;
pub mod triangles;
