//! Running a kernel with the widest instructions that this processor has.

use std::ops::{Add, AddAssign, Div, Mul, MulAssign, Neg, Sub, SubAssign};

use bytemuck::Pod;

/// Runs `kernel` compiled for AVX-512, AVX2, NEON or neither, whichever is found at run time.
///
/// Only code inlined into `kernel` gains: mark the closure and all it calls `#[inline(always)]`.
#[inline(always)]
pub fn dispatch<R>(kernel: impl FnOnce() -> R) -> R {
    pulp::Arch::new().dispatch(kernel)
}

/// The two precisions that kernels come in.
pub trait Real:
    Pod
    + PartialOrd
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Neg<Output = Self>
    + AddAssign
    + SubAssign
    + MulAssign
    + Into<f64>
{
    const ZERO: Self;
    const NAME: &str;
    const IS_DOUBLE: bool;

    /// The nearest number in this precision.
    fn of(value: f64) -> Self;
}

impl Real for f32 {
    const ZERO: Self = 0.0;
    const NAME: &str = "f32";
    const IS_DOUBLE: bool = false;

    #[inline(always)]
    fn of(value: f64) -> Self {
        value as f32
    }
}

impl Real for f64 {
    const ZERO: Self = 0.0;
    const NAME: &str = "f64";
    const IS_DOUBLE: bool = true;

    #[inline(always)]
    fn of(value: f64) -> Self {
        value
    }
}
