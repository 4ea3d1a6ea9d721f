//! The primal unknowns around each multiplier, with the part of the system that they span.

use serde::{Deserialize, Serialize};

use crate::comm::Halo;
use crate::linalg::{Csr, Matrix, SaddleSystem};

/// The primal unknowns that `vanka` solves for with one multiplier.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Patch {
    /// The unknowns that `B` links to the multiplier.
    Element,
    /// The unknowns of all `Element` patches that overlap the multiplier's own.
    Extended,
}

/// A rank's multipliers with their patches, which may reach into other ranks.
pub struct Patches {
    /// A row for each multiplier. Its columns are rows of the stored `A`: owned ones, then ghosts.
    pub members: Csr,
    /// Fetches the ghost rows among the members.
    pub halo: Halo,
    /// `A` among the owned and ghost rows.
    pub a: Csr,
    /// The owned multipliers' rows of `B` and their transpose, with a column or row for each lane.
    pub b: Csr,
    pub bt: Csr,
}

impl Patches {
    /// Collective.
    pub fn new(system: &SaddleSystem, kind: Patch) -> Self {
        let a = system.a();
        let b = system.b();
        let lanes = system.a().lanes();
        // `B` leaves out entries that vanish, but a patch takes every node whole.
        let size = system.hints.nodes.node_size.unwrap_or(system.components()) as u64;
        let rows_of_node =
            |j: u64| (j - j % size) / lanes as u64..(j - j % size + size) / lanes as u64;
        let mut reach = Matrix::from_rows(b.rows(), a.rows(), |i| {
            b.global_row(i)
                .flat_map(|(j, _)| rows_of_node(j))
                .map(|j| (j, 1.0))
        });
        reach = with_orphans(reach, a);
        if kind == Patch::Extended {
            reach = reach.times(&reach.transpose()).times(&reach);
        }
        let halo = reach.halo().clone();
        let owned = a.rows().len();
        let local = |j: u64| {
            a.rows()
                .local(j)
                .or_else(|| Some(owned + halo.ghosts().binary_search(&j).ok()?))
        };

        let (ghost_columns, rows) = a.with_ghost_rows(&halo);
        let global = |j: usize| {
            if j < owned {
                a.rows().start() + j as u64
            } else {
                ghost_columns[j - owned]
            }
        };
        let a = collect(rows.rows(), |i| {
            let (columns, values) = rows.row(i);
            columns
                .iter()
                .zip(values)
                .filter_map(|(&j, &value)| Some((local(global(j as usize))?, value)))
        });
        let lane_of = |j: u64| {
            local(j / lanes as u64).expect("a patch has its multiplier's columns") * lanes
                + j as usize % lanes
        };
        let b = collect(b.rows().len(), |i| {
            b.global_row(i).map(|(j, value)| (lane_of(j), value))
        });
        let entries = |i: usize| {
            b.row(i)
                .0
                .iter()
                .zip(b.row(i).1)
                .map(move |(&j, &value)| (j as usize, i, value))
        };
        let bt = Csr::from_entries(a.rows() * lanes, || (0..b.rows()).flat_map(entries));
        Self {
            members: collect(b.rows(), |i| reach.row(i)),
            halo,
            a,
            b,
            bt,
        }
    }
}

/// Adds each row of `a` that no patch has to the patches that contain many of its neighbours. In
/// two dimensions `B` has no entry for a P2 vertex, which would otherwise never be smoothed.
fn with_orphans(reach: Matrix, a: &Matrix) -> Matrix {
    let containing = reach.transpose();
    let neighbours = Matrix::from_rows(a.rows(), a.rows(), |i| {
        let is_orphan = containing.row(i).next().is_none();
        a.global_row(i)
            .take_while(move |_| is_orphan)
            .map(|(j, _)| (j, 1.0))
    });
    let counts = neighbours.times(&containing);
    let adopted = Matrix::from_rows(a.rows(), reach.rows(), |i| {
        let most = counts.row(i).fold(0.0, |most, (_, count)| count.max(most));
        counts
            .global_row(i)
            .filter(move |&(_, count)| 3.0 * count >= most)
    });
    reach.plus(1.0, &adopted.transpose())
}

fn collect<I: Iterator<Item = (usize, f64)>>(rows: usize, row: impl Fn(usize) -> I) -> Csr {
    let mut all = Csr::with_capacity(rows, 0);
    for i in 0..rows {
        row(i).for_each(|(j, value)| all.push(j, value));
        all.end_row();
    }
    all
}
