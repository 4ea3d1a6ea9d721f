//! What a caller can tell the preconditioners about a system of their own.

use std::rc::Rc;

use super::{CoarseLevel, Hints, Matrix, NodeHints, NullSpace, SaddleSystem, SchurHints};
use crate::comm::Layout;
use crate::error::{Result, bad_input};

impl SaddleSystem {
    /// Collective. [`SaddleSystem::new`], with an error on all ranks in place of its panic.
    pub fn try_new(a: Matrix, b: Matrix, c: Option<Matrix>) -> Result<Self> {
        let is_square =
            |matrix: &Matrix, layout| matrix.rows() == layout && matrix.columns() == layout;
        if !is_square(&a, b.columns()) || c.as_ref().is_some_and(|c| !is_square(c, b.rows())) {
            return Err(bad_input!(
                "the blocks do not fit; give A the layout of B's columns, and C that of its rows"
            ));
        }
        Ok(Self::new(a, b, c))
    }

    /// Collective. Gives a definite matrix close to `C + BA⁻¹Bᵀ`, such as the pressure mass
    /// matrix over the viscosity.
    pub fn with_schur_matrix(mut self, matrix: Matrix) -> Result<Self> {
        if matrix.rows() != self.multipliers() || matrix.columns() != self.multipliers() {
            return Err(bad_input!(
                "the Schur matrix does not fit; give its rows and columns the multipliers' layout"
            ));
        }
        self.hints.schur.matrix = Some(matrix);
        Ok(self)
    }

    /// Collective. Says that a constant may be added to the multipliers, as to the pressure of an
    /// enclosed flow. The multipliers of a solution then sum to zero.
    pub fn with_constant_null_space(mut self) -> Self {
        self.hints.null_space = constant([self.primal(), self.multipliers()]);
        self
    }

    /// Collective. Says that each `size` consecutive primal unknowns belong to one node or facet,
    /// which block smoothers then keep together.
    pub fn with_node_size(mut self, size: usize) -> Result<Self> {
        check_node_size(self.primal(), size)?;
        self.hints.nodes.node_size = Some(size);
        Ok(self)
    }

    /// Collective. Adds a level for geometric multigrid below the coarsest so far.
    ///
    /// `prolongations` interpolate the primal unknowns and the multipliers from the new level to
    /// the one above. `assembled` is the system on the new level, for
    /// [`CoarseMatrices::Reassembled`](crate::CoarseMatrices): give it on all levels or on none.
    /// With it the defaults are those for spaces that are not nested.
    /// The level inherits what the other `with_` methods have said, so call those first.
    pub fn with_coarse_level(
        mut self,
        [primal, multipliers]: [Matrix; 2],
        assembled: Option<Self>,
    ) -> Result<Self> {
        let last = self.hints.levels.last();
        let (layouts_above, above) = match last {
            Some(level) => (
                [level.primal.columns(), level.multipliers.columns()],
                &level.hints,
            ),
            None => ([self.primal(), self.multipliers()], &self.hints),
        };
        let layouts = [primal.columns(), multipliers.columns()];
        let refusal = |advice| {
            let number = self.hints.levels.len() + 1;
            Err(bad_input!("coarse level {number} does not fit; {advice}"))
        };
        if [primal.rows(), multipliers.rows()] != layouts_above {
            return refusal("give its prolongations' rows the layouts of the level above");
        }
        if assembled
            .as_ref()
            .is_some_and(|own| [own.primal(), own.multipliers()] != layouts)
        {
            return refusal("give its system the layouts of its prolongations' columns");
        }
        if last.is_some_and(|level| level.reassembled.is_some() != assembled.is_some()) {
            return refusal("give a system on all levels or on none");
        }
        check_node_size(layouts[0], above.nodes.node_size.unwrap_or(1))?;

        let galerkin = |schur: &Matrix| multipliers.transpose().times(&schur.times(&multipliers));
        let own_schur = assembled
            .as_ref()
            .and_then(|own| own.hints.schur.matrix.clone());
        let hints = Hints {
            schur: SchurHints {
                matrix: own_schur.or_else(|| above.schur.matrix.as_ref().map(galerkin)),
                ..SchurHints::default()
            },
            nodes: NodeHints {
                node_size: above.nodes.node_size,
                ..NodeHints::default()
            },
            null_space: match above.null_space.basis() {
                [] => Rc::default(),
                _ => constant(layouts),
            },
            ..Hints::default()
        };
        self.hints.levels.push(CoarseLevel {
            primal,
            multipliers,
            is_nested: assembled.is_none(),
            hints,
            reassembled: assembled,
        });
        Ok(self)
    }
}

fn constant([primal, multipliers]: [&Layout; 2]) -> Rc<NullSpace> {
    let vector = [vec![0.0; primal.len()], vec![1.0; multipliers.len()]].concat();
    Rc::new(NullSpace::new(primal.comm(), [vector]))
}

fn check_node_size(primal: &Layout, size: usize) -> Result<()> {
    if primal
        .comm()
        .any(size == 0 || !primal.len().is_multiple_of(size))
    {
        return Err(bad_input!(
            "the primal unknowns do not come in nodes of {size}; give each rank whole nodes"
        ));
    }
    Ok(())
}
