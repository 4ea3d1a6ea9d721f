//! Krylov methods, a file each.

pub mod basis;
mod cg;
mod gmres;
mod minres;
mod modified_cg;
mod pipelined_cg;

pub use cg::Cg;
pub use gmres::Gmres;
pub use minres::Minres;
pub use modified_cg::ModifiedCg;
pub use pipelined_cg::PipelinedCg;
