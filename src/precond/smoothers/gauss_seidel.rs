//! Gauss–Seidel within each rank, in the ℓ1 form (Baker, Falgout, Kolev and Yang 2011).
//!
//! With `A = L + D + U + O`, where `O` reaches into other ranks, a sweep solves with `D̃ + L` or
//! `D̃ + U`. `D̃` is `D` raised just enough to outweigh `O`, so the sweep converges on any
//! partition. Keeping `L` and `U` apart lets a cycle read each of them only twice.

use Direction::{Backward, Forward};

use super::{LevelOperator, Smoother};
use crate::linalg::Matrix;
use crate::linalg::simd::{Real, dispatch};
use crate::precond::packed::entry::{Entry, add, subtract};
use crate::precond::packed::for_nodes;
use crate::precond::packed::rows::{Border, Rows};

/// Collective. `sweeps` on `scale · matrix`, whose nodes have `components`: forward before the
/// coarse correction, and backward after.
pub fn l1_gauss_seidel<T: Real>(
    matrix: &Matrix,
    components: usize,
    scale: f64,
    sweeps: usize,
) -> Box<dyn ForwardSweeps<T>> {
    for_nodes!(GaussSeidel, matrix, components, matrix, scale, sweeps)
}

/// Collective. One sweep of [`l1_gauss_seidel`] on a symmetric matrix, for a transfer that works on
/// the tails. It sends nothing itself.
pub fn overlapped_gauss_seidel<T: Real>(
    matrix: &Matrix,
    components: usize,
    scale: f64,
) -> Box<dyn ForwardSweeps<T>> {
    for_nodes!(Overlapped, matrix, components, matrix, scale)
}

/// A smoother whose first half can run without the residual that a cycle needs.
pub trait ForwardSweeps<T>: Smoother<T> {
    /// Collective. Smooths `Ax = b` from zero.
    fn sweep_from_zero(&self, b: &[T], x: &mut [T], scratch: &mut [T]);
}

struct GaussSeidel<T, E, const L: usize> {
    lower: Rows<E>,
    upper: Rows<E>,
    diagonal: Vec<E>,
    /// `D̃⁻¹`
    inverse: Vec<E>,
    border: Border<T, E, L>,
    /// `D̃ − D` on the border nodes.
    excess: Vec<E>,
    /// The sweeps before the coarse correction, and again after it.
    sweeps: usize,
}

#[derive(Clone, Copy, PartialEq)]
enum Direction {
    Forward,
    Backward,
}

impl<T: Real, E: Entry<T, L>, const L: usize> GaussSeidel<T, E, L> {
    fn new(matrix: &Matrix, scale: f64, sweeps: usize) -> Self {
        let [mut lower, mut upper] = [(); 2].map(|()| Rows::for_matrix::<T, L>(matrix, 2));
        let mut diagonal = Vec::with_capacity(matrix.rows().len() / E::SIZE);
        let border = Border::split_from(matrix, scale, |node, row: &[(u32, E)]| {
            let middle = row.partition_point(|&(j, _)| (j as usize) < node);
            lower.push_row(row[..middle].iter().copied());
            diagonal.push(row[middle].1);
            // The newest value comes last, so that the sum need not wait for it.
            upper.push_row(row[middle + 1..].iter().rev().copied());
        });
        let mut raised = diagonal.clone();
        let excess = border.nodes.iter().map(|&node| {
            let mut excess = E::ZERO;
            for k in 0..E::SIZE {
                let outside: f64 = matrix
                    .ghost_row(node as usize * E::SIZE + k)
                    .1
                    .iter()
                    .map(|v| v.abs())
                    .sum();
                let d = raised[node as usize].at(k, k);
                *excess.at(k, k) = T::of(((2.0 * scale * outside - (*d).into()) / 3.0).max(0.0));
                *d += *excess.at(k, k);
            }
            excess
        });
        Self {
            sweeps,
            excess: excess.collect(),
            inverse: raised.into_iter().map(E::inverse).collect(),
            lower,
            upper,
            diagonal,
            border,
        }
    }

