//! Smoothing by any approximate inverse `M⁻¹` of a whole system: `x ← x + M⁻¹(b − Kx)`.

use std::cell::RefCell;

use super::{LevelOperator, Smoother};
use crate::linalg::vector::axpy;
use crate::linalg::{Operator, SaddleSystem};
use crate::precond::Shared;

/// A number of steps with one `M⁻¹`.
pub struct Corrections {
    pub inverse: Shared,
    pub steps: usize,
}

pub struct Richardson {
    system: SaddleSystem,
    before: Corrections,
    after: Corrections,
    work: RefCell<Vec<f64>>,
}

impl Richardson {
    /// A smoother with these steps before the coarse correction, at least one, and after it.
    pub fn new(system: &SaddleSystem, [before, after]: [Corrections; 2]) -> Self {
        Self {
            system: system.clone(),
            before,
            after,
            work: RefCell::new(vec![0.0; system.len()]),
        }
    }

    fn step(&self, inverse: &Shared, b: &[f64], x: &mut [f64], r: &mut [f64]) {
        let correction = &mut self.work.borrow_mut()[..];
        self.system.residual(b, x, r);
        inverse.apply(r, correction);
        axpy(1.0, correction, x);
    }
}

impl Smoother<f64> for Richardson {
    fn operator(&self) -> &dyn LevelOperator<f64> {
        self
    }

    fn presmooth(&self, b: &[f64], x: &mut [f64], r: &mut [f64]) {
        let Corrections { inverse, steps } = &self.before;
        inverse.apply(b, x);
        (1..*steps).for_each(|_| self.step(inverse, b, x, r));
        self.system.residual(b, x, r);
    }

    fn postsmooth(&self, b: &[f64], x: &mut [f64], scratch: &mut [f64]) {
        let Corrections { inverse, steps } = &self.after;
        (0..*steps).for_each(|_| self.step(inverse, b, x, scratch));
    }

    fn is_linear(&self) -> bool {
        self.before.inverse.is_linear()
    }

    fn name(&self) -> String {
        let Self { before, after, .. } = self;
        format!(
            "{} + {} × {}",
            before.steps,
            after.steps,
            before.inverse.describe().title()
        )
    }
}

impl LevelOperator<f64> for Richardson {
    fn subtract(&self, x: &mut [f64], r: &mut [f64]) {
        let product = &mut self.work.borrow_mut()[..];
        self.system.apply(x, product);
        axpy(-1.0, product, r);
    }
}
