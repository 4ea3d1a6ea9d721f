//! Gauss–Seidel from zero, as an approximate inverse.

use std::cell::RefCell;
use std::rc::Rc;

use super::gauss_seidel::{ForwardSweeps, l1_gauss_seidel};
use crate::error::Result;
use crate::linalg::simd::Real;
use crate::linalg::{Description, Matrix, Operator, Padding, unit_scale};
use crate::precond::{Precision, Shared};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SweepOrder {
    Forward,
    /// A forward sweep and then a backward one.
    Symmetric,
}

/// Collective. One sweep on `matrix`, as an operator.
pub fn gauss_seidel(matrix: &Matrix, sweep: SweepOrder, precision: Precision) -> Result<Shared> {
    Ok(match precision {
        Precision::Single => Rc::new(Relaxation::<f32>::new(matrix, sweep)?),
        Precision::Double => Rc::new(Relaxation::<f64>::new(matrix, sweep)?),
    })
}

struct Relaxation<T> {
    smoother: Box<dyn ForwardSweeps<T>>,
    sweep: SweepOrder,
    padding: Padding,
    scale: f64,
    work: RefCell<[Vec<T>; 3]>,
}

impl<T: Real> Relaxation<T> {
    fn new(matrix: &Matrix, sweep: SweepOrder) -> Result<Self> {
        let padding = Padding {
            components: matrix.lanes(),
        };
        let scale = unit_scale(matrix)?;
        let len = padding.len(matrix.rows().len() * matrix.lanes());
        Ok(Self {
            smoother: l1_gauss_seidel(matrix, padding.components, scale, 1),
            sweep,
            padding,
            scale,
            work: RefCell::new(std::array::from_fn(|_| vec![T::ZERO; len])),
        })
    }
}

impl<T: Real> Operator for Relaxation<T> {
    fn apply(&self, rhs: &[f64], solution: &mut [f64]) {
        let [b, x, r] = &mut *self.work.borrow_mut();
        self.padding.pad(1.0, rhs, b);
        self.smoother.sweep_from_zero(b, x, r);
        if self.sweep == SweepOrder::Symmetric {
            self.smoother.postsmooth(b, x, r);
        }
        self.padding.unpad(self.scale, x, solution);
    }

    fn is_linear(&self) -> bool {
        T::IS_DOUBLE
    }

    fn describe(&self) -> Description {
        let sweep = if self.sweep == SweepOrder::Symmetric {
            "symmetric"
        } else {
            "forward"
        };
        Description::new(format!("{sweep} ℓ1 Gauss–Seidel in {}", T::NAME))
    }
}
