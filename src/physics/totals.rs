//! The area, flux and force of each boundary group.

use std::collections::BTreeMap;

use super::kind::Outputs;
use super::report::{BoundaryTotals, Numbers};
use super::solution::Solution;
use crate::fem::{Bilinear, Rule, StressSample, Term};
use crate::mesh::point::{self, Point};
use crate::mesh::{Facing, Side};

/// One group's sums over a rank's sides.
#[derive(Clone, Copy, Default, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct Sums {
    area: f64,
    /// Of the velocity, or of the diffusive flux.
    flux: f64,
    inner_sides: f64,
    force: Point,
}

impl Solution<'_> {
    /// Collective.
    ///
    /// A force is the residual of the momentum equation at the group's nodes. A node on the group's
    /// rim also bears the traction of other facets, so the residual is split: the integrated stress
    /// goes to the facet it acts on, and only what is left is summed over nodes.
    pub(super) fn boundary_totals(&self) -> BTreeMap<String, BoundaryTotals> {
        let (space, mesh, cells) = (
            &self.level.primal,
            self.level.mesh(),
            self.level.mesh().cells(),
        );
        let groups_of = |side: &Side| {
            cells.groups.facet_labels[side.label as usize]
                .groups
                .iter()
                .map(|&group| group as usize)
        };
        let is_diffusive = self.outputs() == Outputs::DiffusiveFlux;
        let mut members: Vec<(usize, usize)> = Vec::new();
        if self.outputs() != Outputs::Fluxes && !space.family().is_flux() {
            for side in &cells.sides {
                let on_facet = space
                    .family()
                    .nodes_on(cells.shapes[side.cell as usize], side.facet as usize);
                let nodes =
                    on_facet.map(|local| space.nodes.of_cell[side.cell as usize][local] as usize);
                members
                    .extend(nodes.flat_map(|node| groups_of(side).map(move |group| (node, group))));
            }
            members.sort_unstable();
            members.dedup();
        }
        let mut residual = self.residual_at(members.iter().map(|&(node, _)| node));

        let mut sums = vec![Sums::default(); cells.groups.list.len()];
        let (mut sample, mut tractions) = (StressSample::default(), Vec::new());
        for side in mesh.owned_sides() {
            let cell = side.cell as usize;
            let degree = if cells.map(cell).is_affine() {
                2 * space.family().degree().max(1)
            } else {
                5
            };
            sample.update(
                self.level,
                &self.state,
                cell,
                Rule::of_degree(cells.shapes[cell], Some(side.facet as usize), degree),
            );
            let basis = &sample.primal.basis;
            let areas = || {
                basis
                    .normals
                    .iter()
                    .zip(&basis.weights)
                    .map(|(&normal, &weight)| point::scaled(weight, normal))
            };
            tractions.clear();
            tractions.extend(
                areas()
                    .zip(&sample.stresses)
                    .map(|(area, stress)| point::apply(stress, area)),
            );
            let traction = tractions.iter().fold([0.0; 3], |sum, &traction| {
                point::add_scaled(sum, 1.0, traction)
            });
            let outflow = if is_diffusive {
                traction[0]
            } else {
                areas()
                    .zip(&sample.primal.values)
                    .map(|(area, &u)| point::dot(area, u))
                    .sum()
            };
            for c in (0..space.field.components).filter(|_| !members.is_empty()) {
                space.add_moments(
                    basis,
                    cell,
                    c,
                    tractions.iter().map(|traction| traction[c]),
                    &mut residual,
                );
            }
            for group in groups_of(side) {
                let sums = &mut sums[group];
                sums.area += side.share() * basis.size();
                sums.flux += side.share()
                    * if side.facing == Facing::Back {
                        -outflow
                    } else {
                        outflow
                    };
                sums.inner_sides += f64::from(side.facing != Facing::Exterior);
                sums.force = point::difference(sums.force, traction);
            }
        }
        for (node, group) in members {
            sums[group].force =
                point::add_scaled(sums[group].force, 1.0, space.get(&residual, node));
        }
        mesh.comm()
            .sum_each::<f64>(bytemuck::cast_slice_mut(&mut sums));

        let has_forces = matches!(self.outputs(), Outputs::Forces | Outputs::ForcesAndStress);
        let totals = |Sums {
                          area,
                          flux,
                          inner_sides,
                          force,
                      }| BoundaryTotals {
            area,
            flux: if is_diffusive && inner_sides == 0.0 {
                -force[0]
            } else {
                flux
            },
            force: has_forces.then_some(Numbers {
                values: force,
                length: Some(cells.dim),
            }),
        };
        cells
            .groups
            .of_dim(cells.dim - 1)
            .map(|(index, group)| (group.key(), totals(sums[index as usize])))
            .collect()
    }

    /// The owned cells' share of the first equation's residual at `nodes`, without boundary terms.
    fn residual_at(&self, nodes: impl Iterator<Item = usize>) -> Vec<f64> {
        let (level, space, [u, p]) = (self.level, &self.level.primal, &self.state);
        let mut is_wanted = vec![false; space.nodes.len()];
        nodes.for_each(|node| is_wanted[node] = true);
        let touches = |&cell: &usize| {
            space.nodes.of_cell[cell]
                .iter()
                .any(|&node| is_wanted[node as usize])
        };
        let cells = (0..level.mesh().owned_cells()).filter(touches);
        let mut residual = space.zeros();
        space.add_source(&space.field.source, cells.clone(), &mut residual);
        Bilinear::new(space, space, &level.form.a).subtract(cells.clone(), false, u, &mut residual);
        if let Some(multiplier) = &level.multiplier {
            Bilinear::new(multiplier, space, &[Term::Divergence]).subtract(
                cells,
                true,
                p,
                &mut residual,
            );
        }
        residual
    }
}
