//! What a nonlinear problem provides.

use std::rc::Rc;

use crate::error::Result;
use crate::linalg::Operator;

/// The map `F` of `F(u) + Bᵀp = f`, `Bu = g`: the gradient of a strongly convex function.
///
/// Vectors are this rank's share of the primal unknowns. Every method is collective. An error on
/// any rank ends the solve on all.
pub trait Nonlinearity {
    /// `image ← F(u)`
    fn apply(&self, u: &[f64], image: &mut [f64]);

    /// `image ← F′(u) direction`
    fn derivative(&self, u: &[f64], direction: &[f64], image: &mut [f64]);

    /// A symmetric positive definite `V` that stands for `F` near `u`.
    ///
    /// It may change `F` by a term that vanishes where `Bu = g`.
    fn linearise(&mut self, u: &[f64], slope: Slope) -> Result<Linearised>;

    /// Sets `Q ← (1 − weight) Q + weight S` and returns it, where `S` stands for `BV⁻¹Bᵀ` with the
    /// latest `V`. The first weight is one.
    fn blend_schur(&mut self, weight: f64) -> Result<Linearised>;

    /// A bound on `F′` over the latest secant `V`, from which step sizes are chosen.
    fn stiffening(&self) -> f64 {
        2.0
    }

    /// An approximate inverse of `[V Bᵀ; B 0]` for the latest tangent `V`, where there is a better
    /// one than its blocks give. Only `newton` asks, and `V` need then be only semidefinite.
    fn system_inverse(&mut self) -> Result<Option<Rc<dyn Operator>>> {
        Ok(None)
    }

    /// Replaces `u` by the `v` with `V(v − u) = step (rhs − F(v))`, if there is a cheap way, and
    /// says whether there was. Otherwise `tpd-imex` finds it by iteration.
    fn implicit_step(&self, _u: &mut [f64], _step: f64, _rhs: &[f64]) -> bool {
        false
    }
}

/// Which linear map stands for `F(u) = A(u) u`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Slope {
    /// `A(u)`, or any other convenient one.
    Secant,
    /// The Jacobian `F′(u)`.
    Tangent,
}

/// A linear operator with a preconditioner.
#[derive(Clone)]
#[non_exhaustive]
pub struct Linearised {
    /// The operator.
    pub operator: Rc<dyn Operator>,
    /// A fixed, symmetric positive definite approximation of its inverse.
    pub inverse: Rc<dyn Operator>,
}

impl Linearised {
    /// Pairs an operator with its preconditioner.
    pub fn new(operator: Rc<dyn Operator>, inverse: Rc<dyn Operator>) -> Self {
        Self { operator, inverse }
    }
}
