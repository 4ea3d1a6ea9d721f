//! Norms of the fields, and of their differences from exact ones.

use std::array::from_fn;
use std::collections::BTreeMap;

use super::measurements::FieldNorms;
use super::request::Second;
use super::solution::{Quantity, Scratch, Solution};
use crate::fem::{Coefficient, Detail, Family, FieldValues, Rule, nedelec, stress};
use crate::mesh::point::{self, IDENTITY, Point, Tensor};

/// The step of the central differences of an exact field, over the cell's extent along each axis.
const STEP: f64 = 1e-4;

pub fn value_at(field: &[Coefficient], label: usize, x: Point) -> Point {
    from_fn(|c| {
        field
            .get(c)
            .map_or(0.0, |component| component.0[label].at(x))
    })
}

/// The gradient of a given field at the quadrature point `q`, by central differences.
pub fn gradient_at(field: &[Coefficient], sample: &FieldValues, q: usize, dim: usize) -> Tensor {
    let points = &sample.basis.points;
    let mut gradient = [[0.0; 3]; 3];
    for axis in 0..dim {
        let extent = points.iter().fold(0.0, |extent, x| {
            (x[axis] - points[q][axis]).abs().max(extent)
        });
        // In the thinnest layers the step must still move the point.
        let step = (STEP * extent).max(f64::EPSILON * points[q][axis].abs());
        let [ahead, behind] = [step, -step]
            .map(|step| point::add_scaled(sample.basis.points[q], step, IDENTITY[axis]));
        let rise = point::difference(
            value_at(field, sample.basis.label, ahead),
            value_at(field, sample.basis.label, behind),
        );
        (0..3).for_each(|c| gradient[c][axis] = rise[c] / (ahead[axis] - behind[axis]));
    }
    gradient
}

pub fn squared(vector: Point) -> f64 {
    point::dot(vector, vector)
}

