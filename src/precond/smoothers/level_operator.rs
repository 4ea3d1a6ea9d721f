//! The operator of one level, stored or matrix-free, on vectors in a cycle's precision and padding.

use std::rc::Rc;

use crate::linalg::simd::Real;
use crate::linalg::{Exchanges, Kernels, Matrix};
use crate::precond::packed::entry::Entry;
use crate::precond::packed::for_nodes;
use crate::precond::packed::rows::Packed;

pub trait LevelOperator<T> {
    /// Collective. `r ← r − Ax`. It may overwrite the tails of both.
    fn subtract(&self, x: &mut [T], r: &mut [T]);

    /// [`LevelOperator::subtract`] just before a restriction, or just after a prolongation. Where
    /// the transfer works on the tails as well, only these `exchanges` are left to make.
    fn subtract_at_transfer(&self, x: &mut [T], r: &mut [T], _exchanges: Exchanges) {
        self.subtract(x, r);
    }

    /// How many entries must follow a vector's own, as room for ghost values.
    fn tail(&self) -> usize {
        0
    }
}

/// Collective. `scale · matrix`, packed for nodes of `components`.
pub fn stored_level<T: Real>(
    matrix: &Matrix,
    components: usize,
    scale: f64,
) -> Box<dyn LevelOperator<T>> {
    for_nodes!(Negated, matrix, components, matrix, scale)
}

/// `−A`, so that adding its product subtracts that of `A`.
struct Negated<T, E, const L: usize>(Packed<T, E, L>);

impl<T: Real, E: Entry<T, L>, const L: usize> Negated<T, E, L> {
    fn new(matrix: &Matrix, scale: f64) -> Self {
        Self(Packed::new(matrix, -scale))
    }
}

impl<T: Real, E: Entry<T, L>, const L: usize> LevelOperator<T> for Negated<T, E, L> {
    fn subtract(&self, x: &mut [T], r: &mut [T]) {
        self.0.apply_add(x, r);
    }
}

/// The block `A` of a matrix-free system.
pub struct MatrixFreeLevel {
    pub kernels: Rc<dyn Kernels>,
    /// The padded length of a primal vector, without its tail.
    pub owned: usize,
    /// Whether the level's transfer works on the tails.
    pub is_overlapped: bool,
}

impl LevelOperator<f32> for MatrixFreeLevel {
    fn subtract(&self, x: &mut [f32], r: &mut [f32]) {
        self.kernels.subtract_a(x, r, Exchanges::Both);
    }

    fn subtract_at_transfer(&self, x: &mut [f32], r: &mut [f32], exchanges: Exchanges) {
        match self.is_overlapped {
            true => self.kernels.subtract_a(x, r, exchanges),
            false => self.subtract(x, r),
        }
    }

    fn tail(&self) -> usize {
        self.kernels.lengths()[0] - self.owned
    }
}
