//! Distributive Gauss–Seidel (Brandt and Dinar 1979), for a system with no `C`.
//!
//! A correction `Bᵀq` mends the second equation, and a pressure `z` with `Bᵀz ≈ ABᵀq` keeps it
//! from spoiling the first. With finite elements `z` must come from the least-squares commutator
//! (Wang and Chen 2013); the classical `z = BBᵀq` has the wrong scale.

use std::cell::RefCell;

use super::{SweepOrder, gauss_seidel};
use crate::error::Result;
use crate::linalg::vector::{axpy, scale};
use crate::linalg::{Description, Operator, SaddleSystem, with_regular_diagonal};
use crate::precond::{Precision, Shared};

pub struct Distributive {
    system: SaddleSystem,
    sweep_a: Shared,
    /// A forward sweep on `BBᵀ`.
    sweep_laplacian: Shared,
    commutator_sweep: Option<Shared>,
    damping: [f64; 2],
    work: RefCell<[Vec<f64>; 2]>,
}

impl Distributive {
    /// Collective. `damping` has the factors on the two parts of a correction.
    pub fn new(system: &SaddleSystem, has_commutator: bool, damping: [f64; 2]) -> Result<Self> {
        let laplacian = with_regular_diagonal(&system.b().times(system.bt()));
        let on_laplacian = |sweep| gauss_seidel(&laplacian, sweep, Precision::Double);
        Ok(Self {
            system: system.clone(),
            sweep_a: gauss_seidel(system.a(), SweepOrder::Forward, Precision::Double)?,
            sweep_laplacian: on_laplacian(SweepOrder::Forward)?,
            commutator_sweep: has_commutator
                .then(|| on_laplacian(SweepOrder::Symmetric))
                .transpose()?,
            damping,
            work: RefCell::new([vec![0.0; system.len()], vec![0.0; system.primal().len()]]),
        })
    }
}

impl Operator for Distributive {
    fn apply(&self, r: &[f64], correction: &mut [f64]) {
        let system = &self.system;
        let [work, force] = &mut *self.work.borrow_mut();
        let (f, g) = system.split(r);
        let (u, p) = system.split_mut(correction);
        let (spread, defect) = system.split_mut(work);
        self.sweep_a.apply(f, u);
        // q ≈ (BBᵀ)⁻¹(g − Bu), and u += Bᵀq
        defect.copy_from_slice(g);
        system.b().apply_add(-1.0, u, defect);
        self.sweep_laplacian.apply(defect, p);
        system.bt().apply(p, spread);
        axpy(1.0, spread, u);
        // p = −z, with z ≈ (BBᵀ)⁻¹BABᵀq
        match &self.commutator_sweep {
            Some(sweep) => {
                system.a().apply(spread, force);
                system.b().apply(force, defect);
                sweep.apply(defect, p);
            }
            None => system.b().apply(spread, p),
        }
        scale(self.damping[0], u);
        scale(-self.damping[1], p);
    }

    fn describe(&self) -> Description {
        Description::new("distributive Gauss–Seidel")
    }
}