    /// `s ← b − triangle·x + (D̃ − D − O)x`, with `b` zero if it is not given.
    fn explicit_part(
        &self,
        triangle: &Rows<E>,
        b: Option<&[[T; L]]>,
        x: &[[T; L]],
        s: &mut [[T; L]],
    ) {
        let interior = |s: &mut [[T; L]]| Self::subtract_triangle(triangle, b, x, s);
        self.border.overlap(x, s, interior, |k, s, outside| {
            self.on_border(k, x, subtract(s, outside))
        });
    }

    /// `s ← b − triangle·x`
    fn subtract_triangle(triangle: &Rows<E>, b: Option<&[[T; L]]>, x: &[[T; L]], s: &mut [[T; L]]) {
        dispatch(
            #[inline(always)]
            || {
                for (i, s) in s.iter_mut().enumerate() {
                    *s = subtract(b.map_or([T::ZERO; L], |b| b[i]), triangle.dot(i, x));
                }
            },
        );
    }

    /// `s + (D̃ − D)x` on the `k`-th border node.
    #[inline(always)]
    fn on_border(&self, k: usize, x: &[[T; L]], s: [T; L]) -> [T; L] {
        add(s, self.excess[k].times(&x[self.border.nodes[k] as usize]))
    }

    /// `r ← b − Ax`, where `b` is `r` itself if it is not given.
    fn residual(&self, b: Option<&[T]>, x: &[T], r: &mut [T]) {
        let b = b.map(|b| b.as_chunks::<L>().0);
        let x = x.as_chunks().0;
        let interior = |r: &mut [[T; L]]| {
            dispatch(
                #[inline(always)]
                || {
                    for (i, r) in r.iter_mut().enumerate() {
                        let off_diagonal = add(self.lower.dot(i, x), self.upper.dot(i, x));
                        let rhs = b.map_or(*r, |b| b[i]);
                        *r = subtract(rhs, add(off_diagonal, self.diagonal[i].times(&x[i])));
                    }
                },
            );
        };
        self.border
            .overlap(x, r.as_chunks_mut().0, interior, |_, r, outside| {
                subtract(r, outside)
            });
    }

    /// `x ← (D̃ + L)⁻¹s` or `(D̃ + U)⁻¹s`
    fn substitute(&self, direction: Direction, s: &[[T; L]], x: &mut [[T; L]]) {
        let triangle = if direction == Forward {
            &self.lower
        } else {
            &self.upper
        };
        dispatch(
            #[inline(always)]
            || {
                for step in 0..x.len() {
                    let i = if direction == Forward {
                        step
                    } else {
                        x.len() - 1 - step
                    };
                    x[i] = self.inverse[i].times(&subtract(s[i], triangle.dot(i, x)));
                }
            },
        );
    }
}

impl<T: Real, E: Entry<T, L>, const L: usize> ForwardSweeps<T> for GaussSeidel<T, E, L> {
    fn sweep_from_zero(&self, b: &[T], x: &mut [T], scratch: &mut [T]) {
        let b = b.as_chunks().0;
        let x = x.as_chunks_mut().0;
        let s = scratch.as_chunks_mut().0;
        self.substitute(Forward, b, x);
        for _ in 1..self.sweeps {
            self.explicit_part(&self.upper, Some(b), x, s);
            self.substitute(Forward, s, x);
        }
    }
}

impl<T: Real, E: Entry<T, L>, const L: usize> Smoother<T> for GaussSeidel<T, E, L> {
    fn operator(&self) -> &dyn LevelOperator<T> {
        self
    }

    fn presmooth(&self, b: &[T], x: &mut [T], r: &mut [T]) {
        self.sweep_from_zero(b, x, r);
        if self.sweeps > 1 {
            return self.residual(Some(b), x, r);
        }
        // (D̃ + L)x = b, so what is left of the residual needs U alone.
        self.explicit_part(&self.upper, None, x.as_chunks().0, r.as_chunks_mut().0);
    }

