//! Cells with too few free velocities to determine a Taylor–Hood pressure: those in a corner whose
//! nodes all lie on walls, and those of a pore that is only a few cells large.
//!
//! There the momentum equation itself gives the pressure's gradient. It is tested with `τ∇q` and
//! added to the second equation (Hughes, Franca and Balestra 1986), which a linear pressure meets exactly.

use super::assembly::bilinear::Bilinear;
use super::element::cell_values::Detail;
use super::element::family::Family;
use super::element::rule::Rule;
use super::evaluate::FieldValues;
use super::form::{Coefficient, Term, stress};
use super::problem::{DiscreteProblem, NodalFields};
use crate::linalg::Matrix;
use crate::mesh::NONE;
use crate::mesh::point::{self, Point};

impl DiscreteProblem<'_> {
    /// Collective. The local cells that are starved, ascending; `None` if no rank has any.
    pub(super) fn find_starved(&self) -> Option<Vec<usize>> {
        let (terms, pressure) = self
            .second()
            .filter(|_| self.primal.family() == Family::Quadratic)?;
        let (mesh, velocity) = (self.mesh(), &self.primal);
        // For each closed chamber, its free velocity DOFs less the pressures that they must determine.
        let mut surplus = vec![1i64; self.chambers.count];
        if !self.closed_chambers.is_empty() {
            surplus
                .iter_mut()
                .for_each(|count| *count = mesh.comm().is_root().into());
            for (space, sign) in [(velocity, 1), (pressure, -1)] {
                let mut is_due = vec![true; space.nodes.owned()];
                for (cell, nodes) in space.nodes.of_cell.iter().enumerate() {
                    for &node in nodes {
                        if is_due.get_mut(node as usize).is_some_and(std::mem::take)
                            && space.dofs.of_node[node as usize] != NONE
                        {
                            surplus[self.chambers.of(cell)] += sign * space.width() as i64;
                        }
                    }
                }
            }
            mesh.comm().sum_each(&mut surplus);
        }
        let is_starved = |&cell: &usize| {
            let label = mesh.cells().labels[cell] as usize;
            (surplus[self.chambers.of(cell)] < 0 || self.is_all_fixed(cell))
                && terms
                    .c
                    .iter()
                    .flat_map(Term::coefficients)
                    .all(|k| k.vanishes_on(label))
        };
        let starved: Vec<usize> = (0..mesh.cells().len()).filter(is_starved).collect();
        mesh.comm().any(!starved.is_empty()).then_some(starved)
    }

    fn is_all_fixed(&self, cell: usize) -> bool {
        let nodes = &self.primal.nodes.of_cell[cell];
        nodes
            .iter()
            .all(|&node| self.primal.dofs.is_fixed(node as usize))
    }

    /// The viscosity at the centre of a cell.
    pub(super) fn viscosity(&self, cell: usize) -> f64 {
        let cells = self.mesh().cells();
        let viscosity = self.form.a[0]
            .coefficients()
            .next()
            .expect("it is a viscous term");
        viscosity.0[cells.labels[cell] as usize].at(cells.map(cell).centre())
    }

    /// The weight `τ` of a starved cell.
    fn stabilisation(&self, cell: usize) -> f64 {
        let cells = self.mesh().cells();
        cells.map(cell).volume().powf(2.0 / cells.dim as f64) / (12.0 * self.viscosity(cell))
    }

    /// Collective. The starved cells' part of `C`, if there are any.
    pub(super) fn starved_matrix(&self) -> Option<Matrix> {
        let (starved, pressure) = self.starved.as_ref().zip(self.multiplier.as_ref())?;
        let weight = |cell: usize| {
            starved
                .binary_search(&cell)
                .map_or(0.0, |_| self.stabilisation(cell))
        };
        let terms = [Term::Gradient(Coefficient::uniform(1.0, self.mesh()))];
        Some(Bilinear::new(pressure, pressure, &terms).weighted_matrix(Some(&weight)))
    }

    /// Adds `τ(∇p − F)·∇q` to the second nodal residual, where `F` is the force that `∇p` balances.
    pub(super) fn add_starved_residual(&self, [u, p]: &NodalFields, residual: &mut [f64]) {
        let Some((starved, pressure)) = self.starved.as_ref().zip(self.multiplier.as_ref()) else {
            return;
        };
        let cells = self.mesh().cells();
        let mut sample = FieldValues::default();
        for &cell in starved {
            let viscous = if self.is_all_fixed(cell) {
                self.mean_viscous_force(u, cell)
            } else {
                [0.0; 3]
            };
            let tau = self.stabilisation(cell);
            sample.update(
                pressure,
                p,
                cell,
                Rule::of_degree(cells.shapes[cell], None, 4),
                Detail::Gradients,
            );
            let basis = &sample.basis;
            let nodes = &pressure.nodes.of_cell[cell];
            for (q, (&x, weight)) in basis.points.iter().zip(&basis.weights).enumerate() {
                for (axis, viscous) in viscous[..cells.dim].iter().enumerate() {
                    let force = self
                        .primal
                        .field
                        .source
                        .get(axis)
                        .map_or(0.0, |f| f.0[basis.label].at(x));
                    let excess = tau * weight * (sample.gradients[q][0][axis] - force - viscous);
                    for (&node, slope) in nodes
                        .iter()
                        .zip(&basis.gradients(0, axis)[q * nodes.len()..])
                    {
                        residual[node as usize] += excess * slope;
                    }
                }
            }
        }
    }

    /// The mean divergence of the viscous stress of the nodal velocity `u` over a cell.
    fn mean_viscous_force(&self, u: &[f64], cell: usize) -> Point {
        let map = self.mesh().cells().map(cell);
        let mut sample = FieldValues::default();
        let mut total = [0.0; 3];
        for facet in 0..map.shape.facets().len() {
            sample.update(
                &self.primal,
                u,
                cell,
                Rule::of_degree(map.shape, Some(facet), 4),
                Detail::Gradients,
            );
            let basis = &sample.basis;
            for (q, gradient) in sample.gradients.iter().enumerate() {
                let stress = stress(
                    &self.form.a,
                    basis.label,
                    map.just_inside(basis.points[q]),
                    gradient,
                );
                total = point::add_scaled(
                    total,
                    basis.weights[q],
                    point::apply(&stress, basis.normals[q]),
                );
            }
        }
        point::scaled(1.0 / map.volume(), total)
    }
}
