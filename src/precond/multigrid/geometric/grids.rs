//! The system on each mesh of a hierarchy. Everything here is collective.

use crate::comm::Layout;
use crate::linalg::{CoarseLevel, Hints, Matrix, SaddleSystem};
use crate::precond::multigrid::algebraic::{LEAST_ROWS_PER_RANK, galerkin};

/// The system on one mesh of the hierarchy.
#[derive(Clone)]
pub struct Grid {
    /// What the cycle works on: the whole system, or `A` alone.
    pub system: SaddleSystem,
    /// The whole system either way, since patches come from `B`.
    pub whole: SaddleSystem,
    /// The prolongations of both fields to the level above.
    prolongations: Option<[Matrix; 2]>,
}

impl Grid {
    /// The prolongations from this level to the one above. The finest has none.
    pub fn prolongations(&self) -> &[Matrix; 2] {
        self.prolongations
            .as_ref()
            .expect("a coarse level has prolongations")
    }

    /// This level without its multipliers, for a cycle on `A`.
    pub fn primal_only(&self) -> Self {
        let hints = Hints {
            schur: Default::default(),
            null_space: Default::default(),
            levels: Vec::new(),
            ..self.whole.hints.clone()
        };
        let system = SaddleSystem::definite(self.whole.a().clone()).with_hints(hints);
        let none = Matrix::zero(system.multipliers(), system.multipliers());
        let prolongations = self
            .prolongations
            .as_ref()
            .map(|[primal, _]| [primal.clone(), none]);
        Self {
            system,
            whole: self.whole.clone(),
            prolongations,
        }
    }
}

/// The levels from `system`'s own down to the input mesh's. Each is the Galerkin product of the
/// one above, unless it has been `reassembled`.
pub fn grids(system: &SaddleSystem, reassembled: bool) -> Vec<Grid> {
    let grid = |system: SaddleSystem, prolongations| Grid {
        whole: system.clone(),
        system,
        prolongations,
    };
    let mut grids = vec![grid(system.clone(), None)];
    for (index, level) in system.hints.levels.iter().enumerate() {
        let fine = &grids[index].whole;
        // The coarsest level's solver gathers it in its own way.
        let is_last = index + 1 == system.hints.levels.len();
        let [primal, multipliers] = layouts(
            level,
            fine.hints.nodes.node_size.unwrap_or(fine.components()),
            is_last,
        );
        let has_moved = primal != level.primal.columns().widened(level.primal.lanes())
            || multipliers != *level.multipliers.columns();
        let p = moved(&level.primal, fine.primal(), &primal);
        let q = moved(&level.multipliers, fine.multipliers(), &multipliers);
        let on_multipliers = |matrix: &Matrix| moved(matrix, &multipliers, &multipliers);
        let coarse = match level.reassembled.as_ref().filter(|_| reassembled) {
            Some(own) => {
                let a = moved(own.a(), &primal, &primal);
                let b = moved(own.b(), &multipliers, &primal);
                SaddleSystem::new(a, b, own.c().map(on_multipliers))
            }
            None => {
                let r = q.transpose();
                let c = fine.c().map(|c| r.times(&c.times(&q)));
                SaddleSystem::new(
                    galerkin(&p.transpose(), fine.a(), &p, 1),
                    r.times(fine.b()).times(&p),
                    c,
                )
            }
        };
        // Vectors and interpolations do not follow a level that has moved to fewer ranks.
        let mut kept = if has_moved {
            Hints::default()
        } else {
            level.hints.clone()
        };
        kept.schur.matrix = level.hints.schur.matrix.as_ref().map(on_multipliers);
        kept.nodes.block_size = level.hints.nodes.block_size;
        kept.nodes.node_size = level.hints.nodes.node_size;
        grids.push(grid(coarse.with_hints(kept), Some([p, q])));
    }
    grids
}

/// The layouts of a level's two fields, on fewer ranks if it is small.
fn layouts(level: &CoarseLevel, node_size: usize, stays: bool) -> [Layout; 2] {
    let primal = level.primal.columns().widened(level.primal.lanes());
    let least = if stays {
        0
    } else {
        LEAST_ROWS_PER_RANK * node_size as u64
    };
    [&primal, level.multipliers.columns()].map(|layout| layout.concentrated_like(&primal, least))
}

/// `matrix` under layouts that count every component.
fn moved(matrix: &Matrix, rows: &Layout, columns: &Layout) -> Matrix {
    matrix.redistributed(
        &rows.narrowed(matrix.lanes()),
        &columns.narrowed(matrix.lanes()),
    )
}
