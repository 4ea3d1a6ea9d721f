//! Coarsening by mesh: the levels of a refined mesh, for the coupled system or for `A` alone.

mod approximation;
mod grids;

use super::hierarchy::{Hierarchy, Level};
use super::transfer::Transfer;
use super::{Cycle, CycleKind};
use crate::error::Result;
use crate::linalg::{Description, Matrix, Padding};
use crate::precond::Shared;
use crate::precond::smoothers::Smoother;

pub use approximation::{primal_inverse, schur_inverse};
pub use grids::{Grid, grids};

/// Collective. One cycle on `grids`. `smoother` makes a level's smoother from the grids from that
/// level down.
pub fn cycle(
    grids: &[Grid],
    kind: CycleKind,
    mut smoother: impl FnMut(&[Grid]) -> Result<Box<dyn Smoother<f64>>>,
    coarsest: Shared,
) -> Result<Cycle<f64>> {
    let mut levels = Vec::new();
    for (depth, pair) in grids.windows(2).enumerate() {
        let smoother = smoother(&grids[depth..])?;
        let layout = pair[0].system.layout();
        let description = format!(
            "{} unknowns, {} ranks, {}",
            layout.global_len(),
            layout.active_ranks(),
            smoother.name()
        );
        let prolongations = pair[1].prolongations();
        levels.push(Level {
            smoother,
            transfer: Box::new(Prolongations {
                restrictions: prolongations.each_ref().map(Matrix::transpose),
                prolongations: prolongations.clone(),
            }),
            len: layout.len(),
            visits: 1 + usize::from(kind == CycleKind::W && depth > 0),
            description: Description::new(description),
        });
    }
    let hierarchy = Hierarchy {
        levels,
        coarsest,
        coarsest_len: grids[grids.len() - 1].system.len(),
        padding: Padding::NONE,
        scale: 1.0,
    };
    let cycle = Cycle::new("geometric multigrid", hierarchy);
    Ok(if kind == CycleKind::Full {
        cycle.full()
    } else {
        cycle
    })
}

/// The transfer of a whole system: of the primal unknowns, and of the multipliers.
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
