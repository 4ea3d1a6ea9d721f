//! The null space of a bare matrix: what is found of it, and what the user gives. Everything here
//! is collective.

use std::rc::Rc;

use super::reduction::Reduction;
use crate::error::{Result, bad_input};
use crate::linalg::vector::{norm, random};
use crate::linalg::{NullSpace, SaddleSystem, image};

/// A product this small, relative to the sizes of its terms, is zero but for rounding in the file.
const VANISHING: f64 = 1e-10;

/// A user's null vector must shrink this much more than a random one.
const NEARLY_NULL: f64 = 1e-7;

impl Reduction {
    /// Takes vectors that the user's matrix maps to zero into the null space.
    pub fn add_null_vectors(&mut self, vectors: &[Vec<f64>]) -> Result<()> {
        if vectors.is_empty() {
            return Ok(());
        }
        let system = &self.system;
        let gain = |x: &[f64]| image_size(system, x) / norm(system.comm(), x);
        let usual = gain(&random(&system.layout(), 1));
        let reduced: Vec<_> = vectors.iter().map(|vector| self.guess(vector)).collect();
        let is_null = |vector: &Vec<f64>| gain(vector) <= NEARLY_NULL * usual;
        if let Some(k) = reduced.iter().position(|vector| !is_null(vector)) {
            return Err(bad_input!(
                "null vector {} is zero, or the matrix does not map it to zero; correct it, or leave it out",
                k + 1
            ));
        }
        let known = system.hints.null_space.basis().iter().cloned();
        let null_space = NullSpace::new(system.comm(), known.chain(reduced));
        if system.is_symmetric() {
            self.left_null_space = null_space.clone();
        }
        self.given_null_space = NullSpace::new(system.comm(), vectors.iter().cloned());
        self.system.hints.null_space = Rc::new(null_space);
        Ok(())
    }
}

/// The right and the left null space, as far as a constant multiplier in the user's units is one.
pub fn constant_null_spaces(system: &SaddleSystem, scales: &[f64]) -> (NullSpace, NullSpace) {
    let comm = system.comm();
    let noise = random(system.multipliers(), 1);
    let space = |system: &SaddleSystem| {
        let whole = |factors: &dyn Fn(usize) -> f64| {
            let multipliers = scales
                .iter()
                .enumerate()
                .map(|(i, scale)| factors(i) / scale);
            std::iter::repeat_n(0.0, system.primal().len())
                .chain(multipliers)
                .collect::<Vec<_>>()
        };
        let constant = whole(&|_| 1.0);
        let is_null =
            image_size(system, &constant) < VANISHING * image_size(system, &whole(&|i| noise[i]));
        NullSpace::new(comm, is_null.then_some(constant))
    };
    let right = space(system);
    let left = if system.is_symmetric() {
        right.clone()
    } else {
        space(&system.transpose())
    };
    (right, left)
}

fn image_size(system: &SaddleSystem, x: &[f64]) -> f64 {
    norm(system.comm(), &image(system, x, x.len()))
}
