//! An expression at several points at once, with its derivatives by forward differentiation.
//!
//! All of it is inlined, so that the caller decides which instructions it is compiled for.

use super::operations::{Binary, Unary};
use super::{Expression, KEPT, Step, elementary};
use crate::wide::{Wide, WidePoint, lane};

/// The variables whose derivatives are wanted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum By {
    Nothing,
    Position,
}

/// A value, and its derivatives by up to three variables.
#[derive(Clone, Copy, Default)]
pub struct Jet {
    pub value: Wide,
    /// Only those that have their bit in `varies` mean anything.
    slopes: WidePoint,
    varies: u8,
}

/// Room for the kept values of an evaluation, and then for its stack.
#[derive(Default)]
pub struct Workspace(Vec<Jet>);

impl Jet {
    #[inline(always)]
    pub fn slope(&self, variable: usize) -> Wide {
        match self.varies >> variable & 1 {
            0 => Wide::ZERO,
            _ => self.slopes[variable],
        }
    }

    /// Becomes a function of itself, with this `value` and this derivative.
    #[inline(always)]
    fn chain(&mut self, value: Wide, factor: Wide) {
        self.value = value;
        for k in 0..3 {
            if self.varies >> k & 1 == 1 {
                self.slopes[k] = self.slopes[k] * factor;
            }
        }
    }

    /// Adds the derivatives of an `other` operand, times `factor`.
    #[inline(always)]
    fn add_slopes(&mut self, other: &Self, factor: Wide) {
        for k in 0..3 {
            match [self.varies, other.varies].map(|bits| bits >> k & 1 == 1) {
                [true, true] => self.slopes[k] = other.slopes[k].mul_add(factor, self.slopes[k]),
                [false, true] => self.slopes[k] = other.slopes[k] * factor,
                _ => {}
            }
        }
        self.varies |= other.varies;
    }

    #[inline(always)]
    fn apply(&mut self, function: Unary) {
        let a = self.value;
        let (value, slope) = match function {
            Unary::Negate => (-a, Wide::splat(-1.0)),
            Unary::Sin | Unary::Cos => match (function, elementary::sin_cos(a)) {
                (Unary::Sin, [sin, cos]) => (sin, cos),
                (_, [sin, cos]) => (cos, -sin),
            },
            Unary::Exp => [elementary::exp(a); 2].into(),
            Unary::Sqrt if self.varies == 0 => (a.map(f64::sqrt), a),
            _ => return self.apply_by_lanes(function),
        };
        self.chain(value, slope);
    }

    fn apply_by_lanes(&mut self, function: Unary) {
        let a = self.value;
        self.value = a.map(|a| function.of(a));
        if self.varies != 0 {
            let slope = a.zip(self.value, |a, value| function.slope(a, value));
            self.chain(self.value, slope);
        }
    }

    #[inline(always)]
    fn raise(&mut self, power: i32) {
        let base = match power {
            ..=0 => Wide::splat(1.0) / self.value,
            _ => self.value,
        };
        let mut lower = Wide::splat(1.0);
        for _ in 1..power.abs() {
            lower = lower * base;
        }
        match power {
            0 => (self.value, self.varies) = (lower, 0),
            ..0 => self.chain(lower * base, lower * base * base * f64::from(power)),
            _ => self.chain(lower * base, lower * f64::from(power)),
        }
    }

    #[inline(always)]
    fn combine(&mut self, operator: Binary, other: &Self) {
        let (a, b) = (self.value, other.value);
        let factor;
        match operator {
            Binary::Add => (self.value, factor) = (a + b, Wide::splat(1.0)),
            Binary::Subtract => (self.value, factor) = (a - b, Wide::splat(-1.0)),
            Binary::Multiply => {
                self.chain(a * b, b);
                factor = a;
            }
            Binary::Divide if self.varies | other.varies == 0 => (self.value, factor) = (a / b, a),
            Binary::Divide => {
                let inverse = Wide::splat(1.0) / b;
                self.chain(a / b, inverse);
                factor = -self.value * inverse;
            }
            _ => return self.combine_by_lanes(operator, other),
        }
        self.add_slopes(other, factor);
    }

    fn combine_by_lanes(&mut self, operator: Binary, other: &Self) {
        let (a, b) = (self.value, other.value);
        let value = a.zip(b, |a, b| operator.of(a, b));
        if operator.is_comparison() {
            return (self.value, self.varies) = (value, 0);
        }
        let slope = |operand: usize, varies: u8| match varies {
            0 => Wide::ZERO,
            _ => Wide::from_fn(|k| operator.slope(operand, [a.0[k], b.0[k]], value.0[k])),
        };
        self.chain(value, slope(0, self.varies));
        self.add_slopes(other, slope(1, other.varies));
    }
}

