//! A field on one mesh: its nodes, its constraints and its loads.
//!
//! A *nodal* vector has the DOFs of every local node, ghosts and constrained ones too, along the
//! coordinate axes. The system's vectors have only those of the free owned nodes, in their frames.

use std::collections::BTreeMap;
use std::rc::Rc;

use super::constraints::{self, NodeConstraints};
use super::dof_map::{CellDofs, DofMap};
use super::orbits::Orbits;
use super::ties::{Tie, Ties};
use crate::fem::element::batch::{BatchField, CellBatch};
use crate::fem::element::cell_values::{CellValues, Detail};
use crate::fem::element::family::Family;
use crate::fem::element::rule::Rule;
use crate::fem::form::coefficient::Coefficient;
use crate::fem::form::{Data, Field, Selection};
use crate::mesh::point::{self, Point};
use crate::mesh::{Mesh, Numbering};
use crate::wide::WidePoint;

/// A finite element space on a rank's share of a mesh.
pub struct Space<'m> {
    pub mesh: &'m Mesh,
    pub field: Rc<Field>,
    /// Where each of the field's conditions applies.
    pub selection: Rc<Selection>,
    pub nodes: Numbering,
    /// What the Dirichlet conditions fix.
    pub constraints: NodeConstraints,
    /// The nodes that are one, if the mesh is periodic.
    pub orbits: Option<Orbits>,
    /// The ties as they were given, of which Dirichlet conditions may override some.
    given_ties: BTreeMap<u32, Tie>,
    /// The ties in force; `None` if no rank has any.
    pub(super) ties: Option<Ties>,
    pub dofs: DofMap,
}

/// A node, as the functional that gives its DOFs.
#[derive(Clone, Copy, Debug)]
pub struct Node {
    pub index: usize,
    /// One of the node's cells.
    pub cell: usize,
    /// The node's number within that cell.
    pub local: usize,
    /// That cell's label.
    pub label: usize,
    pub point: Point,
    /// For a vector family, the vector whose product with the field is the DOF.
    pub direction: Option<Point>,
}

impl Node {
    /// The node's DOFs where the field is `value`.
    pub fn dofs(&self, value: Point) -> Point {
        self.direction
            .map_or(value, |direction| [point::dot(direction, value), 0.0, 0.0])
    }
}

impl<'m> Space<'m> {
    /// Collective. Numbers the nodes, and applies the Dirichlet conditions.
    pub fn new(mesh: &'m Mesh, field: Rc<Field>, selection: Rc<Selection>) -> Self {
        let nodes = Numbering::new(mesh, |shape| field.family.sites(shape));
        Self::on_nodes(mesh, field, selection, nodes, BTreeMap::new())
    }

    /// Collective. The space on the family's `nodes`, which may be [cut](Numbering::cut), with `ties`
    /// on some of the owned ones.
    pub fn on_nodes(
        mesh: &'m Mesh,
        field: Rc<Field>,
        selection: Rc<Selection>,
        nodes: Numbering,
        mut ties: BTreeMap<u32, Tie>,
    ) -> Self {
        let orbits = Orbits::new(mesh, &field, &nodes);
        ties.extend(orbits.iter().flat_map(Orbits::ties));
        let mut space = Self {
            orbits,
            mesh,
            field,
            selection,
            constraints: NodeConstraints::new(),
            given_ties: ties,
            ties: None,
            dofs: DofMap::empty(nodes.layout.clone(), false, false),
            nodes,
        };
        space.apply_conditions();
        space
    }

    /// Collective. Evaluates the Dirichlet conditions on the selected sides, and numbers the free nodes.
    pub fn apply_conditions(&mut self) {
        self.constraints = constraints::dirichlet(self);
        let mut ties = self.given_ties.clone();
        ties.retain(|node, _| {
            let constraint = self.constraints.get(node);
            !constraint.is_some_and(|constraint| constraint.is_whole(self.width()))
        });
        self.ties = Ties::new(&self.nodes.layout, ties);
        self.number_dofs();
    }

    /// Collective. Numbers the free nodes afresh, as a change to the constraints requires.
    pub fn number_dofs(&mut self) {
        self.dofs = DofMap::new(
            &self.nodes,
            &self.constraints,
            self.ties.as_ref(),
            self.width(),
        );
    }

    #[inline]
    pub fn family(&self) -> Family {
        self.field.family
    }

    /// The number of DOFs at a node.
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

