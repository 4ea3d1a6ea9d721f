//! The functions and operators of formulas, with their derivatives.

use std::f64::consts::FRAC_2_SQRT_PI;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unary {
    Negate,
    Sin,
    Cos,
    Tan,
    Asin,
    Acos,
    Atan,
    Sinh,
    Cosh,
    Tanh,
    Exp,
    Log,
    Sqrt,
    Abs,
    Erf,
    Erfc,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Binary {
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
    Atan2,
    Min,
    Max,
    AtMost,
    AtLeast,
    Equal,
    Unequal,
    Less,
    Greater,
}

impl Unary {
    #[inline]
    pub fn of(self, a: f64) -> f64 {
        match self {
            Self::Negate => -a,
            Self::Sin => a.sin(),
            Self::Cos => a.cos(),
            Self::Tan => a.tan(),
            Self::Asin => a.asin(),
            Self::Acos => a.acos(),
            Self::Atan => a.atan(),
            Self::Sinh => a.sinh(),
            Self::Cosh => a.cosh(),
            Self::Tanh => a.tanh(),
            Self::Exp => a.exp(),
            Self::Log => a.ln(),
            Self::Sqrt => a.sqrt(),
            Self::Abs => a.abs(),
            Self::Erf => libm::erf(a),
            Self::Erfc => libm::erfc(a),
        }
    }

    /// The derivative at `a`, where the function has this `value`.
    pub fn slope(self, a: f64, value: f64) -> f64 {
        match self {
            Self::Negate => -1.0,
            Self::Sin => a.cos(),
            Self::Cos => -a.sin(),
            Self::Tan => 1.0 + value * value,
            Self::Asin => (1.0 - a * a).sqrt().recip(),
            Self::Acos => -(1.0 - a * a).sqrt().recip(),
            Self::Atan => (1.0 + a * a).recip(),
            Self::Sinh => a.cosh(),
            Self::Cosh => a.sinh(),
            Self::Tanh => 1.0 - value * value,
            Self::Exp => value,
            Self::Log => a.recip(),
            Self::Sqrt => 0.5 / value,
            Self::Abs => a.signum(),
            Self::Erf => FRAC_2_SQRT_PI * (-a * a).exp(),
            Self::Erfc => -FRAC_2_SQRT_PI * (-a * a).exp(),
        }
    }
}

impl Binary {
    #[inline]
    pub fn of(self, a: f64, b: f64) -> f64 {
        match self {
            Self::Add => a + b,
            Self::Subtract => a - b,
            Self::Multiply => a * b,
            Self::Divide => a / b,
            Self::Power => a.powf(b),
            Self::Atan2 => a.atan2(b),
            // `f64::min` and `f64::max` would swallow a NaN that the input checks must see.
            Self::Min if a < b || a.is_nan() => a,
            Self::Max if a > b || a.is_nan() => a,
            Self::Min | Self::Max => b,
            Self::AtMost => f64::from(a <= b),
            Self::AtLeast => f64::from(a >= b),
            Self::Equal => f64::from(a == b),
            Self::Unequal => f64::from(a != b),
            Self::Less => f64::from(a < b),
            Self::Greater => f64::from(a > b),
        }
    }

    /// The derivative by one `operand`, 0 or 1, where the result is `value`.
    pub fn slope(self, operand: usize, [a, b]: [f64; 2], value: f64) -> f64 {
        match (self, operand) {
            (Self::Add, _) => 1.0,
            (Self::Subtract, _) => [1.0, -1.0][operand],
            (Self::Multiply, _) => [b, a][operand],
            (Self::Divide, _) => [1.0, -value][operand] / b,
            (Self::Power, 0) if a == 0.0 => b * a.powf(b - 1.0),
            (Self::Power, 0) => b * value / a,
            (Self::Power, _) => value * a.ln(),
            (Self::Atan2, _) => [b, -a][operand] / (a * a + b * b),
            (Self::Min | Self::Max, _) => f64::from((value == b) == (operand == 1)),
            _ => 0.0,
        }
    }

    pub fn is_comparison(self) -> bool {
        matches!(
            self,
            Self::AtMost | Self::AtLeast | Self::Equal | Self::Unequal | Self::Less | Self::Greater
        )
    }
}
