//! Contact and friction at the nodes of a boundary.
//!
//! A node's weight is the integral of its function over the wall. On a quadratic triangle that is
//! zero at the corners, so there the law acts on the coefficients of the Bernstein basis, whose six
//! functions have equal integrals. A uniform traction is then exact, and the field between the
//! nodes lies within the bounds of its coefficients.

use std::collections::BTreeMap;

use super::OWN_FIELD;
use super::inequality::{Multipliers, Posed, Rows};
use crate::error::{Result, bad_input};
use crate::fem::{CORNER_COSINE, CellValues, Detail, Family, Rule, Space};
use crate::linalg::SaddleSystem;
use crate::mesh::point::{self, IDENTITY, Point};
use crate::mesh::{Facing, Shape};
use crate::model::discretisation::{Discretisation, place_keys};
use crate::postprocess::{NodalField, Wanted};
use crate::solver::Inequality;

/// A node whose normal has a free part shorter than this cannot move towards the obstacle.
const LEAST_FREEDOM: f64 = 0.05;

/// A node's value in a coefficient on one facet.
#[derive(Clone, Copy)]
struct Term {
    node: usize,
    /// The facet's weight of the coefficient, times the value's share in it.
    weight: f64,
    /// The facet's unit normal at that node, and the gap or the threshold there.
    normal: Point,
    gap: f64,
}

/// A node's coefficient on the facets of one smooth wall. A node at an edge has one for each wall.
#[derive(Clone)]
struct Patch {
    node: usize,
    weight: f64,
    /// The weighted sum of the facets' normals.
    normal: Point,
    /// The weighted sum of the facets' thresholds.
    threshold: f64,
    terms: Vec<Term>,
}

/// Each owned node's coefficient on each facet that has an inequality.
fn facet_patches(discretisation: &Discretisation) -> Result<Vec<Patch>> {
    let space = &discretisation.problem.primal;
    let cells = space.mesh.cells();
    let family = space.family();
    let mut sample = CellValues::default();
    let mut patches = Vec::new();
    for (index, side) in cells.sides.iter().enumerate() {
        let Some(inequality_bc) = discretisation.inequality_bc(index) else {
            continue;
        };
        if inequality_bc.is_contact && side.facing != Facing::Exterior {
            return Err(bad_input!(
                "boundary {}: gap: covers facets inside the mesh, which have no outward normal; name a group on the boundary",
                space.selection[index] + 1
            ));
        }
        let (cell, facet) = (side.cell as usize, side.facet as usize);
        let map = cells.map(cell);
        space.sample(
            &mut sample,
            cell,
            Rule::of_degree(map.shape, Some(facet), 4),
            Detail::Values,
        );
        // Where the two sides of an inner wall slide on their own, each has the whole threshold.
        let share = if discretisation.problem.form.slides {
            1.0
        } else {
            side.share()
        };
        let integral = |local: usize| {
            let values = sample
                .values(0)
                .iter()
                .skip(local)
                .step_by(sample.functions);
            share
                * values
                    .zip(&sample.weights)
                    .map(|(value, weight)| value * weight)
                    .sum::<f64>()
        };
        let term = |local: usize, weight: f64| {
            let (x, normal) = map.on_facet(facet, family.node_place(map.shape, local));
            let normal = point::unit(normal);
            Term {
                node: space.nodes.of_cell[cell][local] as usize,
                weight,
                normal,
                gap: inequality_bc.value.on_boundary(x, normal),
            }
        };
        let entities = map.shape.nodes(family.degree());
        let is_bernstein =
            family == Family::Quadratic && map.shape.facet_shape(facet) == Some(Shape::Triangle);
        for local in family
            .nodes_on(map.shape, facet)
            .filter(|&local| (space.nodes.of_cell[cell][local] as usize) < space.nodes.owned())
        {
            let (weight, shares) = match *entities[local] {
                _ if !is_bernstein => (integral(local), vec![(local, 1.0)]),
                [a, b] => (
                    0.5 * integral(local),
                    vec![(local, 2.0), (a as usize, -0.5), (b as usize, -0.5)],
                ),
                _ => {
                    let beside = family.nodes_on(map.shape, facet).filter(|&other| {
                        other != local && entities[other].contains(&(local as u8))
                    });
                    (
                        integral(local) + 0.25 * beside.map(integral).sum::<f64>(),
                        vec![(local, 1.0)],
                    )
                }
            };
            let terms: Vec<Term> = shares
                .into_iter()
                .map(|(local, share)| term(local, share * weight))
                .collect();
            let Term {
                node, normal, gap, ..
            } = terms[0];
            patches.push(Patch {
                node,
                weight,
                normal: point::scaled(weight, normal),
                threshold: weight * gap,
                terms,
            });
        }
    }
    Ok(patches)
}

