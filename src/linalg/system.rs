//! The saddle-point system.

use std::borrow::Cow;
use std::rc::Rc;

use super::product::interleaved;
use super::{Description, Hints, Matrix, MatrixFree, Operator};
use crate::comm::{Comm, Layout};

/// `K = [A Bᵀ; B −C]`. A definite matrix is the case of no multipliers.
///
/// A rank's share of a vector is its primal unknowns followed by its multipliers. Clones share
/// the matrices.
#[derive(Clone)]
pub struct SaddleSystem {
    primal: Layout,
    multipliers: Layout,
    blocks: Blocks,
    c: Option<Matrix>,
    pub(crate) hints: Hints,
}

#[derive(Clone)]
enum Blocks {
    Stored {
        a: Matrix,
        b: Matrix,
        bt: Matrix,
    },
    /// Only for a solver that asks for [`super::Needs::Products`].
    MatrixFree(Rc<dyn MatrixFree>),
}

impl SaddleSystem {
    /// Collective. `b` has a row for each multiplier and a column for each primal unknown.
    ///
    /// # Panics
    /// If the layouts of the blocks disagree.
    pub fn new(a: Matrix, b: Matrix, c: Option<Matrix>) -> Self {
        let bt = b.transpose();
        Self::from_blocks(a, bt, b, c)
    }

    /// [`SaddleSystem::new`] with the upper right block given, which need not be the transpose of `b`.
    pub(crate) fn from_blocks(a: Matrix, bt: Matrix, b: Matrix, c: Option<Matrix>) -> Self {
        let primal = a.rows().widened(a.lanes());
        assert!(b.columns() == &primal && bt.rows() == &primal && bt.columns() == b.rows());
        Self {
            primal,
            multipliers: b.rows().clone(),
            blocks: Blocks::Stored { a, b, bt },
            c,
            hints: Hints::default(),
        }
    }

    pub(crate) fn without_matrices(
        cells: Rc<dyn MatrixFree>,
        [primal, multipliers]: [Layout; 2],
        c: Option<Matrix>,
    ) -> Self {
        Self {
            primal,
            multipliers,
            blocks: Blocks::MatrixFree(cells),
            c,
            hints: Hints::default(),
        }
    }

    /// Collective. A system with no multipliers.
    pub(crate) fn definite(a: Matrix) -> Self {
        let b = Matrix::zero(&Layout::even(a.comm(), 0), &a.rows().widened(a.lanes()));
        Self::new(a, b, None)
    }

    pub(crate) fn with_hints(mut self, hints: Hints) -> Self {
        self.hints = hints;
        self
    }

    /// What a solver keeps of it. A matrix-free one never sets up again from the same hints, so it
    /// lets the largest go.
    pub(crate) fn after_set_up(&self) -> Self {
        let mut kept = self.clone();
        if self.matrix_free().is_some() {
            kept.hints = Hints {
                null_space: kept.hints.null_space,
                ..Hints::default()
            };
        }
        kept
    }

    pub(crate) fn comm(&self) -> &Comm {
        self.primal.comm()
    }

    /// The layout of the primal unknowns, every component counted.
    pub fn primal(&self) -> &Layout {
        &self.primal
    }

    /// The layout of the multipliers.
    pub fn multipliers(&self) -> &Layout {
        &self.multipliers
    }

    /// The layout of whole vectors.
    pub(crate) fn layout(&self) -> Layout {
        interleaved([&self.primal, &self.multipliers])
    }

    pub(crate) fn has_multipliers(&self) -> bool {
        self.multipliers.global_len() > 0
    }

    /// The length of this rank's share of a vector.
    pub(crate) fn len(&self) -> usize {
        self.primal.len() + self.multipliers.len()
    }

    pub(crate) fn matrix_free(&self) -> Option<&dyn MatrixFree> {
        match &self.blocks {
            Blocks::MatrixFree(cells) => Some(&**cells),
            Blocks::Stored { .. } => None,
        }
    }

