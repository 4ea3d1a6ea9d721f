//! A solved problem, and the quantities that can be read off it.

use super::request::{Request, Second};
use crate::fem::{
    Data, Detail, DiscreteProblem, FieldValues, NodalFields, NodalVectors, Rule, Space,
    StressValues, nedelec, stress,
};

/// The fields of a problem on this rank's cells.
pub struct Solution<'a> {
    pub request: &'a Request,
    pub problem: &'a DiscreteProblem<'a>,
    pub fields: NodalFields,
    /// The owned cells' nodal loads on the first equation beside its form's own; may be empty.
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

impl<'a> Solution<'a> {
    pub fn new(
        request: &'a Request,
        problem: &'a DiscreteProblem<'a>,
        fields: NodalFields,
    ) -> Self {
        Self {
            request,
            problem,
            fields,
            further_load: &[],
            flux: None,
        }
    }

    pub(super) fn shows(&self, second: Second) -> bool {
        self.request.outputs.shows(second)
    }

    /// Whether the primal field is a scalar.
    pub fn is_scalar(&self) -> bool {
        self.request.outputs.is_scalar
    }

    /// The fields that are shown.
    pub fn quantities(&self) -> impl Iterator<Item = Quantity> + use<> {
        let second = self
            .request
            .outputs
            .second
            .and_then(|(second, _)| match second {
                Second::Multiplier => self
                    .problem
                    .multiplier
                    .as_ref()
                    .map(|_| Quantity::Multiplier),
                Second::Flux | Second::Curl => Some(Quantity::Flux),
            });
        std::iter::once(Quantity::Primal).chain(second)
    }

    pub fn name(&self, quantity: Quantity) -> &'static str {
        match self.request.outputs.second {
            Some((_, name)) if quantity != Quantity::Primal => name,
            _ => self.request.outputs.primal,
        }
    }

    /// The directions in which a side of the mesh may bear a reaction.
    pub(super) fn support(&self, side: usize) -> Option<&Data> {
        let space = &self.problem.primal;
        let of_inequality = self.request.supports.get(space.selection[side] as usize);
        of_inequality
            .and_then(Option::as_ref)
            .or(space.dirichlet(side))
    }

    /// The space and the nodal vector from which a quantity comes.
    pub fn source(&self, quantity: Quantity) -> (&Space<'_>, &[f64]) {
        match (quantity, &self.problem.multiplier) {
            (Quantity::Multiplier, Some(space)) => (space, &self.fields[1]),
            _ => (&self.problem.primal, &self.fields[0]),
        }
    }

    /// The number of components, or `None` for a scalar.
    pub fn vector_length(&self, quantity: Quantity) -> Option<usize> {
        if quantity == Quantity::Flux && self.shows(Second::Curl) {
            return Some(3);
        }
        let is_vector =
            quantity == Quantity::Flux || (quantity == Quantity::Primal && !self.is_scalar());
        is_vector.then(|| self.problem.mesh().dim())
    }

    /// The stress, or in its first row the diffusive flux, at the points of a rule on one cell.
    pub fn sample_stress(&self, cell: usize, rule: &Rule, scratch: &mut Scratch) {
        let Some(Recovered {
            vectors,
            is_gradient,
        }) = self.flux
        else {
            return scratch.update(self.problem, &self.fields, cell, rule);
        };
        scratch.primal.update(
            &self.problem.primal,
            &self.fields[0],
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
                stress(&self.problem.form.a, basis.label, x, &rows)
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
        if quantity == Quantity::Flux && self.shows(Second::Curl) {
            let sample = &mut scratch.primal;
            sample.update(
                &self.problem.primal,
                &self.fields[0],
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
