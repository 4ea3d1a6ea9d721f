//! A Chebyshev polynomial in `diag(A)⁻¹A`, for a definite `A`. It needs only products and the
//! diagonal, so it serves stored and matrix-free levels alike.
//!
//! The polynomial is applied root by root, as damped Jacobi steps: half of them before the coarse
//! correction, and the others after it. The two halves differ, so the cycle is not symmetric.

use std::f64::consts::PI;

use super::stacks::StackSolve;
use super::{LevelOperator, Smoother};
use crate::comm::Layout;
use crate::linalg::lanczos::spectrum_of;
use crate::linalg::simd::{Real, dispatch};
use crate::linalg::vector::noise;
use crate::linalg::{Exchanges, Padding};

/// So few steps find the largest eigenvalue only to within [`MARGIN`].
const LANCZOS_STEPS: usize = 6;
const MARGIN: f64 = 1.08;

/// The ratio of the damped spectrum's ends over the square of the steps, without stacks and with.
const RANGE: [f64; 2] = [1.25, 2.0];

pub struct Chebyshev<T> {
    operator: Box<dyn LevelOperator<T>>,
    /// Zero in the padding and the tail, so that smoothing leaves them alone.
    inverse_diagonal: Vec<T>,
    /// What takes the diagonal's place in some rows.
    stacks: Option<Box<dyn StackSolve<T>>>,
    /// The ends of the spectrum that it damps.
    damped: [f64; 2],
    /// The damping of each Jacobi step before the coarse correction, and after it.
    steps: [Vec<T>; 2],
}

impl<T: Real> Chebyshev<T> {
    /// Collective. `steps` on each side of the coarse correction. The diagonal of `operator` is
    /// `scale · diagonal`, which is unpadded and has this `layout`.
    pub fn new(
        operator: Box<dyn LevelOperator<T>>,
        (scale, diagonal): (f64, &[f64]),
        layout: &Layout,
        padding: Padding,
        steps: usize,
    ) -> Self {
        Self::on_stacks(operator, (scale, diagonal), None, layout, padding, steps)
    }

    /// [`Chebyshev::new`], with the inverse of some `stacks` in place of their diagonal's.
    pub fn on_stacks(
        operator: Box<dyn LevelOperator<T>>,
        (scale, diagonal): (f64, &[f64]),
        stacks: Option<Box<dyn StackSolve<T>>>,
        layout: &Layout,
        padding: Padding,
        steps: usize,
    ) -> Self {
        let mut inverse_diagonal = vec![T::ZERO; padding.len(layout.len()) + operator.tail()];
        padding.pad(scale, diagonal, &mut inverse_diagonal);
        for d in &mut inverse_diagonal {
            *d = if *d > T::ZERO {
                T::of(1.0) / *d
            } else {
                T::ZERO
            };
        }
        let start = random_residual(&inverse_diagonal, layout, padding);
        stacks
            .iter()
            .for_each(|stacks| stacks.clear(&mut inverse_diagonal));
        let mut smoother = Self {
            operator,
            inverse_diagonal,
            stacks,
            damped: [0.0; 2],
            steps: Default::default(),
        };
        let largest = MARGIN * smoother.largest_eigenvalue(start, layout, padding);
        // The higher the degree, the further down it damps.
        let range = RANGE[usize::from(smoother.stacks.is_some())] * (steps * steps) as f64;
        smoother.damped = [largest / range, largest];
        smoother.steps = dampings(smoother.damped, steps);
        smoother
    }

    /// The same number of steps, with one polynomial on both sides, so that a cycle is symmetric.
    pub fn symmetric(self) -> Self {
        let degree = self.steps[0].len();
        let roots = in_leja_order((0..degree).map(|k| root(self.damped, degree, k)).collect());
        let side: Vec<T> = roots.into_iter().map(|root| T::of(root.recip())).collect();
        Self {
            steps: [side.clone(), side],
            ..self
        }
    }

    /// Collective. The largest eigenvalue of `M⁻¹A`, from below.
    fn largest_eigenvalue(&self, start: Vec<T>, layout: &Layout, padding: Padding) -> f64 {
        let owned = padding.len(layout.len());
        // The operator subtracts, so this is Lanczos on −A.
        let minus_a = |u: &mut [T], f: &mut [T]| {
            f.fill(T::ZERO);
            self.operator.subtract(u, f);
            f[owned..].fill(T::ZERO);
        };
        let inverse = |r: &[T], z: &mut [T]| {
            for ((z, &r), &d) in z.iter_mut().zip(r).zip(&self.inverse_diagonal) {
                *z = d * r;
            }
            self.stacks
                .iter()
                .for_each(|stacks| stacks.add(T::of(1.0), r, z));
        };
        let steps = LANCZOS_STEPS * (1 + usize::from(self.stacks.is_some()));
        -spectrum_of(layout.comm(), minus_a, inverse, start, steps).min
    }

