//! A field on one mesh: its nodes, its constraints and its loads.
//!
//! A *nodal* vector has the unknowns of every local node, ghosts and fixed ones too, along the
//! coordinate axes. The system's vectors have only those of the free owned nodes, in their frames.

use std::rc::Rc;

use super::constraints::{self, NodeConstraints};
use super::dof_map::DofMap;
use crate::fem::assembly::rows::CellDofs;
use crate::fem::element::cell_values::{CellValues, Detail};
use crate::fem::element::family::{Family, facet_signs};
use crate::fem::element::nedelec;
use crate::fem::element::rule::Rule;
use crate::fem::form::coefficient::Coefficient;
use crate::fem::form::{Data, Field};
use crate::mesh::point::{self, Point};
use crate::mesh::{Mesh, NONE, Numbering};

pub struct Space<'m> {
    pub mesh: &'m Mesh,
    pub field: Rc<Field>,
    /// For each side of the mesh, which of the field's conditions holds there.
    pub selection: Rc<[u32]>,
    pub nodes: Numbering,
    pub constraints: NodeConstraints,
    pub dofs: DofMap,
}

/// A node, as the functional that gives its unknowns.
#[derive(Clone, Copy, Debug)]
pub struct Node {
    pub index: usize,
    /// One of its cells, its number there, and that cell's label.
    pub cell: usize,
    pub local: usize,
    pub label: usize,
    pub point: Point,
    /// For a vector family, the vector whose product with the field is the unknown.
    pub normal: Option<Point>,
}

impl Node {
    /// The node's unknowns where the field is `value`.
    pub fn dofs(&self, value: Point) -> Point {
        self.normal
            .map_or(value, |normal| [point::dot(normal, value), 0.0, 0.0])
    }
}

impl<'m> Space<'m> {
    /// Collective. Numbers the nodes, and applies the essential conditions.
    pub fn new(mesh: &'m Mesh, field: Rc<Field>, selection: Rc<[u32]>) -> Self {
        let nodes = Numbering::new(mesh, |shape| field.family.sites(shape));
        let dofs = DofMap::empty(nodes.layout.clone(), false);
        let mut space = Self {
            mesh,
            field,
            selection,
            nodes,
            constraints: NodeConstraints::new(),
            dofs,
        };
        space.constraints = constraints::constraints(&space);
        space.number_dofs();
        space
    }

    /// Collective. To be called after a change to the holds.
    pub fn number_dofs(&mut self) {
        self.dofs = DofMap::new(&self.nodes, &self.constraints, self.width());
    }

    #[inline]
    pub fn family(&self) -> Family {
        self.field.family
    }

    /// The number of unknowns at a node.
    #[inline]
    pub fn width(&self) -> usize {
        self.field.width()
    }

    /// The length of this rank's share of a vector of the system.
    pub fn free_len(&self) -> usize {
        self.dofs.layout.len() * self.width()
    }

