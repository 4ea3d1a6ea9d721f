//! What all kinds share, tried on whole problems.

mod boundaries;
mod grids;
mod levels;
mod matrix_free;
mod public_meshes;
mod refusals;
mod singular;
