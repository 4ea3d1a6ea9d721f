//! What the report says about a solution.

use std::collections::BTreeMap;
use std::fmt;

use serde::{Serialize, Serializer};

use super::grid::{Grid, NodalField};
use super::request::Wanted;
use super::solution::{Quantity, Solution};
use crate::mesh::point::{self, Point};

/// The measurements of a solution, and its fields if they were wanted.
pub type Findings = (Measurements, Option<Grid>);

/// The measured part of the report, the same on every rank.
#[derive(Clone, Debug, Serialize)]
pub struct Measurements {
    pub mesh: MeshSize,
    pub fields: BTreeMap<&'static str, FieldNorms>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub errors: BTreeMap<String, f64>,
    pub boundaries: BTreeMap<String, BoundaryIntegrals>,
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
    pub integral: Numbers,
    /// The norm of the divergence, for the elements that conserve mass in every cell.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub divergence_l2: Option<f64>,
}

#[derive(Clone, Debug, Serialize)]
pub struct BoundaryIntegrals {
    pub area: f64,
    /// The outward flux; inside the mesh, along the facets' normals in the file.
    pub flux: f64,
    /// The force that the medium exerts on the boundary.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub force: Option<Numbers>,
}

#[derive(Clone, Debug, Serialize)]
pub struct ProbeValues {
    pub point: Numbers,
    #[serde(flatten)]
    pub values: BTreeMap<&'static str, Numbers>,
}

/// What the report says of an inequality.
#[derive(Clone, Debug, Serialize)]
pub struct Complementarity {
    /// The nodes or points at which the law is imposed.
    pub points: u64,
    /// The points in contact, slipping, yielded, or at the melting point.
    pub active: u64,
    /// The area or volume that the active points stand for.
    pub active_measure: f64,
    /// The greatest contact pressure, wall shear stress, plastic stress or enthalpy.
    pub max_multiplier: f64,
    /// The duality gap, which is zero where the law holds.
    pub gap: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub penetration: Option<f64>,
    /// The integral of the contact pressure.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub contact_force: Option<f64>,
    /// ADMM's last penalty.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub penalty: Option<f64>,
}

impl fmt::Display for Complementarity {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(
            f,
            "inequality: {} of {} points active, gap {:.1e}",
            self.active, self.points, self.gap
        )?;
        if let Some((force, depth)) = self.contact_force.zip(self.penetration) {
            write!(
                f,
                ", contact force {}, penetration {depth:.1e}",
                point::show(&[force])
            )?;
        }
        Ok(())
    }
}

/// What the report says of the last time step that was completed.
#[derive(Clone, Debug, Serialize)]
pub struct Reached {
    pub steps: u64,
    pub time: f64,
    /// Integrals over the mesh, by name. The summary shows the first.
    #[serde(flatten, serialize_with = "as_map")]
    pub integrals: Vec<(&'static str, f64)>,
}

fn as_map<S: Serializer>(entries: &[(&str, f64)], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_map(entries.iter().copied())
}

impl fmt::Display for Reached {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(
            f,
            "time {} after {} steps",
            point::show(&[self.time]),
            self.steps
        )?;
        self.integrals.first().map_or(Ok(()), |(name, value)| {
            write!(f, ": {} {}", name.replace('_', " "), point::show(&[*value]))
        })
    }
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
    /// Collective. The results that are `wanted`, with any `further` fields on the grid.
    pub fn findings(&self, wanted: Wanted, further: &[NodalField]) -> Findings {
        let mut measurements = self.measure_integrals();
        if wanted.norms {
            let norms = |quantity| (self.name(quantity), self.field_norms(quantity));
            measurements.fields = self.quantities().map(norms).collect();
            measurements.errors = self.errors();
        }
        (measurements, wanted.grid.then(|| self.grid(further)))
    }

    /// Collective. The measurements but for the norms.
    fn measure_integrals(&self) -> Measurements {
        let mesh = self.problem.mesh();
        let volume = (0..mesh.owned_cells())
            .map(|cell| mesh.cells().map(cell).volume())
            .sum::<f64>();
        Measurements {
            mesh: MeshSize {
                cells: mesh.global_cells(),
                volume: mesh.comm().sum(volume),
            },
            fields: BTreeMap::new(),
            errors: BTreeMap::new(),
            inequality: None,
            time: None,
            boundaries: self.boundary_integrals(),
            probes: self
                .request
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
        for (name, BoundaryIntegrals { flux, force, .. }) in &self.boundaries {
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
