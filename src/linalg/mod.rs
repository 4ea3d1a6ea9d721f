//! Row-block linear algebra.
//!
//! A vector is the slice of its entries that this rank owns; a matrix is the rows that it owns.

mod block_product;
mod complement;
mod csr;
pub mod dense;
mod dense_rows;
mod diagonal;
mod hints;
pub mod lanczos;
pub mod lanes;
mod matrix;
mod matrix_free;
mod null_space;
mod operator;
mod padding;
mod parts;
mod preconditioned;
mod product;
mod scaled;
pub mod simd;
mod system;
mod system_builder;
#[cfg(test)]
pub mod testing;
#[cfg(test)]
mod tests;
pub mod vector;

pub use complement::{Complement, multiplier_spectrum};
pub use csr::Csr;
pub use dense_rows::longest_sparse_row;
pub use diagonal::{positive_diagonal, unit_scale, with_regular_diagonal};
pub use hints::{
    Augmentation, CoarseLevel, Coarsening, Hints, LowOrder, Needs, Nodal, NodeHints, Pores,
    SchurHints, Seepage, Stacks, Vertex,
};
pub use matrix::Matrix;
pub use matrix_free::{Exchanges, Kernels, MatrixFree};
pub use null_space::NullSpace;
pub use operator::{Description, Identity, Operator, image};
pub use padding::Padding;
pub use parts::Parts;
pub use preconditioned::{InDouble, InTurn, Preconditioned, Store, Units};
pub use scaled::{Scaled, Sum};
pub use system::SaddleSystem;
