//! Multigrid for one definite block: through any given prolongations first, and then by smoothed
//! aggregation (Vaněk, Mandel and Brezina 1996) or by classical coarsening.
//! Coarse matrices are Galerkin products; they move to fewer ranks as they shrink, and the last is
//! factorised.

mod aggregation;
mod classical;
mod fields;
mod interpolation;
mod leaders;
mod reduction;
mod truncation;

use std::rc::Rc;

use super::Cycle;
use super::hierarchy::{Hierarchy, Level};
use super::overlap::overlapped_transfer;
use super::transfer::{Transfer, moved, transposing_transfer};
use crate::comm::Layout;
use crate::direct::Direct;
use crate::error::Result;
use crate::linalg::simd::Real;
use crate::linalg::{
    Coarsening, Description, Hints, Matrix, NodeHints, NullSpace, Operator, Padding, Stacks,
    positive_diagonal, unit_scale, with_regular_diagonal,
};
use crate::precond::smoothers::{Smoother, l1_gauss_seidel, overlapped_gauss_seidel, stacks};
use crate::precond::{Precision, Shared};
pub(super) use aggregation::{ALONE, Strength};
use fields::ByField;
use interpolation::Modes;
pub use leaders::LEAST_ROWS_PER_RANK;
use leaders::Leaders;

/// A matrix with no more stored rows than this is factorised.
const COARSEST_ROWS: u64 = 400;

/// A coarse diagonal entry below this share of the fine ones that make it up is rounding.
const NULL_ROW: f64 = 1e-12;

/// On this many ranks a level's messages cost more than the set-up that saves half of them.
const MANY_RANKS: usize = 3;

/// The most visits of one cycle to a level that ranks share, in a run on few ranks and on many. Each
/// takes rounds of messages, however small the level is.
const MOST_VISITS: [usize; 2] = [4, 2];

/// Aggregates have too much energy, so their correction always falls short by about this factor.
const OVERCORRECTION: f64 = 1.15;

/// The positive couplings of stretched cells slow Gauss–Seidel, and this many sweeps make up for it.
const STRETCHED_SWEEPS: usize = 3;

/// Each aggregated level's prolongation, and the layout to which its coarse level moves.
pub type Aggregates = Vec<(Matrix, Layout)>;

/// The builder of an algebraic hierarchy.
pub struct Amg<'a> {
    matrix: Matrix,
    prolongations: Vec<Matrix>,
    aggregated: Option<&'a mut Aggregates>,
    block_size: usize,
    near_null_space: &'a [Vec<f64>],
    /// The stacks of the first levels' nodes.
    stacks: Vec<Option<&'a Stacks>>,
    precision: Precision,
    coarsening: Coarsening,
    is_loose: bool,
    is_second: bool,
    /// Whether the memory of the coarse levels counts, as it does where the finest has no matrix.
    is_lean: bool,
}

impl<'a> Amg<'a> {
    pub fn new(matrix: &Matrix) -> Self {
        Self {
            matrix: matrix.clone(),
            prolongations: Vec::new(),
            aggregated: None,
            block_size: 1,
            near_null_space: &[],
            stacks: Vec::new(),
            precision: Precision::Double,
            coarsening: Coarsening::default(),
            is_loose: false,
            is_second: false,
            is_lean: false,
        }
    }

    /// Uses what is known of the primal unknowns.
    pub fn with_hints(mut self, hints: &'a Hints) -> Self {
        self = self.with_nodes(&hints.nodes);
        self.coarsening = hints.primal.coarsening;
        if let Some(low_order) = &hints.low_order {
            self.prolongations = vec![low_order.interpolation.clone()];
            self.near_null_space = &low_order.near_null_space;
            self.stacks.push(low_order.stacks.as_deref());
        }
        self
    }

    /// Uses what is known of the nodes alone.
    pub fn with_nodes(mut self, nodes: &'a NodeHints) -> Self {
        self.block_size = nodes.block_size.unwrap_or(1);
        self.near_null_space = &nodes.near_null_space;
        self.stacks = vec![nodes.stacks.as_deref()];
        self
    }

