//! What every kind reads from a case: its tables, formulas, boundary entries and exact fields.

mod boundary;
mod checked;
pub mod coverage;
mod exact;
mod formulas;
mod marks;
mod materials;
mod tables;
pub mod tensors;
mod value;

pub use boundary::{Boundary, Entry, scalar_field};
pub use exact::Exact;
pub use formulas::{Allowed, Compiler, FINITE, NOT_NEGATIVE, POSITIVE};
pub use tables::Table;
pub(crate) use tables::{choices, problem_table};
pub use value::Value;
