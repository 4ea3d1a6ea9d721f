//! `C + B diag(A)⁻¹ Bᵀ`, which is the Schur complement if `A` is diagonal.

use crate::error::Result;
use crate::linalg::{
    Matrix, SaddleSystem, longest_sparse_row, positive_diagonal, with_regular_diagonal,
};

/// `C + B diag(A)⁻¹ Bᵀ`
pub fn diagonal_approximation(system: &SaddleSystem) -> Result<Matrix> {
    let inverse: Vec<f64> = positive_diagonal(system.a())?
        .iter()
        .map(|d| 1.0 / d)
        .collect();
    let product = through_diagonal(system, &inverse);
    Ok(with_regular_diagonal(
        &system.c().map_or(product.clone(), |c| product.plus(1.0, c)),
    ))
}

/// `B diag(weights) Bᵀ`, in which a dense column of `B`, which would fill it, has no part.
pub fn through_diagonal(system: &SaddleSystem, weights: &[f64]) -> Matrix {
    system
        .b()
        .times(&without_dense_columns(system).scaled(Some(weights), None))
}

/// `Bᵀ` without the rows that are dense columns of `B`.
fn without_dense_columns(system: &SaddleSystem) -> Matrix {
    let bt = system.bt();
    let longest = longest_sparse_row(bt.rows().global_len(), bt.comm().sum(bt.nnz() as u64));
    let is_dense = |i: usize| bt.row_len(i) > longest;
    match bt.comm().any((0..bt.rows().len()).any(is_dense)) {
        true => bt.filter_map(|i, _, value| (!is_dense(i)).then_some(value)),
        false => bt.clone(),
    }
}

/// A negative `C` makes `S` indefinite. Its eigenvalues then have the sizes of those with `−C`.
pub fn with_positive_c(system: &SaddleSystem) -> SaddleSystem {
    match system
        .c()
        .filter(|c| c.comm().sum(c.diagonal().iter().sum::<f64>()) < 0.0)
    {
        None => system.clone(),
        Some(c) => {
            let a = system.a().clone();
            let bt = system.bt().clone();
            let b = system.b().clone();
            SaddleSystem::from_blocks(a, bt, b, Some(c.filter_map(|_, _, value| Some(-value))))
                .with_hints(system.hints.clone())
        }
    }
}