    /// Collective. Applies the whole polynomial to an error `x`, which leaves its smooth part.
    pub fn damp(&self, x: &mut [T]) {
        let zeros = vec![T::ZERO; x.len()];
        let mut r = zeros.clone();
        for &omega in self.steps.iter().flatten() {
            self.operator.subtract(x, &mut r);
            self.relax::<false, true>(omega, &zeros, x, &mut r);
        }
    }

    /// `x ← x + ωD⁻¹r`, where from zero `r` is `b`. Then `r ← b`, or zero if `LAST`, for the next
    /// product to subtract from.
    fn relax<const FROM_ZERO: bool, const LAST: bool>(
        &self,
        omega: T,
        b: &[T],
        x: &mut [T],
        r: &mut [T],
    ) {
        if let (Some(stacks), false) = (&self.stacks, FROM_ZERO) {
            stacks.add(omega, r, x);
        }
        dispatch(
            #[inline(always)]
            || {
                for (((x, r), &b), &d) in x.iter_mut().zip(r).zip(b).zip(&self.inverse_diagonal) {
                    *x = if FROM_ZERO {
                        omega * d * b
                    } else {
                        *x + omega * d * *r
                    };
                    *r = if LAST { T::ZERO } else { b };
                }
            },
        );
        if let (Some(stacks), true) = (&self.stacks, FROM_ZERO) {
            stacks.add(omega, b, x);
        }
    }
}

impl<T: Real> Smoother<T> for Chebyshev<T> {
    fn operator(&self) -> &dyn LevelOperator<T> {
        &*self.operator
    }

    fn presmooth(&self, b: &[T], x: &mut [T], r: &mut [T]) {
        for (step, &omega) in self.steps[0].iter().enumerate() {
            match step {
                0 => self.relax::<true, false>(omega, b, x, r),
                _ => self.relax::<false, false>(omega, b, x, r),
            }
            match self.steps[0].len() - step {
                1 => self.operator.subtract_at_transfer(x, r, Exchanges::Before),
                _ => self.operator.subtract(x, r),
            }
        }
    }

    fn postsmooth(&self, b: &[T], x: &mut [T], r: &mut [T]) {
        let after = &self.steps[1];
        r.copy_from_slice(b);
        for (step, &omega) in after.iter().enumerate() {
            match step {
                0 => self.operator.subtract_at_transfer(x, r, Exchanges::After),
                _ => self.operator.subtract(x, r),
            }
            match after.len() - step {
                1 => self.relax::<false, true>(omega, b, x, r),
                _ => self.relax::<false, false>(omega, b, x, r),
            }
        }
    }

    fn clears_scratch(&self) -> bool {
        true
    }

    fn name(&self) -> String {
        let on = if self.stacks.is_some() {
            " on stacks"
        } else {
            ""
        };
        format!("{} Chebyshev steps{on}", 2 * self.steps[0].len())
    }
}

/// A residual with alike shares of all modes of `diag(A)⁻¹A`.
fn random_residual<T: Real>(inverse_diagonal: &[T], layout: &Layout, padding: Padding) -> Vec<T> {
    let first = padding.len(layout.start() as usize) as u64;
    let entry = |(&inverse, index): (&T, u64)| match inverse > T::ZERO {
        true => T::of(noise(1, index)) / T::of(inverse.into().sqrt()),
        false => T::ZERO,
    };
    inverse_diagonal.iter().zip(first..).map(entry).collect()
}

/// Root `k` of the Chebyshev polynomial of this `degree` on an interval.
fn root([least, largest]: [f64; 2], degree: usize, k: usize) -> f64 {
    let cosine = (PI * (k as f64 + 0.5) / degree as f64).cos();
    0.5 * (largest + least + (largest - least) * cosine)
}

/// The reciprocal roots of one Chebyshev polynomial, `half` for each side of the coarse correction.
fn dampings<T: Real>(damped: [f64; 2], half: usize) -> [Vec<T>; 2] {
    let root = |k: usize| root(damped, 2 * half, k);
    // Dealt out so, each side's roots span the range by themselves.
    [0, 1].map(|side| {
        let roots = (0..2 * half)
            .filter(|k| k.div_ceil(2) % 2 == side)
            .map(root);
        in_leja_order(roots.collect())
            .into_iter()
            .map(|root| T::of(root.recip()))
            .collect()
    })
}

/// After the first, each root as far as can be from those before it. No partial product then grows
/// large enough to spoil single precision.
fn in_leja_order(mut roots: Vec<f64>) -> Vec<f64> {
    for next in 1..roots.len() {
        let distance = |k: usize| {
            roots[..next]
                .iter()
                .map(|root| (root - roots[k]).abs())
                .product::<f64>()
        };
        let farthest = (next..roots.len()).max_by(|&j, &k| distance(j).total_cmp(&distance(k)));
        roots.swap(next, farthest.unwrap_or(next));
    }
    roots
}
