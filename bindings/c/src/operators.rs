//! Solving with a caller's own products.

use std::ffi::c_void;
use std::rc::Rc;

use saddlery::{Layout, Operator, Result, SolveError, Solver};

use crate::handle::{Done, Handle, tell};
use crate::results::Latest;
use crate::status::input;

/// Puts the product with `x` in `y`; both are this rank's `rows`. All ranks call it together.
pub type Product =
    Option<unsafe extern "C" fn(context: *mut c_void, rows: i64, x: *const f64, y: *mut f64)>;

impl Handle {
    pub(crate) fn solve_operator(
        &mut self,
        products: [Product; 2],
        context: *mut c_void,
        b: Result<Vec<f64>>,
        x: Result<&mut [f64]>,
    ) -> Done {
        let [operator, preconditioner] = products.map(|product| {
            product.map(|product| -> Rc<dyn Operator> {
                // SAFETY: the caller gave this function for this context, and both slices are as long as is said.
                Rc::new(move |x: &[f64], y: &mut [f64]| unsafe {
                    product(context, x.len() as i64, x.as_ptr(), y.as_mut_ptr())
                })
            })
        });
        let operator = operator.ok_or_else(|| input("the product is null; give a function"));
        let (operator, b, x) = self
            .comm
            .agree(operator.and_then(|operator| Ok((operator, b?, x?))))?;
        if !self
            .comm
            .all_have(&format!("{:?} {}", self.settings, preconditioner.is_some()))
        {
            return Err(input("the ranks differ in their options, or in whether they give a preconditioner; give all the same").into());
        }
        let layout = Layout::new(&self.comm, b.len());
        let mut solver = Solver::from_operator(&layout, operator, preconditioner, &self.settings)?;
        let monitor = self.monitor.unwrap_or((None, context));
        let result = solver.solve_with_monitor(&b, x, &mut |progress| tell(monitor, progress));
        match &result {
            Ok(outcome) => self.latest = Latest::of_outcome(outcome, &layout),
            Err(SolveError::NotConverged(failure)) => {
                self.latest = Latest::of_outcome(&failure.outcome, &layout)
            }
            Err(_) => {}
        }
        Ok(result.map(drop)?)
    }
}
