//! Vectors with a node to a SIMD register.

use super::simd::{Real, dispatch};
use super::vector::update;

/// How a kernel stores its vectors: three components are padded to four.
#[derive(Clone, Copy, Debug)]
pub struct Padding {
    pub components: usize,
}

impl Padding {
    pub const NONE: Self = Self { components: 1 };

    /// The padded length of a vector of `len` entries.
    pub fn len(self, len: usize) -> usize {
        len / self.components * self.components.next_power_of_two()
    }

    /// Writes `factor · plain` to the start of `padded`.
    pub fn pad<S: Real, T: Real>(self, factor: f64, plain: &[S], padded: &mut [T]) {
        let factor = S::of(factor);
        let padded = &mut padded[..self.len(plain.len())];
        let convert = move |value: S| T::of((factor * value).into());
        if self.components != 3 {
            return update(plain, padded, |value, _| convert(value));
        }
        dispatch(
            #[inline(always)]
            || {
                for (padded, &[x, y, z]) in
                    padded.as_chunks_mut().0.iter_mut().zip(plain.as_chunks().0)
                {
                    *padded = [convert(x), convert(y), convert(z), T::ZERO];
                }
            },
        );
    }

    /// Writes `factor` times the start of `padded` to `plain`.
    pub fn unpad<S: Real, T: Real>(self, factor: f64, padded: &[S], plain: &mut [T]) {
        let factor = T::of(factor);
        let padded = &padded[..self.len(plain.len())];
        let convert = move |value: S| factor * T::of(value.into());
        if self.components != 3 {
            return update(padded, plain, |value, _| convert(value));
        }
        dispatch(
            #[inline(always)]
            || {
                for (plain, &[x, y, z, _]) in
                    plain.as_chunks_mut().0.iter_mut().zip(padded.as_chunks().0)
                {
                    *plain = [convert(x), convert(y), convert(z)];
                }
            },
        );
    }
}
