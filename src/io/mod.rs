//! Readers and writers, a file per format.

pub(crate) mod data;
pub(crate) mod gmsh;
pub(crate) mod matrices;
pub(crate) mod matrix_market;
pub(crate) mod plot;
pub(crate) mod stored;
mod team;
pub(crate) mod text;
pub(crate) mod vtu;
