//! An element's basis on one cell of the mesh, at the points of a rule.

use std::array::from_fn;

use super::family::{Conformity, Family};
use super::nedelec;
use super::rule::{Rule, Table};
use crate::mesh::point::{self, Point};
use crate::mesh::{Jacobian, LocalMesh};

/// What [`CellValues::update`] works out beside the points and weights.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Detail {
    Geometry,
    Values,
    Gradients,
}

/// Reusable storage for one cell's values. Each table has a row of functions for each point.
#[derive(Debug, Default)]
pub struct CellValues {
    /// The cell's label.
    pub label: usize,
    pub points: Vec<Point>,
    /// The volume, or on a facet the area, that each point stands for.
    pub weights: Vec<f64>,
    /// On a facet, the outward unit normal at each point.
    pub normals: Vec<Point>,
    /// The number of basis functions.
    pub functions: usize,
    /// The Jacobian at each point; on an affine cell, one for all.
    jacobians: Vec<Jacobian>,
    is_vector: bool,
    values: [Vec<f64>; 3],
    gradients: [[Vec<f64>; 3]; 3],
}

impl CellValues {
    pub fn update(
        &mut self,
        cells: &LocalMesh,
        cell: usize,
        rule: &Rule,
        family: Family,
        detail: Detail,
    ) {
        self.update_geometry(cells, cell, rule);
        if detail == Detail::Geometry {
            return;
        }
        let table = rule.table(family);
        self.functions = table.functions;
        self.is_vector = family.is_vector();
        let signs = || family.signs(&cells.map(cell));
        match family.conformity() {
            Conformity::Hdiv => self.map_vectors(table, &signs(), Jacobian::piola),
            Conformity::Hcurl => self.map_vectors(table, &signs(), Jacobian::gradient),
            Conformity::L2 | Conformity::FacetMeans | Conformity::H1 => {
                self.values[0].clone_from(&table.values);
                if detail == Detail::Gradients {
                    self.map_gradients(table, cells.dim);
                }
            }
        }
    }

    /// Works out the points, the weights and the normals, which do not depend on the element.
    pub(super) fn update_geometry(&mut self, cells: &LocalMesh, cell: usize, rule: &Rule) {
        let map = cells.map(cell);
        self.label = cells.labels[cell] as usize;
        self.points.clear();
        self.jacobians.clear();
        if map.is_affine() {
            let origin = map.vertex(0);
            let jacobian = map.constant_jacobian();
            let image = |&xi| {
                point::add_scaled(origin, 1.0, point::apply_transposed(&jacobian.tangents, xi))
            };
            self.points.extend(rule.points.iter().map(image));
            self.jacobians.push(jacobian);
        } else {
            for (x, jacobian) in rule.images(&map) {
                self.points.push(x);
                self.jacobians.push(jacobian);
            }
        }
        self.weights.clone_from(&rule.weights);
        self.normals.clear();
        if let (None, [jacobian]) = (rule.normal, &self.jacobians[..]) {
            let volume = jacobian.determinant.abs();
            return self.weights.iter_mut().for_each(|weight| *weight *= volume);
        }
        for (weight, jacobian) in self.weights.iter_mut().zip(self.jacobians.iter().cycle()) {
            *weight *= rule.normal.map_or(jacobian.determinant.abs(), |reference| {
                let normal = jacobian.normal(reference);
                self.normals.push(point::unit(normal));
                point::norm(normal)
            });
        }
    }

    fn map_gradients(&mut self, table: &Table, dim: usize) {
        let run = if self.jacobians.len() == 1 {
            table.values.len()
        } else {
            table.functions
        };
        for (axis, gradient) in self.gradients[0].iter_mut().enumerate().take(dim) {
            gradient.clear();
            for (k, jacobian) in self.jacobians.iter().enumerate() {
                let [a, b, c] = jacobian.inverse.map(|row| row[axis]);
                let [x, y, z] = from_fn(|along| &table.slopes[along][k * run..][..run]);
                gradient.extend(
                    x.iter()
                        .zip(y)
                        .zip(z)
                        .map(|((x, y), z)| a * x + b * y + c * z),
                );
            }
        }
    }

    /// Maps a vector basis by `image`. On a cell that is not affine, only the divergence of a flux
    /// and the curl of an edge function are exact among the derivatives.
    fn map_vectors(
        &mut self,
        table: &Table,
        signs: &[f64],
        image: impl Fn(&Jacobian, Point) -> Point,
    ) {
        self.values
            .iter_mut()
            .chain(self.gradients.iter_mut().flatten())
            .for_each(Vec::clear);
        for (basis, jacobian) in table
            .basis
            .chunks_exact(table.functions)
            .zip(self.jacobians.iter().cycle())
        {
            for ((value, gradient), &sign) in basis.iter().zip(signs) {
                let piola = |vector| point::scaled(sign, image(jacobian, vector));
                let gradient = gradient.map(|row| jacobian.gradient(row));
                let value = piola(*value);
                let by_axis = [0, 1, 2].map(|axis| piola(gradient.map(|row| row[axis])));
                for c in 0..3 {
                    self.values[c].push(value[c]);
                    (0..3).for_each(|axis| self.gradients[c][axis].push(by_axis[axis][c]));
                }
            }
        }
    }

    /// One component of the basis. A scalar basis serves every component.
    #[inline]
    pub fn values(&self, component: usize) -> &[f64] {
        &self.values[if self.is_vector { component } else { 0 }]
    }

    /// The derivative of one component of the basis along an axis.
    #[inline]
    pub fn gradients(&self, component: usize, axis: usize) -> &[f64] {
        &self.gradients[if self.is_vector { component } else { 0 }][axis]
    }

    /// The curl of a vector basis, by function, at the point `q`.
    pub fn curls(&self, q: usize) -> impl Iterator<Item = Point> + Clone {
        let gradient = |at: usize| from_fn(|c| from_fn(|axis| self.gradients[c][axis][at]));
        (q * self.functions..(q + 1) * self.functions).map(move |at| nedelec::curl(&gradient(at)))
    }

    /// Which of a node's DOFs carries a component: a vector family has one for all.
    #[inline]
    pub fn dof_of(&self, component: usize) -> usize {
        if self.is_vector { 0 } else { component }
    }

    /// The measure of the cell, or of the facet that the rule is on.
    pub fn size(&self) -> f64 {
        self.weights.iter().sum()
    }
}
