//! Running a case: the one loop, with its checkpoints, timers and report.

pub mod checkpoint;
mod data;
pub mod destinations;
pub mod dof_order;
mod history;
pub mod identity;
mod lock;
pub mod machine;
mod march;
pub mod matrix_files;
pub mod meshes;
pub mod pipeline;
pub mod report;
pub mod scatter;
mod series;
pub mod stopwatch;
pub mod triggers;
pub mod warnings;

pub use checkpoint::Checkpoints;
pub use destinations::Destinations;
pub use meshes::with_discretisation;
pub use pipeline::solve;
pub use report::FORMAT;
pub use scatter::describe_matrix;
