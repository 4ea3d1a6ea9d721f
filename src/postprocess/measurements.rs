//! What the report says about a solution.

use std::collections::BTreeMap;
use std::fmt;

use serde::{Serialize, Serializer};

use super::solution::{Quantity, Solution};
use crate::mesh::point::{self, Point};
use crate::model::driver::Findings;
use crate::model::inequality::Complementarity;
use crate::model::kind::Outputs;
use crate::model::magnetostatics::warn_of_lost_current;
use crate::model::stefan::Reached;

/// The measured part of the report, the same on every rank.
#[derive(Clone, Debug, Serialize)]
pub struct Measurements {
    pub mesh: MeshSize,
    pub fields: BTreeMap<&'static str, FieldNorms>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub errors: BTreeMap<String, f64>,
    pub boundaries: BTreeMap<String, BoundaryTotals>,
    pub probes: Vec<ProbeValues>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub inequality: Option<Complementarity>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub time: Option<Reached>,
}

#[derive(Clone, Debug, Serialize)]
pub struct MeshSize {
    pub cells: u64,
    pub volume: f64,
}

#[derive(Clone, Debug, Serialize)]
pub struct FieldNorms {
    pub min: Numbers,
    pub max: Numbers,
    pub l2: f64,
    /// Only for the elements that conserve mass in every cell.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub divergence_l2: Option<f64>,
}

#[derive(Clone, Debug, Serialize)]
pub struct BoundaryTotals {
    pub area: f64,
    /// Outward; inside the mesh, along the facets' normals in the file.
    pub flux: f64,
    /// What the medium exerts on the boundary.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub force: Option<Numbers>,
}

#[derive(Clone, Debug, Serialize)]
pub struct ProbeValues {
    pub point: Numbers,
    #[serde(flatten)]
    pub values: BTreeMap<&'static str, Numbers>,
}

/// A scalar or a vector.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Numbers {
    pub values: Point,
    /// The number of components, or `None` for a scalar.
    pub length: Option<usize>,
}

impl Serialize for Numbers {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.length {
            Some(length) => self.values[..length].serialize(serializer),
            None => self.values[0].serialize(serializer),
        }
    }
}

impl fmt::Display for Numbers {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&point::show(&self.values[..self.length.unwrap_or(1)]))
    }
}

impl Solution<'_> {
    /// Collective.
    pub fn findings(&self, wants_grid: bool) -> Findings {
        if self.outputs() == Outputs::Curl {
            warn_of_lost_current(self);
        }
        (self.measure(), wants_grid.then(|| self.grid()))
    }

    /// Collective.
    pub fn measure(&self) -> Measurements {
        let mesh = self.level.mesh();
        let volume = (0..mesh.owned_cells())
            .map(|cell| mesh.cells().map(cell).volume())
            .sum::<f64>();
        Measurements {
            mesh: MeshSize {
                cells: mesh.global_cells(),
                volume: mesh.comm().sum(volume),
            },
            fields: self
                .quantities()
                .map(|quantity| (self.name(quantity), self.field_norms(quantity)))
                .collect(),
            errors: self.errors(),
            inequality: None,
            time: None,
            boundaries: self.boundary_totals(),
            probes: self
                .discretisation
                .probes
                .iter()
                .map(|probe| self.probe_values(probe))
                .collect(),
        }
    }

    pub fn numbers(&self, quantity: Quantity, values: Point) -> Numbers {
        Numbers {
            values,
            length: self.vector_length(quantity),
        }
    }
}

/// A line for each boundary, probe and error.
impl fmt::Display for Measurements {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.time
            .iter()
            .try_for_each(|time| writeln!(f, "{time}"))?;
        self.inequality
            .iter()
            .try_for_each(|inequality| writeln!(f, "{inequality}"))?;
        for (name, BoundaryTotals { flux, force, .. }) in &self.boundaries {
            let force = force.map_or(String::new(), |force| format!(", force {force}"));
            writeln!(f, "boundary {name}: flux {}{force}", point::show(&[*flux]))?;
        }
        for ProbeValues { point, values } in &self.probes {
            let values: Vec<String> = values
                .iter()
                .map(|(name, value)| format!("{name} {value}"))
                .collect();
            writeln!(f, "probe {point}: {}", values.join(", "))?;
        }
        self.errors
            .iter()
            .try_for_each(|(name, error)| writeln!(f, "error {name}: {error:.4e}"))
    }
}
