//! One number for each of several cells, in a SIMD register of whatever width the processor has.
//!
//! A kernel written on [`Lanes`] reads like scalar code, and is compiled for AVX-512, AVX2, NEON
//! and plain scalars. Everything that it calls must be `#[inline(always)]`.
#![allow(clippy::needless_range_loop)]

use std::ops::{Add, Mul, Sub};

use bytemuck::{Zeroable, cast_slice, cast_slice_mut};
use pulp::Simd;

use super::simd::Real;

pub trait Lanes: Copy + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> {
    type Number: Real;
    const WIDTH: usize;

    /// `value` in every lane. Like the other constructors, it takes `self` only as proof that the
    /// instructions exist.
    fn splat(self, value: f64) -> Self;

    /// The first `WIDTH` numbers.
    fn load(self, numbers: &[Self::Number]) -> Self;

    fn store(self, numbers: &mut [Self::Number]);

    /// `self · factor + term`
    fn mul_add(self, factor: Self, term: Self) -> Self;

    /// Turns `node(0)` to `node(WIDTH − 1)` into a register for each of their `L` components.
    ///
    /// This is the cheapest transposition, which leaves the nodes in an order of its own. Numbers
    /// that are to meet them must have passed through it too.
    fn gather<const L: usize>(self, node: impl Fn(usize) -> [Self::Number; L]) -> [Self; L];

    /// The reverse of [`Lanes::gather`].
    fn scatter<const L: usize>(values: [Self; L], visit: impl FnMut(usize, [Self::Number; L]));
}

/// Work that [`Real::on_lanes`] runs with the widest lanes of one precision.
pub trait LaneWork<T> {
    fn run<V: Lanes<Number = T>>(self, zero: V);
}

macro_rules! lanes {
    ($name:ident, $number:ty, $register:ident, $width:ident, $run:ident:
     $splat:ident $add:ident $sub:ident $mul:ident $mul_add:ident $interleave:ident $deinterleave:ident) => {
        #[derive(Clone, Copy)]
        struct $name<S: Simd>(S, S::$register);

        pub(super) fn $run(work: impl LaneWork<$number>) {
            struct Start<W>(W);
            impl<W: LaneWork<$number>> pulp::WithSimd for Start<W> {
                type Output = ();

                #[inline(always)]
                fn with_simd<S: Simd>(self, simd: S) {
                    self.0.run($name(simd, simd.$splat(0.0)));
                }
            }
            super::simd::instruction_set().dispatch(Start(work));
        }

        lanes!(@operator $name Add add $add);
        lanes!(@operator $name Sub sub $sub);
        lanes!(@operator $name Mul mul $mul);

        impl<S: Simd> Lanes for $name<S> {
            type Number = $number;
            const WIDTH: usize = S::$width;

            #[inline(always)]
            fn splat(self, value: f64) -> Self {
                Self(self.0, self.0.$splat(value as $number))
            }

            #[inline(always)]
            fn load(self, numbers: &[$number]) -> Self {
                Self(self.0, bytemuck::pod_read_unaligned(cast_slice(&numbers[..Self::WIDTH])))
            }

            #[inline(always)]
            fn store(self, numbers: &mut [$number]) {
                numbers[..Self::WIDTH].copy_from_slice(cast_slice(&[self.1]));
            }

            #[inline(always)]
            fn mul_add(self, factor: Self, term: Self) -> Self {
                Self(self.0, self.0.$mul_add(self.1, factor.1, term.1))
            }

            #[inline(always)]
            fn gather<const L: usize>(self, node: impl Fn(usize) -> [$number; L]) -> [Self; L] {
                let mut registers = [S::$register::zeroed(); L];
                let packed = cast_slice_mut::<_, [$number; L]>(&mut registers);
                for k in 0..Self::WIDTH {
                    packed[k] = node(k);
                }
                let registers = self.0.$deinterleave(registers);
                let mut values = [self; L];
                for k in 0..L {
                    values[k].1 = registers[k];
                }
                values
            }

            #[inline(always)]
            fn scatter<const L: usize>(values: [Self; L], mut visit: impl FnMut(usize, [$number; L])) {
                let mut registers = [S::$register::zeroed(); L];
                for k in 0..L {
                    registers[k] = values[k].1;
                }
                let registers = values[0].0.$interleave(registers);
                let packed = cast_slice::<_, [$number; L]>(&registers);
                for k in 0..Self::WIDTH {
                    visit(k, packed[k]);
                }
            }
        }
    };
    (@operator $name:ident $operator:ident $method:ident $instruction:ident) => {
        impl<S: Simd> $operator for $name<S> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self(self.0, self.0.$instruction(self.1, other.1))
            }
        }
    };
}

lanes!(Singles, f32, f32s, F32_LANES, run_in_single:
    splat_f32s add_f32s sub_f32s mul_f32s mul_add_e_f32s interleave_shfl_f32s deinterleave_shfl_f32s);
lanes!(Doubles, f64, f64s, F64_LANES, run_in_double:
    splat_f64s add_f64s sub_f64s mul_f64s mul_add_e_f64s interleave_shfl_f64s deinterleave_shfl_f64s);
