//! A formula as a function on the mesh, which notes the first value that it may not have.

use std::cell::RefCell;
use std::rc::Rc;

use super::formulas::Allowed;
use crate::error::{Error, bad_input};
use crate::expression::{By, Expression, Workspace};
use crate::fem::{Arguments, Clock, Varying};
use crate::linalg::simd::dispatch;
use crate::mesh::point::{self, Point};
use crate::wide::{WIDTH, Wide, WidePoint, lane};

pub struct Checked {
    pub expression: Expression,
    /// What messages call it.
    pub key: String,
    pub allowed: Allowed,
    pub dim: usize,
    /// Whether its further variables are the normal, and not the fields.
    pub is_on_boundary: bool,
    /// Whether `t` stands for the first field.
    pub is_time_aliased: bool,
    pub clock: Clock,
    pub fault: Rc<RefCell<Option<Error>>>,
    pub work: RefCell<Workspace>,
}

impl Checked {
    fn check(&self, value: f64, x: Point) {
        let (key, Allowed(is_allowed, range)) = (&self.key, self.allowed);
        if !is_allowed(value) {
            self.fault.borrow_mut().get_or_insert_with(|| {
                bad_input!(
                    "{key}: must be {range}, but is {} at {}; check the formula there",
                    point::show(&[value]),
                    point::show(&x[..self.dim])
                )
            });
        }
    }

    /// The values, which are checked, after `gradient` has got any derivatives.
    fn on_wide(&self, x: &WidePoint, by: By, gradient: &mut [Wide]) -> Wide {
        let work = &mut self.work.borrow_mut();
        let (values, ends) = dispatch(
            #[inline(always)]
            || {
                let jet = self.expression.eval_wide((x, self.clock.get()), by, work);
                for (axis, slope) in gradient.iter_mut().enumerate() {
                    *slope = jet.slope(axis);
                }
                (jet.value, jet.value.range())
            },
        );
        // The allowed numbers are an interval.
        if !ends.into_iter().all(self.allowed.0) {
            (0..WIDTH).for_each(|k| self.check(values.0[k], lane(x, k)));
        }
        values
    }
}

impl Varying for Checked {
    fn evaluate(&self, at: &Arguments) -> f64 {
        let alias = at.fields.first().filter(|_| self.is_time_aliased);
        let time = alias.map_or(self.clock.get(), |&field| field);
        let further = if self.is_on_boundary {
            &at.normal
        } else {
            at.fields
        };
        let value = self.expression.eval_with(at.x, time, further);
        self.check(value, at.x);
        value
    }

    fn at_wide(&self, x: &WidePoint) -> Wide {
        self.on_wide(x, By::Nothing, &mut [])
    }

    fn with_gradient(&self, x: &WidePoint) -> Option<(Wide, WidePoint)> {
        let mut gradient = WidePoint::default();
        let values = self.on_wide(x, By::Position, &mut gradient[..self.dim]);
        let sum = gradient[0] + gradient[1] + gradient[2];
        sum.all(f64::is_finite).then_some((values, gradient))
    }
}
