//! The area, flux and force of each boundary group.

use std::borrow::Cow;
use std::collections::BTreeMap;

use super::measurements::{BoundaryIntegrals, Numbers};
use super::request::Second;
use super::solution::Solution;
use crate::fem::{Bilinear, Data, Rule, StressValues, Term, nedelec};
use crate::linalg::vector;
use crate::mesh::point::{self, Point};
use crate::mesh::{Facing, Mark};

/// One group's sums over a rank's sides.
#[derive(Clone, Copy, Default, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct Sums {
    area: f64,
    /// The outward flux: of the velocity, or the diffusive one.
    flux: f64,
    inner_sides: f64,
    force: Point,
}

/// A side or a mark whose Dirichlet condition constrains a node.
struct Support<'a> {
    node: usize,
    groups: Cow<'a, [u32]>,
    /// How firmly it constrains the node along each axis, from 0 to 1.
    strength: Point,
}

/// How firmly a slip wall constrains along itself: not zero, as a node's normal is not the facet's.
const LEAST_SUPPORT: f64 = 1e-6;

impl Solution<'_> {
    /// Collective. The integrals of each boundary group, by its name.
    ///
    /// A force is the residual of the momentum equation at the group's nodes. Since a node may be on
    /// several groups, each facet first takes its own traction: the given one, or else the
    /// integrated stress. What is left at a node is shared among the facets that support it.
    pub fn boundary_integrals(&self) -> BTreeMap<String, BoundaryIntegrals> {
        let space = &self.problem.primal;
        let mesh = space.mesh;
        let cells = mesh.cells();
        let groups_of = |side: usize| {
            cells
                .groups_of(&cells.sides[side])
                .iter()
                .map(|&group| group as usize)
        };
        let is_diffusive = self.is_scalar();
        let mut divergence = self
            .problem
            .form
            .multiplier
            .iter()
            .flat_map(|multiplier| &multiplier.b);
        let has_wall_flux = divergence.any(|term| matches!(term, Term::WallFlux));
        let supports = self.supports();
        let mut residual = self.residual_at(supports.iter().map(|support| support.node));
        let mut sums = vec![Sums::default(); cells.groups.list.len()];
        let (mut sample, mut tractions) = (StressValues::default(), Vec::new());
        for (index, side) in mesh.owned_sides().iter().enumerate() {
            let cell = side.cell as usize;
            let load = space.neumann(index);
            let degree = if cells.map(cell).is_affine() && load.is_none() {
                2 * space.family().degree()
            } else {
                5
            };
            self.sample_stress(
                cell,
                Rule::of_degree(cells.shapes[cell], Some(side.facet as usize), degree),
                &mut sample,
            );
            let basis = &sample.primal.basis;
            let mut on_side = Sums {
                area: side.share() * basis.size(),
                inner_sides: f64::from(side.facing != Facing::Exterior),
                ..Sums::default()
            };
            // The second equation takes out what a curved slip wall lets through between its nodes.
            let is_sealed =
                has_wall_flux && matches!(space.dirichlet(index), Some(Data::Normal(_)));
            tractions.clear();
            for (q, (&normal, &weight)) in basis.normals.iter().zip(&basis.weights).enumerate() {
                let computed = point::apply(&sample.stresses[q], normal);
                let given = load.map_or([0.0; 3], |load| {
                    point::scaled(side.share(), load.at(basis.points[q], normal))
                });
                let reaction = match side.facing {
                    Facing::Periodic => computed,
                    _ => dirichlet_part(
                        self.support(index),
                        point::difference(computed, given),
                        normal,
                    ),
                };
                tractions.push(point::scaled(
                    weight,
                    point::add_scaled(given, 1.0, reaction),
                ));
                on_side.force = point::difference(on_side.force, tractions[q]);
                let outflow = if is_diffusive {
                    computed[0]
                } else if self.shows(Second::Curl) {
                    point::dot(nedelec::curl(&sample.primal.gradients[q]), normal)
                } else if is_sealed {
                    0.0
                } else {
                    point::dot(sample.primal.values[q], normal)
                };
                on_side.flux += side.share()
                    * weight
                    * if side.facing == Facing::Back {
                        -outflow
                    } else {
                        outflow
                    };
            }
            // The tractions on two faces that are not turned cancel at the nodes that they share.
            let is_unturned = |link: usize| cells.groups.links[link].turn == point::IDENTITY;
            let cancels = side.facing == Facing::Periodic
                && (is_diffusive || mesh.link_of(side).is_some_and(is_unturned));
            for c in (0..space.field.components).filter(|_| !cancels) {
                space.add_moments(
                    basis,
                    cell,
                    c,
                    tractions.iter().map(|traction| traction[c]),
                    &mut residual,
                );
            }
            groups_of(index).for_each(|group| {
                vector::axpy(
                    1.0,
                    bytemuck::cast_slice(&[on_side]),
                    bytemuck::cast_slice_mut(&mut sums[group..=group]),
                )
            });
        }
        self.add_marks(&mut sums, &mut residual);
        for supports in supports.chunk_by(|a, b| a.node == b.node) {
            for (c, rest) in space
                .get(&residual, supports[0].node)
                .into_iter()
                .enumerate()
            {
                let total: f64 = supports.iter().map(|support| support.strength[c]).sum();
                for support in supports.iter().filter(|support| support.strength[c] > 0.0) {
                    support.groups.iter().for_each(|&group| {
                        sums[group as usize].force[c] += rest * support.strength[c] / total
                    });
                }
            }
        }
        mesh.comm()
            .sum_each::<f64>(bytemuck::cast_slice_mut(&mut sums));

        let has_forces = self.request.outputs.has_forces;
        let reported = |Sums {
                            area,
                            flux,
                            inner_sides,
                            force,
                        }| BoundaryIntegrals {
            area,
            flux: if is_diffusive && inner_sides == 0.0 {
                0.0 - force[0]
            } else {
                flux
            },
            force: has_forces.then_some(Numbers {
                values: force,
                length: Some(cells.dim),
            }),
        };
        // Points and curves are listed only if an entry names them.
        let named: Vec<u32> = self
            .problem
            .form
            .selectors
            .iter()
            .flat_map(|selector| selector.groups.iter().flatten().copied())
            .collect();
        (0..)
            .zip(&cells.groups.list)
            .filter(|(index, group)| group.dim + 1 == cells.dim || named.contains(index))
            .map(|(index, _): (u32, _)| {
                (
                    cells.groups.key(index as usize),
                    reported(sums[index as usize]),
                )
            })
            .collect()
    }

    /// Adds the size and the given load of each owned mark to its group's `sums`, and the load to the `residual`.
    fn add_marks(&self, sums: &mut [Sums], residual: &mut [f64]) {
        let space = &self.problem.primal;
        let is_owned = |mark: &Mark| (mark.cell as usize) < space.mesh.owned_cells();
        for mark in space
            .mesh
            .cells()
            .marks
            .iter()
            .filter(|mark| mark.is_first && is_owned(mark))
        {
            sums[mark.group as usize].area += space
                .mark_quadrature(mark)
                .iter()
                .map(|(_, _, weight)| weight)
                .sum::<f64>();
        }
        for (mark, data) in space.mark_loads().filter(|(mark, _)| is_owned(mark)) {
            let force = &mut sums[mark.group as usize].force;
            *force = point::difference(*force, space.add_mark_load(mark, data, residual));
        }
        // A well of Darcy flow is a condition on the pressure, and its flux is a residual of the second equation.
        let Some(pressure) = &self.problem.multiplier else {
            return;
        };
        for (mark, data) in pressure.mark_loads().filter(|(mark, _)| is_owned(mark)) {
            let samples = pressure.mark_quadrature(mark).into_iter();
            sums[mark.group as usize].flux += samples
                .map(|(_, x, weight)| weight * data.at(x, [0.0; 3])[0])
                .sum::<f64>();
        }
        if pressure.mark_supports().next().is_some() {
            let [_, mut left] = self.problem.residual(&self.fields);
            left.truncate(pressure.nodes.owned());
            for (mark, ..) in pressure.mark_supports() {
                for (_, node) in pressure.nodes_on_mark(mark) {
                    sums[mark.group as usize].flux -=
                        left.get_mut(node as usize).map_or(0.0, std::mem::take);
                }
            }
        }
    }

    /// Collective. Each node of each side and mark that has a support, sorted by node. A vector family has none.
    fn supports(&self) -> Vec<Support<'_>> {
        let space = &self.problem.primal;
        let cells = self.problem.mesh().cells();
        let mut supports = Vec::new();
        for (index, side) in cells
            .sides
            .iter()
            .enumerate()
            .filter(|_| !space.family().is_vector())
        {
            let map = cells.map(side.cell as usize);
            let facet = side.facet as usize;
            let strength = match self.support(index) {
                None => continue,
                Some(Data::Normal(_)) => map.unit_normal(side.facet).map(|n| n * n + LEAST_SUPPORT),
                Some(Data::NoTangent) => map
                    .unit_normal(side.facet)
                    .map(|n| 1.0 - n * n + LEAST_SUPPORT),
                components => dirichlet_part(components, [1.0; 3], [0.0; 3]),
            };
            let nodes = space
                .family()
                .nodes_on(map.shape, facet)
                .map(|local| space.nodes.of_cell[side.cell as usize][local] as usize);
            supports.extend(nodes.map(|node| Support {
                node,
                groups: cells.groups_of(side).into(),
                strength,
            }));
        }
        for (mark, _, data) in space.mark_supports() {
            supports.extend(space.nodes_on_mark(mark).map(|(_, node)| Support {
                node: node as usize,
                groups: std::slice::from_ref(&mark.group).into(),
                strength: dirichlet_part(Some(data), [1.0; 3], [0.0; 3]),
            }));
        }
        supports.sort_by_key(|support| support.node);
        if let Some(orbits) = &space.orbits {
            let at = |node: u32| {
                let first = supports.partition_point(|support| support.node < node as usize);
                let own = supports[first..]
                    .iter()
                    .take_while(|support| support.node == node as usize);
                Vec::from_iter(own.map(|support| (support.groups.to_vec(), support.strength)))
            };
            for (node, member, theirs) in orbits.shared(at) {
                supports.extend(theirs.into_iter().map(|(groups, strength)| {
                    Support {
                        node: node as usize,
                        groups: groups.into(),
                        strength: member
                            .weight
                            .map(|row| point::dot(row.map(|w| w * w), strength)),
                    }
                }));
            }
            supports.sort_by_key(|support| support.node);
        }
        supports
    }

    /// Takes the integral of the flux against each function's gradient from a nodal vector.
    fn subtract_flux(&self, cells: impl Iterator<Item = usize>, residual: &mut [f64]) {
        let space = &self.problem.primal;
        let mut sample = StressValues::default();
        for cell in cells {
            let rule = Rule::of_degree(
                space.mesh.cells().shapes[cell],
                None,
                2 * space.family().degree() + 3,
            );
            self.sample_stress(cell, rule, &mut sample);
            let basis = &sample.primal.basis;
            let nodes = &space.nodes.of_cell[cell];
            for axis in 0..space.mesh.dim() {
                let slopes = basis.gradients(0, axis).chunks_exact(nodes.len());
                for ((slopes, flux), weight) in slopes.zip(&sample.stresses).zip(&basis.weights) {
                    for (&node, slope) in nodes.iter().zip(slopes) {
                        residual[node as usize] -= weight * flux[0][axis] * slope;
                    }
                }
            }
        }
    }

    /// The owned cells' share of the first equation's residual at `nodes`, without boundary terms.
    fn residual_at(&self, nodes: impl Iterator<Item = usize>) -> Vec<f64> {
        let problem = self.problem;
        let space = &self.problem.primal;
        let [u, p] = &self.fields;
        let mut is_wanted = vec![false; space.nodes.len()];
        nodes.for_each(|node| is_wanted[node] = true);
        let touches = |&cell: &usize| {
            space.nodes.of_cell[cell]
                .iter()
                .any(|&node| is_wanted[node as usize])
        };
        let cells = (0..problem.mesh().owned_cells()).filter(touches);
        let mut residual = space.zeros();
        residual[..self.further_load.len()].copy_from_slice(self.further_load);
        space.add_source(&space.field.source, cells.clone(), &mut residual);
        // A recovered flux takes the place of the first term's.
        let terms = &problem.form.a[usize::from(self.flux.is_some())..];
        let mut form = Bilinear::new(space, space, terms);
        form.add_custom_loads(cells.clone(), &mut residual);
        form.subtract(cells.clone(), false, u, &mut residual);
        if self.flux.is_some() {
            self.subtract_flux(cells.clone(), &mut residual);
        }
        if let Some(multiplier) = &problem.multiplier {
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

/// The part of a vector along the directions that a condition fixes.
fn dirichlet_part(dirichlet: Option<&Data>, vector: Point, normal: Point) -> Point {
    match dirichlet {
        None => [0.0; 3],
        Some(Data::Normal(_)) => point::scaled(point::dot(vector, normal), normal),
        Some(Data::NoTangent) => point::add_scaled(vector, -point::dot(vector, normal), normal),
        Some(Data::Components(given)) => std::array::from_fn(|c| {
            if given.get(c).is_some_and(Option::is_some) {
                vector[c]
            } else {
                0.0
            }
        }),
    }
}
