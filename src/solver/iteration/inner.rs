//! A solve inside a step of another.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use super::control::Control;
use super::norm::Norm;
use super::{Iteration, Reason};
use crate::comm::{Comm, Layout};
use crate::linalg::{Description, Operator};
use crate::solver::plan::{Accuracy, Tolerance};

/// The steps that an inner solve may take to reach its tolerance.
const LIMIT: usize = 1000;

/// The work of all inner solves of one solver.
#[derive(Debug, Default)]
pub struct InnerCounts {
    iterations: Cell<usize>,
    failures: Cell<usize>,
}

impl InnerCounts {
    pub fn add(&self, iterations: usize, has_failed: bool) {
        self.iterations.update(|sum| sum + iterations);
        self.failures.update(|sum| sum + usize::from(has_failed));
    }

    /// The iterations and the failures since the last call.
    pub fn take(&self) -> (usize, usize) {
        (self.iterations.take(), self.failures.take())
    }

    /// [`InnerCounts::take`], with a warning if any solve failed.
    pub fn take_and_warn(&self, comm: &Comm) -> (usize, usize) {
        let (iterations, failures) = self.take();
        if failures > 0 && comm.is_root() {
            log::warn!("{failures} inner solves stopped short of their tolerance");
        }
        (iterations, failures)
    }
}

/// An iteration from zero on a definite operator.
pub struct InnerSolve {
    pub accuracy: Cell<Accuracy>,
    norm: Norm,
    work: RefCell<(Box<dyn Iteration>, Vec<f64>)>,
    counts: Rc<InnerCounts>,
}

impl InnerSolve {
    /// A solve whose steps and failures are added to `counts`.
    pub fn new(
        iteration: Box<dyn Iteration>,
        layout: &Layout,
        accuracy: Accuracy,
        counts: &Rc<InnerCounts>,
    ) -> Self {
        let len = layout.len();
        Self {
            accuracy: Cell::new(accuracy),
            norm: Norm::plain(layout.comm(), len),
            work: RefCell::new((iteration, vec![0.0; len])),
            counts: counts.clone(),
        }
    }

    /// Measures residuals in the balanced norm of a saddle-point system.
    pub fn in_norm(self, norm: Norm) -> Self {
        Self { norm, ..self }
    }
}

impl Operator for InnerSolve {
    fn apply(&self, b: &[f64], x: &mut [f64]) {
        x.fill(0.0);
        let rhs = self.norm.of(b);
        if rhs.plain() == 0.0 {
            return;
        }
        let (relative, max_iterations, may_run_out) = match self.accuracy.get() {
            Accuracy::Reduction(factor) => (factor, LIMIT, false),
            Accuracy::Steps(steps) => (f64::EPSILON, steps, true),
            Accuracy::Residual(size, steps) => (
                (size / rhs.plain()).max(1e-13),
                steps.unwrap_or(LIMIT),
                steps.is_some(),
            ),
        };
        let (iteration, r) = &mut *self.work.borrow_mut();
        r.copy_from_slice(b);
        let mut unobserved = |_| ();
        let tolerance = Tolerance {
            relative,
            absolute: 0.0,
            max_iterations,
        };
        let mut control = Control::new(&self.norm, rhs, tolerance, &mut unobserved);
        let reason = iteration.run(b, x, r, &mut control).break_value();
        let is_done = reason.is_some_and(|reason| {
            reason.is_converged() || may_run_out && reason == Reason::IterationLimit
        });
        self.counts.add(control.progress().iteration, !is_done);
    }

    fn is_linear(&self) -> bool {
        false
    }

    fn describe(&self) -> Description {
        self.work.borrow().0.describe()
    }
}
