//! A solution's values inside the cells.

use std::array::from_fn;

use super::dofs::space::Space;
use super::element::cell_values::{CellValues, Detail};
use super::element::element_matrix::unrolled;
use super::element::rule::Rule;
use super::form::stress;
use super::problem::{DiscreteProblem, NodalFields};
use crate::mesh::point::{self, IDENTITY, Point, Tensor};

/// One field at the points of a rule.
#[derive(Default)]
pub struct FieldValues {
    pub basis: CellValues,
    pub values: Vec<Point>,
    /// The gradient at each point: by component, then axis.
    pub gradients: Vec<Tensor>,
}

impl FieldValues {
    pub fn update(
        &mut self,
        space: &Space,
        nodal: &[f64],
        cell: usize,
        rule: &Rule,
        detail: Detail,
    ) {
        space.sample(&mut self.basis, cell, rule, detail);
        let nodes = &space.nodes.of_cell[cell];
        let points = rule.points.len();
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
        unrolled!(nodes.len(), combine(self, space, nodal, nodes) else combine_by_nodes(self, space, nodal, nodes));
    }
}

/// Fills in a field's values and gradients from the DOFs at a cell's `N` nodes.
fn combine<const N: usize>(field: &mut FieldValues, space: &Space, nodal: &[f64], nodes: &[u32]) {
    let basis = &field.basis;
    let width = space.width();
    for c in 0..space.field.components {
        let dofs: [f64; N] = from_fn(|i| nodal[nodes[i] as usize * width + basis.dof_of(c)]);
        let dot = |row: &[f64; N]| (0..N).map(|i| row[i] * dofs[i]).sum();
        for (value, row) in field.values.iter_mut().zip(basis.values(c).as_chunks().0) {
            value[c] = dot(row);
        }
        for axis in 0..space.mesh.dim() {
            for (gradient, row) in field
                .gradients
                .iter_mut()
                .zip(basis.gradients(c, axis).as_chunks().0)
            {
                gradient[c][axis] = dot(row);
            }
        }
    }
}

/// [`combine`] for any number of nodes, one at a time.
fn combine_by_nodes(field: &mut FieldValues, space: &Space, nodal: &[f64], nodes: &[u32]) {
    let basis = &field.basis;
    for (i, &node) in nodes.iter().enumerate() {
        for c in 0..space.field.components {
            let dof = space.get(nodal, node as usize)[basis.dof_of(c)];
            let at = |q: usize| q * nodes.len() + i;
            for (q, value) in field.values.iter_mut().enumerate() {
                value[c] += dof * basis.values(c)[at(q)];
            }
            for (q, gradient) in field.gradients.iter_mut().enumerate() {
                (0..space.mesh.dim())
                    .for_each(|axis| gradient[c][axis] += dof * basis.gradients(c, axis)[at(q)]);
            }
        }
    }
}

/// The stress of a solution at the points of a rule. For a scalar, its first row is the flux.
#[derive(Default)]
pub struct StressValues {
    pub primal: FieldValues,
    multiplier: FieldValues,
    pub stresses: Vec<Tensor>,
}

impl StressValues {
    pub fn update(
        &mut self,
        problem: &DiscreteProblem,
        [u, p]: &NodalFields,
        cell: usize,
        rule: &Rule,
    ) {
        self.primal
            .update(&problem.primal, u, cell, rule, Detail::Gradients);
        if let Some(space) = &problem.multiplier {
            self.multiplier.update(space, p, cell, rule, Detail::Values);
        }
        let basis = &self.primal.basis;
        let map = problem.mesh().cells().map(cell);
        self.stresses.clear();
        self.stresses
            .extend(
                self.primal
                    .gradients
                    .iter()
                    .enumerate()
                    .map(|(q, gradient)| -> Tensor {
                        let x = basis.points[q];
                        let x = if basis.normals.is_empty() {
                            x
                        } else {
                            map.just_inside(x)
                        };
                        let viscous = stress(&problem.form.a, basis.label, x, gradient);
                        let pressure = self.multiplier.values.get(q).map_or(0.0, |value| value[0]);
                        from_fn(|c| point::add_scaled(viscous[c], -pressure, IDENTITY[c]))
                    }),
            );
    }
}

#[cfg(test)]
mod tests {
    use std::rc::Rc;

    use super::*;
    use crate::comm::Comm;
    use crate::fem::{Family, Field, Selector};
    use crate::mesh::testing::{Cells, images, spread};

    #[test]
    fn the_general_sum_evaluates_a_linear_field() {
        let mesh = spread(
            &Comm::serial(),
            images(&[1, 1], Cells::Tensor, 1, &[&|x| x]),
        );
        let field = Field {
            components: 2,
            ..Field::scalar(Family::Quadratic)
        };
        let space = Space::new(&mesh, Rc::new(field), Selector::assign(&[], mesh.cells()));
        let slopes = [[1.0, 2.0, 0.0], [-3.0, 0.5, 0.0], [0.0; 3]];
        let nodal = space.interpolate(|_, x| point::apply(&slopes, x));
        let rule = Rule::of_degree(mesh.cells().shapes[0], None, 3);
        let mut found = FieldValues::default();
        found.update(&space, &space.zeros(), 0, rule, Detail::Gradients);
        combine_by_nodes(&mut found, &space, &nodal, &space.nodes.of_cell[0]);
        let is_near = |a, b| point::distance(a, b) < 1e-13;
        for (q, &x) in found.basis.points.iter().enumerate() {
            assert!(is_near(found.values[q], point::apply(&slopes, x)));
            assert!((0..3).all(|c| is_near(found.gradients[q][c], slopes[c])));
        }
    }
}
