//! What the maker of a system can tell its solver, as plain algebra, and what a solver asks for.

use std::cell::Cell;
use std::rc::Rc;

use super::{Matrix, NullSpace, SaddleSystem};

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

/// What is known of a system beside its entries, grouped by who asks. All of it is optional.
#[derive(Clone, Default)]
pub struct Hints {
    /// The null space of `K`, as vectors of the whole system. Every solver asks for it.
    pub null_space: Rc<NullSpace>,
    pub primal: PrimalHints,
    pub nodes: NodeHints,
    pub schur: SchurHints,
    /// The simpler space on the same mesh, for coarsening by degree.
    pub low_order: Option<LowOrder>,
    /// The levels of a refined mesh, from the next coarser down to the input mesh.
    pub levels: Vec<CoarseLevel>,
}

/// How `A` is best preconditioned.
#[derive(Clone, Default)]
pub struct PrimalHints {
    /// A matrix close to `A` for multigrid to work on in its place.
    pub stand_in: Option<Matrix>,
    /// The entries of `A` within [`NodeHints::stacks`], for a system that has no entries.
    pub stacked_rows: Option<Matrix>,
    pub coarsening: Coarsening,
    /// Whether it is a solid whose walls are thinner than its cells are wide, which no coarse level can bend.
    pub is_thin_walled: bool,
    /// The same as `stand_in`, for a matrix whose rows must first be brought together by nodes.
    pub nodal: Option<Nodal>,
    /// What makes a singular `A` definite. The stand-in has it already.
    pub augmentation: Option<Augmentation>,
    /// Picks a primal unknown for each multiplier, if the constraints are an equation for those states.
    pub states: Option<Matrix>,
}

/// A stand-in for `A` whose rows come node by node.
#[derive(Clone)]
pub struct Nodal {
    pub matrix: Matrix,
    /// From its unknowns to those of `A`, unless they are the same.
    pub embedding: Option<Matrix>,
    pub nodes: NodeHints,
    /// Whether it is `A` itself, with one entry for all components.
    pub is_exact: bool,
}

/// `A + BᵀWB` in place of `A` (Greif and Schötzau 2006).
#[derive(Clone)]
pub struct Augmentation {
    /// The diagonal of `W`.
    pub weights: Rc<[f64]>,
    /// Whether the kernel of `A` is about as large as the range of `Bᵀ`, as that of a curl is.
    pub has_gradients: bool,
}

/// How the primal unknowns form nodes, for smoothers and for aggregation.
#[derive(Clone, Default)]
pub struct NodeHints {
    /// How many consecutive primal unknowns belong to one node, if `A` couples them: 2 or 3.
    pub block_size: Option<usize>,
    /// How many consecutive primal unknowns a smoother keeps together, if not a node's components.
    pub node_size: Option<usize>,
    /// Primal vectors of low energy, such as rigid motions. By default each component's constant.
    pub near_null_space: Rc<Vec<Vec<f64>>>,
    pub stacks: Option<Rc<Stacks>>,
}

/// Lines and planes of strongly coupled nodes, for a smoother to solve at once. They may overlap.
pub struct Stacks {
    /// The owned nodes of each, ascending.
    pub nodes: Vec<Vec<u32>>,
    /// The unknowns of a node.
    pub width: usize,
}

/// What the Schur approximations ask for.
#[derive(Clone, Default)]
pub struct SchurHints {
    /// A definite matrix close to `C + BA⁻¹Bᵀ`, such as the pressure mass matrix over the viscosity.
    pub matrix: Option<Matrix>,
    /// The constant multiplier, where scaling has made it something other than a vector of ones.
    pub multiplier_mode: Option<Rc<Vec<f64>>>,
    /// Where each owned multiplier lies, if they are the continuous pressure of a viscous flow.
    pub vertices: Option<Rc<[Vertex]>>,
    /// Darcy's operator on those vertices, with their stacks.
    pub seepage: Option<Rc<dyn Seepage>>,
    pub stacks: Option<Rc<Stacks>>,
    /// More of such a flow, if most of its passages are only a few cells wide.
    pub pores: Option<Pores>,
    /// The global numbers of a few multipliers whose rows are dense, or constrain other multipliers.
    pub border: Vec<u64>,
    /// Whether each primal row belongs to a field whose block is like a mass matrix, if only some do.
    pub is_massive: Option<Rc<[bool]>>,
}

/// `−div κ∇` on the continuous pressure of a viscous flow.
pub trait Seepage {
    /// Collective. The matrix, for the permeability and the fluidity at each owned multiplier.
    fn matrix(&self, at_vertices: &[[f64; 2]]) -> Matrix;
}

/// What makes Darcy's operator for a flow in narrow pores.
#[derive(Clone)]
pub struct Pores {
    /// The entries of `B`.
    pub divergence: Matrix,
    /// The share of the domain that each owned primal node stands for.
    pub volumes: Rc<[f64]>,
}

/// A space of lower degree on the same mesh: P1 for P2.
#[derive(Clone)]
pub struct LowOrder {
    /// Interpolation of the primal unknowns from this space.
    pub interpolation: Matrix,
    /// `A` on this space, for a system that has no entries to derive it from. The set-up takes it.
    pub matrix: Rc<Cell<Option<Matrix>>>,
    /// The near-null space within this space.
    pub near_null_space: Rc<Vec<Vec<f64>>>,
    /// [`NodeHints::stacks`] within this space.
    pub stacks: Option<Rc<Stacks>>,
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
    /// By keeping some unknowns, and restricting nearly as an elimination of the others would. It is
    /// for a scalar whose convection outweighs its diffusion.
    Reduction,
}

/// What a pressure unknown stands for.
#[derive(Clone, Copy, Debug, Default)]
pub struct Vertex {
    /// The share of the domain that it stands for.
    pub volume: f64,
    /// The primal node at the same place, unless that has a Dirichlet condition.
    pub node: Option<u32>,
    /// Whether it lies on a boundary that the flow may cross.
    pub is_open: bool,
    /// Whether the multiplier before it is at the same place, across an interface that the flow crosses.
    pub is_twin: bool,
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
