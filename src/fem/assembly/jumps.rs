//! Interior penalty terms, for velocities that are not continuous.
//!
//! For BDM these are the symmetric terms of Adler, Benson and MacLachlan, with Nitsche's on a
//! wall. For Crouzeix–Raviart the penalty alone restores Korn's inequality (Hansbo and Larson, 2003).
//! Each cell integrates the part that is tested with its own functions.

use crate::fem::dofs::space::Space;
use crate::fem::element::cell_values::{CellValues, Detail};
use crate::fem::element::element_matrix::ElementMatrix;
use crate::fem::element::rule::Rule;
use crate::fem::form::{Data, Penalty};
use crate::mesh::point::{self, Point};
use crate::mesh::{Facets, Jagged};

/// The default penalty over the least that keeps the form definite.
const SAFETY: f64 = 1.5;

pub struct Jumps<'a> {
    space: &'a Space<'a>,
    penalty: &'a Penalty,
    facets: Facets,
    /// Each cell's nodes, followed by those of each neighbour.
    pub reach: Jagged<u32>,
    /// This cell's side of a facet, and the neighbour's.
    traces: [Trace; 2],
    weights: Vec<f64>,
}

/// One cell's functions on a facet.
#[derive(Default)]
struct Trace {
    sample: CellValues,
    values: [Vec<f64>; 3],
    /// The viscous stress times the first cell's outward normal.
    tractions: [Vec<f64>; 3],
    viscosity: f64,
    /// The facet's size over the cell's.
    thinness: f64,
}

impl Trace {
    /// Leaves only the parts of the values and the tractions that lie along a flat facet.
    fn drop_normal_parts(&mut self, dim: usize) {
        let normal = self.sample.normals[0];
        for vectors in [&mut self.values, &mut self.tractions] {
            for at in 0..vectors[0].len() {
                let across: f64 = (0..dim).map(|c| vectors[c][at] * normal[c]).sum();
                (0..dim).for_each(|c| vectors[c][at] -= across * normal[c]);
            }
        }
    }
}

impl<'a> Jumps<'a> {
    pub fn new(space: &'a Space<'a>, penalty: &'a Penalty) -> Self {
        let cells = space.mesh.cells();
        let facets = Facets::new(cells);
        let mut reach = Jagged::default();
        for cell in 0..cells.len() {
            let around = std::iter::once(cell).chain(facets.neighbours(cell));
            reach.push(around.flat_map(|cell| &space.nodes.of_cell[cell]).copied());
        }
        Self {
            space,
            penalty,
            facets,
            reach,
            traces: Default::default(),
            weights: Vec::new(),
        }
    }

    /// Evaluates one side of a facet, at the points of the first side and in their order.
    fn trace(&mut self, side: usize, cell: usize, facet: usize, degree: usize) {
        let cells = self.space.mesh.cells();
        let map = cells.map(cell);
        let (first, rest) = self.traces.split_at_mut(side);
        let Trace {
            sample,
            values,
            tractions,
            viscosity,
            thinness,
        } = &mut rest[0];
        self.space.sample(
            sample,
            cell,
            Rule::of_degree(map.shape, Some(facet), degree),
            Detail::Gradients,
        );
        let guide = first.first().map_or(&*sample, |trace| &trace.sample);
        *viscosity = self.penalty.viscosity.0[sample.label].at(map.centre());
        *thinness = sample.size() / map.volume();
        values
            .iter_mut()
            .chain(tractions.iter_mut())
            .for_each(Vec::clear);
        for (&x, normal) in guide.points.iter().zip(&guide.normals) {
            let distance = |q: &usize| point::distance(sample.points[*q], x);
            let q = (0..sample.points.len())
                .min_by(|a, b| distance(a).total_cmp(&distance(b)))
                .unwrap_or(0);
            // The viscosity may jump on the facet, so this side's is extrapolated from within.
            let inside = map.just_inside(x);
            let [near, far] = [inside, map.just_inside(inside)]
                .map(|x| self.penalty.viscosity.0[sample.label].at(x));
            let mu = 2.0 * near - far;
            let span = q * sample.functions..(q + 1) * sample.functions;
            let transposed = f64::from(self.penalty.is_strain);
            for c in 0..cells.dim {
                let along = |at: usize, a: usize| {
                    (sample.gradients(c, a)[at] + transposed * sample.gradients(a, c)[at])
                        * normal[a]
                };
                values[c].extend(&sample.values(c)[span.clone()]);
                tractions[c].extend(
                    span.clone()
                        .map(|at| mu * (0..cells.dim).map(|a| along(at, a)).sum::<f64>()),
                );
            }
        }
    }

