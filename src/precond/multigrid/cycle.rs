//! The multigrid cycle, for any smoothers, transfers and precision.

use std::cell::RefCell;

use crate::linalg::simd::Real;
use crate::linalg::vector::update;
use crate::linalg::{Description, Operator, Padding};
use crate::precond::Shared;

/// A level's operator `A` with its smoother. All steps are collective.
pub trait Smoother<T> {
    /// Smooths `Ax = b` from zero.
    fn smooth_from_zero(&self, b: &[T], x: &mut [T], scratch: &mut [T]);

    /// The same, leaving `b − Ax` in `r`.
    fn presmooth(&self, b: &[T], x: &mut [T], r: &mut [T]) {
        self.smooth_from_zero(b, x, r);
        self.residual(b, x, r);
    }

    /// Smooths from `x`, as the adjoint of [`Smoother::presmooth`] where the method has one.
    fn postsmooth(&self, b: &[T], x: &mut [T], scratch: &mut [T]);

    /// `r ← b − Ax`
    fn residual(&self, b: &[T], x: &[T], r: &mut [T]);

    fn is_linear(&self) -> bool {
        true
    }
}

/// The passage between a level and the next coarser one. Both steps are collective.
pub trait Transfer<T> {
    fn restrict(&self, fine: &[T], coarse: &mut [T]);

    /// Adds the interpolant of `coarse` to `fine`.
    fn prolong(&self, coarse: &[T], fine: &mut [T]);
}

/// A level above the coarsest.
pub struct Level<T> {
    pub smoother: Box<dyn Smoother<T>>,
    pub transfer: Box<dyn Transfer<T>>,
    /// The unpadded length of this rank's share of a vector.
    pub len: usize,
    /// How often each visit to the level above comes here: one in a V-cycle, two in a W-cycle.
    pub visits: usize,
    pub description: String,
}

/// One cycle from zero, as an operator.
pub struct Cycle<T> {
    name: String,
    levels: Vec<Level<T>>,
    coarsest: Shared,
    padding: Padding,
    is_full: bool,
    /// The levels hold `scale · A`, so that no choice of units can overflow single precision.
    scale: f64,
    work: RefCell<Work<T>>,
}

struct Work<T> {
    /// For each level, and last for the coarsest.
    vectors: Vec<Vectors<T>>,
    coarsest: [Vec<f64>; 2],
}

struct Vectors<T> {
    b: Vec<T>,
    x: Vec<T>,
    r: Vec<T>,
    /// The sum of the earlier visits' corrections.
    earlier: Vec<T>,
}

impl<T: Real> Cycle<T> {
    /// `coarsest` inverts the unscaled matrix of `coarsest_len` local rows.
    pub fn new(
        name: &str,
        levels: Vec<Level<T>>,
        (coarsest, coarsest_len): (Shared, usize),
        padding: Padding,
        scale: f64,
    ) -> Self {
        let shapes = levels
            .iter()
            .map(|level| (level.len, level.visits))
            .chain([(coarsest_len, 1)]);
        let vectors = shapes.map(|(len, visits)| {
            let zeros = |len| bytemuck::zeroed_vec(padding.len(len));
            Vectors {
                b: zeros(len),
                x: zeros(len),
                r: zeros(len),
                earlier: zeros(if visits > 1 { len } else { 0 }),
            }
        });
        let work = Work {
            vectors: vectors.collect(),
            coarsest: [vec![0.0; coarsest_len], vec![0.0; coarsest_len]],
        };
        Self {
            name: format!("{name} in {}", T::NAME),
            levels,
            coarsest,
            padding,
            is_full: false,
            scale,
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

    fn ascend(&self, levels: &[Level<T>], vectors: &mut [Vectors<T>], plain: &mut [Vec<f64>; 2]) {
        let ([level, coarser @ ..], [Vectors { b, r, earlier, .. }, below @ ..]) =
            (levels, &mut *vectors)
        else {
            return self.descend(levels, vectors, plain);
        };
        level.transfer.restrict(b, &mut below[0].b);
        self.ascend(coarser, below, plain);
        earlier.fill(T::ZERO);
        level.transfer.prolong(&below[0].x, earlier);
        level.smoother.residual(b, earlier, r);
        std::mem::swap(b, r);
        self.descend(levels, vectors, plain);
        let Vectors { x, earlier, .. } = &mut vectors[0];
        update(earlier, x, |start, x| start + x);
    }

    /// Collective. Adds this cycle's correction for the residual `r` to `x`, on the level above.
    /// Both are padded, and in the cycle's own scale.
    pub fn correct(&self, transfer: &dyn Transfer<T>, r: &[T], x: &mut [T]) {
        let Work { vectors, coarsest } = &mut *self.work.borrow_mut();
        transfer.restrict(r, &mut vectors[0].b);
        self.descend(&self.levels, vectors, coarsest);
        transfer.prolong(&vectors[0].x, x);
    }

    /// Solves for `vectors[0].x` from `vectors[0].b`, which it may overwrite.
    fn descend(&self, levels: &[Level<T>], vectors: &mut [Vectors<T>], plain: &mut [Vec<f64>; 2]) {
        let (Vectors { b, x, r, earlier }, below) =
            vectors.split_first_mut().expect("a level has vectors");
        let [level, coarser @ ..] = levels else {
            let [plain_b, plain_x] = plain;
            self.padding.unpad(1.0, b, plain_b);
            self.coarsest.apply(plain_b, plain_x);
            return self.padding.pad(1.0 / self.scale, plain_x, x);
        };
        for visit in 0..level.visits {
            if visit > 0 {
                level.smoother.residual(b, x, r);
                std::mem::swap(b, r);
                update(x, earlier, |x, sum| if visit == 1 { x } else { sum + x });
            }
            level.smoother.presmooth(b, x, r);
            level.transfer.restrict(r, &mut below[0].b);
            self.descend(coarser, below, plain);
            level.transfer.prolong(&below[0].x, x);
            level.smoother.postsmooth(b, x, r);
        }
        if level.visits > 1 {
            update(earlier, x, |sum, x| sum + x);
        }
    }
}

impl<T: Real> Operator for Cycle<T> {
    fn apply(&self, b: &[f64], x: &mut [f64]) {
        let Work { vectors, coarsest } = &mut *self.work.borrow_mut();
        self.padding.pad(1.0, b, &mut vectors[0].b);
        match self.is_full {
            true => self.ascend(&self.levels, vectors, coarsest),
            false => self.descend(&self.levels, vectors, coarsest),
        }
        self.padding.unpad(self.scale, &vectors[0].x, x);
    }

    fn is_linear(&self) -> bool {
        T::IS_DOUBLE
            && self.coarsest.is_linear()
            && self.levels.iter().all(|level| level.smoother.is_linear())
    }

    fn describe(&self) -> Description {
        let levels = self.levels.iter().enumerate();
        levels
            .fold(Description::new(&self.name), |all, (depth, level)| {
                all.with(
                    &format!("level {depth}"),
                    Description::new(&level.description),
                )
            })
            .with("coarsest", self.coarsest.describe())
    }
}