    /// The Dirichlet data on a side of the mesh.
    pub fn dirichlet(&self, side: usize) -> Option<&Data> {
        self.field
            .conditions
            .get(self.selection[side] as usize)?
            .dirichlet
            .as_ref()
    }

    /// The Neumann data on a side of the mesh.
    pub fn neumann(&self, side: usize) -> Option<&Data> {
        self.field
            .conditions
            .get(self.selection[side] as usize)?
            .neumann
            .as_ref()
    }

    /// Evaluates the basis on a cell, at the points of `rule`.
    #[inline]
    pub fn sample(&self, values: &mut CellValues, cell: usize, rule: &Rule, detail: Detail) {
        values.update(self.mesh.cells(), cell, rule, self.family(), detail);
    }

    /// Room for one of its functions on a batch of cells.
    pub fn batch_field(&self) -> BatchField<'_> {
        BatchField::new(self.family(), &self.nodes.of_cell, self.width())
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
                let functional = self.family().functional(&cells.map(cell), local);
                visit(Node {
                    index,
                    cell,
                    local,
                    label: cells.labels[cell] as usize,
                    point: functional.point,
                    direction: functional.direction,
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
        self.interpolate_at_nodes(|node| function(node.label, node.point))
    }

    /// The nodal vector of a function that may ask for a node's cell.
    pub fn interpolate_at_nodes(&self, function: impl Fn(&Node) -> Point) -> Vec<f64> {
        let mut nodal = self.zeros();
        self.for_each_node(
            |_| true,
            |node| self.set(&mut nodal, node.index, node.dofs(function(&node))),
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

    /// Adds the integral of `source` times each function over `cells` to a nodal vector.
    pub fn add_source(
        &self,
        source: &[Coefficient],
        cells: impl Iterator<Item = usize>,
        load: &mut [f64],
    ) {
        let mesh = self.mesh.cells();
        let vanishes = |label: usize| source.iter().all(|component| component.vanishes_on(label));
        let loaded = cells.filter(|&cell| !vanishes(mesh.labels[cell] as usize));
        let (mut moments, mut value) = (self.batch_field(), WidePoint::default());
        CellBatch::for_each(mesh, loaded, &mut |batch| {
            let label = batch.label();
            let is_plain =
                batch.is_affine() && !source.iter().any(|component| component.varies_on(label));
            let degree = self.family().degree() + if is_plain { 0 } else { 3 };
            let rule = Rule::of_degree(batch.shape(), None, degree);
            moments.clear(batch);
            for q in 0..rule.points.len() {
                batch.move_to(rule, q);
                for (value, component) in value.iter_mut().zip(source) {
                    *value = component.0[label].at_wide(&batch.x);
                }
                moments.add_moments(batch, rule, q, &value);
            }
            moments.scatter(batch, load);
        });
    }

    /// Adds the Neumann loads to a nodal vector. Each side of an inner facet takes half of its load.
    pub fn add_neumann_loads(&self, load: &mut [f64]) {
        let cells = self.mesh.cells();
        let mut basis = CellValues::default();
        let mut forces = Vec::new();
        for (mark, data) in self.mark_loads() {
            self.add_mark_load(mark, data, load);
        }
        for (index, side) in cells.sides.iter().enumerate() {
            let Some(data) = self.neumann(index) else {
                continue;
            };
            let cell = side.cell as usize;
            let share = side.share();
            self.sample(
                &mut basis,
                cell,
                Rule::of_degree(cells.shapes[cell], Some(side.facet as usize), 5),
                Detail::Values,
            );
            forces.clear();
            let force = |q: usize| {
                point::scaled(
                    share * basis.weights[q],
                    data.at(basis.points[q], basis.normals[q]),
                )
            };
            forces.extend((0..basis.points.len()).map(force));
            for c in 0..self.field.components {
                self.add_moments(&basis, cell, c, forces.iter().map(|force| force[c]), load);
            }
        }
    }

    /// Adds one component of each of a cell's functions, summed over the points with `weights`.
    pub fn add_moments(
        &self,
        basis: &CellValues,
        cell: usize,
        component: usize,
        weights: impl Iterator<Item = f64>,
        load: &mut [f64],
    ) {
        let width = self.width();
        let dof = basis.dof_of(component);
        for (weight, values) in weights.zip(basis.values(component).chunks_exact(basis.functions)) {
            for (&node, value) in self.nodes.of_cell[cell].iter().zip(values) {
                load[node as usize * width + dof] += weight * value;
            }
        }
    }
}
