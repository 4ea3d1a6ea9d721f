//! Norms of the fields, and of their differences from exact ones.

use std::array::from_fn;
use std::collections::BTreeMap;

use super::measurements::FieldNorms;
use super::request::Second;
use super::sampler::{Given, Sampler, curl};
use super::solution::{Quantity, Solution};
use crate::fem::{CellBatch, Coefficient, Detail, Family, Rule};
use crate::linalg::simd::dispatch;
use crate::mesh::point::Point;
use crate::wide::{WIDTH, Wide, WidePoint, dot, squared_distance};

pub fn value_at(field: &[Coefficient], label: usize, x: Point) -> Point {
    from_fn(|c| {
        field
            .get(c)
            .map_or(0.0, |component| component.0[label].at(x))
    })
}

/// Takes the label, the places and the values of a batch of nodes.
type Visit<'a> = dyn FnMut(usize, &WidePoint, &[Wide]) + 'a;

impl Solution<'_> {
    /// Collective. Some integrals over the mesh, by a rule that is exact for the square of a field of
    /// `extra` degrees more than the quantity's, unless that is for an error and the case asks for another.
    pub fn integrals<const N: usize>(
        &self,
        (quantity, detail): (Quantity, Detail),
        extra: usize,
        integrand: impl FnMut(&CellBatch, &Sampler) -> [Wide; N],
    ) -> [f64; N] {
        self.integrals_and_nodes((quantity, detail), extra, integrand, None)
    }

    /// [`Solution::integrals`], which on its way may `visit` each cell's nodes.
    fn integrals_and_nodes<const N: usize>(
        &self,
        (quantity, detail): (Quantity, Detail),
        extra: usize,
        mut integrand: impl FnMut(&CellBatch, &Sampler) -> [Wide; N],
        mut visit: Option<&mut Visit>,
    ) -> [f64; N] {
        let mesh = self.problem.mesh();
        let family = self.source(quantity).0.family();
        let given = self.request.error_degree.filter(|_| extra > 0);
        let (mut sums, mut sampler) = ([Wide::ZERO; N], Sampler::new(self, quantity));
        CellBatch::for_each(mesh.cells(), 0..mesh.owned_cells(), &mut |batch| {
            let usual = 2 * (family.degree().max(usize::from(!batch.is_affine())) + extra);
            let rule = Rule::of_degree(batch.shape(), None, given.unwrap_or(usual));
            sampler.gather(batch);
            dispatch(
                #[inline(always)]
                || {
                    for q in 0..rule.points.len() {
                        sampler.move_to(batch, rule, q, detail);
                        let values = integrand(batch, &sampler);
                        for (sum, &value) in sums.iter_mut().zip(&values) {
                            *sum += batch.weight * value;
                        }
                    }
                    if let Some(visit) = &mut visit {
                        let nodes = Rule::nodes(batch.shape(), family);
                        for q in 0..nodes.points.len() {
                            sampler.move_to(batch, nodes, q, Detail::Values);
                            visit(batch.label(), &batch.x, sampler.value());
                        }
                    }
                },
            );
        });
        let mut sums = sums.map(Wide::sum);
        mesh.comm().sum_each(&mut sums);
        sums
    }

    /// Whether the DOFs of a quantity are its values at the nodes.
    fn is_nodal(&self, quantity: Quantity) -> bool {
        quantity != Quantity::Flux && !self.source(quantity).0.family().is_vector()
    }

    /// Has `visit` see each of this rank's nodes of a quantity that [is nodal](Solution::is_nodal).
    fn visit_nodes(&self, quantity: Quantity, visit: &mut Visit) {
        let (space, nodal) = self.source(quantity);
        let mesh = space.mesh;
        let mut waiting = vec![Vec::new(); mesh.cells().groups.cell_labels.len()];
        let mut flush = |label: usize, nodes: &mut Vec<[Point; 2]>| {
            let [x, values] = [0, 1]
                .map(|part| from_fn(|c| Wide::from_fn(|k| nodes[k.min(nodes.len() - 1)][part][c])));
            visit(label, &x, &values[..space.width()]);
            nodes.clear();
        };
        space.for_each_node(
            |node| node < space.nodes.owned(),
            |node| {
                let alike = &mut waiting[node.label];
                alike.push([node.point, space.get(nodal, node.index)]);
                if alike.len() == WIDTH {
                    flush(node.label, alike);
                }
            },
        );
        for (label, alike) in waiting.iter_mut().enumerate() {
            if !alike.is_empty() {
                flush(label, alike);
            }
        }
    }

    /// Collective. The range, the L² norm and the integral of a field.
    pub fn field_norms(&self, quantity: Quantity) -> FieldNorms {
        let (space, nodal) = self.source(quantity);
        let is_flux = space.family().is_flux();
        let [mut least, mut most] =
            [f64::INFINITY, f64::NEG_INFINITY].map(|end| [Wide::splat(end); 3]);
        let mut widen = |_: usize, _: &WidePoint, values: &[Wide]| {
            for (c, &value) in values.iter().enumerate() {
                least[c] = least[c].zip(value, |a, b| if b < a { b } else { a });
                most[c] = most[c].zip(value, |a, b| if b > a { b } else { a });
            }
        };
        let [square, divergence, integral @ ..] = self.integrals_and_nodes(
            (quantity, detail_with_gradients(is_flux)),
            0,
            #[inline(always)]
            |_, sample| {
                let (value, gradient) = (sample.value(), &sample.field.gradient);
                let mut all = [
                    dot(value, value),
                    Wide::ZERO,
                    Wide::ZERO,
                    Wide::ZERO,
                    Wide::ZERO,
                ];
                if is_flux {
                    all[1] = (gradient[0][0] + gradient[1][1] + gradient[2][2]).squared();
                }
                all[2..2 + value.len()].copy_from_slice(value);
                all
            },
            (!self.is_nodal(quantity)).then_some(&mut widen),
        );
        let mut min = least.map(|lanes| lanes.0.into_iter().fold(f64::INFINITY, f64::min));
        let mut max = most.map(|lanes| lanes.0.into_iter().fold(f64::NEG_INFINITY, f64::max));
        let owned = if self.is_nodal(quantity) {
            space.nodes.owned()
        } else {
            0
        };
        for node in nodal.chunks_exact(space.width()).take(owned) {
            for (c, &value) in node.iter().enumerate() {
                (min[c], max[c]) = (min[c].min(value), max[c].max(value));
            }
        }
        space.mesh.comm().min_each(&mut min);
        space.mesh.comm().max_each(&mut max);
        FieldNorms {
            min: self.numbers(quantity, min),
            max: self.numbers(quantity, max),
            l2: square.sqrt(),
            integral: self.numbers(quantity, integral),
            divergence_l2: is_flux.then_some(divergence.sqrt()),
        }
    }

    /// Collective. The norms of the errors. Undetermined modes are taken from the exact fields.
    pub fn errors(&self) -> BTreeMap<String, f64> {
        let problem = self.problem;
        let exact = &self.request.exact;
        let mut errors = BTreeMap::new();
        if exact.is_empty() {
            return errors;
        }
        let mut aligned = Solution {
            fields: self.fields.clone(),
            ..*self
        };
        for (quantity, field) in exact
            .iter()
            .filter(|(quantity, _)| *quantity != Quantity::Flux)
        {
            let space = self.source(*quantity).0;
            let modes = [&problem.motions, &problem.constants][*quantity as usize];
            if modes.len() > 0 {
                let mut load = space.zeros();
                space.add_source(field, 0..problem.mesh().cells().len(), &mut load);
                modes.add_projection(space, (1.0, &load), &mut aligned.fields[*quantity as usize]);
            }
        }
        for (quantity, field) in exact {
            // The flux that a primal field implies counts unless that is given too.
            let implies_flux = exact.len() == 1
                && *quantity == Quantity::Primal
                && (self.shows(Second::Flux) || self.shows(Second::Curl));
            for (quantity, norm, error) in aligned.errors_of(*quantity, field, implies_flux) {
                errors.insert(format!("{}_{norm}", self.name(quantity)), error);
            }
        }
        errors
    }

    /// Collective. Each norm of one quantity's difference from the exact `field`, with its name. If
    /// that `implies_flux`, the flux's follow.
    pub fn errors_of(
        &self,
        quantity: Quantity,
        field: &[Coefficient],
        implies_flux: bool,
    ) -> Vec<(Quantity, &'static str, f64)> {
        let has_gradient = match (quantity, self.problem.primal.family()) {
            (Quantity::Primal, family) => !matches!(
                family,
                Family::Constant | Family::RaviartThomas | Family::Nedelec
            ),
            (_, family) => family == Family::Constant,
        };
        let sampled = if implies_flux {
            Quantity::Flux
        } else {
            quantity
        };
        let is_diffusive = sampled == Quantity::Flux && self.shows(Second::Flux);
        let (dim, mut exact) = (self.problem.mesh().dim(), Given::default());
        let mut largest = Wide::ZERO;
        let mut compare = |label: usize, x: &WidePoint, values: &[Wide]| {
            for (&value, component) in values.iter().zip(field) {
                let errors = (value - component.0[label].at_wide(x)).map(f64::abs);
                // An exact field may be singular at a node.
                let is_larger = |most: f64, error: f64| most < error && error < f64::INFINITY;
                largest = largest.zip(errors, |a, b| if is_larger(a, b) { b } else { a });
            }
        };
        match self.is_nodal(quantity) {
            true => self.visit_nodes(quantity, &mut compare),
            false if implies_flux => {
                self.integrals_and_nodes(
                    (quantity, Detail::Values),
                    0,
                    |_, _| [],
                    Some(&mut compare),
                );
            }
            false => {}
        }
        let squares = self.integrals_and_nodes(
            (sampled, detail_with_gradients(has_gradient)),
            1,
            #[inline(always)]
            |batch, sample| {
                exact.update(
                    field,
                    batch,
                    detail_with_gradients(has_gradient || implies_flux),
                );
                let ours = match implies_flux {
                    true => &sample.field.value[..field.len()],
                    false => sample.value(),
                };
                let mut squares = [Wide::ZERO; 4];
                squares[0] = squared_distance(ours, &exact.value);
                for c in 0..if has_gradient { field.len() } else { 0 } {
                    squares[1] +=
                        squared_distance(&sample.field.gradient[c][..dim], &exact.gradient[c]);
                }
                if sampled == Quantity::Flux {
                    let mut error = match (implies_flux, is_diffusive) {
                        (false, _) => exact.value,
                        (true, true) => sample.diffusivity.times(&exact.gradient[0]),
                        (true, false) => curl(&exact.gradient),
                    };
                    let ours = sample.value();
                    error
                        .iter_mut()
                        .zip(ours)
                        .for_each(|(error, &ours)| *error -= ours);
                    squares[2] = dot(&error[..ours.len()], &error);
                    if is_diffusive {
                        squares[3] = sample.diffusivity.energy(&error[..dim]);
                    }
                }
                squares
            },
            (!self.is_nodal(quantity) && !implies_flux).then_some(&mut compare),
        );
        let [l2, h1, flux_l2, energy] = squares.map(f64::sqrt);
        let all = [
            Some((quantity, "l2", l2)),
            Some((
                quantity,
                "max",
                self.problem.mesh().comm().max(largest.range()[1]),
            )),
            has_gradient.then_some((quantity, "h1", h1)),
            implies_flux.then_some((Quantity::Flux, "l2", flux_l2)),
            is_diffusive.then_some((Quantity::Flux, "energy", energy)),
        ];
        all.into_iter().flatten().collect()
    }
}

fn detail_with_gradients(are_wanted: bool) -> Detail {
    match are_wanted {
        true => Detail::Gradients,
        false => Detail::Values,
    }
}