/// Joins the facets of each smooth wall at each node, and leaves out what cannot move.
fn joined(space: &Space, mut facets: Vec<Patch>, is_contact: bool) -> Vec<Patch> {
    // The order of the facets depends on the partition, and the result must not.
    facets.sort_by(|a, b| point::compare(&a.normal, &b.normal));
    let mut nodes = BTreeMap::<usize, Vec<Patch>>::new();
    for facet in facets {
        let walls = nodes.entry(facet.node).or_default();
        let cosine = |wall: &Patch| point::dot(point::unit(wall.normal), point::unit(facet.normal));
        // Friction does not tell the two sides of a wall apart.
        let is_same = |wall: &&mut Patch| {
            cosine(wall) > CORNER_COSINE || !is_contact && cosine(wall) < -CORNER_COSINE
        };
        match walls.iter_mut().find(is_same) {
            Some(wall) => {
                wall.normal = point::add_scaled(wall.normal, cosine(wall).signum(), facet.normal);
                wall.weight += facet.weight;
                wall.threshold += facet.threshold;
                wall.terms.extend(facet.terms);
            }
            None => walls.push(facet),
        }
    }
    let can_move = |patch: &Patch| {
        let constraint = space
            .constraints
            .get(&(patch.node as u32))
            .copied()
            .unwrap_or_default();
        let along = point::apply(&constraint.frame, point::unit(patch.normal));
        let freedom: f64 = (0..3)
            .filter(|&c| !constraint.fixed[c])
            .map(|c| along[c] * along[c])
            .sum();
        !space.dofs.is_fixed(patch.node) && (!is_contact || freedom > LEAST_FREEDOM.powi(2))
    };
    nodes.into_values().flatten().filter(can_move).collect()
}

/// Collective. Adds the `gap` or `friction` of the boundaries to the linear `system`.
pub fn pose<'a>(
    discretisation: &'a Discretisation<'a>,
    system: &SaddleSystem,
) -> Result<Posed<'a>> {
    let space = &discretisation.problem.primal;
    let is_contact = discretisation
        .inequality_bcs
        .iter()
        .flatten()
        .any(|inequality_bc| inequality_bc.is_contact);
    let patches = joined(
        space,
        system.comm().agree(facet_patches(discretisation))?,
        is_contact,
    );
    discretisation.compiler.check()?;

    let width = space.width();
    let mut rows = Rows::new(space);
    let size = if is_contact { 1 } else { width };
    for (patch, c) in patches
        .iter()
        .flat_map(|patch| (0..size).map(move |c| (patch, c)))
    {
        let normal = point::unit(patch.normal);
        let direction = |term: &Term| match width {
            _ if is_contact => term.normal,
            1 => IDENTITY[0],
            _ => point::add_scaled(IDENTITY[c], -normal[c], normal),
        };
        rows.push(patch.terms.iter().map(|term| {
            (
                term.node,
                point::scaled(term.weight / patch.weight, direction(term)),
            )
        }));
    }
    let weights: Vec<f64> = patches.iter().map(|patch| patch.weight).collect();
    let inequality = if is_contact {
        let gap = |(patch, offset): (&Patch, &f64)| {
            offset
                + patch
                    .terms
                    .iter()
                    .map(|term| term.weight * term.gap)
                    .sum::<f64>()
                    / patch.weight
        };
        let gaps: Vec<f64> = patches.iter().zip(&rows.offset).map(gap).collect();
        Inequality::contact(system, rows.matrix(system), &weights, &gaps)?
    } else {
        let thresholds: Vec<f64> = patches
            .iter()
            .map(|patch| patch.threshold / patch.weight)
            .collect();
        Inequality::friction(system, rows.matrix(system), &weights, &thresholds, size)?
            .with_offset(&rows.offset)?
    };

    let (place_key, mut places) = (place_keys(space), BTreeMap::new());
    space.for_each_node(
        |node| {
            patches
                .binary_search_by_key(&node, |patch| patch.node)
                .is_ok()
        },
        |node| places.extend([(node.index, place_key(&node))]),
    );
    let mut keys = Vec::new();
    for walls in patches.chunk_by(|a, b| a.node == b.node) {
        let [x, y, z] = places[&walls[0].node];
        let key = |row: usize| Some([OWN_FIELD, z, y, x, row as u64]);
        keys.extend((0..walls.len() * size).map(key));
    }
    let finish = move |x: &[f64], multipliers: &Multipliers, wanted: Wanted| {
        let further = fields(space, &patches, multipliers, is_contact);
        discretisation.solution(x).findings(wanted, &further)
    };
    Ok(Posed {
        inequality,
        keys,
        finish: Box::new(finish),
    })
}

/// Collective. The multipliers and the active set at the nodes; where walls meet, their mean.
fn fields(
    space: &Space,
    patches: &[Patch],
    multipliers: &Multipliers,
    is_contact: bool,
) -> [NodalField; 2] {
    let width = space.width();
    let mut values = space.zeros();
    let mut active = space.zeros();
    let size = if is_contact { 1 } else { width };
    let mut k = 0;
    for walls in patches.chunk_by(|a, b| a.node == b.node) {
        let first = walls[0].node * width;
        let total = walls.iter().map(|wall| wall.weight).sum::<f64>();
        for wall in walls {
            (0..size).for_each(|c| {
                values[first + c] += wall.weight / total * multipliers.values[k * size + c]
            });
            active[first] = active[first].max(multipliers.is_active[k].into());
            k += 1;
        }
    }
    let name = match width {
        _ if is_contact => "contact_pressure",
        1 => "friction_flux",
        _ => "wall_shear",
    };
    [
        NodalField::new(space, name, size > 1, values),
        NodalField::new(space, "active", false, active),
    ]
}
