//! Matrices in the form that a cycle streams fastest: in its precision, a node to a SIMD register.
//!
//! A matrix with lanes keeps one number for each pair of nodes, and one with blocks keeps one
//! column index for each block. Vectors are padded as [`crate::linalg::Padding`] says.

pub mod entry;
pub mod rows;

/// Boxes `$kind::new(...)` with the entry type that suits a matrix on nodes of `$components`.
/// The precision is the caller's `T`.
macro_rules! for_nodes {
    ($kind:ident, $matrix:expr, $components:expr, $($argument:expr),*) => {{
        use $crate::precond::packed::entry::{Block, Scalar};
        match ($components, $matrix.lanes()) {
            (1, _) => Box::new($kind::<T, Scalar<T>, 1>::new($($argument),*)),
            (2, 2) => Box::new($kind::<T, Scalar<T>, 2>::new($($argument),*)),
            (3, 3) => Box::new($kind::<T, Scalar<T>, 4>::new($($argument),*)),
            (2, _) => Box::new($kind::<T, Block<T, 2, 2>, 2>::new($($argument),*)),
            _ => Box::new($kind::<T, Block<T, 3, 4>, 4>::new($($argument),*)),
        }
    }};
}

pub(super) use for_nodes;
