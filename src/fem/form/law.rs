//! Nonlinear terms `∫ k(|w|) w·w′`, where `w` is an operand of the field and `w′` that of a test function.

use super::{Arguments, Coefficient};
use crate::mesh::point::Point;

/// The relative step of the difference quotient for a law's slope.
const STEP: f64 = 1e-5;

/// Where `k(s) s` hardly rises, or falls, its slope is taken to be this share of `k`.
const LEAST_SLOPE: f64 = 1e-3;

/// What a nonlinear term reads of the field.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operand {
    Value,
    Curl,
}

/// A point at which a nonlinear term is evaluated.
#[derive(Clone, Copy, Debug)]
pub struct QuadraturePoint {
    /// The point's number among this rank's points, for a law that tabulates its data.
    pub index: usize,
    pub x: Point,
    /// The label of its cell.
    pub label: usize,
    pub weight: f64,
}

/// A material law: the coefficient `k` of a nonlinear term.
pub trait Law {
    /// `k`, where the operand has the given `size`.
    fn secant(&self, at: &QuadraturePoint, size: f64) -> f64;

    /// The slope of `k(s) s` at `s = size`; by default a central difference.
    fn tangent(&self, at: &QuadraturePoint, size: f64) -> f64 {
        let [below, above] =
            [1.0 - STEP, 1.0 + STEP].map(|factor| factor * self.secant(at, factor * size));
        ((above - below) / (2.0 * STEP)).max(LEAST_SLOPE * below)
    }
}

/// A coefficient is a law when its first named field is the operand's size.
impl Law for Coefficient {
    fn secant(&self, at: &QuadraturePoint, size: f64) -> f64 {
        if !size.is_finite() {
            return f64::INFINITY;
        }
        self.0[at.label].evaluate(&Arguments {
            x: at.x,
            fields: &[size],
            ..Arguments::default()
        })
    }
}
