//! Multigrid for one definite block: through any given prolongations first, and then by smoothed
//! aggregation (Vaněk, Mandel and Brezina 1996). Coarse matrices are Galerkin products; they move
//! to fewer ranks as they shrink, and the last is factorised.

mod aggregation;
mod interpolation;

use std::cell::RefCell;
use std::rc::Rc;

use super::cycle::{Cycle, Level, Smoother};
use super::jacobi::positive_diagonal;
use super::{Direct, Precision, Shared, packed};
use crate::error::Result;
use crate::linalg::simd::Real;
use crate::linalg::{Description, Hints, Matrix, NullSpace, Operator, Padding};
use interpolation::Modes;

/// A matrix with no more stored rows than this is factorised.
const COARSEST_ROWS: u64 = 400;

/// With fewer rows than this, a rank would spend its time waiting for messages.
const LEAST_ROWS_PER_RANK: u64 = 500;

/// The plan of a hierarchy.
pub struct Amg<'a> {
    matrix: &'a Matrix,
    prolongations: Vec<Matrix>,
    block_size: usize,
    near_null_space: &'a [Vec<f64>],
    precision: Precision,
}

impl<'a> Amg<'a> {
    pub fn new(matrix: &'a Matrix) -> Self {
        Self {
            matrix,
            prolongations: Vec::new(),
            block_size: 1,
            near_null_space: &[],
            precision: Precision::Double,
        }
    }

    /// Uses what is known of the primal unknowns.
    pub fn with_hints(mut self, hints: &'a Hints) -> Self {
        self.block_size = hints.block_size.unwrap_or(1);
        self.near_null_space = &hints.near_null_space;
        if let Some(low_order) = &hints.low_order {
            self.prolongations = vec![low_order.clone()];
            self.near_null_space = &hints.low_order_near_null_space;
        }
        self
    }

    /// The same, for a matrix that is already that of the low-order space.
    pub fn below_low_order(self, hints: &'a Hints) -> Self {
        Self {
            prolongations: Vec::new(),
            ..self.with_hints(hints)
        }
    }

    pub fn in_precision(mut self, precision: Precision) -> Self {
        self.precision = precision;
        self
    }

    /// Collective. One cycle from zero, which is symmetric if the matrix is.
    pub fn build(self) -> Result<Shared> {
        let scale = unit_scale(self.matrix)?;
        Ok(match self.precision {
            Precision::Single => Rc::new(self.cycle::<f32>(scale)?),
            Precision::Double => Rc::new(self.cycle::<f64>(scale)?),
        })
    }

    /// Collective. A forward and a backward sweep, for a matrix that needs no coarse levels.
    pub fn smoother_alone(self) -> Result<Shared> {
        Ok(match self.precision {
            Precision::Single => Rc::new(self.relaxation::<f32>()?),
            Precision::Double => Rc::new(self.relaxation::<f64>()?),
        })
    }

    fn padding(&self) -> Padding {
        let components = if self.matrix.lanes() > 1 {
            self.matrix.lanes()
        } else {
            self.block_size
        };
        Padding { components }
    }

    fn relaxation<T: Real>(self) -> Result<Relaxation<T>> {
        let (padding, scale) = (self.padding(), unit_scale(self.matrix)?);
        let len = padding.len(self.matrix.rows().len() * self.matrix.lanes());
        Ok(Relaxation {
            smoother: packed::gauss_seidel(self.matrix, padding.components, scale, 1),
            padding,
            scale,
            work: RefCell::new(std::array::from_fn(|_| vec![T::ZERO; len])),
        })
    }

