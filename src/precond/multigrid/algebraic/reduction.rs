//! Multigrid for convection, by approximate ideal restriction (Manteuffel, Ruge and Southworth 2018).
//!
//! The restriction nearly eliminates the dropped unknowns, so the coarse level gets the kept ones
//! right, and a few Jacobi steps then find the others from them. Everything here is collective.

use super::classical::{self, Coarsened};
use super::leaders::Leaders;
use super::{COARSEST_ROWS, transfer_to};
use crate::direct::Direct;
use crate::error::Result;
use crate::linalg::simd::Real;
use crate::linalg::{Csr, Description, Matrix, NullSpace, Padding, dense, with_regular_diagonal};
use crate::precond::multigrid::hierarchy::{Hierarchy, Level};
use crate::precond::multigrid::transfer::packed_transfer;
use crate::precond::smoothers::{LevelOperator, Smoother, stored_level};

/// An elimination follows the couplings above this share of their row's largest, for two steps.
const REACHING: f64 = 0.05;

/// The most unknowns that one row eliminates.
const MOST_ELIMINATED: usize = 40;

/// A coarse entry below this share of its row's largest joins the diagonal.
const NEGLIGIBLE: f64 = 1e-3;

/// A level that would keep this share of its unknowns is factorised.
const STALLED: f64 = 0.9;

/// The levels of a scalar `matrix`, which apply `scale` times theirs.
pub fn hierarchy<T: Real>(matrix: &Matrix, scale: f64) -> Result<Hierarchy<T>> {
    let (mut a, mut levels) = (matrix.clone(), Vec::new());
    let mut leaders = Leaders::new(&a, 0);
    while a.rows().global_len() > COARSEST_ROWS {
        let Coarsened {
            prolongation,
            layout,
            is_kept,
        } = classical::coarsened(&a, &leaders, true);
        if a.rows().active_ranks() == 1
            && layout.global_len() as f64 > STALLED * a.rows().global_len() as f64
        {
            break;
        }
        let restriction = restriction(&a, &prolongation, &is_kept);
        leaders.count(&prolongation, &layout, 1);
        let description = format!(
            "{} rows, {} entries, {} ranks, Jacobi after reduction",
            a.rows().global_len(),
            a.comm().sum(a.nnz() as u64),
            a.rows().active_ranks()
        );
        let transfer = packed_transfer(&prolongation, &restriction, 1, 1.0);
        levels.push(Level {
            smoother: Box::new(ByTurns::new(&a, &is_kept, scale)),
            transfer: transfer_to(&layout, &prolongation, transfer, Padding::NONE),
            len: a.rows().len(),
            visits: 1,
            description: Description::new(description),
        });
        a = thinned(&restriction.times(&a.times(&prolongation))).redistributed(&layout, &layout);
    }
    Ok(Hierarchy {
        levels,
        coarsest: std::rc::Rc::new(Direct::new(&a, &NullSpace::default())?),
        coarsest_len: a.rows().len(),
        padding: Padding::NONE,
        scale,
    })
}

