//! The first-order system's error, in the norms that do not lose sight of a thin layer.

use super::FirstOrder;
use crate::fem::{Coefficient, Detail, FieldValues, NodalVectors};
use crate::mesh::point;
use crate::postprocess::norms::{gradient_at, squared, value_at};
use crate::postprocess::{Quantity, Solution};

impl FirstOrder<'_> {
    /// Collective. The norms of the errors `e` of `u` and `d` of `w ≈ ∇u`, where `ε²` is the diffusivity:
    ///
    /// ```text
    /// energy²   = ε²‖∇e‖² + ‖e‖²
    /// balanced² = ε(‖∇e‖² + ‖d‖²)/2 + ‖e‖² + ε³‖div d‖² + ε^(2+k)‖curl d‖²
    /// ```
    pub(super) fn errors(
        &self,
        solution: &Solution,
        w: &NodalVectors,
        exact: &[Coefficient],
    ) -> [(&'static str, f64); 3] {
        let mesh = self.scalar.mesh();
        let equation = &self.equation;
        let kappa = equation.diffusivity;
        let given = &equation.coefficients;
        let mut sums = [0.0; 5];
        let mut peak = 0f64;
        let mut sample = FieldValues::default();
        for cell in 0..mesh.owned_cells() {
            let rule = solution.rule(Quantity::Primal, 1, cell);
            sample.update(
                &self.scalar.primal,
                &solution.fields[0],
                cell,
                rule,
                Detail::Gradients,
            );
            let basis = &sample.basis;
            let label = sample.basis.label;
            for (q, (&x, weight)) in basis.points.iter().zip(&basis.weights).enumerate() {
                let u = value_at(exact, label, x)[0];
                let gradient = gradient_at(exact, &sample, q, mesh.dim())[0];
                let laplacian =
                    (given.reaction.0[label].at(x) * u - given.source.0[label].at(x)) / kappa;
                let [along_x, along_y] = [0, 1].map(|axis| match axis < mesh.dim() {
                    true => w.combine(cell, basis.gradients(0, axis), q),
                    false => [0.0; 3],
                });
                let error = sample.values[q][0] - u;
                let squares = [
                    error.powi(2),
                    squared(point::difference(sample.gradients[q][0], gradient)),
                    squared(point::difference(
                        w.combine(cell, basis.values(0), q),
                        gradient,
                    )),
                    (along_x[0] + along_y[1] - laplacian).powi(2),
                    (along_x[1] - along_y[0]).powi(2),
                ];
                sums.iter_mut()
                    .zip(squares)
                    .for_each(|(sum, square)| *sum += weight * square);
                peak = peak.max(error.abs());
            }
        }
        mesh.comm().sum_each(&mut sums);
        let [value, slope, gradient, divergence, curl] = sums;
        let epsilon = kappa.sqrt();
        let balanced = 0.5 * epsilon * (slope + gradient)
            + value
            + epsilon.powi(3) * divergence
            + epsilon.powi(2 + equation.curl_power) * curl;
        [
            ("balanced", balanced.sqrt()),
            ("energy", (kappa * slope + value).sqrt()),
            ("value_peak", mesh.comm().max(peak)),
        ]
    }
}