    /// Collective. The cycle, whose levels hold `scale` times their matrices.
    pub(super) fn cycle<T: Real>(self, scale: f64) -> Result<Cycle<T>> {
        let padding = self.padding();
        let is_symmetric = self.matrix.is_symmetric();
        let mut a = self.matrix.clone();
        let mut given = self.prolongations.iter();
        let mut modes = None;
        let mut levels = Vec::new();
        let mut entries_above = 0;
        while a.rows().global_len() > COARSEST_ROWS {
            let entries = a.comm().sum(a.nnz() as u64);
            let is_aggregated = modes.is_some();
            let p = match given.next() {
                Some(p) => p.clone(),
                None => {
                    let fine = modes
                        .take()
                        .unwrap_or_else(|| Modes::new(&a, self.block_size, self.near_null_space));
                    let (p, coarse) = interpolation::smoothed(&a, &fine, LEAST_ROWS_PER_RANK);
                    modes = Some(coarse);
                    p
                }
            };
            let r = p.transpose();
            // Aggregation loses a little on every level. A second visit makes up for it, and is
            // cheap wherever a level is much smaller than the one above.
            let visits = if is_aggregated && 3 * entries <= entries_above {
                2
            } else {
                1
            };
            let sweeps = if levels.is_empty() {
                tune("S0", 1.0)
            } else {
                tune("S1", 1.0)
            } as usize;
            levels.push(Level {
                smoother: packed::gauss_seidel(&a, padding.components, scale, sweeps),
                transfer: packed::transfer(&p, &r, padding.components),
                len: a.rows().len() * a.lanes(),
                visits,
                description: format!(
                    "{} rows, {entries} entries, {} ranks, {visits} × ℓ1 Gauss–Seidel",
                    a.rows().global_len(),
                    a.rows().active_ranks()
                ),
            });
            a = with_regular_diagonal(&r.times(&a.times(&p)), 1.0 / scale);
            positive_diagonal(&a)?;
            entries_above = entries;
        }
        let coarsest = match is_symmetric {
            true => Direct::semidefinite(&a)?,
            false => Direct::new(&a, &NullSpace::default())?,
        };
        let coarsest = (Rc::new(coarsest) as Shared, a.rows().len() * a.lanes());
        Ok(Cycle::new("multigrid", levels, coarsest, padding, scale))
    }
}

pub fn tune(name: &str, default: f64) -> f64 {
    std::env::var(name).map_or(default, |v| v.parse().unwrap())
}

/// Collective. The factor that centres the range of the diagonal on one.
fn unit_scale(matrix: &Matrix) -> Result<f64> {
    let mut extremes = positive_diagonal(matrix)?
        .iter()
        .fold([0.0; 2], |[max, inverse], &d| {
            [d.max(max), d.recip().max(inverse)]
        });
    matrix.comm().max_each(&mut extremes);
    Ok(if extremes[0] > 0.0 {
        extremes[1].sqrt() / extremes[0].sqrt()
    } else {
        1.0
    })
}

/// Puts `value` on the diagonal of the coarse unknowns that interpolate to nothing.
fn with_regular_diagonal(a: &Matrix, value: f64) -> Matrix {
    let diagonal = a.diagonal().into_iter().step_by(a.lanes());
    let missing: Vec<f64> = diagonal
        .map(|d| if d == 0.0 { value } else { 0.0 })
        .collect();
    if !a.comm().any(missing.contains(&value)) {
        return a.clone();
    }
    a.plus(
        1.0,
        &Matrix::from_diagonal(a.rows(), &missing).with_lanes(a.lanes()),
    )
}

struct Relaxation<T> {
    smoother: Box<dyn Smoother<T>>,
    padding: Padding,
    scale: f64,
    work: RefCell<[Vec<T>; 3]>,
}

impl<T: Real> Operator for Relaxation<T> {
    fn apply(&self, load: &[f64], solution: &mut [f64]) {
        let [b, x, r] = &mut *self.work.borrow_mut();
        self.padding.pad(1.0, load, b);
        self.smoother.presmooth(b, x, r);
        self.smoother.postsmooth(b, x, r);
        self.padding.unpad(self.scale, x, solution);
    }

    fn is_linear(&self) -> bool {
        T::IS_DOUBLE
    }

    fn describe(&self) -> Description {
        Description::new(format!("symmetric ℓ1 Gauss–Seidel in {}", T::NAME))
    }
}
