//! The inverse of `[Â Bᵀ; B BÂ⁻¹Bᵀ − Ŝ]`, by its block factors.
//!
//! With different `Â` and `Ŝ` this one map is the smoother of Braess and Sarazin (1997), the
//! symmetric inexact Uzawa step, and the additive Vanka smoother (Schöberl and Zulehner 2003).
//! It smooths if `Â` and `Ŝ` are not much smaller than `A` and `C + BÂ⁻¹Bᵀ`, so unless they are
//! given, their scales come from Lanczos.

use std::cell::RefCell;
use std::rc::Rc;

use super::{Approximation, Grid, Smoothing, primal_inverse, schur_inverse};
use crate::error::Result;
use crate::linalg::lanczos::spectrum;
use crate::linalg::vector::{random, scale};
use crate::linalg::{Description, Operator, SaddleSystem, Scaled};
use crate::precond::Shared;
use crate::precond::schur::{self, Complement};

const LANCZOS_STEPS: usize = 15;

pub struct Factorised {
    name: String,
    system: SaddleSystem,
    primal: Shared,
    schur: Shared,
    damping: [f64; 2],
    work: RefCell<Vec<f64>>,
}

impl Factorised {
    /// Collective. For the first of `grids`. `share` is how much of the largest eigenvalue of
    /// `Â⁻¹A` a diagonal `Â` is scaled by.
    pub fn new(
        grids: &[Grid],
        [primal, schur]: [Approximation; 2],
        share: f64,
        options: &Smoothing,
    ) -> Result<Self> {
        use Approximation::{Block, Diagonal};
        let system = &grids[0].system;
        let (unscaled, as_matrix) = primal_inverse(grids, primal)?;
        let alpha = options.primal_scale.unwrap_or_else(|| match primal {
            Diagonal | Block => {
                share
                    * spectrum(
                        system.comm(),
                        system.a(),
                        &unscaled,
                        random(system.primal(), 1),
                        LANCZOS_STEPS,
                    )
                    .max
            }
            _ => 1.0,
        });
        let primal: Shared = Rc::new(Scaled::new(1.0 / alpha, unscaled));
        let matrix = match &as_matrix {
            Some(inverse) => {
                let product = system.b().times(
                    &inverse
                        .filter_map(|_, _, value| Some(value / alpha))
                        .times(system.bt()),
                );
                system.c().map_or(product.clone(), |c| product.plus(1.0, c))
            }
            None => schur::approximation(system)?,
        };
        let unscaled = schur_inverse(&matrix, grids, schur)?;
        let beta = options.schur_scale.unwrap_or_else(|| match schur {
            _ if as_matrix.is_some() && !matches!(schur, Diagonal | Block) => 1.0,
            _ => {
                schur::spectrum_of(
                    system,
                    &Complement::new(system, primal.clone()),
                    &unscaled,
                    LANCZOS_STEPS,
                )
                .max
            }
        });
        Ok(Self {
            name: format!("block factorisation, Â scaled by {alpha:.3} and Ŝ by {beta:.3}"),
            system: system.clone(),
            primal,
            schur: Rc::new(Scaled::new(1.0 / beta, unscaled)),
            damping: options.damping.unwrap_or([1.0; 2]),
            work: RefCell::new(vec![0.0; system.len()]),
        })
    }
}

impl Operator for Factorised {
    fn apply(&self, r: &[f64], correction: &mut [f64]) {
        let (system, work) = (&self.system, &mut self.work.borrow_mut()[..]);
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
