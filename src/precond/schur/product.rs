//! `C + B diag(A)⁻¹ Bᵀ`, which is the Schur complement if `A` is diagonal.

use crate::error::Result;
use crate::linalg::{Matrix, SaddleSystem, positive_diagonal};

/// `C + B diag(A)⁻¹ Bᵀ`
pub fn diagonal_approximation(system: &SaddleSystem) -> Result<Matrix> {
    let product = system
        .b()
        .times(&system.bt().scaled(Some(&inverse_diagonal(system)?), None));
    Ok(system.c().map_or(product.clone(), |c| product.plus(1.0, c)))
}

fn inverse_diagonal(system: &SaddleSystem) -> Result<Vec<f64>> {
    Ok(positive_diagonal(system.a())?
        .iter()
        .map(|d| 1.0 / d)
        .collect())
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