/// For each kept row, the combination with nearby dropped rows that has no entry in their columns.
fn restriction(a: &Matrix, prolongation: &Matrix, is_kept: &[bool]) -> Matrix {
    const UNKNOWN: u32 = u32::MAX;
    let (owned, known) = (a.rows().len(), a.halo().ghosts());
    let (ghosts, rows) = a.with_ghost_rows(a.halo());
    let place = |ghost: &u64| {
        known
            .binary_search(ghost)
            .map_or(UNKNOWN, |k| (owned + k) as u32)
    };
    let places = Vec::from_iter((0..owned as u32).chain(ghosts.iter().map(place)));
    // The entries of a row in the dropped columns whose rows are here.
    let dropped = |i: usize| {
        let placed = rows
            .entries(i)
            .map(|(j, value)| (places[j] as usize, value));
        placed.filter(|&(j, _)| is_kept.get(j) == Some(&false))
    };
    let largest = |i: usize| {
        let others = rows.entries(i).filter(|&(j, _)| places[j] as usize != i);
        others.fold(0.0, |most, (_, value)| value.abs().max(most))
    };
    let least = Vec::from_iter((0..rows.rows()).map(|i| REACHING * largest(i)));
    let mut numbers = vec![UNKNOWN; rows.rows()];
    let (mut entries, mut near, mut system) = (Csr::default(), Vec::new(), Vec::new());
    for i in (0..owned).filter(|&i| is_kept[i]) {
        let mut reach = |from: usize, near: &mut Vec<usize>| {
            for (j, _) in dropped(from).filter(|(_, value)| value.abs() >= least[from]) {
                if numbers[j] == UNKNOWN && near.len() < MOST_ELIMINATED {
                    numbers[j] = near.len() as u32;
                    near.push(j);
                }
            }
        };
        reach(i, &mut near);
        (0..near.len()).for_each(|k| reach(near[k], &mut near));
        // The transpose of their block, with row `i` as the right-hand side.
        let len = near.len();
        system.clear();
        system.resize(len * (len + 1), 0.0);
        for (k, &row) in near.iter().chain([&i]).enumerate() {
            for (j, value) in dropped(row).filter(|&(j, _)| numbers[j] != UNKNOWN) {
                system[numbers[j] as usize * (len + 1) + k] = value;
            }
        }
        let is_regular = dense::solve(&mut system, len);
        entries.push(i, 1.0);
        for (j, row) in near.drain(..).zip(system.chunks_exact(len + 1)) {
            numbers[j] = UNKNOWN;
            if is_regular {
                entries.push(j, -row[len]);
            }
        }
        entries.end_row();
    }
    Matrix::from_local(prolongation.columns(), a.columns(), known, entries)
}

/// `a` with its negligible entries on the diagonal.
fn thinned(a: &Matrix) -> Matrix {
    let of_row = |i: usize| {
        let others = a
            .row(i)
            .filter(move |&(j, _)| j != i)
            .map(|(_, value)| value);
        let least = NEGLIGIBLE
            * others
                .clone()
                .fold(0.0, |most, value| value.abs().max(most));
        (
            least,
            others.filter(|value| value.abs() < least).sum::<f64>(),
        )
    };
    let rows = Vec::from_iter((0..a.rows().len()).map(of_row));
    with_regular_diagonal(&a.filter_map(|i, j, value| match i == j {
        true => Some(value + rows[i].1),
        false => (value.abs() >= rows[i].0).then_some(value),
    }))
}

/// After the coarse correction, two Jacobi steps on the dropped unknowns and one on the kept.
struct ByTurns<T> {
    operator: Box<dyn LevelOperator<T>>,
    /// The inverse diagonal on the dropped unknowns alone, and on the kept ones.
    inverses: [Vec<T>; 2],
}

impl<T: Real> ByTurns<T> {
    fn new(a: &Matrix, is_kept: &[bool], scale: f64) -> Self {
        let diagonal = a.diagonal();
        let on = |kept: bool| {
            let inverse =
                |(d, &is_kept): (&f64, &bool)| T::of(f64::from(is_kept == kept) / (scale * d));
            diagonal.iter().zip(is_kept).map(inverse).collect()
        };
        Self {
            operator: stored_level(a, 1, scale),
            inverses: [on(false), on(true)],
        }
    }
}

impl<T: Real> Smoother<T> for ByTurns<T> {
    fn operator(&self) -> &dyn LevelOperator<T> {
        &*self.operator
    }

    fn presmooth(&self, b: &[T], x: &mut [T], r: &mut [T]) {
        x.fill(T::ZERO);
        r.copy_from_slice(b);
    }

    fn postsmooth(&self, b: &[T], x: &mut [T], r: &mut [T]) {
        for turn in [0, 0, 1] {
            r.copy_from_slice(b);
            self.operator.subtract(x, r);
            for ((x, &r), &inverse) in x.iter_mut().zip(&*r).zip(&self.inverses[turn]) {
                *x += inverse * r;
            }
        }
    }

    fn name(&self) -> String {
        "Jacobi".into()
    }
}
