//! The commands beside `solve`: scaling studies, partitioning, export and kernel timing.

pub mod export;
pub mod kernels;
pub mod partition;
pub mod scale;

pub use export::export;
pub use kernels::time_kernels;
pub use partition::Whole;
pub use scale::Plan;