    /// The factor of the squared jump on a facet with one side or two.
    fn strength(&self, sides: usize) -> f64 {
        let dim = self.space.mesh.dim() as f64;
        let traces = self.traces[..sides].iter();
        let share = 1.0 / sides as f64;
        let mean = |value: fn(&Trace) -> f64| share * traces.clone().map(value).sum::<f64>();
        let stiffness = mean(|trace| trace.viscosity * trace.thinness);
        match self.penalty.alpha {
            Some(alpha) => {
                let width = self.traces[0].sample.size().powf(1.0 / (dim - 1.0));
                2.0 * share * alpha * mean(|trace| trace.viscosity) / width
            }
            None if self.space.family().is_flux() => SAFETY * (dim + 1.0) * share * stiffness,
            None => stiffness / dim,
        }
    }

    /// The values that a side's velocity must take, if they are imposed weakly.
    fn wall_values(&self, side: usize) -> Option<&'a Data> {
        let space = self.space;
        space.dirichlet(side).filter(|data| {
            space.family().is_flux() && matches!(data, Data::Components(_) | Data::NoTangent)
        })
    }

    pub fn integrate(&mut self, cell: usize, local: &mut ElementMatrix) {
        let cells = self.space.mesh.cells();
        let sides = cells.side_range(cell);
        let mut first = 0;
        for facet in 0..cells.shapes[cell].facets().len() {
            let across = self.facets.across(cell, facet);
            first += if across.is_some() { local.rows } else { 0 };
            let side = sides
                .clone()
                .find(|&side| cells.sides[side].facet as usize == facet);
            let slips = side
                .is_some_and(|side| matches!(self.space.dirichlet(side), Some(Data::Normal(_))));
            if let Some(data) = side.and_then(|side| self.wall_values(side)) {
                self.trace(0, cell, facet, 2);
                if let Data::NoTangent = data {
                    self.traces[0].drop_normal_parts(cells.dim);
                }
                self.add_terms(&[0], local);
            } else if let Some((other, its_facet)) = across.filter(|_| !slips) {
                self.trace(0, cell, facet, 2);
                self.trace(1, other, its_facet, 2);
                self.add_terms(&[0, first], local);
            }
        }
    }

    /// Adds `γ[u]·v − {σ(u)n}·v − [u]·{σ(v)n}`, with each side's first column in `firsts`.
    fn add_terms(&mut self, firsts: &[usize], local: &mut ElementMatrix) {
        let strength = self.strength(firsts.len());
        let share = 1.0 / firsts.len() as f64;
        let own = &self.traces[0];
        for ((other, &first), sign) in self.traces.iter().zip(firsts).zip([1.0, -1.0]) {
            for c in 0..self.space.mesh.dim() {
                let mut add = |factor: f64, test: &[f64], trial: &[f64]| {
                    self.weights.clear();
                    self.weights
                        .extend(own.sample.weights.iter().map(|weight| factor * weight));
                    local.add_products_from(
                        first,
                        [own.sample.dof_of(c); 2],
                        test,
                        &self.weights,
                        trial,
                    );
                };
                add(sign * strength, &own.values[c], &other.values[c]);
                if self.space.family().is_flux() {
                    add(-share, &own.values[c], &other.tractions[c]);
                    add(-sign * share, &own.tractions[c], &other.values[c]);
                }
            }
        }
    }

    /// Adds `γ g·v − g·σ(v)n` on each wall with velocity `g`.
    pub fn add_boundary_values(&mut self, load: &mut [f64]) {
        let cells = self.space.mesh.cells();
        for (index, side) in cells.sides.iter().enumerate() {
            let Some(data) = self.wall_values(index) else {
                continue;
            };
            self.trace(0, side.cell as usize, side.facet as usize, 5);
            let strength = self.strength(1);
            let Trace {
                sample,
                values,
                tractions,
                ..
            } = &self.traces[0];
            for (q, weight) in sample.weights.iter().enumerate() {
                let given: Point = data.at(sample.points[q], sample.normals[q]);
                for (at, &node) in
                    (q * sample.functions..).zip(&self.space.nodes.of_cell[side.cell as usize])
                {
                    let term = |c: usize| given[c] * (strength * values[c][at] - tractions[c][at]);
                    load[node as usize] += weight * (0..cells.dim).map(term).sum::<f64>();
                }
            }
        }
    }
}
