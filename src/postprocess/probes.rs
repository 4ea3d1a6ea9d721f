//! The fields' values at given points.

use super::measurements::{Numbers, ProbeValues};
use super::solution::{Scratch, Solution};
use crate::error::{Result, bad_input};
use crate::fem::{Detail, Rule};
use crate::mesh::Mesh;
use crate::mesh::point::{self, Point};

/// How far outside a cell, in its own widths, a point on a curved wall may lie.
const OVERHANG: f64 = 0.05;
/// Cells that contain a point equally well, to within this, all count.
const TIE: f64 = 1e-9;

/// A point, with the owned cells that contain it and its reference coordinates in each.
pub struct Probe {
    point: Point,
    cells: Vec<(usize, Point)>,
}

impl Probe {
    /// Collective. Finds the cells that contain the `given` point.
    pub fn locate(mesh: &Mesh, given: &[f64]) -> Result<Self> {
        let (cells, dim) = (mesh.cells(), mesh.dim());
        let refuse = |fault: String| Err(bad_input!("output.probes: the point {given:?} {fault}"));
        if given.len() < dim || given[dim..].iter().any(|&x| x != 0.0) {
            return refuse(format!(
                "has {} coordinates, but the mesh is {dim}D; give {dim}",
                given.len()
            ));
        }
        let point: Point = std::array::from_fn(|k| given.get(k).copied().unwrap_or(0.0));
        let mut near: Vec<(usize, Point)> = (0..mesh.owned_cells())
            .filter_map(|cell| Some((cell, cells.map(cell).locate(point)?)))
            .collect();
        let excess = |&(cell, xi): &(usize, Point)| cells.shapes[cell].excess(xi).max(0.0);
        let least = mesh
            .comm()
            .min(near.iter().map(excess).fold(f64::INFINITY, f64::min));
        if least > OVERHANG {
            let [low, high] = mesh.bounds();
            return refuse(format!(
                "is in no cell of the mesh, which spans {} to {}; move it",
                point::show(&low[..dim]),
                point::show(&high[..dim])
            ));
        }
        near.retain(|cell| excess(cell) <= least + TIE);
        Ok(Self { point, cells: near })
    }
}

impl Solution<'_> {
    /// Collective. The fields at a probe; where one jumps, its mean over the cells that meet there.
    pub fn probe_values(&self, probe: &Probe) -> ProbeValues {
        let mesh = self.problem.mesh();
        let share = 1.0 / mesh.comm().sum(probe.cells.len() as f64);
        let mut scratch = Scratch::default();
        let mean = |quantity| {
            let mut mean = probe.cells.iter().fold([0.0; 3], |mean, &(cell, xi)| {
                let rule = Rule::at(mesh.cells().shapes[cell], [xi]);
                point::add_scaled(
                    mean,
                    share,
                    self.evaluate(quantity, cell, &rule, Detail::Values, &mut scratch)
                        .values[0],
                )
            });
            mesh.comm().sum_each(&mut mean);
            (self.name(quantity), self.numbers(quantity, mean))
        };
        ProbeValues {
            point: Numbers {
                values: probe.point,
                length: Some(mesh.dim()),
            },
            values: self.quantities().map(mean).collect(),
        }
    }
}
