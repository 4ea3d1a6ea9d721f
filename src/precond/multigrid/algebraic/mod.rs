//! Multigrid for one definite block: through any given prolongations first, and then by smoothed
//! aggregation (Vaněk, Mandel and Brezina 1996) or by classical coarsening.
//! Coarse matrices are Galerkin products; they move to fewer ranks as they shrink, and the last is
//! factorised.

mod aggregation;
mod classical;
mod fields;
mod interpolation;

use std::rc::Rc;

use super::Cycle;
use super::hierarchy::{Hierarchy, Level};
use super::transfer::packed_transfer;
use crate::comm::Layout;
use crate::direct::Direct;
use crate::error::Result;
use crate::linalg::simd::Real;
use crate::linalg::{
    Coarsening, Description, Hints, Matrix, NullSpace, Operator, Padding, positive_diagonal,
    unit_scale, with_regular_diagonal,
};
use crate::precond::smoothers::l1_gauss_seidel;
use crate::precond::{Precision, Shared};
use fields::ByField;
use interpolation::Modes;

/// A matrix with no more stored rows than this is factorised.
const COARSEST_ROWS: u64 = 400;

/// A coarse diagonal entry below this share of the fine ones that make it up is rounding.
const NULL_ROW: f64 = 1e-12;

/// With fewer rows than this, a rank would spend its time waiting for messages.
pub const LEAST_ROWS_PER_RANK: u64 = 500;

/// Aggregates have too much energy, so their correction always falls short by about this factor.
const OVERCORRECTION: f64 = 1.15;

/// The positive couplings of stretched cells slow Gauss–Seidel, and this many sweeps make up for it.
const STRETCHED_SWEEPS: usize = 3;

/// The builder of an algebraic hierarchy.
pub struct Amg<'a> {
    matrix: &'a Matrix,
    prolongations: Vec<Matrix>,
    aggregated: Option<&'a mut Vec<Matrix>>,
    block_size: usize,
    near_null_space: &'a [Vec<f64>],
    precision: Precision,
    coarsening: Coarsening,
}

impl<'a> Amg<'a> {
    pub fn new(matrix: &'a Matrix) -> Self {
        Self {
            matrix,
            prolongations: Vec::new(),
            aggregated: None,
            block_size: 1,
            near_null_space: &[],
            precision: Precision::Double,
            coarsening: Coarsening::default(),
        }
    }

    /// Uses what is known of the primal unknowns.
    pub fn with_hints(mut self, hints: &'a Hints) -> Self {
        self.block_size = hints.nodes.block_size.unwrap_or(1);
        self.near_null_space = &hints.nodes.near_null_space;
        self.coarsening = hints.primal.coarsening;
        if let Some(low_order) = &hints.low_order {
            self.prolongations = vec![low_order.interpolation.clone()];
            self.near_null_space = &low_order.near_null_space;
        }
        self
    }

    /// [`Amg::with_hints`] for a matrix that is already that of the low-order space.
    pub fn below_low_order(self, hints: &'a Hints) -> Self {
        Self {
            prolongations: Vec::new(),
            ..self.with_hints(hints)
        }
    }

    /// Coarsens through these prolongations, the finest first, before any aggregation.
    pub fn through(self, prolongations: Vec<Matrix>) -> Self {
        Self {
            prolongations,
            ..self
        }
    }

    /// Takes the prolongations of aggregation from `kept`, and leaves there those that it has to make.
    /// A like matrix then costs only its Galerkin products.
    pub fn reusing(self, kept: &'a mut Vec<Matrix>) -> Self {
        Self {
            aggregated: Some(kept),
            ..self
        }
    }

    pub fn in_precision(mut self, precision: Precision) -> Self {
        self.precision = precision;
        self
    }

