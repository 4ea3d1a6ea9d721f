//! The first-order system's error, in the norms that do not lose sight of a thin layer.

use super::FirstOrder;
use crate::fem::{Coefficient, Detail, FieldValues, NodalVectors};
use crate::mesh::point;
use crate::postprocess::norms::{gradient_at, squared, value_at};
use crate::postprocess::{Quantity, Solution};

impl FirstOrder<'_> {
    /// Collective. With `ε²` the diffusivity, and `e` and `d` the errors of `u` and of `w ≈ ∇u`:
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
        let (mesh, equation) = (self.scalar.mesh(), &self.equation);
        let (kappa, given) = (equation.diffusivity, &equation.coefficients);
        let (mut sums, mut peak, mut sample) = ([0.0; 5], 0f64, FieldValues::default());
        for cell in 0..mesh.owned_cells() {
            let rule = solution.rule(Quantity::Primal, 1, cell);
            sample.update(
                &self.scalar.primal,
                &solution.fields[0],
                cell,
                rule,
                Detail::Gradients,
            );
            let (basis, label) = (&sample.basis, sample.basis.label);
            for (q, (&x, weight)) in basis.points.iter().zip(&basis.weights).enumerate() {
                let (u, gradient) = (
                    value_at(exact, label, x)[0],
                    gradient_at(exact, &sample, q, mesh.dim())[0],
                );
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
        let ([value, slope, gradient, divergence, curl], epsilon) = (sums, kappa.sqrt());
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