    fn stored(&self) -> [&Matrix; 3] {
        match &self.blocks {
            Blocks::Stored { a, b, bt } => [a, b, bt],
            Blocks::MatrixFree(_) => unreachable!("a method that reads entries asks for them"),
        }
    }

    pub(crate) fn a(&self) -> &Matrix {
        self.stored()[0]
    }

    pub(crate) fn b(&self) -> &Matrix {
        self.stored()[1]
    }

    pub(crate) fn bt(&self) -> &Matrix {
        self.stored()[2]
    }

    /// Collective. The diagonal of `A`.
    pub(crate) fn primal_diagonal(&self) -> Cow<'_, [f64]> {
        self.matrix_free().map_or_else(
            || self.a().diagonal().into(),
            |cells| cells.diagonal().into(),
        )
    }

    /// How many consecutive primal unknowns belong to one node.
    pub(crate) fn components(&self) -> usize {
        let stored = || {
            self.a()
                .lanes()
                .max(self.hints.nodes.block_size.unwrap_or(1))
        };
        self.matrix_free()
            .map_or_else(stored, MatrixFree::components)
    }

    pub(crate) fn c(&self) -> Option<&Matrix> {
        self.c.as_ref()
    }

    /// The primal and multiplier parts of `x`.
    pub(crate) fn split<'x, T>(&self, x: &'x [T]) -> (&'x [T], &'x [T]) {
        x.split_at(self.primal.len())
    }

    pub(crate) fn split_mut<'x, T>(&self, x: &'x mut [T]) -> (&'x mut [T], &'x mut [T]) {
        x.split_at_mut(self.primal.len())
    }

    /// `r ← b − Kx`. Collective.
    pub(crate) fn residual(&self, b: &[f64], x: &[f64], r: &mut [f64]) {
        self.apply(x, r);
        super::vector::update(b, r, |b, kx| b - kx);
    }

    /// Collective. `K` as one matrix on [`SaddleSystem::layout`].
    pub(crate) fn monolithic(&self) -> Matrix {
        let c = self
            .c
            .clone()
            .unwrap_or_else(|| Matrix::zero(&self.multipliers, &self.multipliers));
        Matrix::from_blocks([
            [(1.0, self.a()), (1.0, self.bt())],
            [(1.0, self.b()), (-1.0, &c)],
        ])
    }

    /// Collective.
    pub(crate) fn is_symmetric(&self) -> bool {
        let stored = || self.a().is_symmetric() && self.b().is_transpose_of(self.bt());
        (self.matrix_free().is_some() || stored()) && self.c().is_none_or(Matrix::is_symmetric)
    }

    /// Collective. `Kᵀ`, with the same hints.
    pub(crate) fn transpose(&self) -> Self {
        let c = self.c().map(Matrix::transpose);
        Self::from_blocks(
            self.a().transpose(),
            self.b().transpose(),
            self.bt().transpose(),
            c,
        )
        .with_hints(self.hints.clone())
    }
}

impl Operator for SaddleSystem {
    fn apply(&self, x: &[f64], y: &mut [f64]) {
        let (u, p) = self.split(x);
        match &self.blocks {
            Blocks::MatrixFree(cells) => cells.apply(x, y),
            Blocks::Stored { a, b, bt } => {
                let (f, g) = self.split_mut(y);
                a.apply(u, f);
                if self.has_multipliers() {
                    bt.apply_add(1.0, p, f);
                    b.apply(u, g);
                }
            }
        }
        if let Some(c) = &self.c {
            c.apply_add(-1.0, p, self.split_mut(y).1);
        }
    }

    fn describe(&self) -> Description {
        let (n, m) = (self.primal.global_len(), self.multipliers.global_len());
        Description::new(format!("{n} primal unknowns and {m} multipliers"))
    }
}
