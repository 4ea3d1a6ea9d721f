//! The kinds of problem, each in a folder of its own, and what they share.
//!
//! A kind is its `[problem]` table, which implements [`Model`]. `kinds.rs` lists them, and no other
//! file outside their folders names one.

mod balance;
mod bingham;
mod darcy;
mod diffusion;
mod discretisation;
mod driver;
mod elasticity;
mod footprint;
mod inequality_bc;
mod input;
mod kinds;
mod magnetostatics;
mod periodic;
mod problem;
mod stefan;
mod stokes;
#[cfg(test)]
pub mod testing;
#[cfg(test)]
mod tests;
mod units;

use crate::error::{Result, bad_input};
use crate::expression::Constants;
use crate::fem::{DiscreteProblem, Term, WeakForm};
use crate::linalg::{Needs, SaddleSystem};
use crate::mesh::Mesh;
use crate::postprocess::{Outputs, Solution};
use crate::solver::Settings;
use crate::time::Scheme;
use balance::Imbalance;
use driver::{Posed, SetUp};
use input::{Compiler, Entry, Table, Value};

pub use discretisation::{Discretisation, RowKey, Statement};
pub use driver::Driver;
pub use input::{Boundary, Exact};
pub use kinds::{ForModel, Kind};
pub use periodic::join_faces;
pub use problem::{KindOnly, Of, Problem};

/// What is known of a kind before any case is read.
pub struct Definition {
    /// The keys of a `[[boundary]]` entry, `on` and `where` first.
    pub boundary_keys: &'static [&'static str],
    /// The keys of `[exact]`.
    pub exact_keys: &'static [&'static str],
    pub outputs: Outputs,
    /// The natural condition, which applies where no boundary entry does.
    pub natural: &'static str,
    /// What may leave such a problem without a solution, as advice to check it.
    pub suspect: &'static str,
    /// A commented case that runs as it is.
    pub template: &'static str,
    /// The schemes by which it steps in time, the default first; none if it is always steady.
    pub time_schemes: &'static [Scheme],
    /// Whether it can do without a `[time]` table.
    pub has_steady_state: bool,
    /// Whether its last field may carry a large constant, which is best taken out for the solve.
    pub has_offset: bool,
    /// Less memory than any method needs for a cell, if that is well above the mesh's own.
    pub least_bytes_per_cell: Option<f64>,
}

impl Definition {
    /// The definition from which a kind starts: steady, and with nothing special.
    const STEADY: Self = Self {
        boundary_keys: &[],
        exact_keys: &[],
        outputs: Outputs::scalar("value"),
        natural: "",
        suspect: "check that the boundary conditions fix the solution on every part of the mesh",
        template: "",
        time_schemes: &[],
        has_steady_state: true,
        has_offset: false,
        least_bytes_per_cell: None,
    };
}

/// One kind of problem, with the values that a case gives its keys.
///
/// A steady linear kind needs only the first three methods. Every method that is given a mesh is
/// collective.
pub trait Model: Table {
    fn definition(&self) -> &'static Definition;

    /// The element, and any other choice that the log should name.
    fn description(&self) -> String;

    /// Makes the weak form of the steady problem, and fills in the table's defaults. A selector
    /// for each of the `entries` is added afterwards.
    fn formulate(&mut self, entries: &[Entry], compiler: &Compiler) -> Result<WeakForm>;

    /// The terms of the time derivative, each multiplied by `factor`.
    fn mass(&self, _factor: f64, _compiler: &Compiler) -> Result<Vec<Term>> {
        Ok(Vec::new())
    }

    /// The primal field at the start, or a first guess at the steady state.
    fn initial(&self) -> Option<&Value> {
        None
    }

    /// Another problem to solve in place of the form's own, such as a first-order system.
    fn reformulate<'m>(
        &mut self,
        _problem: &DiscreteProblem<'m>,
        _compiler: &Compiler,
    ) -> Result<Option<DiscreteProblem<'m>>> {
        Ok(None)
    }

    /// Tells the linear solver what the kind knows of a `system`, which is that of `problem`.
    fn advise(
        &self,
        _problem: &DiscreteProblem,
        _system: &mut SaddleSystem,
        _settings: &mut Settings,
    ) {
    }

    /// Assembles the problem, for the driver that solves it.
    fn prepare<'a>(
        &'a self,
        discretisation: &'a Discretisation<'a>,
        settings: &'a Settings,
    ) -> Result<SetUp<'a>> {
        driver::prepare(discretisation, settings)
    }

    /// The memory that the kind's own driver takes for each corner of a cell of `problem`.
    fn bytes_per_corner(&self, _problem: &DiscreteProblem) -> f64 {
        0.0
    }

    /// Whether the equations are an inequality, whatever the boundary conditions are.
    fn is_inequality(&self) -> bool {
        false
    }

    /// Adds the inequality to the linear `system`; by default, that of the boundary conditions.
    fn inequality<'a>(
        &'a self,
        discretisation: &'a Discretisation<'a>,
        system: &SaddleSystem,
    ) -> Result<Posed<'a>> {
        driver::contact::pose(discretisation, system)
    }

    /// The stored system and the right-hand side whose solution is the problem's, or why there are none.
    fn export(&self, discretisation: &Discretisation) -> Result<(SaddleSystem, Vec<f64>)> {
        discretisation.assemble(Needs::Entries)
    }

    /// What becomes of a large difference between inflow and outflow in a closed domain.
    fn imbalance(&self) -> Imbalance {
        Imbalance::Refused
    }

    /// Warns of what a solution reveals about the case.
    fn review(&self, _solution: &Solution) {}

    /// The width of the boundary layer along one side of a box, to which its mesh is graded.
    fn layer_width(&self, _constants: &Constants, _mesh: &Mesh, _side: usize) -> Result<f64> {
        Err(bad_input!(
            "mesh.box.layers: this kind of problem does not tell how wide its layers are; give `layer_width`"
        ))
    }
}
