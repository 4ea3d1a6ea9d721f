//! The multiplicative smoother of Vanka (1986): each multiplier in turn, with its patch of primal
//! unknowns, is solved for against the residual as it then stands.
//!
//! Ranks sweep their own multipliers at the same time, and average where their patches overlap.
//! On `A` alone the same sweep is overlapping block Gauss–Seidel.

use std::cell::RefCell;

use super::Patch;
use super::patches::Patches;
use crate::error::{Result, bad_input};
use crate::linalg::dense::invert;
use crate::linalg::vector::local_dot;
use crate::linalg::{Csr, Description, Matrix, Operator, SaddleSystem};

/// The most memory that the patches' inverses may take on one rank.
const MOST_BYTES: usize = 8 << 30;

pub struct Vanka {
    patches: Patches,
    c: Option<Matrix>,
    lanes: usize,
    is_full: bool,
    is_coupled: bool,
    damping: [f64; 2],
    solvers: Vec<PatchSolver>,
    /// For each owned row of `A`, one over the number of ranks that update it.
    shares: Vec<f64>,
    /// The right-hand side and the correction: with their ghosts, and then on one patch.
    work: RefCell<[Vec<f64>; 4]>,
}

/// A patch's `[Â b; bᵀ −c]`, factorised. Its vectors are stored lane by lane.
struct PatchSolver {
    /// `Â⁻¹`: dense, or only its diagonal.
    inverse: Vec<f64>,
    /// `Â⁻¹b`
    response: Vec<f64>,
    /// `1 / (c + bᵀÂ⁻¹b)`
    compliance: f64,
}

impl Vanka {
    /// Collective. `Â` is the patch's piece of `A` if `is_full`, and else that piece's diagonal.
    /// Unless `is_coupled`, it smooths `A` alone, on the patches of the `system`.
    pub fn new(
        system: &SaddleSystem,
        is_coupled: bool,
        patch: Patch,
        is_full: bool,
        damping: [f64; 2],
    ) -> Result<Self> {
        let lanes = system.a().lanes();
        let patches = Patches::new(system, patch);
        let sizes = || (0..patches.members.rows()).map(|i| patches.members.row(i).0.len());
        let bytes = system
            .comm()
            .max(sizes().map(|n| 8 * n * n).sum::<usize>() as u64);
        if is_full && bytes as usize > MOST_BYTES {
            return Err(bad_input!(
                "full Vanka patches would take {} GB on a rank; use smoothing.primal = \"diagonal\", smaller patches or more ranks",
                bytes >> 30
            ));
        }
        let c = system
            .c()
            .map_or(vec![0.0; patches.members.rows()], Matrix::diagonal);
        let solvers = c
            .iter()
            .enumerate()
            .map(|(i, &c)| PatchSolver::new(&patches, i, c, lanes, is_full))
            .collect();

        let mut updates = vec![0.0; patches.a.rows()];
        patches
            .members
            .columns
            .iter()
            .for_each(|&row| updates[row as usize] = 1.0);
        let (owned, ghosts) = updates.split_at_mut(system.a().rows().len());
        patches.halo.accumulate(ghosts, owned, 1);
        let len = patches.a.rows() * lanes;
        let largest = sizes().max().unwrap_or(0) * lanes;
        Ok(Self {
            c: system.c().cloned(),
            lanes,
            is_full,
            is_coupled,
            damping,
            solvers,
            shares: owned
                .iter()
                .map(|&ranks: &f64| 1.0 / ranks.max(1.0))
                .collect(),
            work: RefCell::new([len, len, largest, largest].map(|len| vec![0.0; len])),
            patches,
        })
    }
}

