//! The saddle-point system, and what its maker knows about it.

use std::borrow::Cow;
use std::rc::Rc;

use super::product::interleaved;
use super::{Description, Matrix, MatrixFree, NullSpace, Operator};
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
    /// Only for a solver that asks for [`Needs::Products`].
    MatrixFree(Rc<dyn MatrixFree>),
}

/// What a solver will ask of a system, so that a discretisation builds no more than that.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Needs {
    /// Products and the data of the default preconditioner, so the system may be matrix-free.
    Products,
    /// The entries of the blocks, with no data for multigrid.
    BareEntries,
    /// The entries, with the low-order space, the near-null space and the pressure's vertices.
    Entries,
    /// All of `Entries`, and the prolongations of a refined mesh.
    Levels,
    /// All of `Levels`, and the system assembled on each level.
    ReassembledLevels,
}

/// What a discretisation can tell the preconditioners, as plain algebra. All of it is optional.
#[derive(Clone, Default)]
pub struct Hints {
    /// A definite matrix close to `C + BA⁻¹Bᵀ`, such as the pressure mass matrix over the viscosity.
    pub schur: Option<Matrix>,
    /// A matrix close to `A` for multigrid to work on in its place.
    pub stand_in: Option<Matrix>,
    /// The constant multiplier, where scaling has made it something other than a vector of ones.
    pub multiplier_mode: Option<Rc<Vec<f64>>>,
    /// The null space of `K`, as vectors of the whole system.
    pub null_space: Rc<NullSpace>,
    /// How many consecutive primal unknowns belong to one node, if `A` couples them: 2 or 3.
    pub block_size: Option<usize>,
    /// How many consecutive primal unknowns a smoother keeps together, if not a node's components.
    pub node_size: Option<usize>,
    /// Primal vectors of low energy, such as rigid motions. By default each component's constant.
    pub near_null_space: Rc<Vec<Vec<f64>>>,
    /// Interpolation of the primal unknowns from a simpler space on the same mesh: P1 for P2.
    pub low_order: Option<Matrix>,
    /// `A` on that simpler space, for a system that has no entries to derive it from.
    pub low_order_matrix: Option<Matrix>,
    /// The near-null space within that simpler space.
    pub low_order_near_null_space: Rc<Vec<Vec<f64>>>,
    /// Where each owned multiplier lies, if they are the continuous pressure of a viscous flow.
    pub vertices: Option<Rc<[Vertex]>>,
    /// The levels of a refined mesh, from the next coarser down to the input mesh.
    pub levels: Vec<CoarseLevel>,
    pub coarsening: Coarsening,
    /// Whether convection outweighs diffusion in `A`, so that multigrid would fail.
    pub is_convected: bool,
}

/// How algebraic multigrid finds its coarse levels.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Coarsening {
    /// By aggregates of whole nodes.
    #[default]
    Aggregation,
    /// By keeping some unknowns, in each of a node's fields apart. It costs more, and copes with
    /// stretched rectangles.
    Classical,
}

/// The place of a pressure unknown.
#[derive(Clone, Copy, Debug, Default)]
pub struct Vertex {
    pub point: [f64; 3],
    /// The share of the domain that it stands for.
    pub volume: f64,
    /// The primal node at the same place, unless that has a Dirichlet condition.
    pub node: Option<u32>,
    /// Whether it lies on a boundary that the flow may cross.
    pub is_open: bool,
}

/// A coarser mesh, as seen from the one above it.
#[derive(Clone)]
pub struct CoarseLevel {
    /// Interpolation of the primal unknowns from this level to the one above.
    pub primal: Matrix,
    /// Interpolation of the multipliers from this level to the one above.
    pub multipliers: Matrix,
    /// Whether its form is the one above restricted to a subspace, so that a V-cycle is enough.
    pub is_nested: bool,
    /// This level's own hints. Their `levels` are empty.
    pub hints: Hints,
    /// The system assembled on this level, where that was asked for.
    pub reassembled: Option<SaddleSystem>,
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
        let stored = || self.a().lanes().max(self.hints.block_size.unwrap_or(1));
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
        self.a().is_symmetric()
            && self.b().is_transpose_of(self.bt())
            && self.c().is_none_or(Matrix::is_symmetric)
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
