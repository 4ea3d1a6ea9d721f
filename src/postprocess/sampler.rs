//! A solution's quantities, and the exact ones, on a batch of cells.

use super::request::Second;
use super::solution::{Quantity, Solution};
use crate::fem::{BatchField, CellBatch, Coefficient, Detail, Rule, Term};
use crate::wide::{Wide, WidePoint, WideTensor, dot, dual_basis};

/// The step of the central differences of an exact field, over the cell's extent along each axis.
const STEP: f64 = 1e-4;

/// The field from which a quantity comes, and the quantity.
pub struct Sampler<'a> {
    solution: &'a Solution<'a>,
    quantity: Quantity,
    pub field: BatchField<'a>,
    /// The vectors of a flux that was recovered.
    pub recovered: Option<BatchField<'a>>,
    /// The diffusivity, where the quantity is a diffusive flux.
    pub diffusivity: Diffusivity,
    flux: WidePoint,
}

impl<'a> Sampler<'a> {
    pub fn new(solution: &'a Solution<'a>, quantity: Quantity) -> Self {
        let space = solution.source(quantity).0;
        let recovered = solution.flux.filter(|_| quantity == Quantity::Flux);
        Self {
            solution,
            quantity,
            field: space.batch_field(),
            recovered: recovered
                .map(|flux| BatchField::new(space.family(), &flux.vectors.nodes, flux.vectors.dim)),
            diffusivity: Diffusivity::default(),
            flux: Default::default(),
        }
    }

    pub fn gather(&mut self, batch: &CellBatch) {
        self.field
            .gather(batch, self.solution.source(self.quantity).1);
        if let Some((field, flux)) = self.recovered.as_mut().zip(self.solution.flux) {
            field.gather(batch, &flux.vectors.values);
        }
    }

    /// Moves the `batch` to the point `q` of a `rule`, and finds the quantity there.
    #[inline(always)]
    pub fn move_to(&mut self, batch: &mut CellBatch, rule: &Rule, q: usize, detail: Detail) {
        batch.move_to(rule, q);
        if self.quantity != Quantity::Flux {
            return self.field.evaluate(batch, rule, q, detail);
        }
        self.field.evaluate(batch, rule, q, Detail::Gradients);
        if self.solution.shows(Second::Curl) {
            return self.flux = curl(&self.field.gradient);
        }
        self.diffusivity
            .update(&self.solution.problem.form.a, batch);
        self.flux = match self.recovered.as_mut().zip(self.solution.flux) {
            None => self.diffusivity.times(&self.field.gradient[0]),
            Some((field, flux)) => {
                field.evaluate(batch, rule, q, detail);
                match flux.is_gradient {
                    true => self.diffusivity.times(&field.value),
                    false => field.value,
                }
            }
        };
    }

    /// The quantity's components.
    #[inline(always)]
    pub fn value(&self) -> &[Wide] {
        let all = match self.quantity {
            Quantity::Flux => &self.flux,
            _ => &self.field.value,
        };
        &all[..self.solution.vector_length(self.quantity).unwrap_or(1)]
    }
}

#[inline(always)]
pub fn curl(gradient: &WideTensor) -> WidePoint {
    let around = |a: usize, b: usize| gradient[b][a] - gradient[a][b];
    [around(1, 2), around(2, 0), around(0, 1)]
}

/// The tensor that a scalar's form has between the two gradients.
#[derive(Default)]
pub struct Diffusivity {
    dim: usize,
    scalar: Wide,
    /// The whole of it, if it is not a scalar.
    tensor: Option<Box<WideTensor>>,
}

impl Diffusivity {
    #[inline(always)]
    fn update(&mut self, terms: &[Term], batch: &CellBatch) {
        let at = |k: &Coefficient| k.0[batch.label()].at_wide(&batch.x);
        (self.dim, self.scalar) = (batch.mesh.dim, Wide::ZERO);
        for term in terms {
            match term {
                Term::Gradient(k) => self.scalar += at(k),
                Term::Anisotropic(rows) => {
                    for (row, given) in self.tensor.get_or_insert_default().iter_mut().zip(rows) {
                        row.iter_mut()
                            .zip(given)
                            .for_each(|(entry, k)| *entry = at(k));
                    }
                }
                _ => {}
            }
        }
        if let Some(tensor) = &mut self.tensor {
            (0..self.dim).for_each(|axis| tensor[axis][axis] += self.scalar);
        }
    }

    #[inline(always)]
    pub fn times(&self, vector: &WidePoint) -> WidePoint {
        let mut image = WidePoint::default();
        for axis in 0..self.dim {
            image[axis] = match &self.tensor {
                Some(tensor) => dot(&tensor[axis][..self.dim], vector),
                None => self.scalar * vector[axis],
            };
        }
        image
    }

    /// The product of a `flux` with its image under the inverse.
    #[inline(always)]
    pub fn energy(&self, flux: &[Wide]) -> Wide {
        let Some(tensor) = &self.tensor else {
            return dot(flux, flux) / self.scalar;
        };
        let (mut inverse, mut sum) = (WideTensor::default(), Wide::ZERO);
        dual_basis(tensor, self.dim, &mut inverse);
        for (&component, row) in flux.iter().zip(&inverse) {
            sum += component * dot(flux, row);
        }
        sum
    }
}

/// A field that a case gives, where a batch is.
#[derive(Default)]
pub struct Given {
    pub value: WidePoint,
    pub gradient: WideTensor,
}

impl Given {
    #[inline(always)]
    pub fn update(&mut self, field: &[Coefficient], batch: &CellBatch, detail: Detail) {
        for (c, component) in field.iter().enumerate() {
            let function = &component.0[batch.label()];
            match (detail == Detail::Gradients).then(|| function.with_gradient(&batch.x)) {
                Some(Some(both)) => (self.value[c], self.gradient[c]) = both,
                wanted => {
                    self.value[c] = function.at_wide(&batch.x);
                    for axis in (0..batch.mesh.dim).filter(|_| wanted.is_some()) {
                        self.gradient[c][axis] = central_difference(component, batch, axis);
                    }
                }
            }
        }
    }
}

fn central_difference(field: &Coefficient, batch: &CellBatch, axis: usize) -> Wide {
    // In the thinnest layers the step must still move the point.
    let step = batch.extent(axis).zip(batch.x[axis], |extent, x| {
        (STEP * extent).max(f64::EPSILON * x.abs())
    });
    let (mut ahead, mut behind) = (batch.x, batch.x);
    ahead[axis] += step;
    behind[axis] -= step;
    let function = &field.0[batch.label()];
    (function.at_wide(&ahead) - function.at_wide(&behind)) / (ahead[axis] - behind[axis])
}