impl PatchSolver {
    fn new(patches: &Patches, multiplier: usize, c: f64, lanes: usize, is_full: bool) -> Self {
        let members = patches.members.row(multiplier).0;
        let n = members.len();
        let mut inverse = vec![0.0; if is_full { n * n } else { n }];
        for (i, &row) in members.iter().enumerate() {
            let (columns, values) = patches.a.row(row as usize);
            for (column, &value) in columns.iter().zip(values) {
                match members.binary_search(column) {
                    Ok(j) if is_full => inverse[i * n + j] = value,
                    Ok(j) if i == j => inverse[i] = 1.0 / value,
                    _ => {}
                }
            }
        }
        if is_full {
            invert(&mut inverse, n);
        }
        let mut b = vec![0.0; n * lanes];
        let (columns, values) = patches.b.row(multiplier);
        for (&column, &value) in columns.iter().zip(values) {
            b[column as usize % lanes * n
                + members.partition_point(|&row| row < column / lanes as u32)] = value;
        }
        let mut solver = Self {
            inverse,
            response: Vec::new(),
            compliance: 0.0,
        };
        let mut response = b.clone();
        solver.divide(n, &b, &mut response);
        let schur = c + local_dot(&b, &response);
        (solver.response, solver.compliance) =
            (response, if schur > 0.0 { 1.0 / schur } else { 0.0 });
        solver
    }

    /// `u ← Â⁻¹f` on a patch of `n` rows.
    fn divide(&self, n: usize, f: &[f64], u: &mut [f64]) {
        for (k, u) in u.iter_mut().enumerate() {
            let i = k % n;
            let lane = &f[k - k % n..][..n];
            *u = if self.inverse.len() == n {
                self.inverse[i] * lane[i]
            } else {
                local_dot(&self.inverse[i * n..][..n], lane)
            };
        }
    }
}

fn row_product(matrix: &Csr, row: usize, x: &[f64], stride: usize) -> f64 {
    let (columns, values) = matrix.row(row);
    columns
        .iter()
        .zip(values)
        .map(|(&j, value)| value * x[j as usize * stride])
        .sum()
}

impl Operator for Vanka {
    fn apply(&self, r: &[f64], correction: &mut [f64]) {
        let Patches {
            members,
            halo,
            a,
            b,
            bt,
        } = &self.patches;
        let lanes = self.lanes;
        let [f, u, patch_f, patch_u] = &mut *self.work.borrow_mut();
        let owned = self.shares.len() * lanes;
        let g = &r[owned..];
        let (own_u, p) = correction.split_at_mut(owned);
        f[..owned].copy_from_slice(&r[..owned]);
        halo.fill(&r[..owned], &mut f[owned..], lanes);
        u.fill(0.0);
        p.fill(0.0);
        for (i, solver) in self.solvers.iter().enumerate() {
            let rows = members.row(i).0;
            let places =
                || (0..lanes).flat_map(|lane| rows.iter().map(move |&row| (row as usize, lane)));
            let patch_f = &mut patch_f[..rows.len() * lanes];
            let patch_u = &mut patch_u[..rows.len() * lanes];
            for (residual, (row, lane)) in patch_f.iter_mut().zip(places()) {
                let from_p = if self.is_coupled {
                    row_product(bt, row * lanes + lane, p, 1)
                } else {
                    0.0
                };
                *residual = f[row * lanes + lane] - row_product(a, row, &u[lane..], lanes) - from_p;
            }
            solver.divide(rows.len(), patch_f, patch_u);
            let mut step = 0.0;
            if self.is_coupled {
                let from_p = self.c.as_ref().map_or(0.0, |c| {
                    let (columns, values) = c.owned_row(i);
                    columns
                        .iter()
                        .zip(values)
                        .map(|(&j, value)| value * p[j as usize])
                        .sum()
                });
                let defect = g[i] - row_product(b, i, u, 1) + from_p;
                step = solver.compliance * (local_dot(&solver.response, patch_f) - defect);
                p[i] += self.damping[1] * step;
            }
            for (((row, lane), free), response) in places().zip(&*patch_u).zip(&solver.response) {
                u[row * lanes + lane] += self.damping[0] * (free - step * response);
            }
        }
        own_u.copy_from_slice(&u[..owned]);
        halo.accumulate(&u[owned..], own_u, lanes);
        own_u
            .iter_mut()
            .enumerate()
            .for_each(|(k, u)| *u *= self.shares[k / lanes]);
    }

    fn describe(&self) -> Description {
        Description::new(if self.is_full {
            "Vanka, full patches"
        } else {
            "Vanka, diagonal patches"
        })
    }
}
