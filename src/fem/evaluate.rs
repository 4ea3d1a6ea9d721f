//! A solution's values inside the cells.

use std::array::from_fn;

use super::form::stress;
use super::level::{Level, State};
use super::rule::Rule;
use super::sample::{Detail, Sample};
use super::space::Space;
use crate::mesh::MAX_NODES;
use crate::mesh::point::{self, IDENTITY, Point, Tensor};

/// One field at the points of a rule.
#[derive(Default)]
pub struct FieldSample {
    pub basis: Sample,
    pub values: Vec<Point>,
    /// By component, then axis.
    pub gradients: Vec<Tensor>,
}

impl FieldSample {
    pub fn update(
        &mut self,
        space: &Space,
        nodal: &[f64],
        cell: usize,
        rule: &Rule,
        detail: Detail,
    ) {
        space.sample(&mut self.basis, cell, rule, detail);
        let (basis, nodes, points) = (&self.basis, &space.nodes.of_cell[cell], rule.points.len());
        self.values.clear();
        self.values.resize(points, [0.0; 3]);
        self.gradients.clear();
        self.gradients.resize(
            if detail == Detail::Gradients {
                points
            } else {
                0
            },
            [[0.0; 3]; 3],
        );
        let mut unknowns = [0.0; MAX_NODES];
        for c in 0..space.field.components {
            unknowns.iter_mut().zip(nodes).for_each(|(unknown, &node)| {
                *unknown = nodal[node as usize * space.width() + basis.unknown_of(c)]
            });
            let combine = |row: &[f64]| row.iter().zip(&unknowns).map(|(a, b)| a * b).sum();
            for (value, row) in self
                .values
                .iter_mut()
                .zip(basis.values(c).chunks_exact(nodes.len()))
            {
                value[c] = combine(row);
            }
            for axis in 0..space.mesh.dim() {
                for (gradient, row) in self
                    .gradients
                    .iter_mut()
                    .zip(basis.gradients(c, axis).chunks_exact(nodes.len()))
                {
                    gradient[c][axis] = combine(row);
                }
            }
        }
    }
}

/// The stress of a state at the points of a rule. For a scalar, its first row is the flux.
#[derive(Default)]
pub struct StressSample {
    pub primal: FieldSample,
    multiplier: FieldSample,
    pub stresses: Vec<Tensor>,
}

impl StressSample {
    pub fn update(&mut self, level: &Level, [u, p]: &State, cell: usize, rule: &Rule) {
        self.primal
            .update(&level.primal, u, cell, rule, Detail::Gradients);
        if let Some(space) = &level.multiplier {
            self.multiplier.update(space, p, cell, rule, Detail::Values);
        }
        let basis = &self.primal.basis;
        self.stresses.clear();
        self.stresses
            .extend(
                self.primal
                    .gradients
                    .iter()
                    .enumerate()
                    .map(|(q, gradient)| -> Tensor {
                        let viscous = stress(&level.form.a, basis.label, basis.points[q], gradient);
                        let pressure = self.multiplier.values.get(q).map_or(0.0, |value| value[0]);
                        from_fn(|c| point::add_scaled(viscous[c], -pressure, IDENTITY[c]))
                    }),
            );
    }
}
