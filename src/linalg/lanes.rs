//! One number for each of several cells, in a SIMD register of whatever width the processor has.
//!
//! A kernel written on [`Lanes`] reads like scalar code, and is compiled for AVX-512, AVX2, NEON
//! and plain scalars. Everything that it calls must be `#[inline(always)]`.
#![allow(unsafe_code)]

use std::ops::{Add, Mul, Sub};

use bytemuck::{Pod, Zeroable, cast_slice, cast_slice_mut};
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

    /// The `L` components of `x[nodes[lane]]`.
    ///
    /// # Safety
    /// `nodes` has `WIDTH` entries or more, and the first `WIDTH` are indices of `x`.
    unsafe fn gather<const L: usize>(self, x: &[[Self::Number; L]], nodes: &[u32]) -> [Self; L];

    /// `y[nodes[lane]] −= values`, also where lanes share a node.
    ///
    /// # Safety
    /// As for [`Lanes::gather`].
    unsafe fn scatter_subtract<const L: usize>(
        values: [Self; L],
        y: &mut [[Self::Number; L]],
        nodes: &[u32],
    );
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

        impl<S: Simd> $name<S> {
            /// The cheap transposition permutes the lanes. This gives the lane that each node in
            /// memory order ends up in, and folds to constants.
            #[inline(always)]
            fn lane_order<const L: usize>(self) -> [S::$register; L] {
                const COUNT: [$number; 16] = [0., 1., 2., 3., 4., 5., 6., 7., 8., 9., 10., 11., 12., 13., 14., 15.];
                self.0.$interleave([self.load(&COUNT).1; L])
            }
        }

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
            unsafe fn gather<const L: usize>(self, x: &[[$number; L]], nodes: &[u32]) -> [Self; L] {
                let order = self.lane_order::<L>();
                let mut registers = [S::$register::zeroed(); L];
                let packed = cast_slice_mut::<_, $number>(&mut registers).as_chunks_mut::<L>().0;
                for k in 0..Self::WIDTH {
                    let lane = first_of::<_, $number, L>(&order, k) as usize;
                    // SAFETY: the caller vouches for the nodes; checks would double the cost of the loads.
                    packed[k] = unsafe { *x.get_unchecked(*nodes.get_unchecked(lane) as usize) };
                }
                let registers = self.0.$deinterleave(registers);
                let mut values = [self; L];
                for k in 0..L {
                    values[k].1 = registers[k];
                }
                values
            }

            #[inline(always)]
            unsafe fn scatter_subtract<const L: usize>(values: [Self; L], y: &mut [[$number; L]], nodes: &[u32]) {
                let order = values[0].lane_order::<L>();
                let mut registers = [S::$register::zeroed(); L];
                for k in 0..L {
                    registers[k] = values[k].1;
                }
                let registers = values[0].0.$interleave(registers);
                let packed = cast_slice::<_, $number>(&registers).as_chunks::<L>().0;
                for k in 0..Self::WIDTH {
                    let lane = first_of::<_, $number, L>(&order, k) as usize;
                    // SAFETY: as in `gather`.
                    let target = unsafe { y.get_unchecked_mut(*nodes.get_unchecked(lane) as usize) };
                    let mut node = *target;
                    for c in 0..L {
                        node[c] -= packed[k][c];
                    }
                    *target = node;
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

/// The first number of the `k`-th group of `L`.
#[inline(always)]
fn first_of<R: Pod, T: Pod, const L: usize>(registers: &[R; L], k: usize) -> T {
    cast_slice::<R, T>(registers)[k * L]
}
