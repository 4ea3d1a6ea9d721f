//! The Schur complement as an operator.

use std::cell::{Ref, RefCell};
use std::rc::Rc;

use super::lanczos::{Spectrum, spectrum};
use super::vector::random;
use super::{Operator, SaddleSystem, image};

/// `C + BΨBᵀ`, where `Ψ` stands for `A⁻¹`.
pub struct Complement {
    system: SaddleSystem,
    psi: Rc<dyn Operator>,
    work: RefCell<[Vec<f64>; 2]>,
}

impl Complement {
    pub fn new(system: &SaddleSystem, psi: Rc<dyn Operator>) -> Self {
        Self {
            system: system.clone(),
            psi,
            work: RefCell::new(std::array::from_fn(|_| vec![0.0; system.primal().len()])),
        }
    }

    /// `ΨBᵀp`, for the `p` of the latest product.
    pub fn response(&self) -> Ref<'_, [f64]> {
        Ref::map(self.work.borrow(), |[_, u]| &u[..])
    }
}

impl Operator for Complement {
    fn apply(&self, p: &[f64], image: &mut [f64]) {
        let [rhs, u] = &mut *self.work.borrow_mut();
        self.system.bt().apply(p, rhs);
        self.psi.apply(rhs, u);
        self.system.b().apply(u, image);
        if let Some(c) = self.system.c() {
            c.apply_add(1.0, p, image);
        }
    }
}

/// Collective. The spectrum of `preconditioner · operator` on the multipliers, without the
/// operator's null space.
pub fn multiplier_spectrum(
    system: &SaddleSystem,
    operator: &dyn Operator,
    preconditioner: &dyn Operator,
    steps: usize,
) -> Spectrum {
    let start = image(
        operator,
        &random(system.multipliers(), 1),
        system.multipliers().len(),
    );
    spectrum(system.comm(), operator, preconditioner, start, steps)
}
