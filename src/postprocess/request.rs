//! What a kind of problem shows, and what a case asks to have measured.

use super::probes::Probe;
use super::solution::Quantity;
use crate::fem::{Coefficient, Data};

/// The fields and integrals that a kind of problem shows.
#[derive(Clone, Copy, Debug)]
pub struct Outputs {
    /// The name of the primal field.
    pub primal: &'static str,
    pub is_scalar: bool,
    /// The field that is shown beside the primal one, and its name.
    pub second: Option<(Second, &'static str)>,
    /// Whether each boundary's force is reported.
    pub has_forces: bool,
    /// Whether the stress is written on the cells.
    pub has_stress: bool,
}

/// Where the second field that is shown comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Second {
    /// The multiplier, if the element has one.
    Multiplier,
    /// The diffusivity times the gradient of a scalar.
    Flux,
    /// The curl of a potential.
    Curl,
}

impl Outputs {
    /// A scalar field, and the flux through each boundary.
    pub const fn scalar(primal: &'static str) -> Self {
        Self {
            primal,
            is_scalar: true,
            second: None,
            has_forces: false,
            has_stress: false,
        }
    }

    /// A vector field, and its flux through each boundary.
    pub const fn vector(primal: &'static str) -> Self {
        Self {
            is_scalar: false,
            ..Self::scalar(primal)
        }
    }

    /// These outputs and a second field.
    pub const fn and(self, second: Second, name: &'static str) -> Self {
        Self {
            second: Some((second, name)),
            ..self
        }
    }

    pub fn shows(&self, wanted: Second) -> bool {
        self.second.is_some_and(|(second, _)| second == wanted)
    }
}

/// All that is to be measured of a problem's solutions.
pub struct Request {
    pub outputs: Outputs,
    /// The known fields to compare with, the primal one first.
    pub exact: Vec<(Quantity, Vec<Coefficient>)>,
    /// The degree of the quadrature for the errors, if the case gives one.
    pub error_degree: Option<usize>,
    pub probes: Vec<Probe>,
    /// For each boundary condition, the directions in which an inequality lets it bear a reaction.
    pub supports: Vec<Option<Data>>,
}

/// The costly parts of the results, and whether each is needed.
#[derive(Clone, Copy, Debug)]
pub struct Wanted {
    /// The norms of the fields and of their errors.
    pub norms: bool,
    pub grid: bool,
}
