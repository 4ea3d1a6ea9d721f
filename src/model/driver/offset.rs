//! Solving for the departure from a constant, such as a reservoir's pressure.
//!
//! The tolerance is a share of the right-hand side. Where a constant makes up nearly all of that,
//! it would be met before the differences that drive the flow are resolved.

use std::ops::Range;

use super::Driver;
use crate::comm::Comm;
use crate::error::Result;
use crate::fem::DiscreteProblem;
use crate::linalg::vector::{axpy, dots};
use crate::model::RowKey;
use crate::postprocess::{Findings, Wanted};
use crate::solver::{NotConverged, Outcome, Prepared, Progress};

/// A constant is taken out if it leaves less than this share of the right-hand side.
const SMALL_REST: f64 = 0.01;

/// A constant in the last field: the multiplier, or else the primal one, which must be a scalar.
#[derive(Clone)]
pub struct Offset {
    comm: Comm,
    /// Where that field is in this rank's share of a vector.
    field: Range<usize>,
    constant: f64,
}

impl Offset {
    /// Collective. Takes from `rhs` the constant that explains it best, if little is then left.
    /// `apply` is the system's operator, which is only given a constant.
    pub fn take(
        problem: &DiscreteProblem,
        rhs: &mut [f64],
        apply: impl FnOnce(&[f64], &mut [f64]),
    ) -> Option<Self> {
        // Rounding could leave a load that a singular system cannot meet.
        if problem.motions.len() > 0 || !problem.closed_chambers.is_empty() {
            return None;
        }
        let comm = problem.mesh().comm().clone();
        let first = problem.second().map_or(0, |_| problem.primal.free_len());
        let (mut ones, mut image) = (vec![0.0; rhs.len()], vec![0.0; rhs.len()]);
        ones[first..].fill(1.0);
        apply(&ones, &mut image);
        let [own, shared, whole] = dots(&comm, [(&image, &image), (&image, rhs), (rhs, rhs)]);
        let constant = shared / own;
        let rest = whole - constant * shared;
        (constant.is_finite() && rest < SMALL_REST.powi(2) * whole).then(|| {
            axpy(-constant, &image, rhs);
            Self {
                comm,
                field: first..rhs.len(),
                constant,
            }
        })
    }

    /// Adds the constant to `x`, or with a `sign` of −1 takes it out.
    pub fn add(&self, sign: f64, x: &mut [f64]) {
        for value in &mut x[self.field.clone()] {
            *value += sign * self.constant;
        }
    }
}

/// The driver of the whole solution, from that of its `departure` from any offset.
pub fn restored<'a>(
    offset: Option<Offset>,
    departure: Box<dyn Driver + 'a>,
) -> Box<dyn Driver + 'a> {
    match offset {
        Some(offset) => Box::new(Restored { offset, departure }),
        None => departure,
    }
}

struct Restored<'a> {
    offset: Offset,
    departure: Box<dyn Driver + 'a>,
}

impl Driver for Restored<'_> {
    fn own_keys(&self) -> Vec<RowKey> {
        self.departure.own_keys()
    }

    fn solver(&self) -> &dyn Prepared {
        self.departure.solver()
    }

    fn solve(
        &mut self,
        x: &mut [f64],
        monitor: &mut dyn FnMut(Progress),
    ) -> Result<Outcome, NotConverged> {
        let is_resumed = self.offset.comm.any(x.iter().any(|&value| value != 0.0));
        if is_resumed {
            self.offset.add(-1.0, x);
        }
        let outcome = self.departure.solve(x, monitor);
        self.offset.add(1.0, x);
        outcome
    }

    fn finish(self: Box<Self>, steps: u64, x: &[f64], wanted: Wanted) -> Result<Option<Findings>> {
        self.departure.finish(steps, x, wanted)
    }
}
