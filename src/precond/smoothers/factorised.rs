//! The inverse of `[Â Bᵀ; B BÂ⁻¹Bᵀ − Ŝ]`, by its block factors.
//!
//! With different `Â` and `Ŝ` this one map is the smoother of Braess and Sarazin (1997), the
//! symmetric inexact Uzawa step, and the additive Vanka smoother (Schöberl and Zulehner 2003).
//! It smooths if `Â` and `Ŝ` are not much smaller than `A` and `C + BÂ⁻¹Bᵀ`, so unless they are
//! given, their scales come from Lanczos.

use std::cell::RefCell;
use std::rc::Rc;

use crate::error::Result;
use crate::linalg::lanczos::spectrum;
use crate::linalg::vector::{random, scale};
use crate::linalg::{
    Complement, Description, Matrix, Operator, SaddleSystem, Scaled, multiplier_spectrum,
};
use crate::precond::Shared;

const LANCZOS_STEPS: usize = 15;

pub struct Factorised {
    name: String,
    system: SaddleSystem,
    primal: Shared,
    schur: Shared,
    damping: [f64; 2],
    work: RefCell<Vec<f64>>,
}

/// `Â⁻¹` and `Ŝ⁻¹`, before they are scaled.
pub struct BlockInverses<'a> {
    pub primal: Shared,
    /// `Â⁻¹` as a matrix, if `Â` is diagonal or block-diagonal.
    pub primal_matrix: Option<Matrix>,
    /// Makes `Ŝ⁻¹`, from `C + BÂ⁻¹Bᵀ` where that can be formed.
    pub schur: &'a dyn Fn(Option<Matrix>) -> Result<Shared>,
    pub is_schur_diagonal: bool,
}

impl Factorised {
    /// Collective. `scales` are the factors on `Â` and `Ŝ`, as far as they are given. A diagonal
    /// `Â` is otherwise scaled by this `share` of the largest eigenvalue of `Â⁻¹A`.
    pub fn new(
        system: &SaddleSystem,
        inverses: BlockInverses,
        share: f64,
        scales: [Option<f64>; 2],
        damping: [f64; 2],
    ) -> Result<Self> {
        let is_diagonal = inverses.primal_matrix.is_some();
        let alpha = scales[0].unwrap_or_else(|| match is_diagonal {
            true => {
                let start = random(system.primal(), 1);
                share
                    * spectrum(
                        system.comm(),
                        system.a(),
                        &inverses.primal,
                        start,
                        LANCZOS_STEPS,
                    )
                    .max
            }
            false => 1.0,
        });
        let primal: Shared = Rc::new(Scaled::new(1.0 / alpha, inverses.primal));
        let complement = inverses.primal_matrix.map(|inverse| {
            let inverse = inverse.filter_map(|_, _, value| Some(value / alpha));
            let product = system.b().times(&inverse.times(system.bt()));
            system.c().map_or(product.clone(), |c| product.plus(1.0, c))
        });
        let schur = (inverses.schur)(complement)?;
        let beta = scales[1].unwrap_or_else(|| {
            if is_diagonal && !inverses.is_schur_diagonal {
                return 1.0;
            }
            let complement = Complement::new(system, primal.clone());
            multiplier_spectrum(system, &complement, &schur, LANCZOS_STEPS).max
        });
        Ok(Self {
            name: format!("block factorisation, Â scaled by {alpha:.3} and Ŝ by {beta:.3}"),
            system: system.clone(),
            primal,
            schur: Rc::new(Scaled::new(1.0 / beta, schur)),
            damping,
            work: RefCell::new(vec![0.0; system.len()]),
        })
    }
}

impl Operator for Factorised {
    fn apply(&self, r: &[f64], correction: &mut [f64]) {
        let system = &self.system;
        let work = &mut self.work.borrow_mut()[..];
        work.copy_from_slice(r);
        let ((f, g), (u, p)) = (system.split_mut(work), system.split_mut(correction));
        // p = Ŝ⁻¹(BÂ⁻¹f − g)
        self.primal.apply(f, u);
        scale(-1.0, g);
        system.b().apply_add(1.0, u, g);
        self.schur.apply(g, p);
        // u = Â⁻¹(f − Bᵀp)
        system.bt().apply_add(-1.0, p, f);
        self.primal.apply(f, u);
        scale(self.damping[0], u);
        scale(self.damping[1], p);
    }

    fn describe(&self) -> Description {
        Description::new(&self.name)
    }
}