    pub fn cell_dofs(&self) -> CellDofs<'_> {
        CellDofs {
            nodes: &self.nodes.of_cell,
            dofs: &self.dofs,
        }
    }

    /// What is fixed on a side of the mesh.
    pub fn dirichlet(&self, side: usize) -> Option<&Data> {
        self.field
            .conditions
            .get(self.selection[side] as usize)?
            .dirichlet
            .as_ref()
    }

    /// What load a side of the mesh bears.
    pub fn boundary_load(&self, side: usize) -> Option<&Data> {
        self.field
            .conditions
            .get(self.selection[side] as usize)?
            .load
            .as_ref()
    }

    #[inline]
    pub fn sample(&self, sample: &mut CellValues, cell: usize, rule: &Rule, detail: Detail) {
        sample.update(self.mesh.cells(), cell, rule, self.family(), detail);
    }

    /// Visits once each local node that is `wanted`.
    pub fn for_each_node(&self, wanted: impl Fn(usize) -> bool, mut visit: impl FnMut(Node)) {
        let cells = self.mesh.cells();
        let mut is_due: Vec<bool> = (0..self.nodes.len()).map(wanted).collect();
        for cell in 0..cells.len() {
            for (local, index) in self.nodes.of_cell[cell]
                .iter()
                .map(|&node| node as usize)
                .enumerate()
            {
                if !std::mem::take(&mut is_due[index]) {
                    continue;
                }
                let map = cells.map(cell);
                let (point, normal) = if self.family().is_continuous() {
                    (map.node(local), None)
                } else if self.family() == Family::Nedelec {
                    (
                        map.node(map.corners.len() + local),
                        Some(nedelec::tangent(&map, local)),
                    )
                } else {
                    let (x, jacobian) = map.at(Rule::nodes(map.shape, self.family()).points[local]);
                    let facet = self.family().facet_of(map.shape, local);
                    let normal = || {
                        point::scaled(
                            facet_signs(cells, cell)[facet],
                            jacobian.normal(map.shape.facet_normal(facet)),
                        )
                    };
                    (x, self.family().is_flux().then(normal))
                };
                visit(Node {
                    index,
                    cell,
                    local,
                    label: cells.labels[cell] as usize,
                    point,
                    normal,
                });
            }
        }
    }

    /// A nodal vector of zeros.
    pub fn zeros(&self) -> Vec<f64> {
        vec![0.0; self.nodes.len() * self.width()]
    }

    /// The nodal vector of a function of label and place.
    pub fn interpolate(&self, function: impl Fn(usize, Point) -> Point) -> Vec<f64> {
        let mut nodal = self.zeros();
        self.for_each_node(
            |_| true,
            |node| {
                self.set(
                    &mut nodal,
                    node.index,
                    node.dofs(function(node.label, node.point)),
                )
            },
        );
        nodal
    }

    /// One node's entries of a vector.
    #[inline]
    pub fn get(&self, vector: &[f64], node: usize) -> Point {
        std::array::from_fn(|c| {
            if c < self.width() {
                vector[node * self.width() + c]
            } else {
                0.0
            }
        })
    }

    #[inline]
    pub fn set(&self, vector: &mut [f64], node: usize, values: Point) {
        vector[node * self.width()..][..self.width()]
            .iter_mut()
            .zip(values)
            .for_each(|(entry, value)| *entry = value);
    }

    /// The nodal vector that has the fixed values, and zero elsewhere.
    pub fn lifting(&self) -> Vec<f64> {
        let mut nodal = self.zeros();
        for (&node, constraint) in &self.constraints {
            self.set(
                &mut nodal,
                node as usize,
                point::apply_transposed(&constraint.frame, constraint.values),
            );
        }
        nodal
    }

    /// The free owned nodes, each with its number among the unknowns.
    fn free_nodes(&self) -> impl Iterator<Item = (usize, usize)> {
        let owned = self.dofs.of_node[..self.nodes.owned()].iter().enumerate();
        owned
            .filter(|&(_, &unknown)| unknown != NONE)
            .map(|(node, &unknown)| (node, unknown as usize))
    }

    /// The free entries of a nodal vector.
    pub fn restrict(&self, nodal: &[f64]) -> Vec<f64> {
        let mut free = vec![0.0; self.free_len()];
        for (node, unknown) in self.free_nodes() {
            let values = self.get(nodal, node);
            let turned = self.dofs.constraint(unknown).map(|constraint| {
                std::array::from_fn(|k| {
                    if constraint.fixed[k] {
                        0.0
                    } else {
                        point::dot(constraint.frame[k], values)
                    }
                })
            });
            self.set(&mut free, unknown, turned.unwrap_or(values));
        }
        free
    }

    /// Collective. The nodal vector with these free entries and the fixed values.
    pub fn extend(&self, free: &[f64]) -> Vec<f64> {
        let mut nodal = self.lifting();
        for (node, unknown) in self.free_nodes() {
            let values = self.get(free, unknown);
            let turned = self.dofs.constraint(unknown).map(|constraint| {
                point::apply_transposed(
                    &constraint.frame,
                    std::array::from_fn(|k| {
                        if constraint.fixed[k] {
                            constraint.values[k]
                        } else {
                            values[k]
                        }
                    }),
                )
            });
            self.set(&mut nodal, node, turned.unwrap_or(values));
        }
        self.fill_ghosts(&mut nodal);
        nodal
    }

    /// Collective. Gives the ghost nodes of a nodal vector their owners' values.
    pub fn fill_ghosts(&self, nodal: &mut [f64]) {
        let (owned, ghosts) = nodal.split_at_mut(self.nodes.owned() * self.width());
        self.nodes.halo.fill(owned, ghosts, self.width());
    }

    /// Adds the integral of `source` times each function over `cells` to a nodal vector.
    pub fn add_source(
        &self,
        source: &[Coefficient],
        cells: impl Iterator<Item = usize>,
        load: &mut [f64],
    ) {
        let local_mesh = self.mesh.cells();
        let (mut sample, mut weights) = (CellValues::default(), Vec::new());
        for cell in cells {
            let label = local_mesh.labels[cell] as usize;
            if source.iter().all(|component| component.vanishes_on(label)) {
                continue;
            }
            let is_plain = local_mesh.map(cell).is_affine()
                && !source.iter().any(|component| component.varies_on(label));
            let degree = self.family().degree() + if is_plain { 0 } else { 3 };
            self.sample(
                &mut sample,
                cell,
                Rule::of_degree(local_mesh.shapes[cell], None, degree),
                Detail::Values,
            );
            for (c, component) in source
                .iter()
                .enumerate()
                .filter(|(_, component)| !component.vanishes_on(label))
            {
                component.weigh(&sample, &mut weights);
                self.add_moments(&sample, cell, c, weights.iter().copied(), load);
            }
        }
    }

    /// Adds the loads on the sides to a nodal vector. The two sides of an inner facet share one.
    pub fn add_boundary_loads(&self, load: &mut [f64]) {
        let cells = self.mesh.cells();
        let (mut sample, mut forces) = (CellValues::default(), Vec::new());
        for (index, side) in cells.sides.iter().enumerate() {
            let Some(data) = self.boundary_load(index) else {
                continue;
            };
            let (cell, share) = (side.cell as usize, side.share());
            self.sample(
                &mut sample,
                cell,
                Rule::of_degree(cells.shapes[cell], Some(side.facet as usize), 5),
                Detail::Values,
            );
            forces.clear();
            let force = |q: usize| {
                point::scaled(
                    share * sample.weights[q],
                    data.at(sample.points[q], sample.normals[q]),
                )
            };
            forces.extend((0..sample.points.len()).map(force));
            for c in 0..self.field.components {
                self.add_moments(&sample, cell, c, forces.iter().map(|force| force[c]), load);
            }
        }
    }

    /// Adds one component of each of a cell's functions, summed over the points with `weights`.
    pub fn add_moments(
        &self,
        sample: &CellValues,
        cell: usize,
        component: usize,
        weights: impl Iterator<Item = f64>,
        load: &mut [f64],
    ) {
        let (width, unknown) = (self.width(), sample.unknown_of(component));
        for (weight, values) in weights.zip(sample.values(component).chunks_exact(sample.functions))
        {
            for (&node, value) in self.nodes.of_cell[cell].iter().zip(values) {
                load[node as usize * width + unknown] += weight * value;
            }
        }
    }
}
