//! The values that some keys of the settings take.

use std::fmt;

use serde::{Deserialize, Serialize};

/// The method of an inner solve.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum InnerMethod {
    /// Conjugate gradients.
    Cg,
    /// Barzilai and Borwein's gradient method.
    Bb,
}

/// The preconditioner of a Krylov method.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Preconditioner {
    /// `[Â Bᵀ; 0 −Ŝ]`, with multigrid for `A`.
    BlockTriangular,
    /// `diag(Â, Ŝ)`, with multigrid for `A`.
    BlockDiagonal,
    /// Algebraic multigrid; with multipliers, within the block form that the method can use.
    Amg,
    /// One cycle of geometric multigrid on the whole system.
    Multigrid,
    /// The diagonals of `A` and of the Schur approximation.
    Jacobi,
    /// The identity.
    None,
    /// The additive multilevel method of Bramble, Pasciak and Xu on a refined mesh, in place of `Amg`.
    Bpx,
    /// An inner iteration to rounding, in place of `Amg`.
    Exact,
    /// Exact solves on patches of each rank's unknowns, in place of `Amg` where convection dominates.
    Subdomains,
}

impl fmt::Display for Preconditioner {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

/// The order of ADMM's steps.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Order {
    /// The projection, the linear solve, the multiplier.
    ProjectFirst,
    /// The linear solve, the projection, the multiplier.
    SolveFirst,
}

/// How a step uses the iterates before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Acceleration {
    /// The step uses no earlier iterates.
    None,
    /// The step starts from the combination of earlier iterates with the least residual.
    Anderson,
    /// The step starts from beyond the last iterate, as in Nesterov's method.
    Momentum,
}

/// What factorises the matrix in the direct method.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Factoriser {
    /// Saddlery's own multifrontal method, on one rank.
    Embedded,
    /// MUMPS, on all ranks. It needs the crate's feature `mumps`.
    Mumps,
}