impl Solution<'_> {
    /// A rule that is exact for the square of a field of `extra` degrees more than the quantity's,
    /// unless that is for an error and the case asks for another.
    pub fn rule(&self, quantity: Quantity, extra: usize, cell: usize) -> &'static Rule {
        let map = self.problem.mesh().cells().map(cell);
        let degree = self.source(quantity).0.family().degree();
        let usual = 2 * (degree + extra).max(usize::from(!map.is_affine()) + extra);
        let given = self.request.error_degree.filter(|_| extra > 0);
        Rule::of_degree(map.shape, None, given.unwrap_or(usual))
    }

    /// Collective. The roots of some integrals over the mesh, by [`Solution::rule`].
    fn root_integrals<const N: usize>(
        &self,
        quantity: Quantity,
        extra: usize,
        detail: Detail,
        integrand: impl Fn(&FieldValues, usize) -> [f64; N],
    ) -> [f64; N] {
        self.integrals(quantity, extra, detail, integrand)
            .map(f64::sqrt)
    }

    /// Collective. Some integrals over the mesh, by [`Solution::rule`].
    fn integrals<const N: usize>(
        &self,
        quantity: Quantity,
        extra: usize,
        detail: Detail,
        integrand: impl Fn(&FieldValues, usize) -> [f64; N],
    ) -> [f64; N] {
        let mesh = self.problem.mesh();
        let mut sums = [0.0; N];
        let mut scratch = Scratch::default();
        for cell in 0..mesh.owned_cells() {
            let sample = self.evaluate(
                quantity,
                cell,
                self.rule(quantity, extra, cell),
                detail,
                &mut scratch,
            );
            for (q, weight) in sample.basis.weights.iter().enumerate() {
                sums.iter_mut()
                    .zip(integrand(sample, q))
                    .for_each(|(sum, value)| *sum += weight * value);
            }
        }
        mesh.comm().sum_each(&mut sums);
        sums
    }

    /// Calls `visit` with the label, the place and the quantity's value at each of this rank's nodes.
    fn visit_nodes(&self, quantity: Quantity, mut visit: impl FnMut(usize, Point, Point)) {
        let (space, nodal) = self.source(quantity);
        if quantity != Quantity::Flux && !space.family().is_vector() {
            return space.for_each_node(
                |node| node < space.nodes.owned(),
                |node| visit(node.label, node.point, space.get(nodal, node.index)),
            );
        }
        let mut scratch = Scratch::default();
        for cell in 0..space.mesh.owned_cells() {
            let rule = Rule::nodes(space.mesh.cells().shapes[cell], space.family());
            let FieldValues { basis, values, .. } =
                self.evaluate(quantity, cell, rule, Detail::Values, &mut scratch);
            basis
                .points
                .iter()
                .zip(values)
                .for_each(|(&x, &value)| visit(basis.label, x, value));
        }
    }

    /// Collective. The range, the L² norm and the integral of a field.
    pub fn field_norms(&self, quantity: Quantity) -> FieldNorms {
        let (mut min, mut max) = ([f64::INFINITY; 3], [f64::NEG_INFINITY; 3]);
        self.visit_nodes(quantity, |_, _, value| {
            (min, max) = (
                from_fn(|c| min[c].min(value[c])),
                from_fn(|c| max[c].max(value[c])),
            )
        });
        self.problem.mesh().comm().min_each(&mut min);
        self.problem.mesh().comm().max_each(&mut max);
        let [square, integral @ ..] = self.integrals(quantity, 0, Detail::Values, |sample, q| {
            let [x, y, z] = sample.values[q];
            [squared([x, y, z]), x, y, z]
        });
        let divergence = |sample: &FieldValues, q: usize| {
            [(0..3)
                .map(|c| sample.gradients[q][c][c])
                .sum::<f64>()
                .powi(2)]
        };
        let divergence_l2 = self
            .source(quantity)
            .0
            .family()
            .is_flux()
            .then(|| self.root_integrals(quantity, 0, Detail::Gradients, divergence)[0]);
        FieldNorms {
            min: self.numbers(quantity, min),
            max: self.numbers(quantity, max),
            l2: square.sqrt(),
            integral: self.numbers(quantity, integral),
            divergence_l2,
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
                modes.add_projection(
                    problem.mesh(),
                    &load,
                    &mut aligned.fields[*quantity as usize],
                );
            }
        }
        for (quantity, field) in exact {
            let named = |(norm, error)| (format!("{}_{norm}", self.name(*quantity)), error);
            errors.extend(
                aligned
                    .field_errors(*quantity, field)
                    .into_iter()
                    .map(named),
            );
        }
        if let [(Quantity::Primal, potential)] = &exact[..]
            && self.shows(Second::Curl)
        {
            let [l2] = self.root_integrals(Quantity::Flux, 1, Detail::Values, |sample, q| {
                let exact = nedelec::curl(&gradient_at(potential, sample, q, problem.mesh().dim()));
                [squared(point::difference(sample.values[q], exact))]
            });
            errors.insert(format!("{}_l2", self.name(Quantity::Flux)), l2);
        }
        // The last exact field is the flux if that is given, and else the value, which implies it.
        if let Some((quantity, field)) = exact.last().filter(|_| self.shows(Second::Flux)) {
            let [l2, energy] = self.flux_errors(*quantity, field);
            errors.extend([
                ("flux_l2".to_string(), l2),
                ("flux_energy".to_string(), energy),
            ]);
        }
        errors
    }

    /// Collective. Each norm of one quantity's difference from the exact `field`, with its name.
    pub fn field_errors(
        &self,
        quantity: Quantity,
        field: &[Coefficient],
    ) -> Vec<(&'static str, f64)> {
        let mesh = self.problem.mesh();
        let mut largest: f64 = 0.0;
        self.visit_nodes(quantity, |label, x, value| {
            let errors = point::difference(value, value_at(field, label, x));
            // An exact field may be singular at a node.
            largest = errors
                .iter()
                .filter(|error| error.is_finite())
                .fold(largest, |largest, error| largest.max(error.abs()));
        });
        let has_gradient = match (quantity, self.problem.primal.family()) {
            (Quantity::Primal, family) => !matches!(
                family,
                Family::Constant | Family::RaviartThomas | Family::Nedelec
            ),
            (_, family) => family == Family::Constant,
        };
        let detail = if has_gradient {
            Detail::Gradients
        } else {
            Detail::Values
        };
        let [l2, h1] = self.root_integrals(quantity, 1, detail, |sample, q| {
            let error = point::difference(
                sample.values[q],
                value_at(field, sample.basis.label, sample.basis.points[q]),
            );
            let slopes = has_gradient.then(|| {
                sample.gradients[q]
                    .into_iter()
                    .zip(gradient_at(field, sample, q, mesh.dim()))
            });
            [
                squared(error),
                slopes
                    .into_iter()
                    .flatten()
                    .map(|(ours, exact)| squared(point::difference(ours, exact)))
                    .sum(),
            ]
        });
        [("l2", l2), ("max", mesh.comm().max(largest))]
            .into_iter()
            .chain(has_gradient.then_some(("h1", h1)))
            .collect()
    }

    /// The flux's error in L², and weighted by the inverse diffusivity, from the exact `given` quantity.
    fn flux_errors(&self, given: Quantity, field: &[Coefficient]) -> [f64; 2] {
        let dim = self.problem.mesh().dim();
        self.root_integrals(Quantity::Flux, 1, Detail::Values, |sample, q| {
            let label = sample.basis.label;
            let x = sample.basis.points[q];
            let flux_of = |gradient: Point| {
                stress(
                    &self.problem.form.a,
                    label,
                    x,
                    &[gradient, [0.0; 3], [0.0; 3]],
                )[0]
            };
            let exact = if given == Quantity::Flux {
                value_at(field, label, x)
            } else {
                flux_of(gradient_at(field, sample, q, dim)[0])
            };
            let error = point::difference(sample.values[q], exact);
            let columns: Tensor = from_fn(|axis| {
                if axis < dim {
                    flux_of(IDENTITY[axis])
                } else {
                    IDENTITY[axis]
                }
            });
            let (inverse, _) = point::dual_basis(&columns);
            [
                squared(error),
                point::dot(error, point::apply(&inverse, error)),
            ]
        })
    }
}
