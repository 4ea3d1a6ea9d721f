//! What a user can choose about geometric multigrid.

use serde::{Deserialize, Serialize};

use crate::precond::smoothers::Patch;

/// How a level is smoothed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum SmootherKind {
    /// A diagonal `Â`, and a sweep on its own Schur complement (Braess and Sarazin 1997).
    BraessSarazin,
    /// Braess and Sarazin's map, with sweeps on `A` and on the pressure mass matrix.
    Uzawa,
    /// Small saddle-point problems on patches, one after another (Vanka 1986).
    Vanka,
    /// All patches at once (Schöberl and Zulehner 2003).
    VankaAdditive,
    /// Distributive Gauss–Seidel, with the least-squares commutator.
    Dgs,
    /// A few steps of MINRES.
    Minres,
    /// Symmetric Gauss–Seidel, for one block.
    GaussSeidel,
    /// A Chebyshev polynomial in `diag(A)⁻¹A`, for one block.
    Chebyshev,
}

/// The order in which a cycle visits the levels.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum CycleKind {
    /// Each level once.
    V,
    /// Each level twice for every visit to the one above.
    W,
    /// From the coarsest level up, with a V-cycle from each.
    Full,
}

/// Where the coarse matrices come from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum CoarseMatrices {
    /// `PᵀKP`.
    Galerkin,
    /// Assembled on each mesh.
    Reassembled,
}

/// What a smoother uses in place of a block's inverse.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Approximation {
    /// The block's diagonal.
    Diagonal,
    /// The block's dense diagonal blocks: those of a node, or under `vanka` those of a patch.
    Block,
    /// One symmetric sweep.
    GaussSeidel,
    /// One V-cycle through the coarser meshes.
    Cycle,
    /// A factorisation.
    Exact,
}

/// The details of a smoother. Whatever is `None` is chosen so that the cycle converges.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Smoothing {
    /// The steps before the coarse correction, and again after it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub steps: Option<usize>,
    /// The steps after the coarse correction, if they are to differ; this may be zero.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub steps_after: Option<usize>,
    /// `Â`, which stands for `A`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub primal: Option<Approximation>,
    /// `Ŝ`, which stands for the Schur complement.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub schur: Option<Approximation>,
    /// The factor on `Â`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub primal_scale: Option<f64>,
    /// The factor on `Ŝ`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub schur_scale: Option<f64>,
    /// The factors on a step's primal correction and on its multipliers'.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub damping: Option<[f64; 2]>,
    /// The size of `vanka`'s patches.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub patch: Option<Patch>,
    /// `false` has `dgs` take `BBᵀ` to commute with `A`, which suits only finite differences.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub commutator: Option<bool>,
}

impl Smoothing {
    pub(crate) fn is_default(&self) -> bool {
        *self == Self::default()
    }
}
