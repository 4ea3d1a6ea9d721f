//! Multigrid through the levels of a refined mesh, on the coupled system or on `A` alone.
//!
//! Every smoother is an operator that turns a residual into a correction, so one cycle serves all.

mod approximation;
pub mod cycle;
mod distributive;
mod factorised;
mod levels;
mod options;
mod patches;
mod vanka;

use std::cell::RefCell;

use super::Shared;
use crate::error::Result;
use crate::linalg::vector::axpy;
use crate::linalg::{Matrix, Operator, Padding, SaddleSystem};
use cycle::{Cycle, Level, Smoother, Transfer};

pub use approximation::{primal_inverse, schur_inverse};
pub use distributive::Distributive;
pub use factorised::Factorised;
pub use levels::{Grid, grids};
pub use options::{Approximation, CoarseMatrices, CycleKind, Patch, SmootherKind, Smoothing};
pub use vanka::Vanka;

/// Smoothing: `steps` times `x ← x + correction(b − Kx)`.
pub struct Corrections {
    pub correction: Shared,
    pub steps: usize,
}

/// Collective. One cycle on `grids`. `smoother` is given the grids from its own down, and returns
/// the smoothing before the coarse correction and after it.
pub fn cycle(
    grids: &[Grid],
    kind: CycleKind,
    mut smoother: impl FnMut(&[Grid]) -> Result<[Corrections; 2]>,
    coarsest: Shared,
) -> Result<Cycle<f64>> {
    let mut levels = Vec::new();
    for (depth, pair) in grids.windows(2).enumerate() {
        let (system, [primal, multipliers]) = (&pair[0].system, pair[1].prolongations());
        let [before, after] = smoother(&grids[depth..])?;
        let layout = system.layout();
        let description = format!(
            "{} unknowns, {} ranks, {} + {} × {}",
            layout.global_len(),
            layout.active_ranks(),
            before.steps,
            after.steps,
            before.correction.describe().title()
        );
        let transfer = Prolongations {
            restrictions: [primal.transpose(), multipliers.transpose()],
            prolongations: [primal.clone(), multipliers.clone()],
        };
        let work = RefCell::new(vec![0.0; system.len()]);
        levels.push(Level {
            smoother: Box::new(Stepping {
                system: system.clone(),
                before,
                after,
                work,
            }),
            transfer: Box::new(transfer),
            len: system.len(),
            visits: if kind == CycleKind::W && depth > 0 {
                2
            } else {
                1
            },
            description,
        });
    }
    let coarsest = (coarsest, grids[grids.len() - 1].system.len());
    let cycle = Cycle::new("geometric multigrid", levels, coarsest, Padding::NONE, 1.0);
    Ok(if kind == CycleKind::Full {
        cycle.full()
    } else {
        cycle
    })
}

struct Stepping {
    system: SaddleSystem,
    before: Corrections,
    after: Corrections,
    work: RefCell<Vec<f64>>,
}

impl Stepping {
    fn step(&self, inverse: &Shared, b: &[f64], x: &mut [f64], r: &mut [f64]) {
        let correction = &mut self.work.borrow_mut()[..];
        self.system.residual(b, x, r);
        inverse.apply(r, correction);
        axpy(1.0, correction, x);
    }
}

impl Smoother<f64> for Stepping {
    fn smooth_from_zero(&self, b: &[f64], x: &mut [f64], scratch: &mut [f64]) {
        let Corrections { correction, steps } = &self.before;
        correction.apply(b, x);
        (1..*steps).for_each(|_| self.step(correction, b, x, scratch));
    }

    fn postsmooth(&self, b: &[f64], x: &mut [f64], scratch: &mut [f64]) {
        let Corrections { correction, steps } = &self.after;
        (0..*steps).for_each(|_| self.step(correction, b, x, scratch));
    }

    fn residual(&self, b: &[f64], x: &[f64], r: &mut [f64]) {
        self.system.residual(b, x, r);
    }

    fn is_linear(&self) -> bool {
        self.before.correction.is_linear()
    }
}

/// Of the primal unknowns and of the multipliers.
struct Prolongations {
    prolongations: [Matrix; 2],
    restrictions: [Matrix; 2],
}

fn add_by_blocks([primal, multipliers]: &[Matrix; 2], x: &[f64], y: &mut [f64]) {
    let (u, p) = x.split_at(x.len() - multipliers.columns().len());
    let (f, g) = y.split_at_mut(y.len() - multipliers.rows().len());
    primal.apply_add(1.0, u, f);
    multipliers.apply_add(1.0, p, g);
}

impl Transfer<f64> for Prolongations {
    fn restrict(&self, fine: &[f64], coarse: &mut [f64]) {
        coarse.fill(0.0);
        add_by_blocks(&self.restrictions, fine, coarse);
    }

    fn prolong(&self, coarse: &[f64], fine: &mut [f64]) {
        add_by_blocks(&self.prolongations, coarse, fine);
    }
}
