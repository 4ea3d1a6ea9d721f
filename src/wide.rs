//! A number for each of several points, so that plain arithmetic compiles to SIMD instructions.

use std::ops::{Add, AddAssign, Div, Mul, Neg, Sub, SubAssign};

/// Enough points to hide the cost of a branch or a call, and few enough to stay in registers.
pub const WIDTH: usize = 16;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[repr(align(64))]
pub struct Wide(pub [f64; WIDTH]);

/// A vector at each point.
pub type WidePoint = [Wide; 3];

/// A matrix at each point, by rows.
pub type WideTensor = [WidePoint; 3];

impl Wide {
    pub const ZERO: Self = Self::splat(0.0);

    #[inline(always)]
    pub const fn splat(value: f64) -> Self {
        Self([value; WIDTH])
    }

    #[inline(always)]
    pub fn from_fn(mut lane: impl FnMut(usize) -> f64) -> Self {
        let mut values = Self::ZERO;
        for k in 0..WIDTH {
            values.0[k] = lane(k);
        }
        values
    }

    #[inline(always)]
    pub fn map(self, f: impl Fn(f64) -> f64) -> Self {
        self.zip(self, |a, _| f(a))
    }

    #[inline(always)]
    pub fn zip(mut self, other: Self, f: impl Fn(f64, f64) -> f64) -> Self {
        for k in 0..WIDTH {
            self.0[k] = f(self.0[k], other.0[k]);
        }
        self
    }

    #[inline(always)]
    pub fn all(self, holds: impl Fn(f64) -> bool) -> bool {
        let mut all = true;
        for value in self.0 {
            all &= holds(value);
        }
        all
    }

    /// `self · factor + term`. It is slow outside [`dispatch`](crate::linalg::simd::dispatch).
    #[inline(always)]
    pub fn mul_add(mut self, factor: Self, term: Self) -> Self {
        for k in 0..WIDTH {
            self.0[k] = self.0[k].mul_add(factor.0[k], term.0[k]);
        }
        self
    }

    #[inline(always)]
    pub fn squared(self) -> Self {
        self * self
    }

    /// The least and the greatest number, which are NaN if any is not finite.
    #[inline(always)]
    pub fn range(self) -> [f64; 2] {
        let (mut least, mut most, mut half) = (self.0, self.0, WIDTH / 2);
        while half > 0 {
            for k in 0..half {
                let (low, high) = (least[k + half], most[k + half]);
                least[k] = if low < least[k] { low } else { least[k] };
                most[k] = if high > most[k] { high } else { most[k] };
            }
            half /= 2;
        }
        match self.all(f64::is_finite) {
            true => [least[0], most[0]],
            false => [f64::NAN; 2],
        }
    }

    pub fn sum(self) -> f64 {
        self.0.iter().sum()
    }
}

/// One of the points.
#[inline(always)]
pub fn lane(points: &WidePoint, k: usize) -> [f64; 3] {
    [points[0].0[k], points[1].0[k], points[2].0[k]]
}

/// The squared distance between the first components of two vectors, as many as the shorter has.
#[inline(always)]
pub fn squared_distance(a: &[Wide], b: &[Wide]) -> Wide {
    let mut sum = Wide::ZERO;
    for (&a, &b) in a.iter().zip(b) {
        sum += (a - b).squared();
    }
    sum
}

/// The product of the first components of two vectors, as many as the shorter has.
#[inline(always)]
pub fn dot(a: &[Wide], b: &[Wide]) -> Wide {
    let mut sum = Wide::ZERO;
    for (&a, &b) in a.iter().zip(b) {
        sum += a * b;
    }
    sum
}

/// The vectors whose products with the first `dim` of `vectors` are the identity, and the determinant.
#[inline(always)]
pub fn dual_basis(vectors: &WideTensor, dim: usize, dual: &mut WideTensor) -> Wide {
    match dim {
        1 => dual[0][0] = Wide::splat(1.0),
        2 => {
            (dual[0][0], dual[0][1]) = (vectors[1][1], -vectors[1][0]);
            (dual[1][0], dual[1][1]) = (-vectors[0][1], vectors[0][0]);
        }
        _ => {
            for k in 0..9 {
                let (a, b) = (&vectors[(k / 3 + 1) % 3], &vectors[(k / 3 + 2) % 3]);
                let (next, last) = ((k + 1) % 3, (k + 2) % 3);
                dual[k / 3][k % 3] = a[next] * b[last] - a[last] * b[next];
            }
        }
    }
    let determinant = dot(&vectors[0][..dim], &dual[0]);
    let factor = Wide::splat(1.0) / determinant;
    for row in &mut dual[..dim] {
        for entry in &mut row[..dim] {
            *entry = *entry * factor;
        }
    }
    determinant
}

macro_rules! operators {
    ($($operator:ident $method:ident $sign:tt),*) => {$(
        impl $operator for Wide {
            type Output = Self;

            #[inline(always)]
            fn $method(mut self, other: Self) -> Self {
                for k in 0..WIDTH {
                    self.0[k] $sign other.0[k];
                }
                self
            }
        }

        impl $operator<f64> for Wide {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: f64) -> Self {
                self.$method(Self::splat(other))
            }
        }
    )*};
}

operators!(Add add +=, Sub sub -=, Mul mul *=, Div div /=);

impl AddAssign for Wide {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl SubAssign for Wide {
    #[inline(always)]
    fn sub_assign(&mut self, other: Self) {
        *self = *self - other;
    }
}

impl Neg for Wide {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        self * -1.0
    }
}
