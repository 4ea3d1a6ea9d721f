//! The first-order system's error, in the norms that do not lose sight of a thin layer.

use super::FirstOrder;
use crate::fem::{Coefficient, Detail};
use crate::postprocess::sampler::Given;
use crate::postprocess::{Quantity, Solution};
use crate::wide::{Wide, squared_distance};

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
        exact: &[Coefficient],
    ) -> [(&'static str, f64); 3] {
        let mesh = self.scalar.mesh();
        let equation = &self.equation;
        let kappa = equation.diffusivity;
        let given = &equation.coefficients;
        let (mut peak, mut u) = (Wide::ZERO, Given::default());
        let sums = solution.integrals(
            (Quantity::Flux, Detail::Gradients),
            1,
            #[inline(always)]
            |batch, sample| {
                u.update(exact, batch, Detail::Gradients);
                let w = sample
                    .recovered
                    .as_ref()
                    .expect("the system has the gradient");
                let at = |k: &Coefficient| k.0[batch.label()].at_wide(&batch.x);
                let laplacian = (at(&given.reaction) * u.value[0] - at(&given.source)) / kappa;
                let error = sample.field.value[0] - u.value[0];
                peak = peak.zip(error, |peak, error| peak.max(error.abs()));
                [
                    error.squared(),
                    squared_distance(&sample.field.gradient[0], &u.gradient[0]),
                    squared_distance(&w.value, &u.gradient[0]),
                    (w.gradient[0][0] + w.gradient[1][1] - laplacian).squared(),
                    (w.gradient[1][0] - w.gradient[0][1]).squared(),
                ]
            },
        );
        let [value, slope, gradient, divergence, curl] = sums;
        let epsilon = kappa.sqrt();
        let balanced = 0.5 * epsilon * (slope + gradient)
            + value
            + epsilon.powi(3) * divergence
            + epsilon.powi(2 + equation.curl_power) * curl;
        [
            ("balanced", balanced.sqrt()),
            ("energy", (kappa * slope + value).sqrt()),
            ("value_peak", mesh.comm().max(peak.range()[1])),
        ]
    }
}
