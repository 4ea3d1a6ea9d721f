//! A multiple of an operator.

use std::rc::Rc;

use super::vector::scale;
use super::{Description, Operator};

pub struct Scaled {
    factor: f64,
    operator: Rc<dyn Operator>,
}

impl Scaled {
    pub fn new(factor: f64, operator: Rc<dyn Operator>) -> Self {
        Self { factor, operator }
    }
}

impl Operator for Scaled {
    fn apply(&self, x: &[f64], y: &mut [f64]) {
        self.operator.apply(x, y);
        scale(self.factor, y);
    }

    fn is_linear(&self) -> bool {
        self.operator.is_linear()
    }

    fn describe(&self) -> Description {
        Description::new(format!("scaled by {:.3e}", self.factor))
            .with("of", self.operator.describe())
    }
}