    /// Collective. One cycle from zero, which is symmetric if the matrix is.
    pub fn build(self) -> Result<Shared> {
        if self.coarsening == Coarsening::Classical && self.block_size > 1 {
            let invert = |own: &Matrix| {
                Amg {
                    coarsening: self.coarsening,
                    ..Amg::new(own).in_precision(self.precision)
                }
                .build()
            };
            return Ok(Rc::new(ByField::new(self.matrix, self.block_size, invert)?));
        }
        let scale = unit_scale(self.matrix)?;
        Ok(match self.precision {
            Precision::Single => Rc::new(Cycle::new("multigrid", self.hierarchy::<f32>(scale)?)),
            Precision::Double => Rc::new(Cycle::new("multigrid", self.hierarchy::<f64>(scale)?)),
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

    /// Collective. The levels, which apply `scale` times their matrices.
    pub(super) fn hierarchy<T: Real>(mut self, scale: f64) -> Result<Hierarchy<T>> {
        let padding = self.padding();
        let is_symmetric = self.matrix.is_symmetric();
        let mut a = self.matrix.clone();
        let mut given = self.prolongations.iter();
        let mut modes = None;
        let mut aggregations = 0;
        let mut levels = Vec::new();
        let mut entries_above = 0;
        let is_classical = self.coarsening == Coarsening::Classical;
        // Classical levels may only halve, and two visits to each would then cost more than all.
        let shrinkage = if is_classical { 3 } else { 2 };
        let sweeps = if is_classical && classical::has_positive_couplings(&a) {
            STRETCHED_SWEEPS
        } else {
            1
        };
        while a.rows().global_len() > COARSEST_ROWS || given.len() > 0 {
            let entries = a.comm().sum(a.nnz() as u64);
            let is_aggregated = aggregations > 0;
            let is_given = given.len() > 0;
            let kept = self
                .aggregated
                .as_ref()
                .and_then(|kept| kept.get(aggregations));
            let p = match given.next().or(kept) {
                Some(p) => p.clone(),
                None if is_classical => classical::prolongation(&a),
                None => {
                    let fine = modes
                        .take()
                        .unwrap_or_else(|| Modes::new(&a, self.block_size, self.near_null_space));
                    let (p, coarse) = interpolation::smoothed(&a, &fine, self.block_size);
                    modes = Some(coarse);
                    self.aggregated
                        .iter_mut()
                        .for_each(|kept| kept.push(p.clone()));
                    p
                }
            };
            aggregations += usize::from(!is_given);
            let r = p.transpose();
            // Aggregation loses a little on every level. A second visit makes up for it, and is
            // cheap wherever a level is much smaller than the one above.
            let visits = if is_aggregated && shrinkage * entries <= entries_above {
                2
            } else {
                1
            };
            let gain = if is_given || is_classical {
                1.0
            } else {
                OVERCORRECTION
            };
            let smoother = l1_gauss_seidel(&a, padding.components, scale, sweeps);
            let description = format!(
                "{} rows, {entries} entries, {} ranks, {} × {}",
                a.rows().global_len(),
                a.rows().active_ranks(),
                visits * sweeps,
                smoother.name()
            );
            levels.push(Level {
                smoother,
                transfer: packed_transfer(&p, &r, padding.components, gain),
                len: a.rows().len() * a.lanes(),
                visits,
                description: Description::new(description),
            });
            a = galerkin(&r, &a, &p, self.block_size);
            positive_diagonal(&a)?;
            entries_above = entries;
        }
        let coarsest = match is_symmetric {
            true => Direct::semidefinite(&a)?,
            false => Direct::new(&a, &NullSpace::default())?,
        };
        Ok(Hierarchy {
            levels,
            coarsest: Rc::new(coarsest),
            coarsest_len: a.rows().len() * a.lanes(),
            padding,
            scale,
        })
    }
}

/// The coarse `nodes` of `width` rows each, on so few ranks that each has enough. Where coarsening
/// `has_stalled` because the ranks cannot do it apart, at most half of them go on.
fn coarse_layout(nodes: &Layout, width: usize, has_stalled: bool) -> Layout {
    let joined = match has_stalled {
        true => 2 * nodes.global_len() / nodes.active_ranks().max(1) as u64,
        false => 0,
    };
    let least = LEAST_ROWS_PER_RANK.div_ceil(width as u64);
    nodes.concentrated(least.max(joined)).widened(width)
}

/// Collective. `r · a · p` on nodes of `block_size` rows, regular even where a coarse unknown
/// interpolates to nothing.
pub fn galerkin(r: &Matrix, a: &Matrix, p: &Matrix, block_size: usize) -> Matrix {
    let coarse = r.times_in_blocks(&a.times_in_blocks(p, block_size), block_size);
    with_regular_diagonal(&without_null_rows(coarse, r, a))
}

/// Collective. Where an aggregate is the whole of a singular part, such as a sealed pore, its
/// `coarse` row is only a diagonal entry of rounding. That entry becomes what a smoother would see.
fn without_null_rows(coarse: Matrix, r: &Matrix, a: &Matrix) -> Matrix {
    let is_alone = |i: usize| coarse.row(i).all(|(j, _)| j == i);
    let rows = coarse.rows();
    if coarse.lanes() != a.lanes() || !a.comm().any((0..rows.len()).any(is_alone)) {
        return coarse;
    }
    let squares = r
        .clone()
        .with_lanes(1)
        .filter_map(|_, _, weight| Some(weight * weight));
    let mut added = vec![0.0; rows.len()];
    squares.apply(&a.stored_diagonal(), &mut added);
    for (i, (added, diagonal)) in added.iter_mut().zip(coarse.stored_diagonal()).enumerate() {
        *added *= f64::from(is_alone(i) && diagonal.abs() < NULL_ROW * *added);
    }
    coarse.plus(
        1.0,
        &Matrix::from_diagonal(rows, &added).with_lanes(coarse.lanes()),
    )
}