impl Expression {
    /// The values at the points `x` and the time `t`, with any further variables at zero. A
    /// derivative is not finite where some part has none, as a field from a file never has.
    #[inline(always)]
    pub fn eval_wide<'w>(
        &self,
        (x, t): (&WidePoint, f64),
        by: By,
        Workspace(jets): &'w mut Workspace,
    ) -> &'w Jet {
        let (mut top, mut unknown) = (KEPT - 1, None);
        for step in &self.steps {
            if jets.len() < top + 2 {
                jets.resize(top + 2, Jet::default());
            }
            let (below, [next, ..]) = jets.split_at_mut(top + 1) else {
                unreachable!("room was made")
            };
            match *step {
                Step::Number(value) => (next.value, next.varies) = (Wide::splat(value), 0),
                Step::Variable(3) => (next.value, next.varies) = (Wide::splat(t), 0),
                Step::Variable(axis) => {
                    (next.value, next.slopes[axis]) = (x[axis], Wide::splat(1.0));
                    next.varies = u8::from(by == By::Position) << axis;
                }
                Step::Further(_) => (next.value, next.varies) = (Wide::ZERO, 0),
                Step::Data(i) => {
                    next.value = Wide::from_fn(|k| self.data[i].at(lane(x, k)));
                    next.slopes = [Wide::splat(f64::NAN); 3];
                    next.varies = if by == By::Position { 0b111 } else { 0 };
                    // A comparison would hide that the field has no value here.
                    unknown = Some(next.value.zip(unknown.unwrap_or_default(), with_nan));
                }
                Step::Recall(slot) => *next = below[slot],
                Step::Keep(slot) => below[slot] = below[top],
                Step::IntegerPower(power) => below[top].raise(power),
                Step::Unary(function) => below[top].apply(function),
                Step::Binary(operator) => {
                    let (left, right) = below.split_at_mut(top);
                    left[top - 1].combine(operator, &right[0]);
                }
            }
            top = top + 1 - step.operands();
        }
        if let Some(unknown) = unknown {
            jets[top].value = jets[top].value.zip(unknown, with_nan);
        }
        &jets[top]
    }
}

/// `value`, unless the `other` is a NaN.
fn with_nan(value: f64, other: f64) -> f64 {
    if other.is_nan() { other } else { value }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::expression::{Constants, Formula};
    use crate::linalg::vector::noise;
    use crate::wide::WIDTH;

    #[test]
    fn values_and_derivatives_are_those_of_single_points() {
        let x = [0, 1, 2].map(|axis| Wide::from_fn(|k| 0.5 + 0.4 * noise(axis, k as u64)));
        let mut work = Workspace::default();
        for text in [
            "-x^3*sin(9*y) - cos(z - x)/(1 + t*y^2) + exp(-4*x*z) + y^-2 + x^0",
            "tan(x) + asin(y)*acos(z) - atan(x*y) + sinh(z)/cosh(x) + tanh(3*y)",
            "log(x + y)*sqrt(z) + abs(x - y) + erf(x*z) - 2*erfc(y) + x^y + z^1.5 + 2^x",
            "atan2(x, y - z) + min(x, y, 0.5)*max(z, x) + (x < y)*z + (z >= 0.5)",
            "sin(x*y + 1)^2 + z*sin(x*y + 1) - (x*y + 1)",
        ] {
            let expression = Formula::from(text).compile(&Constants::default()).unwrap();
            let plain = expression
                .eval_wide((&x, 0.7), By::Nothing, &mut work)
                .value;
            let jet = expression.eval_wide((&x, 0.7), By::Position, &mut work);
            assert_eq!(plain, jet.value);
            for (k, axis) in (0..WIDTH).flat_map(|k| (0..3).map(move |axis| (k, axis))) {
                let at = |step: f64| {
                    let mut point = lane(&x, k);
                    point[axis] += step;
                    expression.eval(point, 0.7)
                };
                assert!((plain.0[k] - at(0.0)).abs() < 1e-13, "{text}");
                let slope = (at(1e-6) - at(-1e-6)) / 2e-6;
                assert!((jet.slope(axis).0[k] - slope).abs() < 1e-6, "{text}");
            }
        }
    }
}
