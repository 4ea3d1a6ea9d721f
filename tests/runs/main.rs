//! Whole runs of the program, alone and under `mpirun`.

mod accuracy;
mod bad_input;
mod commands;
mod fast_path;
mod harness;
mod kinds;
mod matrices;
mod methods;
mod multigrid;
mod public_meshes;
mod ranks;
