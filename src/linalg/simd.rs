//! Running a kernel with the widest instructions that this processor has.

use std::ops::{Add, AddAssign, Div, Mul, MulAssign, Neg, Sub, SubAssign};
use std::sync::LazyLock;

use bytemuck::Pod;

use super::lanes::{self, LaneWork};

/// Runs `kernel` compiled for AVX-512, AVX2, NEON or neither, whichever is found at run time.
///
/// Only code inlined into `kernel` gains: mark the closure and all it calls `#[inline(always)]`.
#[inline(always)]
pub fn dispatch<R>(kernel: impl FnOnce() -> R) -> R {
    instruction_set().dispatch(kernel)
}

/// The widest instructions here, unless `SADDLERY_SIMD` is `scalar` or `avx2`, which lets one
/// machine test and time the narrower kernels.
pub fn instruction_set() -> pulp::Arch {
    static CHOICE: LazyLock<pulp::Arch> =
        LazyLock::new(|| match std::env::var("SADDLERY_SIMD").as_deref() {
            Ok("scalar") => pulp::Arch::Scalar,
            #[cfg(target_arch = "x86_64")]
            Ok("avx2") => pulp::x86::V3::try_new().map_or(pulp::Arch::Scalar, pulp::Arch::V3),
            _ => pulp::Arch::new(),
        });
    *CHOICE
}

pub fn instruction_set_name() -> &'static str {
    match instruction_set() {
        pulp::Arch::Scalar => "scalar",
        #[cfg(target_arch = "x86_64")]
        pulp::Arch::V3(_) => "AVX2",
        _ if cfg!(target_arch = "x86_64") => "AVX-512",
        _ => "NEON",
    }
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

    /// Runs `work` with the widest lanes of this precision.
    fn on_lanes(work: impl LaneWork<Self>);
}

impl Real for f32 {
    const ZERO: Self = 0.0;
    const NAME: &str = "f32";
    const IS_DOUBLE: bool = false;

    #[inline(always)]
    fn of(value: f64) -> Self {
        value as f32
    }

    fn on_lanes(work: impl LaneWork<Self>) {
        lanes::run_in_single(work);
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

    fn on_lanes(work: impl LaneWork<Self>) {
        lanes::run_in_double(work);
    }
}