    /// [`Amg::with_hints`] for a matrix that is already that of the low-order space.
    pub fn below_low_order(self, hints: &'a Hints) -> Self {
        let above = self.with_hints(hints);
        Self {
            prolongations: Vec::new(),
            stacks: above.stacks[1..].to_vec(),
            is_lean: true,
            ..above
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
    pub fn reusing(self, kept: &'a mut Aggregates) -> Self {
        Self {
            aggregated: Some(kept),
            ..self
        }
    }

    /// Saves messages in a cycle that only corrects another method's smooth errors: on many ranks
    /// the sweep after a coarse correction does not learn of the other ranks' sweeps before it. That
    /// may cost the cycle its definiteness, so it is done only in single precision.
    pub fn loosely(self) -> Self {
        Self {
            is_loose: true,
            ..self
        }
    }

    /// Gives the coarse levels to other ranks than an iteration's first cycle does.
    pub fn second(self) -> Self {
        Self {
            is_second: true,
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
            return Ok(Rc::new(ByField::new(
                &self.matrix,
                self.block_size,
                invert,
            )?));
        }
        let scale = unit_scale(&self.matrix)?;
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
        if self.coarsening == Coarsening::Reduction {
            return reduction::hierarchy(&self.matrix, scale);
        }
        let padding = self.padding();
        let is_symmetric = self.matrix.is_symmetric();
        let mut a = self.matrix;
        let mut given = self.prolongations.iter();
        let mut modes = None;
        let mut aggregations = 0;
        let mut levels = Vec::new();
        let mut entries_above = 0;
        let mut all_visits = 1;
        let mut leaders = Leaders::new(&a, usize::from(self.is_second));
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
            let (p, coarse) = match (given.next(), kept) {
                (Some(p), _) => (p.clone(), p.columns().clone()),
                (None, Some(kept)) => kept.clone(),
                _ if is_classical => {
                    let found = classical::coarsened(&a, &leaders, false);
                    (found.prolongation, found.layout)
                }
                _ => {
                    let fine = modes
                        .take()
                        .unwrap_or_else(|| Modes::new(&a, self.block_size, self.near_null_space));
                    let symmetric = if is_symmetric {
                        a.clone()
                    } else {
                        a.plus(1.0, &a.transpose())
                    };
                    let (p, coarse, below) = interpolation::smoothed(
                        &symmetric,
                        &fine,
                        (self.block_size, self.is_lean),
                        &leaders,
                    );
                    modes = Some(below);
                    self.aggregated
                        .iter_mut()
                        .for_each(|kept| kept.push((p.clone(), coarse.clone())));
                    (p, coarse)
                }
            };
            aggregations += usize::from(!is_given);
            // The product comes first, so that its work space is not beside the packed level.
            let below = galerkin(&p.transpose(), &a, &p, self.block_size);
            // Aggregation loses a little on every level. A second visit makes up for it, and is
            // cheap wherever a level is much smaller than the one above.
            let ranks = a.rows().active_ranks();
            let is_shared = ranks > 1 && a.comm().size() >= MANY_RANKS;
            let is_cheap = shrinkage * entries <= entries_above
                && (ranks <= 1 || all_visits < MOST_VISITS[usize::from(is_shared)]);
            let visits = if is_aggregated && is_cheap { 2 } else { 1 };
            all_visits *= visits;
            leaders.count(&p, &coarse, all_visits);
            let gain = if is_given || is_classical {
                1.0
            } else {
                OVERCORRECTION
            };
            let components = padding.components;
            let stacked = self
                .stacks
                .get(levels.len())
                .copied()
                .flatten()
                .filter(|_| is_symmetric);
            let (smoother, transfer): (Box<dyn Smoother<T>>, _) =
                if is_shared && is_symmetric && sweeps == 1 && stacked.is_none() {
                    let is_loose = self.is_loose && !T::IS_DOUBLE;
                    (
                        overlapped_gauss_seidel(&a, components, scale),
                        overlapped_transfer(&a, (&p, &coarse), padding, gain, is_loose),
                    )
                } else {
                    let transfer = transfer_to(
                        &coarse,
                        &p,
                        transposing_transfer(&p, components, gain),
                        padding,
                    );
                    match stacked {
                        Some(found) => (stacks::smoother(&a, found, (scale, padding))?, transfer),
                        None => (l1_gauss_seidel(&a, components, scale, sweeps), transfer),
                    }
                };
            let description = format!(
                "{} rows, {entries} entries, {ranks} ranks, {} × {}",
                a.rows().global_len(),
                visits * sweeps,
                smoother.name()
            );
            levels.push(Level {
                smoother,
                transfer,
                len: a.rows().len() * a.lanes(),
                visits,
                description: Description::new(description),
            });
            a = below;
            // Convection outweighs diffusion more with each level.
            if !is_symmetric && self.block_size == 1 && a.rows().global_len() > COARSEST_ROWS {
                a = super::upwinded(&a.clone().with_lanes(1)).with_lanes(a.lanes());
            }
            if *p.columns() != coarse {
                a = a.redistributed(&coarse, &coarse);
            }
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

/// Collective. The `transfer` of a prolongation `p`, on to a level that has this `layout`.
fn transfer_to<T: Real>(
    layout: &Layout,
    p: &Matrix,
    transfer: Box<dyn Transfer<T>>,
    padding: Padding,
) -> Box<dyn Transfer<T>> {
    if p.columns() == layout {
        return transfer;
    }
    let back = Matrix::identity(p.columns(), layout).with_lanes(p.lanes());
    moved(transfer, &back, padding)
}

/// Collective. `r · a · p` on nodes of `block_size` rows, regular even where a coarse unknown
/// interpolates to nothing.
pub fn galerkin(r: &Matrix, a: &Matrix, p: &Matrix, block_size: usize) -> Matrix {
    let coarse = r.sandwich(a, p, block_size);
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
