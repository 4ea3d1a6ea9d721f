//! The multigrid cycle, for any smoothers, transfers and precision.

use std::cell::{RefCell, RefMut};

use super::hierarchy::{Hierarchy, Level};
use crate::linalg::simd::Real;
use crate::linalg::vector::update;
use crate::linalg::{Description, Operator};

/// One cycle from zero, as an operator.
pub struct Cycle<T> {
    name: String,
    hierarchy: Hierarchy<T>,
    is_full: bool,
    work: RefCell<Work<T>>,
}

struct Work<T> {
    /// The vectors of each level, and last those of the coarsest.
    vectors: Vec<Vectors<T>>,
    /// The right-hand side and the solution of the coarsest solve, unpadded.
    coarsest: [Vec<f64>; 2],
}

struct Vectors<T> {
    /// The length of each without its tail.
    owned: usize,
    b: Vec<T>,
    x: Vec<T>,
    r: Vec<T>,
    /// The sum of the earlier visits' corrections.
    earlier: Vec<T>,
}

impl<T: Real> Cycle<T> {
    pub fn new(name: &str, hierarchy: Hierarchy<T>) -> Self {
        let vectors = |len: usize, tail: usize, visits: usize| {
            let owned = hierarchy.padding.len(len);
            let zeros = || bytemuck::zeroed_vec(owned + tail);
            Vectors {
                owned,
                b: zeros(),
                x: zeros(),
                r: zeros(),
                earlier: if visits > 1 { zeros() } else { Vec::new() },
            }
        };
        let of_level =
            |level: &Level<T>| vectors(level.len, level.smoother.operator().tail(), level.visits);
        let of_coarsest = vectors(hierarchy.coarsest_len, 0, 1);
        let work = Work {
            vectors: hierarchy
                .levels
                .iter()
                .map(of_level)
                .chain([of_coarsest])
                .collect(),
            coarsest: std::array::from_fn(|_| vec![0.0; hierarchy.coarsest_len]),
        };
        Self {
            name: format!("{name} in {}", T::NAME),
            hierarchy,
            is_full: false,
            work: RefCell::new(work),
        }
    }

    /// Makes it full multigrid: each level starts from the solution of the one below.
    pub fn full(mut self) -> Self {
        for vectors in &mut self.work.get_mut().vectors {
            vectors.earlier = vectors.x.clone();
        }
        Self {
            name: format!("full {}", self.name),
            is_full: true,
            ..self
        }
    }

    /// Lends the finest level's vectors, to a caller who has their form already.
    pub fn finest(&self) -> Finest<'_, T> {
        Finest {
            cycle: self,
            work: self.work.borrow_mut(),
        }
    }

    fn run(&self, Work { vectors, coarsest }: &mut Work<T>) {
        match self.is_full {
            true => self.ascend(&self.hierarchy.levels, vectors, coarsest),
            false => self.descend(&self.hierarchy.levels, vectors, coarsest),
        }
    }

    /// Full multigrid: [`Cycle::descend`] from the interpolant of the coarser levels' solution.
    fn ascend(&self, levels: &[Level<T>], vectors: &mut [Vectors<T>], plain: &mut [Vec<f64>; 2]) {
        let (
            [level, coarser @ ..],
            [
                Vectors {
                    owned, b, earlier, ..
                },
                below @ ..,
            ],
        ) = (levels, &mut *vectors)
        else {
            return self.descend(levels, vectors, plain);
        };
        let coarse = below[0].owned;
        level
            .transfer
            .restrict(&b[..*owned], &mut below[0].b[..coarse]);
        self.ascend(coarser, below, plain);
        earlier.fill(T::ZERO);
        level
            .transfer
            .prolong(&below[0].x[..coarse], &mut earlier[..*owned]);
        level.smoother.operator().subtract(earlier, b);
        self.descend(levels, vectors, plain);
        let Vectors { x, earlier, .. } = &mut vectors[0];
        update(earlier, x, |start, x| start + x);
    }

    /// Solves for `vectors[0].x` from `vectors[0].b`, which it may overwrite.
    fn descend(&self, levels: &[Level<T>], vectors: &mut [Vectors<T>], plain: &mut [Vec<f64>; 2]) {
        let (
            Vectors {
                owned,
                b,
                x,
                r,
                earlier,
            },
            below,
        ) = vectors.split_first_mut().expect("a level has vectors");
        let [level, coarser @ ..] = levels else {
            let Hierarchy {
                coarsest,
                padding,
                scale,
                ..
            } = &self.hierarchy;
            let [plain_b, plain_x] = plain;
            padding.unpad(1.0, b, plain_b);
            coarsest.apply(plain_b, plain_x);
            return padding.pad(1.0 / scale, plain_x, x);
        };
        let (fine, coarse) = (*owned + level.transfer.tail(), below[0].owned);
        for visit in 0..level.visits {
            if visit > 0 {
                level.smoother.operator().subtract(x, b);
                update(x, earlier, |x, sum| if visit == 1 { x } else { sum + x });
            }
            level.smoother.presmooth(b, x, r);
            level
                .transfer
                .restrict_after(&mut x[..fine], &r[..fine], &mut below[0].b[..coarse]);
            self.descend(coarser, below, plain);
            level
                .transfer
                .prolong(&below[0].x[..coarse], &mut x[..fine]);
            level.smoother.postsmooth(b, x, r);
        }
        if level.visits > 1 {
            update(earlier, x, |sum, x| sum + x);
        }
    }
}

/// A cycle on the finest level's own vectors, which are padded, have their tails, and are in the
/// hierarchy's scale.
pub struct Finest<'a, T> {
    cycle: &'a Cycle<T>,
    work: RefMut<'a, Work<T>>,
}

impl<T: Real> Finest<'_, T> {
    pub fn rhs(&mut self) -> &mut [T] {
        &mut self.work.vectors[0].b
    }

    /// Collective. Runs the cycle. Returns the solution, and a vector of zeros for the caller to use.
    pub fn solve(&mut self) -> [&mut [T]; 2] {
        self.cycle.run(&mut self.work);
        let Vectors { x, r, .. } = &mut self.work.vectors[0];
        let finest = self.cycle.hierarchy.levels.first();
        if !finest.is_some_and(|level| level.smoother.clears_scratch()) {
            r.fill(T::ZERO);
        }
        [x, r]
    }
}

impl<T: Real> Operator for Cycle<T> {
    fn apply(&self, b: &[f64], x: &mut [f64]) {
        let Hierarchy { padding, scale, .. } = self.hierarchy;
        let work = &mut *self.work.borrow_mut();
        padding.pad(1.0, b, &mut work.vectors[0].b);
        self.run(work);
        padding.unpad(scale, &work.vectors[0].x, x);
    }

    fn is_linear(&self) -> bool {
        let Hierarchy {
            levels, coarsest, ..
        } = &self.hierarchy;
        T::IS_DOUBLE
            && coarsest.is_linear()
            && levels.iter().all(|level| level.smoother.is_linear())
    }

    fn describe(&self) -> Description {
        let mut description = Description::new(&self.name);
        for (depth, level) in self.hierarchy.levels.iter().enumerate() {
            description = description.with(&format!("level {depth}"), level.description.clone());
        }
        description.with("coarsest", self.hierarchy.coarsest.describe())
    }
}