    fn postsmooth(&self, b: &[T], x: &mut [T], scratch: &mut [T]) {
        let (x, s) = (x.as_chunks_mut().0, scratch.as_chunks_mut().0);
        for _ in 0..self.sweeps {
            self.explicit_part(&self.lower, Some(b.as_chunks().0), x, s);
            self.substitute(Backward, s, x);
        }
    }

    fn name(&self) -> String {
        "ℓ1 Gauss–Seidel".into()
    }
}

impl<T: Real, E: Entry<T, L>, const L: usize> LevelOperator<T> for GaussSeidel<T, E, L> {
    fn subtract(&self, x: &mut [T], r: &mut [T]) {
        self.residual(None, x, r);
    }
}

/// The tail of a solution has the ghost nodes, and that of a residual what this rank adds to theirs.
struct Overlapped<T, E, const L: usize> {
    sweeps: GaussSeidel<T, E, L>,
    /// The other ranks' rows of `O`, in this rank's columns.
    outward: Rows<E>,
}

impl<T: Real, E: Entry<T, L>, const L: usize> Overlapped<T, E, L> {
    fn new(matrix: &Matrix, scale: f64) -> Self {
        let sweeps = GaussSeidel::<T, E, L>::new(matrix, scale, 1);
        let Border {
            nodes, rows, halo, ..
        } = &sweeps.border;
        let outward = rows.transposed(halo.ghosts().len(), |k| nodes[k as usize]);
        Self { sweeps, outward }
    }

    fn split<'a>(&self, vector: &'a mut [T]) -> (&'a mut [[T; L]], &'a mut [[T; L]]) {
        vector
            .as_chunks_mut()
            .0
            .split_at_mut(self.sweeps.diagonal.len())
    }
}

impl<T: Real, E: Entry<T, L>, const L: usize> ForwardSweeps<T> for Overlapped<T, E, L> {
    fn sweep_from_zero(&self, b: &[T], x: &mut [T], _: &mut [T]) {
        let (x, ghosts) = self.split(x);
        self.sweeps.substitute(Forward, b.as_chunks().0, x);
        ghosts.fill([T::ZERO; L]);
    }
}

impl<T: Real, E: Entry<T, L>, const L: usize> Smoother<T> for Overlapped<T, E, L> {
    fn operator(&self) -> &dyn LevelOperator<T> {
        self
    }

    fn presmooth(&self, b: &[T], x: &mut [T], r: &mut [T]) {
        self.sweep_from_zero(b, x, r);
        let (x, (r, owed)) = (x.as_chunks().0, self.split(r));
        GaussSeidel::subtract_triangle(&self.sweeps.upper, None, x, r);
        GaussSeidel::subtract_triangle(&self.outward, None, x, owed);
        for (k, &node) in self.sweeps.border.nodes.iter().enumerate() {
            r[node as usize] = self.sweeps.on_border(k, x, r[node as usize]);
        }
    }

    fn postsmooth(&self, b: &[T], x: &mut [T], scratch: &mut [T]) {
        let ((x, ghosts), (s, _)) = (self.split(x), self.split(scratch));
        let GaussSeidel { lower, border, .. } = &self.sweeps;
        GaussSeidel::subtract_triangle(lower, Some(b.as_chunks().0), x, s);
        for (k, &node) in border.nodes.iter().enumerate() {
            let inside = subtract(s[node as usize], border.rows.dot(k, ghosts));
            s[node as usize] = self.sweeps.on_border(k, x, inside);
        }
        self.sweeps.substitute(Backward, s, x);
    }

    fn name(&self) -> String {
        self.sweeps.name()
    }
}

impl<T: Real, E: Entry<T, L>, const L: usize> LevelOperator<T> for Overlapped<T, E, L> {
    fn subtract(&self, x: &mut [T], r: &mut [T]) {
        self.sweeps
            .residual(None, x, self.split(r).0.as_flattened_mut());
    }

    fn tail(&self) -> usize {
        self.sweeps.border.halo.ghosts().len() * L
    }
}
