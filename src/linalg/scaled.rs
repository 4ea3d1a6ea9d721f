//! A multiple of an operator, and the sum of two.

use std::cell::RefCell;
use std::rc::Rc;

use super::vector::{axpy, scale};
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

pub struct Sum {
    /// Each term, after its name.
    terms: [(&'static str, Rc<dyn Operator>); 2],
    work: RefCell<Vec<f64>>,
}

impl Sum {
    pub fn new(terms: [(&'static str, Rc<dyn Operator>); 2]) -> Self {
        Self {
            terms,
            work: RefCell::default(),
        }
    }
}

impl Operator for Sum {
    fn apply(&self, x: &[f64], y: &mut [f64]) {
        let work = &mut *self.work.borrow_mut();
        work.resize(y.len(), 0.0);
        self.terms[0].1.apply(x, y);
        self.terms[1].1.apply(x, work);
        axpy(1.0, work, y);
    }

    fn is_linear(&self) -> bool {
        self.terms.iter().all(|(_, term)| term.is_linear())
    }

    fn describe(&self) -> Description {
        let add = |sum: Description, (name, term): &(&'static str, Rc<dyn Operator>)| {
            sum.with(name, term.describe())
        };
        self.terms.iter().fold(Description::new("sum"), add)
    }
}
