//! The kinds of problem, and all that turns one into a system and its solution into results.
//!
//! A kind is a file that fills in a [`kind::Definition`]; the rest serves every kind.

mod balance;
mod bingham;
mod contact;
mod darcy;
mod diffusion;
pub mod discretisation;
pub mod driver;
mod elasticity;
mod forchheimer;
pub mod inequality;
mod inequality_bc;
pub mod input;
pub mod kind;
pub mod magnetostatics;
mod nonlinear;
mod offset;
pub mod stefan;
mod stokes;
#[cfg(test)]
mod tests;
mod units;
mod whole;

pub use diffusion::layer_width;
pub use discretisation::Discretisation;
pub use input::tables::{Boundary, Exact, Problem};
pub use stefan::Melting;

use crate::error::{Result, bad_input};
use crate::expression::Constants;
use crate::time::Time;
use input::tables::Kind;

/// The parts of a case that say what to solve and what to measure.
#[derive(Clone, Copy, Debug)]
pub struct Model<'a> {
    pub problem: &'a Problem,
    pub boundaries: &'a [Boundary],
    pub exact: &'a Exact,
    pub probes: &'a [Vec<f64>],
    pub constants: &'a Constants,
    pub time: Option<Time>,
}

/// A commented case of one kind, which runs as it is.
pub fn template(name: &str) -> Result<&'static str> {
    let names = Kind::ALL.map(|kind| kind.to_string());
    let found = names
        .iter()
        .position(|known| known.eq_ignore_ascii_case(name));
    let kind = found.ok_or_else(|| {
        bad_input!(
            "there is no kind `{name}`; choose one of {}",
            names.join(", ")
        )
    })?;
    Ok(Kind::ALL[kind].definition().template)
}
