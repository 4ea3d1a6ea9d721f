//! A solved problem, and the quantities that can be read off it.

use crate::fem::{
    Detail, DiscreteProblem, FieldValues, NodalFields, NodalVectors, Rule, Space, StressValues,
    nedelec, stress,
};
use crate::model::discretisation::Discretisation;
use crate::model::kind::Outputs;

/// The fields of a problem on this rank's cells.
pub struct Solution<'a> {
    pub discretisation: &'a Discretisation<'a>,
    pub level: &'a DiscreteProblem<'a>,
    pub state: NodalFields,
    /// The owned cells' nodal loads on the first equation beside those of its form; may be empty.
    pub further_load: &'a [f64],
    pub flux: Option<&'a Recovered>,
}

/// A diffusive flux that is a field of its own, continuous within each region.
pub struct Recovered {
    pub vectors: NodalVectors,
    /// Whether the vectors have yet to be multiplied by the diffusivity.
    pub is_gradient: bool,
}

/// A field of the report and of the output.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Quantity {
    Primal,
    Multiplier,
    /// The diffusivity times the gradient of the primal field, or the curl of a potential.
    Flux,
}

/// Reusable storage for [`Solution::evaluate`].
pub type Scratch = StressValues;

impl Solution<'_> {
    pub fn outputs(&self) -> Outputs {
        self.discretisation.definition().outputs
    }

    /// Whether the primal field is a scalar.
    pub fn is_scalar(&self) -> bool {
        matches!(
            self.outputs(),
            Outputs::DiffusiveFlux | Outputs::Temperature
        )
    }

    pub fn quantities(&self) -> impl Iterator<Item = Quantity> + use<> {
        let has_flux = matches!(self.outputs(), Outputs::DiffusiveFlux | Outputs::Curl);
        let multiplier = self.level.multiplier.as_ref().map(|_| Quantity::Multiplier);
        let second = has_flux.then_some(Quantity::Flux).or(multiplier);
        std::iter::once(Quantity::Primal).chain(second)
    }

    pub fn name(&self, quantity: Quantity) -> &'static str {
        self.discretisation.definition().fields[usize::from(quantity != Quantity::Primal)]
    }

    /// The space and the nodal vector from which a quantity comes.
    pub fn source(&self, quantity: Quantity) -> (&Space<'_>, &[f64]) {
        match (quantity, &self.level.multiplier) {
            (Quantity::Multiplier, Some(space)) => (space, &self.state[1]),
            _ => (&self.level.primal, &self.state[0]),
        }
    }

    /// The number of components, or `None` for a scalar.
    pub fn vector_length(&self, quantity: Quantity) -> Option<usize> {
        if (quantity, self.outputs()) == (Quantity::Flux, Outputs::Curl) {
            return Some(3);
        }
        let is_vector =
            quantity == Quantity::Flux || (quantity == Quantity::Primal && !self.is_scalar());
        is_vector.then(|| self.level.mesh().dim())
    }

    /// The stress, or in its first row the diffusive flux, at the points of a rule on one cell.
    pub fn sample_stress(&self, cell: usize, rule: &Rule, scratch: &mut Scratch) {
        let Some(Recovered {
            vectors,
            is_gradient,
        }) = self.flux
        else {
            return scratch.update(self.level, &self.state, cell, rule);
        };
        scratch.primal.update(
            &self.level.primal,
            &self.state[0],
            cell,
            rule,
            Detail::Gradients,
        );
        let basis = &scratch.primal.basis;
        let flux = |(q, &x)| {
            let rows = [
                vectors.combine(cell, basis.values(0), q),
                [0.0; 3],
                [0.0; 3],
            ];
            if *is_gradient {
                stress(&self.level.form.a, basis.label, x, &rows)
            } else {
                rows
            }
        };
        scratch.stresses.clear();
        scratch
            .stresses
            .extend(basis.points.iter().enumerate().map(flux));
    }

    /// A quantity at the points of a rule on one cell.
    pub fn evaluate<'s>(
        &self,
        quantity: Quantity,
        cell: usize,
        rule: &Rule,
        detail: Detail,
        scratch: &'s mut Scratch,
    ) -> &'s FieldValues {
        if (quantity, self.outputs()) == (Quantity::Flux, Outputs::Curl) {
            let sample = &mut scratch.primal;
            sample.update(
                &self.level.primal,
                &self.state[0],
                cell,
                rule,
                Detail::Gradients,
            );
            sample.values.clear();
            sample
                .values
                .extend(sample.gradients.iter().map(nedelec::curl));
        } else if quantity == Quantity::Flux {
            self.sample_stress(cell, rule, scratch);
            scratch
                .primal
                .values
                .iter_mut()
                .zip(&scratch.stresses)
                .for_each(|(value, stress)| *value = stress[0]);
        } else {
            let (space, nodal) = self.source(quantity);
            scratch.primal.update(space, nodal, cell, rule, detail);
        }
        &scratch.primal
    }
}
